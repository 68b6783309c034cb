"""Writing a map layer. The first row is the top of the map."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis.formats import png
from gpufis.formats.files import writing
from gpufis.formats.writing.geotiff import write_geotiff
from gpufis.formats.writing.heights import mention_lost_system, write_npy
from gpufis.formats.writing.raster import Footprint
from gpufis.formats.writing.sidecars import auxiliary, with_sidecars

SUFFIXES = ".tif", ".tiff", ".png", ".npy"
_IN_COLOUR = "normal", "color"
_GREYS: dict[str, tuple[Any, float]] = {"slope": (np.uint16, 90), "occlusion": (np.uint8, 1)}
"""For each float layer, a PNG's integer type and the value that maps to white."""

log = logging.getLogger(__name__)


def write_layer(path: Path, name: str, footprint: Footprint, bands: Iterable[NDArray[Any]]) -> None:
    """Writes a layer. Normals and colours arrive as RGBA, and keep alpha only if the data has
    holes.
    """
    suffix, broken = path.suffix.lower(), footprint.broken
    channels = 3 + broken if name in _IN_COLOUR else 1
    dtype = np.dtype(np.float32 if name in _GREYS else np.uint8)
    if channels == 3:
        bands = map(_without_alpha, bands)
    if suffix == ".npy":
        write_npy(path, footprint.shape + (channels,) * (channels > 1), dtype, bands)
        mention_lost_system(path, footprint.units)
    elif suffix == ".png":
        greys = _as_levels(path, name, bands, broken) if name in _GREYS else bands
        _write_png(path, footprint, map(np.atleast_3d, greys), broken and channels == 1)
    else:
        nodata = None if channels > 1 or not broken else np.nan if name in _GREYS else 0
        unit = "degree" if name == "slope" else ""
        write_geotiff(path, footprint, dtype, bands, unit=unit, nodata=nodata, channels=channels)


def _without_alpha(band: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Drops the alpha channel. Pillow does this several times faster than NumPy."""
    from PIL import Image

    rows, columns, _ = band.shape
    image = Image.frombuffer(
        "RGBX", (columns, rows), np.ascontiguousarray(band), "raw", "RGBX", 0, 1
    )
    return np.frombuffer(image.tobytes("raw", "RGB"), np.uint8).reshape(rows, columns, 3)


def _as_levels(
    path: Path, name: str, bands: Iterable[NDArray[Any]], broken: bool
) -> Iterator[NDArray[Any]]:
    """Quantises a float layer. If the data has holes, level 0 is reserved for them."""
    dtype, white = _GREYS[name]
    top = np.iinfo(dtype).max
    log.info("%s: level %d is %s", path, top, "90°" if name == "slope" else "the whole sky")
    for band in bands:
        levels = band * np.float32(top / white) + np.float32(0.5)
        yield np.fmax(levels.clip(int(broken), top, out=levels), 0, out=levels).astype(dtype)


def _write_png(
    path: Path, footprint: Footprint, bands: Iterable[NDArray[Any]], clear_zero: bool
) -> None:
    with with_sidecars(path) as sidecars:
        with writing(path) as file:
            png.write(file, (footprint.shape[1], footprint.shape[0]), bands, {}, clear_zero)
        if place := footprint.units.georeference:
            sidecars |= auxiliary(path, place.crs, place.transform(*footprint.lines))
