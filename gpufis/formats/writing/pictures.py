"""Writing a picture from its rows."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis.formats import exr, png
from gpufis.formats.files import writing
from gpufis.formats.writing.tiff import write_tiff

JPEG, TIFF = (".jpg", ".jpeg"), (".tif", ".tiff")
EXR = ".exr"
SUFFIXES = (".png", *JPEG, *TIFF)


def write_picture(
    path: Path,
    size: tuple[int, int],
    bands: Iterable[NDArray[Any]],
    notes: Mapping[str, str | bytes] | None = None,
) -> None:
    """Writes a picture from bands of rows, the top one first."""
    bands = iter(bands)
    first = next(bands)
    bands, shape = itertools.chain([first], bands), (*size[::-1], first.shape[2])
    if path.suffix.lower() in TIFF:
        write_tiff(path, shape, first.dtype, bands, colour=True)
        return
    if path.suffix.lower() == EXR:
        exr.write(path, _exr_channels(shape, first.dtype, bands))
        return
    with writing(path) as file:
        if path.suffix.lower() in JPEG:
            file.write(_jpeg(shape, bands))
        else:
            png.write(file, size, bands, notes or {})


def _exr_channels(
    shape: tuple[int, ...], dtype: np.dtype[Any], bands: Iterable[NDArray[Any]]
) -> dict[str, NDArray[Any]]:
    """Returns OpenEXR's channels for bands of linear light, with premultiplied alpha."""
    planes, top = np.empty((shape[2], *shape[:2]), dtype), 0
    for band in bands:
        planes[:, top : top + len(band)], top = np.moveaxis(band, 2, 0), top + len(band)
    for alpha in planes[3:]:
        planes[:3] *= alpha
    return dict(zip("RGBA", planes, strict=False))


def _jpeg(shape: tuple[int, ...], bands: Iterable[NDArray[Any]]) -> bytes:
    import imageio.v3 as iio

    whole, top = np.empty(shape, np.uint8), 0
    for band in bands:
        whole[top : top + len(band)], top = band, top + len(band)
    return iio.imwrite(
        "<bytes>", whole, plugin="pillow", extension=".jpg", quality=95, subsampling=0
    )
