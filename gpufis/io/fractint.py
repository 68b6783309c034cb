"""Fractint's .ifs files, and the public IFS, which can name one."""

from __future__ import annotations

import logging
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpufis._errors import InputError, prefixed, shown, suggest
from gpufis._settings import setting
from gpufis.attractors import arrays
from gpufis.attractors.ifs import AffineSystem
from gpufis.io.files import reading
from gpufis.io.numerals import to_number
from gpufis.io.text import read_text

_OPENING = re.compile(r"^[^{}=\n#]*\{\s*(;.*\s*)*[-+.\d]", re.MULTILINE)

log = logging.getLogger(__name__)


def _path(value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise InputError(f"must be the path of a Fractint file, not {shown(value)}.")
    return Path(value)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class IFS(AffineSystem):
    """Affine maps in 2, 3 or 4 dimensions. docs/scenes.md describes the keywords.

    >>> import gpufis
    >>> gpufis.IFS([[0.5, 0, 0, 0.5, x, y] for x, y in [(0, 0), (1, 0), (0, 1)]])
    <IFS of 3 maps in 2D>
    """

    file: Any = setting(
        "A Fractint file, in place of maps.", _path, None, file="path", group="maps"
    )
    name: str | None = setting("The entry in that file. By default the first.", str, None)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.file is None:
            if self.maps is None:
                raise InputError("maps: is missing. Give maps, or else a Fractint file.")
            if self.name is not None:
                raise InputError("name: chooses an entry in a Fractint file, and needs file.")
            self._build(self.maps, self.weights)
            return
        if (rows := self.__dict__.get("_rows")) is None:
            with prefixed("file: "), reading(self.file):
                rows = arrays.numbers(_read_entry(self.file, self.name))
        self._derive(_rows=rows)
        self._build(rows[:, :-1], rows[:, -1] if self.weights is None else self.weights)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another machine may not have the file, so the entry's rows travel too."""
        return _with_rows, (self._keys(), self.__dict__.get("_rows"))


def _with_rows(keys: dict[str, Any], rows: Any) -> IFS:
    system = object.__new__(IFS)
    system._derive(_rows=rows)
    IFS.__init__(system, **keys)
    return system


def is_fractint(path: Path, text: str) -> bool:
    return path.suffix.lower() == ".ifs" or bool(_OPENING.search(text, 0, 2**12))


def _read_entry(path: Path, name: str | None) -> Any:
    """The rows of one entry. A fault in another does not matter."""
    text = re.sub(";.*", "", read_text(path)[0])
    entries: dict[str, tuple[str, re.Match[str]]] = {}
    end = 0
    for body in re.finditer(r"\{([^{}]*)(\}?)", text):
        heading, end = text[end : body.start()].rstrip().rpartition("\n")[2].strip(), body.end()
        if (found := heading.partition("(")[0].strip()).lower() != "comment":
            entries.setdefault(found, (heading, body))
    if not entries:
        raise InputError('has no entries. One is "name {", a row for each map, and "}".')
    if name is None:
        name = next(iter(entries))
        if len(entries) > 1:
            log.warning(
                "%s: took the first entry. --set attractor.name=NAME takes another of: %s.",
                *(path, ", ".join(entries)),
            )
    alike = [found for found in entries if found.lower() == name.lower()]
    if not alike:
        raise InputError(f"has no entry {shown(name)}. {suggest(name, entries)}")
    return _rows(text, *entries[name if name in entries else alike[0]])


def _rows(text: str, heading: str, body: re.Match[str]) -> Any:
    def fault(offset: int, problem: str) -> InputError:
        return InputError(f"line {text.count(chr(10), 0, offset) + 1}: {problem}")

    if not body[2]:
        raise fault(body.start(1), f"the entry {shown(heading)} has no closing brace.")
    numbers = []
    for word in re.finditer(r"[^\s,]+", body[1]):
        if (number := to_number(word[0], ".")) is None:
            raise fault(body.start(1) + word.start(), f"{shown(word[0])} is not a number.")
        numbers.append(number)
    lengths = {len(re.findall(r"[^\s,]+", line)) for line in body[1].split("\n")} - {0}
    width = 13 if re.search(r"\(\s*3d\s*\)", heading, re.IGNORECASE) or lengths == {13} else 7
    if not numbers or len(numbers) % width:
        raise fault(
            body.start(1),
            f"the entry {shown(heading)} has {len(numbers)} numbers, but each map needs "
            f"{width}: the matrix by rows, the offset and the weight.",
        )
    return np.reshape(numbers, (-1, width))
