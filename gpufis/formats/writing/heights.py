"""Writing heights. The first row is the top of the map."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis._errors import InputError, listed, shown
from gpufis.formats import dates
from gpufis.formats.coordinate_systems import esri_text
from gpufis.formats.dataset import Units
from gpufis.formats.files import writing
from gpufis.formats.georeference import Georeference
from gpufis.formats.units import DATE, in_degrees
from gpufis.formats.writing import levels
from gpufis.formats.writing.geotiff import write_geotiff
from gpufis.formats.writing.raster import Raster
from gpufis.formats.writing.sidecars import auxiliary, with_sidecars
from gpufis.formats.writing.tiff import write_tiff

DTYPES = "float32", "float64"
_AT_ONCE = 2**16

log = logging.getLogger(__name__)


def write_heights(raster: Raster, path: Path) -> None:
    formats = _FORMATS[len(raster.lines)]
    if (writer := formats.get(path.suffix.lower())) is None:
        what = (
            "a curve (attractor.extrude makes it a surface)",
            "",
            "a volume (look.slice picks a plane)",
        )
        raise InputError(
            f"{path}: {what[len(raster.lines) - 1]} is written as {listed(list(formats), 'or')}."
        )
    if raster.dtype not in (None, *DTYPES):
        raise InputError(f'dtype: must be "float32" or "float64", not {shown(raster.dtype)}.')
    writer(raster, path)
    if writer not in (_tiff, _asc, levels.WRITERS[".png"]):
        mention_lost_system(path, raster.units)


def mention_lost_system(path: Path, units: Units) -> None:
    if units.georeference and units.georeference.system:
        log.info("%s: this format has no coordinate system; a .tif keeps it", path)


def write_npy(
    path: Path, shape: tuple[int, ...], dtype: np.dtype[Any], bands: Iterable[NDArray[Any]]
) -> None:
    with writing(path) as file:
        header = {"descr": dtype.str, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        for band in bands:
            file.write(np.ascontiguousarray(band, dtype).data)


def _digits(dtype: str | None) -> str:
    return "%.9g" if dtype == "float32" else "%.17g"


def _npy(raster: Raster, path: Path) -> None:
    dtype, bands = np.dtype(raster.dtype or "float64"), raster.bands("Writing")
    if (original := raster.source) and (original.dtype.kind == "f" or not raster.broken):
        dtype, bands = original.dtype, map(original.rounded, bands)
    write_npy(path, raster.shape, dtype, bands)


def _tiff(raster: Raster, path: Path) -> None:
    has_coordinates = raster.units.georeference or raster.has_coordinates
    dtype, bands, code = np.dtype(raster.compact_dtype), raster.bands("Writing"), np.nan
    if original := raster.source:
        code = np.nan if original.nodata is None else original.nodata
        if original.dtype.kind == "f" or original.nodata is not None or not raster.broken:
            dtype, bands = (
                original.dtype,
                (np.nan_to_num(original.rounded(b), nan=code) for b in bands),
            )
    if len(raster.lines) == 3 or (
        dtype == np.float16 and not has_coordinates
    ):  # GDAL has no float16
        write_tiff(path, raster.shape, dtype, bands)
        return
    dtype = np.dtype(np.float32) if dtype == np.float16 else dtype
    nodata = code if raster.broken else None
    write_geotiff(path, raster, dtype, bands, unit=raster.units.height, nodata=nodata)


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
    with with_sidecars(path) as sidecars:
        with writing(path) as file:
            for name, value in (header | {"NODATA_value": nodata}).items():
                file.write(f"{name} {value}\n".encode())
            for band in raster.bands("Writing"):
                np.savetxt(file, np.nan_to_num(band, nan=nodata), _digits(raster.compact_dtype))
        if crs := place.crs:
            text = esri_text(crs)
            sidecars |= {path.with_suffix(".prj"): text} if text else auxiliary(path, crs)


def _matrix(raster: Raster, path: Path) -> None:
    """Writes a matrix as CSV, or in Gwyddion's text format with tabs and a header of sizes."""
    units, commas = raster.units, path.suffix.lower() == ".csv"
    with writing(path) as file:
        if not commas and units.place and not units.georeference and not in_degrees(units.place):
            sides = {"Width": units.place, "Height": units.of_y}
            for (name, unit), line in zip(sides.items(), raster.lines, strict=True):
                size = (line[-1] - line[0]) * len(line) / (len(line) - 1)
                file.write(f"# {name}: {size:.15g} {unit}\n".encode())
            file.write(f"# Value units: {units.height}\n".encode() if units.height else b"")
        for band in raster.bands("Writing"):
            np.savetxt(file, band, _digits(raster.dtype), "," if commas else "\t")


def _rows(raster: Raster, path: Path) -> None:
    """Writes one point per line: x y for a curve, or x y z for a surface."""
    (x, *other), commas = raster.lines, path.suffix.lower() == ".csv"
    places = iter(other[0][::-1] if other else ())
    date = dates.writer(x) if raster.units.place == DATE and not other else None
    with writing(path) as file:
        file.write((b"date,y\n" if date else b"x,y\n") if commas else b"")
        for band in raster.bands("Writing"):
            for row in band:
                table = np.column_stack([x, *(np.full(len(x), next(places)) for _ in other), row])
                if other and (place := raster.units.georeference):
                    table[:, :2] = place.to_world(table[:, :2])
                file.writelines(map(str.encode, as_lines(table, "," if commas else " ", date)))


def as_lines(
    table: Floats, separator: str, date: Callable[[Floats], list[str]] | None
) -> Iterator[str]:
    """Yields a table as text with 17 digits, in batches of lines.

    `date` formats the first column.
    """
    line = separator.join(["%s" if date else "%.17g"] + ["%.17g"] * (table.shape[1] - 1)) + "\n"
    for start in range(0, len(table), _AT_ONCE):
        rows = table[start : start + _AT_ONCE]
        cells: list[Any] = rows.ravel().tolist()
        if date:
            cells[:: table.shape[1]] = date(rows[:, 0])
        yield line * len(rows) % tuple(cells)


_Writers = dict[str, Callable[[Raster, Path], None]]
_VOLUMES: _Writers = {".npy": _npy, ".tif": _tiff, ".tiff": _tiff}
_FORMATS: dict[int, _Writers] = {
    1: {".npy": _npy, ".csv": _rows, ".txt": _rows},
    2: _VOLUMES | levels.WRITERS | {".asc": _asc, ".csv": _matrix, ".txt": _matrix, ".xyz": _rows},
    3: _VOLUMES,
}
SUFFIXES = tuple(_FORMATS[2])
