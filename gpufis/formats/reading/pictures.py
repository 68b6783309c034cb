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
from gpufis.formats.georeference import GDAL_NODATA, Georeference
from gpufis.formats.reading.rasters import TIFF_MARKS, decoding, png_pixels

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class ColourPicture:
    pixels: NDArray[np.uint8]
    """Rows from the top, columns, and RGBA."""
    georeference: Georeference | None = None
    """From a pixel's column and row."""


def read_picture(path: Path) -> ColourPicture:
    """The same object, for as long as the file stays the same."""
    with reading(path):
        status = path.stat()
        return _read(path, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=2)
def _read(path: Path, *version: int) -> ColourPicture:
    with path.open("rb") as file:
        start = file.read(8)
    if start.startswith(TIFF_MARKS):
        return _read_tiff(path)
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
        pixels = np.atleast_3d(png_pixels(path.read_bytes()))
        return ColourPicture(_rgba(pixels >> 8 if pixels.dtype == np.uint16 else pixels))


def _read_tiff(path: Path) -> ColourPicture:
    import tifffile

    with decoding("TIFF"), tifffile.TiffFile(path) as file:
        page, kinds = file.pages.first, tifffile.PHOTOMETRIC
        check_data_size((page.imagelength, page.imagewidth))
        bands = page.asarray()
        bands = np.moveaxis(bands, page.axes.index("S"), -1) if "S" in page.axes else bands
        bands, opacity = np.atleast_3d(bands), np.array(255.0)
        if page.extrasamples and page.extrasamples[-1] in (1, 2):
            full = np.iinfo(bands.dtype).max if bands.dtype.kind in "iu" else 1
            bands, opacity = bands[..., :-1], bands[..., -1] * (255 / full)
        missing = np.isnan(bands).any(axis=2)
        if code := page.tags.valueof(GDAL_NODATA):
            missing |= (bands == float(str(code).replace(",", "."))).all(axis=2)
        for other in file.pages[1:2]:
            if other.is_mask and other.shape == missing.shape:  # type: ignore[union-attr]
                missing |= other.asarray() == 0
        if page.photometric == kinds.PALETTE and page.colormap is not None:
            bands = (page.colormap.T >> 8).astype(np.uint8)[bands[..., 0]]
        elif page.photometric == kinds.SEPARATED:
            raise InputError("is in CMYK. Save it as RGB.")
        elif (count := bands.shape[2]) not in (1, 3):
            bands = bands[..., : 3 if count > 3 else 1]
            log.warning("%s: drew the first %d of its %d bands.", path, bands.shape[2], count)
        if bands.dtype != np.uint8:
            bands = _stretched(path, bands, missing)
        if page.photometric == kinds.MINISWHITE:
            bands = 255 - bands
        alpha = np.where(missing, 0, opacity.round()).astype(np.uint8)
        place = Georeference.of_tags(page.tags)
    if place:
        place.check_area()
    return ColourPicture(_rgba(np.dstack([bands, alpha])), place)


def _stretched(path: Path, bands: NDArray[Any], missing: NDArray[np.bool_]) -> NDArray[np.uint8]:
    """Deeper values have no agreed white."""
    present = bands[~missing & np.isfinite(bands).all(axis=2)]
    low, high = (float(present.min()), float(present.max())) if present.size else (0, 1)
    log.warning("%s: drew its values from %.6g as black to %.6g as white.", path, low, high)
    shares = (np.nan_to_num(bands.astype(np.float32)).clip(low, high) - low) / (high - low or 1)
    return np.asarray((255 * shares).round(), np.uint8)


def _rgba(pixels: NDArray[Any]) -> NDArray[np.uint8]:
    """From grey or colour, with or without alpha."""
    rgba = np.full((*pixels.shape[:2], 4), 255, np.uint8)
    rgba[..., :3] = pixels[..., : 3 if pixels.shape[2] > 2 else 1]
    if pixels.shape[2] in (2, 4):
        rgba[..., 3] = pixels[..., -1]
    return rgba
