"""ESRI's ASCII grids. GDAL would take a damaged number in one for 0, so they are parsed here."""

from __future__ import annotations

import html
import re
from pathlib import Path

import numpy as np

from gpufis._arrays import Floats
from gpufis._errors import InputError, shown
from gpufis._limits import check_data_size
from gpufis.formats.dataset import Data
from gpufis.formats.georeference import Georeference
from gpufis.formats.reading.rasters import gdal
from gpufis.formats.reading.text.encodings import read_text
from gpufis.formats.reading.text.numerals import is_missing, is_number, lone_number, to_number

_ESRI_LINE = re.compile(
    r"\s*(ncols|nrows|[xy]ll(?:corner|center)|cellsize|d[xy]|nodata_value)"
    r"[ \t=:;]+([^\s;]+)[ \t;]*\n",
    re.IGNORECASE,
)


def is_esri(text: str) -> bool:
    return bool(_ESRI_LINE.match(text) and re.search(r"(?im)^\s*ncols\b", text[:1000]))


def read_esri(path: Path, text: str) -> Data:
    """Parses an ASCII grid, whose rows may wrap across lines. A .prj file gives its system."""
    header, end = {}, 0
    while line := _ESRI_LINE.match(text, end):
        name, end = line[1].lower(), line.end()
        worded = name == "nodata_value" and is_missing(line[2])
        header[name] = np.nan if worded else _number(line[2], line[1])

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
    place = Georeference((dx, 0, west, 0, -dy, south + (rows - 1) * dy), _system_beside(path))
    return Data.georeferenced(values.reshape(shape), place, header.get("nodata_value"))


def _system_beside(path: Path) -> str:
    """The coordinate system in the grid's .prj file, or else in its .aux.xml."""
    beside = {sidecar.suffix.lower(): sidecar for sidecar in gdal.sidecars(path)}
    if ".prj" in beside:
        return read_text(beside[".prj"])[0].strip()
    notes = read_text(beside[".xml"])[0] if ".xml" in beside else ""
    found = re.search(r"<SRS[^>]*>([^<]*)", notes)
    return html.unescape(found[1]) if found else ""


def _number(word: str, name: str) -> float:
    if (value := lone_number(word)) is None:
        raise InputError(f"{name}: {shown(word)} is not a number.")
    return value


def _values(text: str, start: int) -> Floats:
    parts = []
    for block in re.compile(r".{1,1000000}\S*", re.DOTALL).finditer(text, start):
        words = block[0].replace(",", ".").replace(";", " ").split()
        try:
            parts.append(np.array(words, np.float64))
        except ValueError:
            odd = next(
                (word for word in words if not is_number(word) and not is_missing(word)), None
            )
            if odd is not None:
                line = text.count("\n", 0, max(text.find(odd, block.start()), block.start())) + 1
                raise InputError(f"line {line}: {shown(odd)} is not a number.") from None
            parts.append(np.array([to_number(word, ".") for word in words], np.float64))
    return np.concatenate([np.zeros(0), *parts])
