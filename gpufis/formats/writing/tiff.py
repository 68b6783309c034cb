"""Writing TIFFs a few rows at a time. They are uncompressed, so that any reader opens them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpufis.formats.files import replacing

_LARGEST_PLAIN = 2**32 - 2**25  # bytes; a larger file needs BigTIFF


def write_tiff(
    path: Path,
    shape: tuple[int, ...],
    dtype: DTypeLike,
    bands: Iterable[NDArray[Any]],
    colour: bool = False,
    tags: Sequence[Any] = (),
) -> None:
    """Writes a picture, a raster or a volume's pages. `tags` are tifffile's `extratags`."""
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
            extratags=tags,
            returnoffset=True,
        )
        assert place
        with partial.open("r+b") as file:
            file.seek(place[0])
            for band in bands:
                file.write(np.ascontiguousarray(band, dtype).data)
