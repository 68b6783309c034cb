"""Arrays in files: NumPy, PNG, TIFF and text matrices. Content decides the format, not the name."""

from __future__ import annotations

import logging
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._errors import InputError
from gpufis._limits import COMPONENTS, check_data_size
from gpufis.attractors.arrays import describe
from gpufis.io.files import reading
from gpufis.io.tables import Table, read_table

_LUMA = 0.2126, 0.7152, 0.0722
_GDAL_NODATA = 42113

log = logging.getLogger(__name__)


def binary_reader(path: Path) -> Callable[[Path], NDArray[Any]] | None:
    with path.open("rb") as file:
        start = file.read(8)
    if start.startswith((b"PK\x03\x04", b"\xff\xd8\xff", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError("is not a format that gpufis reads. Save it as .npy, .png, .tif or .csv.")
    readers = {
        (b"\x93NUMPY",): _read_npy,
        (b"\x89PNG",): _read_png,
        (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"): _read_tiff,
    }
    return next((reader for marks, reader in readers.items() if start.startswith(marks)), None)


def read_array(path: Path) -> NDArray[Any]:
    """The file's values, with its rows in the order that it has them."""
    with reading(path):
        reader = binary_reader(path)
        return reader(path) if reader else _matrix(path, read_table(path))


def read_map(path: Path) -> NDArray[Any]:
    """The same for values over the region. A file's first row is the top, the greatest y."""
    array = read_array(path)
    return array[..., ::-1, :] if array.ndim > 1 else array


@contextmanager
def _decoding(kind: str) -> Iterator[None]:
    """Decoders raise all manner of things on a damaged file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"is a damaged or unsupported {kind} file ({error}).") from None


def _read_npy(path: Path) -> NDArray[Any]:
    with _decoding(".npy"):
        # Mapping it reads only the header, and refuses pickled objects.
        array: NDArray[Any] = np.lib.format.open_memmap(path, mode="r")
    check_data_size(array.shape, planes=COMPONENTS if array.ndim > 2 else 1)
    return array[..., 0] if array.ndim == 3 and array.shape[2] == 1 else array


def _read_png(path: Path) -> NDArray[Any]:
    import imagecodecs

    content = path.read_bytes()
    with _decoding("PNG"):
        check_data_size(struct.unpack(">II", content[16:24])[::-1])
        return _heights(path, imagecodecs.png_decode(content))


def _read_tiff(path: Path) -> NDArray[Any]:
    import tifffile

    with _decoding("TIFF"), tifffile.TiffFile(path) as file:
        page = file.pages.first
        check_data_size((page.imagelength, page.imagewidth))
        if page.samplesperpixel > 4 or page.imagedepth > 1:
            raise InputError("has many bands or layers. Save the one with the heights by itself.")
        if (pages := len(file.series[0].pages)) > 1:
            log.warning("%s: read the first of its %d pages.", path, pages)
        array = page.asarray()
        if "S" in page.axes:
            array = np.moveaxis(array, page.axes.index("S"), -1)
            if page.photometric == tifffile.PHOTOMETRIC.MINISBLACK:
                log.warning("%s: read the first of its %d bands.", path, array.shape[-1])
                array = array[..., 0]
        if (nodata := page.tags.valueof(_GDAL_NODATA)) and (
            missing := np.count_nonzero(array.astype(np.float32) == np.float32(nodata))
        ):
            raise InputError(
                f"{missing:,} of its values are missing (the nodata code {nodata}). "
                "Fill or crop them first."
            )
        return _heights(path, array)


def _heights(path: Path, picture: NDArray[Any]) -> NDArray[Any]:
    """One value a pixel."""
    if picture.ndim == 2:
        return picture
    if picture.ndim != 3:
        raise InputError(f"holds {describe(picture)}, not one picture.")
    if picture.shape[2] in (2, 4) and (clear := np.count_nonzero(picture[..., -1] == 0)):
        log.warning("%s: ignored its transparency; %d pixels are fully transparent.", path, clear)
    if picture.shape[2] < 3 or (picture[..., 1:3] == picture[..., :1]).all():
        return picture[..., 0]
    log.warning("%s: is in colour, so its brightness is taken as the height.", path)
    return np.asarray(picture[..., :3] @ _LUMA)


def _matrix(path: Path, table: Table) -> NDArray[Any]:
    columns, values = table.numeric, table.values
    rest = values[1:, columns[1:]]
    labelled = np.isnan(values[0, columns[0]]) and rest.size > 1 and np.isfinite(rest).all()
    if labelled and _counts(values[0, columns[1:]]) and _counts(values[1:, columns[0]]):
        log.warning("%s: took its first row and column as labels, not heights.", path)
        return rest
    index = table.header[columns[0] : columns[0] + 1] == [""] and len(table.header) > 1
    if index and _counts(values[:, columns[0]]):
        columns = columns[1:]
    matrix = table.columns(columns)
    if matrix.shape[1] == 3 and len(matrix) > 8:
        log.warning(
            "%s: read as a matrix of heights three wide, not as x y z rows or a profile.", path
        )
    elif not table.header and matrix.shape[1] > 3 and (matrix[0] == range(len(columns))).all():
        log.warning("%s: read its first row as heights. If it is a header, delete it.", path)
    return matrix


def _counts(values: NDArray[Any]) -> bool:
    """Whether the values go evenly up or down, as labels do."""
    steps = np.diff(values)
    return bool(len(steps) and steps[0] != 0 and np.allclose(steps, steps[0], rtol=1e-3, atol=0))
