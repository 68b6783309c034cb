"""Writing heights. The first row is the top of the map."""

from __future__ import annotations

import json
import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from gpufis._arrays import Floats
from gpufis._errors import InputError, listed, shown
from gpufis.formats import png
from gpufis.formats.dataset import SourceArray, Units
from gpufis.formats.files import writing
from gpufis.formats.georeference import GDAL_METADATA, GDAL_NODATA, Georeference, Tag
from gpufis.formats.writing.tiff import write_tiff

_GREYS = np.dtype(np.uint8), np.dtype(np.uint16)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Raster:
    """Heights to be written, which need not fit in memory."""

    lines: list[Floats]
    """The coordinates along x, then y, then a volume's third variable."""
    bands: Callable[[str], Iterator[Floats]]
    """Gives the rows afresh, top row first, with a label for the progress."""
    data_range: Floats
    """The least and greatest heights in the data that they come from."""
    broken: bool
    """Whether any may be NaN."""
    placed: bool
    """Whether the user gave coordinates that a TIFF should keep."""
    units: Units
    source: SourceArray | None
    """A fit's data, where these are its own points, which its type holds."""
    dtype: str | None

    def write(self, path: Path) -> None:
        formats = _FORMATS[len(self.lines)]
        if (writer := formats.get(path.suffix.lower())) is None:
            what = (
                "a curve (attractor.extrude makes it a surface)",
                "",
                "a volume (look.slice picks a plane)",
            )
            raise InputError(
                f"{path}: {what[len(self.lines) - 1]} is written as {listed(list(formats), 'or')}."
            )
        if self.dtype not in (None, "float32", "float64"):
            raise InputError(f'dtype: must be "float32" or "float64", not {shown(self.dtype)}.')
        writer(self, path)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(line) for line in self.lines[::-1])

    @property
    def compact_dtype(self) -> str:
        """float32, unless that would blur the heights' range or could not hold them."""
        extremes = self.data_range
        largest, spread = np.abs(extremes).max(), np.ptp(extremes)
        holds = largest == 0 or (1e-30 < largest < 1e30 and largest <= 100 * (spread or largest))
        return self.dtype or ("float32" if holds else "float64")


def _digits(dtype: str | None) -> str:
    return "%.9g" if dtype == "float32" else "%.17g"


def _npy(raster: Raster, path: Path) -> None:
    dtype, bands = np.dtype(raster.dtype or "float64"), raster.bands("Writing")
    if (original := raster.source) and (original.dtype.kind == "f" or not raster.broken):
        dtype, bands = original.dtype, map(original.rounded, bands)
    with writing(path) as file:
        header = {"descr": dtype.str, "fortran_order": False, "shape": raster.shape}
        np.lib.format.write_array_header_1_0(file, header)
        for band in bands:
            file.write(np.ascontiguousarray(band, dtype).data)


def _tiff(raster: Raster, path: Path) -> None:
    place = raster.units.georeference or (Georeference() if raster.placed else None)
    tags: list[Tag] = place.tags(*raster.lines) if place else []
    dtype, bands, code = np.dtype(raster.compact_dtype), raster.bands("Writing"), np.nan
    if original := raster.source:
        code = np.nan if original.nodata is None else original.nodata
        if original.dtype.kind == "f" or original.nodata is not None or not raster.broken:
            dtype, bands = (
                original.dtype,
                (np.nan_to_num(original.rounded(b), nan=code) for b in bands),
            )
    if raster.broken:
        tags.append((GDAL_NODATA, "s", 0, f"{code:.17g}", False))
    if unit := raster.units.height:
        item = f'<Item name="UNITTYPE" sample="0" role="unittype">{escape(unit)}</Item>'
        tags.append((GDAL_METADATA, "s", 0, f"<GDALMetadata>{item}</GDALMetadata>".encode(), True))
    write_tiff(path, raster.shape, dtype, bands, tags=tags)


