"""Writing a picture from its rows."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis.formats import png
from gpufis.formats.files import writing
from gpufis.formats.writing.tiff import write_tiff

JPEG, TIFF = (".jpg", ".jpeg"), (".tif", ".tiff")
SUFFIXES = (".png", *JPEG, *TIFF)


def write_picture(
    path: Path,
    size: tuple[int, int],
    bands: Iterable[NDArray[Any]],
    notes: Mapping[str, str] | None = None,
) -> None:
    """From bands of rows, the top one first."""
    bands = iter(bands)
    first = next(bands)
    bands, shape = itertools.chain([first], bands), (*size[::-1], first.shape[2])
    if path.suffix.lower() in TIFF:
        write_tiff(path, shape, first.dtype, bands, colour=True)
        return
    with writing(path) as file:
        if path.suffix.lower() in JPEG:
            file.write(_jpeg(shape, bands))
        else:
            png.write(file, size, bands, notes or {})


def _jpeg(shape: tuple[int, ...], bands: Iterable[NDArray[Any]]) -> bytes:
    import imageio.v3 as iio

    whole, top = np.empty(shape, np.uint8), 0
    for band in bands:
        whole[top : top + len(band)], top = band, top + len(band)
    return iio.imwrite(
        "<bytes>", whole, plugin="pillow", extension=".jpg", quality=95, subsampling=0
    )
