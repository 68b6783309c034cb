"""Rasters that GDAL reads, with their masks, scales and coordinates."""

from __future__ import annotations

import logging
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._errors import InputError
from gpufis._limits import check_data_size
from gpufis.formats.dataset import Data, Hints, Units
from gpufis.formats.georeference import Georeference
from gpufis.formats.reading.decoding import chosen, decoding, likeliest_heights
from gpufis.formats.reading.rasters import gdal
from gpufis.formats.reading.rasters.colours import heights_of
from gpufis.formats.reading.rasters.windows import check_window_size, pixel_window
from gpufis.formats.reading.tables.roles import Role, X, Y
from gpufis.formats.units import is_unit

_TILE_NAME = re.compile(r"([NS])(\d\d)([EW])(\d\d\d)", re.IGNORECASE)
_SRTM_VOID, _MOST_BANDS = -32768, 4096

log = logging.getLogger(__name__)


def read_raster(drivers: Sequence[str], path: Path, hints: Hints, file: Path | None = None) -> Data:
    """Reads a raster through GDAL. If `path` is an archive, `file` is its unpacked content."""
    with decoding(gdal.DRIVERS[drivers[0]]), gdal.staged(file or path) as name:
        with gdal.opened(name, drivers) as raster:
            driver = raster.driver
            parts = raster.subdatasets or (driver == "GTiff" and _behind_thumbnail(name, raster))
            if not parts:
                return _read(path, raster, hints)
        with gdal.opened(_part(path, parts, driver, hints), [driver]) as raster:
            data = _read(path, raster, replace(hints, array=None))
        return replace(data, took=data.took | {"array"})


def placement(path: Path, raster: Any) -> Georeference | None:
    """The georeference that takes a pixel's column and row to x and y, if there is one."""
    points, crs = raster.gcps
    if not raster.transform.is_identity:
        return Georeference.of_corner(raster.transform, raster.crs)
    if len(points) < 3:
        return None
    from rasterio.transform import from_gcps

    fitted = from_gcps(points)
    if fitted.is_degenerate:
        raise InputError("its ground control points lie on one line.")
    to_pixels = np.reshape(tuple(~fitted), (3, 3))[:2]
    miss = max(np.hypot(*to_pixels @ (p.x, p.y, 1) - (p.col, p.row)) for p in points)
    log.warning(
        "%s: was placed by its %d ground control points, to within %.2f of a pixel. gdalwarp "
        "follows them more closely.",
        *(path, len(points), miss),
    )
    rounding = 1e-9 * abs(fitted.determinant) ** 0.5
    return Georeference.of_corner([v * (abs(v) > rounding) for v in fitted[:6]], crs)


def colour_bands(raster: Any, window: Any = None) -> NDArray[Any] | None:
    """The raster as rows x columns x RGB, if it is a picture in colour."""
    kinds = [kind.name for kind in raster.colorinterp]
    if kinds[0] == "palette":
        palette = np.zeros((2**16, 3), np.uint8)
        for index, colour in raster.colormap(1).items():
            palette[index] = colour[:3]
        return np.asarray(palette[raster.read(1, window=window)])
    if kinds[:3] != ["red", "green", "blue"]:
        return None
    return np.asarray(np.moveaxis(raster.read([1, 2, 3], window=window), 0, -1))


def _behind_thumbnail(name: str, first: Any) -> list[str]:
    """The names of a TIFF's first two pages, if the second is larger. GDAL does not list it."""
    pages = [f"GTIFF_DIR:{page}:{name}" for page in (1, 2)]
    with suppress(OSError), gdal.opened(pages[1], ["GTiff"]) as second:
        return pages if second.width > first.width else []
    return []


def _part(path: Path, parts: list[str], driver: str, hints: Hints) -> str:
    """Chooses a variable or page. The default is the largest, to skip thumbnails and bounds."""
    sizes = []
    for part in parts[:64]:
        with gdal.opened(part, [driver]) as raster:
            sizes.append(raster.width * raster.height)
    paged = driver == "GTiff"
    names = [part.split(":")[1 if paged else -1] for part in parts]

    def guess() -> int:
        largest = [index for index, size in enumerate(sizes) if size == max(sizes)]
        return largest[likeliest_heights([names[index] for index in largest])]

    return parts[chosen(path, names, hints.array, "page" if paged else "variable", guess)]


def _read(path: Path, raster: Any, hints: Hints) -> Data:
    from rasterio.windows import Window

    if raster.count > _MOST_BANDS:
        raise InputError(f"has {raster.count:,} bands. Save the one with the heights by itself.")
    place, pixel = placement(path, raster), _pixel_size(raster.tags())
    dx, dy, unit = pixel or (1, 1, "")
    unplaced = Georeference((dx, 0, 0, 0, -dy, dy * (raster.height - 1)))
    rows, columns = slice(0, raster.height), slice(0, raster.width)
    if hints.bounds:
        rows, columns = pixel_window(place or unplaced, raster.shape, hints.bounds)
    check_window_size(rows.stop - rows.start, columns.stop - columns.start)
    data = _values(path, raster, Window.from_slices(rows, columns), hints)
    height, took = data.units.height, data.took | {"bounds"}
    if place:
        data = Data.georeferenced(
            data.values, place.shifted(columns.start, rows.start), data.nodata
        )
        data = data.in_units(_axis_unit(raster.tags(), X), _axis_unit(raster.tags(), Y), height)
    elif pixel or hints.bounds:
        x = dx * np.arange(raster.width, dtype=np.float64)[columns]
        y = dy * np.arange(raster.height, dtype=np.float64)[::-1][rows][::-1]
        data = replace(data, x=x, y=y, units=Units(unit, height))
    return replace(data, took=took)