def _png(raster: Raster, path: Path) -> None:
    """The least height is level 0, or level 1 where 0 is kept for what is missing.

    The fit of a grey image keeps its own levels.
    """
    if (original := raster.units.original) and original.dtype in _GREYS and not raster.broken:
        greys = (
            original.rounded(b).astype(original.dtype)[..., None] for b in raster.bands("Writing")
        )
        with writing(path) as file:
            png.write(file, (raster.shape[1], raster.shape[0]), greys, {})
        return
    ends = [(np.fmin.reduce(b, None), np.fmax.reduce(b, None)) for b in raster.bands("Measuring")]
    low, high = (float(extreme.reduce(np.ravel(ends))) for extreme in (np.fmin, np.fmax))
    first, (x, y) = int(raster.broken), raster.lines
    record = {
        "range": [low, high],
        "levels": [first, 65535],
        "x": [x[0], x[-1]],
        "y": [y[0], y[-1]],
    }

    def levels(band: Floats) -> Any:
        scaled = (band - low) / (high - low or 1) * (65535 - first) + (first + 0.5)
        return np.fmax(scaled, 0, out=scaled).astype(np.uint16)[..., None]

    with writing(path) as file:
        size, notes = (len(x), len(y)), {png.HEIGHTS: json.dumps(record)}
        png.write(file, size, map(levels, raster.bands("Writing")), notes, clear_zero=raster.broken)
    log.info("%s: level %d is the height %.9g, and level 65535 is %.9g", path, first, low, high)


def _asc(raster: Raster, path: Path) -> None:
    (x, y), place = raster.lines, raster.units.georeference or Georeference()
    if place.turned:
        raise InputError(f"{path}: cannot hold a raster that is turned from north. Use .tif.")
    dx, dy = (float(line[-1] - line[0]) / (len(line) - 1) for line in (x, y))
    extremes = raster.data_range
    nodata = -9999 if extremes.min() - np.ptp(extremes) > -9999 else -3.4e38
    header = {
        "ncols": len(x),
        "nrows": len(y),
        "xllcorner": x[0] - dx / 2,
        "yllcorner": y[0] - dy / 2,
    }
    if abs(dx - dy) * len(y) <= 1e-3 * dy:
        header["cellsize"] = dx
    else:
        header |= {"dx": dx, "dy": dy}
        log.warning(
            "%s: its cells are not square. GDAL and QGIS read that, but ArcGIS does not.", path
        )
    projection = place.projection_text()
    with writing(path) as file:
        for name, value in (header | {"NODATA_value": nodata}).items():
            file.write(f"{name} {value}\n".encode())
        for band in raster.bands("Writing"):
            np.savetxt(file, np.nan_to_num(band, nan=nodata), _digits(raster.compact_dtype))
    if projection:
        with writing(path.with_suffix(".prj")) as file:
            file.write(projection.encode())


def _matrix(raster: Raster, path: Path) -> None:
    """With commas, or as Gwyddion reads it, with tabs and the sizes."""
    units, commas = raster.units, path.suffix.lower() == ".csv"
    with writing(path) as file:
        if not commas and units.place:
            for name, line in zip(("Width", "Height"), raster.lines, strict=True):
                size = (line[-1] - line[0]) * len(line) / (len(line) - 1)
                file.write(f"# {name}: {size:.15g} {units.place}\n".encode())
            file.write(f"# Value units: {units.height}\n".encode() if units.height else b"")
        for band in raster.bands("Writing"):
            np.savetxt(file, band, _digits(raster.dtype), "," if commas else "\t")


def _rows(raster: Raster, path: Path) -> None:
    """A point a line, for a curve or as x y z."""
    (x, *other), commas = raster.lines, path.suffix.lower() == ".csv"
    places = iter(other[0][::-1] if other else ())
    with writing(path) as file:
        file.write(b"x,y\n" if commas else b"")
        for band in raster.bands("Writing"):
            for row in band:
                table = np.column_stack([x, *(np.full(len(x), next(places)) for _ in other), row])
                np.savetxt(file, table, "%.17g", "," if commas else " ")


_Writers = dict[str, Callable[[Raster, Path], None]]
_VOLUMES: _Writers = {".npy": _npy, ".tif": _tiff, ".tiff": _tiff}
_FORMATS: dict[int, _Writers] = {
    1: {".npy": _npy, ".csv": _rows, ".txt": _rows},
    2: _VOLUMES | {".png": _png, ".asc": _asc, ".csv": _matrix, ".txt": _matrix, ".xyz": _rows},
    3: _VOLUMES,
}
SUFFIXES = tuple(_FORMATS[2])
