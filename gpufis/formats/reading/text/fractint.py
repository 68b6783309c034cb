"""Fractint's .ifs files."""

from __future__ import annotations

import logging
import re
from pathlib import Path
from typing import Any

import numpy as np

from gpufis._errors import InputError, shown, suggest
from gpufis.formats.reading.text.encodings import read_text
from gpufis.formats.reading.text.numerals import to_number

_OPENING = re.compile(r"^[^{}=\n#]*\{\s*(;.*\s*)*[-+.\d]", re.MULTILINE)

log = logging.getLogger(__name__)


def is_fractint(path: Path, text: str) -> bool:
    return path.suffix.lower() == ".ifs" or bool(_OPENING.search(text, 0, 2**12))


def read_entry(path: Path, name: str | None) -> Any:
    """Reads the rows of one entry, ignoring any faults in the others."""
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
