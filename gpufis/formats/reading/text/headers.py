"""What instruments write above a matrix of heights: its size, its units and its channel."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import replace
from pathlib import Path

from gpufis._arrays import LARGEST
from gpufis.formats.dataset import Data, Hints, Units
from gpufis.formats.reading.decoding import chosen
from gpufis.formats.reading.tables.table import Table
from gpufis.formats.reading.text.numerals import lone_number
from gpufis.formats.units import metres

_NUMBER = r"(\d[\d.,]*?(?:e[-+]?\d+)?)"
_SIZE_LINE = re.compile(rf"#[^:]+:\s*{_NUMBER}\s*([^\d\s]*)\s*", re.IGNORECASE)
_UNIT_LINE = re.compile(r"#[^:]+:\s*([^\d\s]+)\s*")
_CHANNEL = re.compile(r"^#[^:\n]+: *(.*)\n(?:#[^:\n]+: *\d.*\n){2}#[^:\n]+: *(.*)\n", re.MULTILINE)
_BETWEEN = r"[\s\"=:,;]+"
_PIXEL = re.compile(
    rf"(?:pixel ?size|xy ?calibration){_BETWEEN}{_NUMBER}[\s\",;]*([^\d\s\",;.]+)\W*$",
    re.IGNORECASE,
)
_FACTOR = re.compile(rf"height conversion factor \(-> *(\w+)\){_BETWEEN}{_NUMBER}$", re.IGNORECASE)
_UNIT = re.compile(rf"^\W*(?:data |z |height )?units?{_BETWEEN}([^\s\",;]+)", re.IGNORECASE)
_SIZE_WORDS = re.compile(r"(pixel|width|length|calibr|scale|step|spacing|resolution).*\d", re.I)
_NUMBERED_HEADER = re.compile(
    r"Zygo XYZ Data File.*?\n#|Wyko ASCII.*?\n(RAW_DATA|OPD)[^\n]*", re.DOTALL
)
_MAKERS = {
    r"\AWyko ASCII": "Wyko ASCII",
    r"^#\s*File Format\s*=\s*ASCII": "SPIP ASCII",
    r"^#\s*x-pixels": "Attocube ASCII",
    r"^Scale X\s*=": "NT-MDT ASCII",
}


def maker_of(text: str) -> str | None:
    """The instrument's maker, for a text file whose header needs that maker's reader."""
    found = (name for mark, name in _MAKERS.items() if re.search(mark, text[:4096], re.MULTILINE))
    return next(found, None)


def tells_sizes(preamble: list[str]) -> bool:
    return any(map(_SIZE_WORDS.search, preamble))


def one_channel(path: Path, text: str, hints: Hints) -> tuple[str, bool]:
    """Cuts one channel from Gwyddion's text, keeping line numbers. Also says whether it had any."""
    heads = list(_CHANNEL.finditer(text)) if text.lstrip()[:1] == "#" else []
    if not heads:
        return text, False

    def guess() -> int:
        return min(range(len(heads)), key=lambda index: not metres(heads[index][2]))

    index = chosen(path, [head[1].strip() for head in heads], hints.array, "channel", guess)
    start, end = [*(head.start() for head in heads), len(text)][index : index + 2]
    return "\n" * text.count("\n", 0, start) + text[start:end], True


def without_numbered_header(text: str) -> str:
    """Blanks a Zygo or Wyko header, whose lines of numbers would pass for data."""
    if not (header := _NUMBERED_HEADER.match(text[: 2**16])):
        return text
    return "\n" * header[0].count("\n") + text[header.end() :]


def sized_matrix(path: Path, table: Table) -> Data | None:
    """The matrix with its physical size, or None if the header gives none."""
    lines = [unicodedata.normalize("NFKC", line).strip(' \t;,"') for line in table.preamble]
    if sizes := _gwyddion_sizes(lines):
        # The sizes are those of the whole picture, in which every value has a pixel.
        rows, columns = (values := table.matrix()).shape
        return Data(values).spaced(sizes[0] / columns, sizes[1] / rows, sizes[2])
    pixel, factor, unit = (
        next(filter(None, map(form.search, lines)), None) for form in (_PIXEL, _FACTOR, _UNIT)
    )
    step = pixel and metres(pixel[2]) and _size(pixel[1])
    if not (pixel and step) or len(table.numeric) <= 3:
        return None
    data = Data(table.matrix())
    units = Units(pixel[2], unit[1] if unit else "")
    if factor and (gain := _size(factor[2])):
        data, units = Data(data.values * gain), replace(units, height=factor[1])
    return data.spaced(step, step, units)


def _size(word: str) -> float | None:
    size = lone_number(word)
    return size if size and 0 < size < LARGEST else None


def _gwyddion_sizes(lines: list[str]) -> tuple[float, float, Units] | None:
    """The width and height, in the heights' unit if that is a length.

    The header's words are translated, so its lines are known by their order and form.
    """
    for first in range(len(lines) - 1):
        across, along = (_SIZE_LINE.fullmatch(line) for line in lines[first : first + 2])
        if not (across and along and (width := _size(across[1])) and (depth := _size(along[1]))):
            continue
        last = _UNIT_LINE.fullmatch("".join(lines[first + 2 : first + 3]))
        height = last[1] if last else ""
        if (x := metres(across[2])) and (y := metres(along[2])):
            unit, length = (height, own) if (own := metres(height)) else (across[2], x)
            return width * (x / length), depth * (y / length), Units(unit, height)
        if last and across[2] == along[2]:
            return width, depth, Units(across[2], height)
    return None
