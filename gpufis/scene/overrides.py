"""Applying --set table.key=value to a scene's tables."""

from __future__ import annotations

import re
import tomllib
from dataclasses import dataclass
from typing import Any

from gpufis._errors import InputError, shown

_WORDS = "data.columns", "attractor.units"
"""The keys whose values are lists of words. A shell removes their quotes."""
_NAME_WITH_A_HASH = re.compile(r"""[^\s"'\[{#]+#""")
"""Matches a name like 2024#1.csv, which TOML would take for a number and a comment."""


@dataclass(frozen=True)
class Override:
    keys: tuple[str, ...]
    value: Any

    @classmethod
    def parse(cls, text: str) -> Override:
        """Parses "table.key=value". The value is TOML, or else a bare word."""
        if not isinstance(text, str):
            raise InputError(f'an override is text such as "camera.zoom=40", not {shown(text)}.')
        name, equals, written = (part.strip() for part in text.partition("="))
        if not (name and equals and written):
            raise InputError(
                f"--set {shown(text)}: must be table.key=value, such as camera.zoom=40."
            )
        try:
            (value,) = tomllib.loads(f"value = {written}").values()
        except (ValueError, RecursionError) as error:
            if written[0] in "[{" and name not in ("title", *_WORDS):
                reason = str(error).partition(" (at")[0]
                raise InputError(f"--set {name}: {shown(written)} is not TOML: {reason}.") from None
            value = written
        if _NAME_WITH_A_HASH.match(written):
            value = written
        if name in _WORDS and isinstance(value, str):
            words = [word.strip() for word in value.strip("[]").split(",")]
            value = [int(word) if word.isdecimal() else word for word in words]
        if name == "title" and not isinstance(value, str):
            value = written
        return cls(tuple(name.split(".")), value)

    def apply(self, document: dict[str, Any]) -> None:
        table = document
        for depth, key in enumerate(self.keys[:-1], 1):
            table = table.setdefault(key, {})
            if not isinstance(table, dict):
                raise InputError(f"{'.'.join(self.keys[:depth])}: is not a table with keys to set.")
        table[self.keys[-1]] = self.value
