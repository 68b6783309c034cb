"""Text files whose headers give the grid's place and size: ESRI's and Gwyddion's."""

from __future__ import annotations

import re
import unicodedata
from pathlib import Path

import numpy as np

from gpufis._arrays import LARGEST, Floats
from gpufis._errors import InputError, shown
from gpufis._limits import check_data_size
from gpufis.formats.dataset import Data, Units
from gpufis.formats.georeference import Georeference
from gpufis.formats.reading.numerals import to_number
from gpufis.formats.reading.text import read_text

_ESRI_LINE = re.compile(
    r"\s*(ncols|nrows|[xy]ll(?:corner|center)|cellsize|d[xy]|nodata_value)"
    r"[ \t=:;]+([^\s;]+)[ \t;]*\n",
    re.IGNORECASE,
)
_SIZE_LINE = re.compile(r"#[^:]+:\s*(\d[\d.,]*(?:e[-+]?\d+)?)\s*([^\d\s]*)\s*", re.IGNORECASE)
_UNIT_LINE = re.compile(r"#[^:]+:\s*([^\d\s]+)\s*")
_METRES = {"km": 3, "m": 0, "cm": -2, "mm": -3, "μm": -6, "um": -6, "nm": -9, "Å": -10, "pm": -12}


def is_esri(text: str) -> bool:
    return bool(_ESRI_LINE.match(text) and re.search(r"(?im)^\s*ncols\b", text[:1000]))


def read_esri(path: Path, text: str) -> Data:
    """The values may run on from line to line. A .prj file names the coordinate system."""
    header, end = {}, 0
    while line := _ESRI_LINE.match(text, end):
        header[line[1].lower()], end = _number(line[2], line[1]), line.end()

    def needed(*names: str) -> float:
        for name in names:
            if name in header:
                return header[name]
        raise InputError(f"its header has no {names[0]}.")

    rows, columns = needed("nrows"), needed("ncols")
    dx, dy = needed("cellsize", "dx"), needed("cellsize", "dy")
    if not (
        rows.is_integer() and columns.is_integer() and min(rows, columns) > 0 and dx > 0 and dy > 0
    ):
        raise InputError(
            "its nrows and ncols must be whole numbers, and they and cellsize above 0."
        )
    check_data_size(shape := (int(rows), int(columns)))
    west, south = (
        needed(f"{axis}llcorner", f"{axis}llcenter") + step / 2 * (f"{axis}llcorner" in header)
        for axis, step in (("x", dx), ("y", dy))
    )
    values = _values(text, end)
    if values.size != rows * columns:
        raise InputError(
            f"has {values.size:,} values, but its header promises {shape[0]} rows of {shape[1]}."
        )
    beside = path.with_suffix(".prj")
    wkt = read_text(beside)[0].strip() if beside.is_file() else ""
    place = Georeference((dx, 0, west, 0, -dy, south + (rows - 1) * dy), wkt=wkt)
    return Data.placed(values.reshape(shape), place, header.get("nodata_value"))


def _number(word: str, name: str) -> float:
    if (value := to_number(word, "," if "," in word else ".")) is None:
        raise InputError(f"{name}: {shown(word)} is not a number.")
    return value


def _values(text: str, start: int) -> Floats:
    parts = []
    for block in re.compile(r".{1,1000000}\S*", re.DOTALL).finditer(text, start):
        words = block[0].replace(",", ".").replace(";", " ").split()
        try:
            parts.append(np.array(words, np.float64))
        except ValueError:
            odd = next((word for word in words if to_number(word, ".") is None), None)
            if odd is not None:
                line = text.count("\n", 0, max(text.find(odd, block.start()), block.start())) + 1
                raise InputError(f"line {line}: {shown(odd)} is not a number.") from None
            parts.append(np.array([to_number(word, ".") for word in words], np.float64))
    return np.concatenate([np.zeros(0), *parts])


def gwyddion_sizes(preamble: list[str]) -> tuple[float, float, Units] | None:
    """The width and height, in the heights' unit if that is a length.

    The header's words are translated, so its lines are known by their order and form.
    """
    lines = [unicodedata.normalize("NFKC", line).strip(' \t;,"') for line in preamble]
    for first in range(len(lines) - 1):
        sizes = [_SIZE_LINE.fullmatch(line) for line in lines[first : first + 2]]
        last = _UNIT_LINE.fullmatch("".join(lines[first + 2 : first + 3]))
        if not (sizes[0] and sizes[1]):
            continue
        given, height = [sizes[0][2], sizes[1][2]], last[1] if last else ""
        width, depth = (_number(size[1], "size") for size in sizes if size)
        if not (0 < width < LARGEST and 0 < depth < LARGEST):
            continue
        if set(given) <= _METRES.keys():
            unit = height if height in _METRES else given[0]
            factors = [10.0 ** (_METRES[own] - _METRES[unit]) for own in given]
            return width * factors[0], depth * factors[1], Units(unit, height)
        if last and given[0] == given[1]:
            return width, depth, Units(given[0], height)
    return None
