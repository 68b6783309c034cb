"""TIFF files that are written a few rows at a time. Uncompressed, they open anywhere."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpufis.formats.dataset import Units
from gpufis.formats.files import replacing

_LARGEST_PLAIN = 2**32 - 2**25  # bytes; beyond this it takes BigTIFF
_CACHE = 2**25  # bytes


def write_tiff(
    path: Path,
    shape: tuple[int, ...],
    dtype: DTypeLike,
    bands: Iterable[NDArray[Any]],
    colour: bool = False,
) -> None:
    """A picture, or the pages of a volume."""
    import tifffile

    item = np.dtype(dtype).itemsize
    with replacing(path) as partial:
        place = tifffile.imwrite(
            partial,
            shape=shape,
            dtype=dtype,
            bigtiff=math.prod(shape) * item > _LARGEST_PLAIN,
            photometric="rgb" if colour else "minisblack",
            rowsperstrip=max(2**18 // (item * math.prod(shape[-1 - colour :])), 1),
            metadata=None,
            software="gpufis",
            returnoffset=True,
        )
        assert place
        with partial.open("r+b") as file:
            file.seek(place[0])
            for band in bands:
                file.write(np.ascontiguousarray(band, dtype).data)


def write_geotiff(
    path: Path,
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    bands: Iterable[NDArray[Any]],
    units: Units,
    keys: dict[str, Any],
) -> None:
    """`keys` are rasterio's."""
    import rasterio
    from rasterio.io import get_writer_for_driver

    (rows, columns), top = shape, 0
    size = rows * columns * dtype.itemsize
    dtype = np.dtype(np.float32) if dtype == np.float16 else dtype
    options = {"GDAL_CACHEMAX": _CACHE, "GDAL_PAM_ENABLED": "NO", "CHECK_DISK_FREE_SPACE": "NO"}
    with replacing(path) as partial, rasterio.Env(**options):
        _check_room(partial, size + _CACHE // 512 + 16 * rows)
        layout = {"width": columns, "height": rows, "count": 1, "dtype": dtype.name}
        with warnings.catch_warnings(action="ignore"):  # that it has no coordinates
            raster = get_writer_for_driver("GTiff")(
                str(partial), "w", driver="GTiff", BIGTIFF="IF_NEEDED", **layout, **keys
            )
        with raster:
            raster.units = (units.height,)
            if units.place and not keys.get("crs"):
                raster.update_tags(**{"x#units": units.place, "y#units": units.of_y})
            for band in bands:
                raster.write(band.astype(dtype), 1, window=((top, top + len(band)), (0, columns)))
                top += len(band)
        if partial.stat().st_size < size:
            raise OSError("not all of it reached the disk")


def _check_room(path: Path, size: int) -> None:
    """GDAL reports a full disk by printing."""
    if hasattr(os, "posix_fallocate"):
        with path.open("r+b") as file:
            os.posix_fallocate(file.fileno(), 0, size)
            file.truncate(0)
