"""Pictures in colour, with their place on the Earth if they have one."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._errors import InputError
from gpufis._limits import check_data_size
from gpufis.formats import png
from gpufis.formats.files import reading
from gpufis.formats.georeference import Georeference
from gpufis.formats.reading.binary.images import png_pixels
from gpufis.formats.reading.decoding import decoding
from gpufis.formats.reading.rasters import gdal
from gpufis.formats.reading.rasters.bands import colour_bands, placement

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class ColourPicture:
    pixels: NDArray[np.uint8]
    """The pixels, as rows from the top x columns x RGBA."""
    georeference: Georeference | None = None
    """The map from a pixel's column and row to x and y, if the picture has one."""


def read_picture(path: Path) -> ColourPicture:
    """Reads a picture. The result is cached until the file changes."""
    with reading(path):
        status = path.stat()
        return _read(path, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=2)
def _read(path: Path, *version: int) -> ColourPicture:
    with path.open("rb") as file:
        start = file.read(8)
    if start.startswith(gdal.TIFF_MARKS):
        return _read_raster(path, "GTiff")
    if start.startswith((png.SIGNATURE, b"\xff\xd8")) and gdal.sidecars(path):
        return _read_raster(path, "PNG" if start == png.SIGNATURE else "JPEG")
    from PIL import Image, ImageOps, UnidentifiedImageError

    with decoding("picture"):
        try:
            image = Image.open(path, formats=("PNG", "JPEG", "WEBP", "BMP", "GIF"))
        except UnidentifiedImageError:
            raise InputError("is not a PNG, JPEG, TIFF, WebP, BMP or GIF picture.") from None
        with image:
            check_data_size(image.size[::-1])
            if start != png.SIGNATURE:
                return ColourPicture(np.asarray(ImageOps.exif_transpose(image).convert("RGBA")))
        pixels = np.atleast_3d(png_pixels(path))
        return ColourPicture(_rgba(pixels >> 8 if pixels.dtype == np.uint16 else pixels))


def _read_raster(path: Path, driver: str) -> ColourPicture:
    kind = gdal.DRIVERS[driver]
    with decoding(kind), gdal.staged(path) as name, gdal.opened(name, [driver]) as raster:
        check_data_size(raster.shape)
        if (bands := colour_bands(raster)) is None:
            count = sum(kind.name != "alpha" for kind in raster.colorinterp)
            bands = np.dstack(list(raster.read([1, 2, 3] if count > 2 else [1])))
            if count not in (1, 3):
                log.warning("%s: drew the first %d of its %d bands.", path, bands.shape[2], count)
        alpha, place = raster.dataset_mask(), placement(path, raster)
    if driver == "GTiff" and _is_hardly_ever_opaque(alpha):
        log.warning(
            "%s: its alpha band leaves few pixels opaque, so it was taken for another band, such "
            "as infrared. A PNG keeps its transparency.",
            path,
        )
        alpha = np.where(bands.any(axis=2), 255, alpha).astype(np.uint8)
    alpha[np.isnan(bands).any(axis=2)] = 0
    if bands.dtype != np.uint8:
        bands = _stretched(path, bands, alpha == 0)
    if place:
        place.check_area()
    return ColourPicture(_rgba(np.dstack([bands, alpha])), place)


def _is_hardly_ever_opaque(alpha: NDArray[Any]) -> bool:
    return bool(np.count_nonzero(alpha == 255) < np.count_nonzero(alpha) / 2)


def _range_without_outliers(values: NDArray[Any]) -> tuple[float, float]:
    """The range of the values, leaving out a few that lie far beyond the rest, such as glints."""
    low, high = np.percentile(values[:: len(values) // 2**18 + 1], [1, 99])
    margin = (high - low) / 2 or np.inf
    usual = values[(low - margin <= values) & (values <= high + margin)]
    return float(usual.min()), float(usual.max())


def _stretched(path: Path, bands: NDArray[Any], missing: NDArray[np.bool_]) -> NDArray[np.uint8]:
    """Stretches values of over 8 bits to the range 0 to 255, since they have no agreed white."""
    present = bands[~missing & np.isfinite(bands).all(axis=2)]
    low, high = _range_without_outliers(present) if present.size else (0, 1)
    log.warning("%s: drew its values from %.6g as black to %.6g as white.", path, low, high)
    shares = (np.nan_to_num(bands.astype(np.float32)).clip(low, high) - low) / (high - low or 1)
    return np.asarray((255 * shares).round(), np.uint8)


def _rgba(pixels: NDArray[Any]) -> NDArray[np.uint8]:
    """RGBA pixels from grey or colour ones, with or without alpha."""
    rgba = np.full((*pixels.shape[:2], 4), 255, np.uint8)
    rgba[..., :3] = pixels[..., : 3 if pixels.shape[2] > 2 else 1]
    if pixels.shape[2] in (2, 4):
        rgba[..., 3] = pixels[..., -1]
    return rgba
