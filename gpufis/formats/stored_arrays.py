"""The arrays that are saved with a scene, beside its file or within its PNG.

Each is a .npy file with a mark after its values. The mark tells gpufis to take the array as it is:
to guess nothing of it, and to apply no key of [data].
"""

from __future__ import annotations

import io
import os
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from gpufis._limits import COMPONENTS, check_data_size
from gpufis.formats.reading.binary.arrays import npy_header
from gpufis.formats.reading.decoding import decoding

_MARK = b"\nsaved with a gpufis scene\n"


def flipped(array: NDArray[Any], layout: str | None) -> NDArray[Any]:
    """Converts between a key's row order and its file's, in which a map's top row comes first."""
    if layout == "map" and array.ndim > 1:
        return array[..., ::-1, :]
    return array[::-1] if layout == "matrix" and array.ndim == 4 else array


def write_array(file: BinaryIO, array: NDArray[Any]) -> None:
    np.save(file, array)
    file.write(_MARK)


def is_stored(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        file.seek(-len(_MARK), os.SEEK_END)
        return file.read() == _MARK
    return False


def packed(array: NDArray[Any]) -> bytes:
    """Returns the bytes of an array's .npy file, in float32 if that is lossless."""
    with np.errstate(over="ignore"):
        narrow = array.astype(np.float32)
    np.save(file := io.BytesIO(), narrow if np.array_equal(narrow, array, True) else array)
    return file.getvalue()


def read_array(file: BinaryIO) -> NDArray[Any]:
    with decoding(".npy"):
        check_data_size(npy_header(file)[0], planes=COMPONENTS**2)
        file.seek(0)
        return np.lib.format.read_array(file)
