"""Writing GeoTIFFs in strips. GDAL encodes the tags of a one-pixel file, and we copy them."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis.formats.georeference import Georeference
from gpufis.formats.writing.raster import Footprint
from gpufis.formats.writing.sidecars import auxiliary, with_sidecars
from gpufis.formats.writing.tiff import write_tiff

_GEO_TAGS = 33550, 33922, 34264, 34735, 34736, 34737, 42112, 42113
_ASCII = 2  # TIFF's type code for text


def write_geotiff(
    path: Path,
    footprint: Footprint,
    dtype: np.dtype[Any],
    bands: Iterable[NDArray[Any]],
    *,
    unit: str = "",
    nodata: float | None = None,
    channels: int = 1,
) -> None:
    """Writes a GeoTIFF. `unit` is the values' unit. Three or four `channels` mean RGB or RGBA."""
    place = footprint.units.georeference or (Georeference() if footprint.has_coordinates else None)
    crs = place.crs if place else None
    keys: dict[str, Any] = {"nodata": nodata, "dtype": dtype.name}
    if place:
        keys |= {"transform": place.transform(*footprint.lines), "crs": crs}
    named = footprint.units.place and not crs
    notes = {"x#units": footprint.units.place, "y#units": footprint.units.of_y} if named else {}
    tags, holds_system = _tags(keys, unit, notes)
    shape = (*footprint.shape, channels) if channels > 1 else footprint.shape
    with with_sidecars(path) as sidecars:
        write_tiff(path, shape, dtype, bands, colour=channels > 1, tags=tags)
        if crs and not holds_system:
            sidecars |= auxiliary(path, crs)


def _tags(keys: dict[str, Any], unit: str, notes: dict[str, str]) -> tuple[list[Any], bool]:
    """Returns tifffile's extra tags for rasterio's keys, and whether they hold the coordinate
    system.
    """
    import rasterio
    import tifffile

    options = {"GDAL_PAM_ENABLED": "NO", "GTIFF_REPORT_COMPD_CS": "YES"}
    with rasterio.Env(**options), warnings.catch_warnings(action="ignore"):
        with rasterio.MemoryFile() as memory:
            with memory.open(driver="GTiff", width=1, height=1, count=1, **keys) as raster:
                raster.units = (unit,)
                raster.update_tags(**notes)
            content = memory.read()
        with rasterio.MemoryFile(content) as memory, memory.open(driver="GTiff") as raster:
            held = raster.crs
    with tifffile.TiffFile(io.BytesIO(content)) as file:
        found = [tag for tag in file.pages.first.tags.values() if tag.code in _GEO_TAGS]
        tags = [_copied(tag) for tag in found]
    return tags, _is_same_system(held, keys.get("crs"))


def _copied(tag: Any) -> tuple[Any, ...]:
    """Converts a tag for writing. Text loses its null terminator, because tifffile adds another."""
    code, kind, count, value, once = tag.astuple()
    return code, kind, count, value.rstrip(b"\0") if kind == _ASCII else value, once


def _is_same_system(held: Any, given: Any) -> bool:
    """Compares coordinate systems, ignoring names and axis order, which GeoTIFF does not keep."""
    return bool(held and given and (held == given or held.to_dict() == given.to_dict() != {}))