def _values(path: Path, raster: Any, window: Any, hints: Hints) -> Data:
    """Returns the heights in a window, with the band's scale and offset applied, and NaN where
    masked.
    """
    band, took = 1, {"encoding"}
    if hints.array is None and (picture := colour_bands(raster, window)) is not None:
        values, present = heights_of(path, picture, hints), raster.dataset_mask(window=window)
        code = None
    else:
        band, took = _band(path, raster, hints), {"array"}
        values, code = raster.read(band, window=window), raster.nodatavals[band - 1]
        if values.dtype.kind == "c":
            raise InputError("holds complex numbers. Save their size or their real part.")
        present = _mask(raster, band, window)
    gain, offset = raster.scales[band - 1], raster.offsets[band - 1]
    if (gain, offset) != (1, 0):
        values = np.where(values == code, np.nan, values.astype(np.float64) * gain + offset)
        code = np.nan
    if present is not None and not present.all():
        values = np.where(present, values, np.nan)
    units = Units(height=raster.units[band - 1] or "")
    return Data(values, units=units, nodata=code, took=frozenset(took))


def _axis_unit(tags: dict[str, str], role: Role) -> str:
    """Returns an axis's unit from a NetCDF file's tags, or ""."""
    units = [unit for name in role if is_unit(unit := tags.get(f"{name}#units", ""))]
    return units[0] if units else ""


def _band(path: Path, raster: Any, hints: Hints) -> int:
    alpha, descriptions = _alpha_bands(raster), raster.descriptions
    bands = [k for k in raster.indexes if k not in alpha]
    names = [descriptions[k - 1] or str(k) for k in bands]
    return int(bands[chosen(path, names, hints.array, "band", lambda: likeliest_heights(names))])


def _alpha_bands(raster: Any) -> list[int]:
    return [k for k, kind in enumerate(raster.colorinterp[1:], 2) if kind.name == "alpha"]


def _mask(raster: Any, band: int, window: Any) -> NDArray[Any] | None:
    """Returns a mask that is 0 where a value is missing, or None. The nodata code is not
    considered.
    """
    if alpha := _alpha_bands(raster):
        return np.asarray(raster.read(alpha[0], window=window))
    flags = {flag.name for flag in raster.mask_flag_enums[band - 1]}
    if "per_dataset" in flags:
        return np.asarray(raster.read_masks(band, window=window))
    if raster.driver != "GTiff" or "all_valid" not in flags:
        return None
    # GDAL gives zeros for a block that was never written.
    row_blocks, column_blocks = (
        np.unique(np.arange(*span) // side, return_inverse=True)
        for span, side in zip(window.toranges(), raster.block_shapes[band - 1], strict=True)
    )
    names = [[f"BLOCK_OFFSET_{i}_{j}" for i in column_blocks[0]] for j in row_blocks[0]]
    written = np.array([[bool(raster.get_tag_item(n, "TIFF", band)) for n in row] for row in names])
    return None if written.all() else written[np.ix_(row_blocks[1], column_blocks[1])]


def _pixel_size(tags: dict[str, str]) -> tuple[float, float, str] | None:
    """Returns the pixel width, pixel height and unit that ImageJ or OME-TIFF records, or None."""
    notes = tags.get("TIFFTAG_IMAGEDESCRIPTION", "")
    sizes = [re.search(rf'PhysicalSize{axis}="([\d.eE+-]+)"', notes) for axis in "XY"]
    if (named := re.search(r"(?m)^unit=(.+)$", notes)) and "TIFFTAG_XRESOLUTION" in tags:
        steps, unit = [1 / float(tags[f"TIFFTAG_{axis}RESOLUTION"]) for axis in "XY"], named[1]
    elif sizes[0] and sizes[1]:
        named = re.search(r'PhysicalSizeXUnit="([^"]+)"', notes)
        steps, unit = [float(sizes[0][1]), float(sizes[1][1])], named[1] if named else "µm"
    else:
        return None
    return steps[0], steps[1], unit.replace("\\u00B5", "µ")


def read_srtm(path: Path, hints: Hints, file: Path | None = None) -> Data:
    """Reads an SRTM tile: big-endian int16 metres over one square degree.

    GDAL is not used, because it accepts only the usual sizes and file names.
    """
    file = file or path
    side = round((file.stat().st_size / 2) ** 0.5)
    if side < 3 or 2 * side * side != file.stat().st_size:
        raise InputError("is not a whole SRTM tile, which is a square of 16-bit heights.")
    check_data_size((side, side))
    values = np.fromfile(file, ">i2").reshape(side, side)
    if not (name := _TILE_NAME.search(file.name) or _TILE_NAME.search(path.name)):
        log.warning("%s: has no coordinates, which a tile takes from a name like N60E010.", path)
        return Data(values, nodata=_SRTM_VOID)
    south, west = (int(name[k + 1]) * (1 if name[k] in "NEne" else -1) for k in (1, 3))
    step = 1 / (side - 1)
    place = Georeference((step, 0, west, 0, -step, south + 1), "EPSG:4326")
    data = Data.georeferenced(values, place, _SRTM_VOID)
    return replace(data, units=replace(data.units, height="m"))
