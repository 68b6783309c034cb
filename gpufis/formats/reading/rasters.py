"""Heights in binary files. Content decides the format, not the name."""

from __future__ import annotations

import html
import io
import json
import logging
import re
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import describe, numbers
from gpufis._errors import InputError, listed, shown, suggest
from gpufis._limits import COMPONENTS, check_data_size
from gpufis.formats import png
from gpufis.formats.dataset import Data, Hints
from gpufis.formats.georeference import GDAL_METADATA, GDAL_NODATA, Georeference
from gpufis.formats.reading.axes import on_axes

Reader = Callable[[Path, Hints], Data]
TIFF_MARKS = b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"
_LUMA = 0.2126, 0.7152, 0.0722
_HEIGHT_NAMES = "z", "elevation", "heights", "height", "dem", "data", "arr_0"
_TILE_NAME = re.compile(r"([NS])(\d\d)([EW])(\d\d\d)", re.IGNORECASE)

log = logging.getLogger(__name__)


def binary_reader(path: Path) -> Reader | None:
    with path.open("rb") as file:
        start = file.read(8)
    if start.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise _unknown_format()
    readers = {
        (b"\x93NUMPY",): _read_npy,
        (b"PK\x03\x04",): _read_npz,
        (png.SIGNATURE[:4],): _read_png,
        (b"\xff\xd8\xff",): _read_jpeg,
        TIFF_MARKS: _read_tiff,
    }
    unmarked = _read_hgt if path.suffix.lower() == ".hgt" else None
    return next((reader for marks, reader in readers.items() if start.startswith(marks)), unmarked)


@contextmanager
def decoding(kind: str) -> Iterator[None]:
    """Decoders raise all manner of things on a damaged file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"is a damaged or unsupported {kind} file ({error}).") from None


def _unknown_format() -> InputError:
    return InputError("is not a format that gpufis reads. Save it as .npy, .png, .tif or .csv.")


def _npy_header(file: Any) -> tuple[tuple[int, ...], np.dtype[Any]]:
    if np.lib.format.read_magic(file) == (1, 0):
        return np.lib.format.read_array_header_1_0(file)[::2]
    return np.lib.format.read_array_header_2_0(file)[::2]


def _read_npy(path: Path, hints: Hints) -> Data:
    with decoding(".npy"):
        with path.open("rb") as file:
            shape = _npy_header(file)[0]
        check_data_size(shape, planes=COMPONENTS if len(shape) > 2 else 1)
        array: NDArray[Any] = np.lib.format.open_memmap(path, mode="r")  # refuses pickled objects
    return Data(array[..., 0] if array.ndim == 3 and array.shape[2] == 1 else array)


def _read_npz(path: Path, hints: Hints) -> Data:
    import zipfile

    if not zipfile.is_zipfile(path) and path.suffix.lower() != ".npz":
        raise _unknown_format()
    with decoding(".npz"), zipfile.ZipFile(path) as archive:
        shapes = {}
        for name in archive.namelist():
            if name.endswith(".npy"):
                with archive.open(name) as file:
                    shapes[name[:-4]] = _npy_header(file)

        def read(name: str) -> NDArray[Any]:
            shape, dtype = shapes[name]
            check_data_size(shape)
            if dtype.kind not in "iufb":
                raise InputError(f"its array {shown(name)} does not hold real numbers.")
            with archive.open(f"{name}.npy") as file:
                return np.lib.format.read_array(file)

        name = _chosen_array(path, {name: len(shape) for name, (shape, _) in shapes.items()}, hints)
        values, by_lower = read(name), {other.lower(): other for other in shapes if other != name}
        if values.ndim == 1 and "x" in by_lower and shapes[by_lower["x"]][0] == values.shape:
            return Data(np.column_stack([read(by_lower["x"]), values]))
        if values.ndim != 2 or not {"x", "y"} <= by_lower.keys():
            return Data(values)
        x, y = (numbers(read(by_lower[axis])) for axis in "xy")
    if x.shape == y.shape == values.shape:  # from numpy.meshgrid, with either indexing
        values, x, y = (a if (x == x[0]).all() else a.T for a in (values, x, y))
        x, y = x[0], y[:, 0]
    if values.shape != (*y.shape, *x.shape):
        raise InputError(
            f"{name} is {describe(values)}, so needs a y for each row and an x for each column, "
            f"not {describe(y)} and {describe(x)}."
        )
    return on_axes(values, x, y)


def _chosen_array(path: Path, dimensions: dict[str, int], hints: Hints) -> str:
    if not dimensions:
        raise _unknown_format()
    if hints.array is not None:
        if hints.array not in dimensions:
            raise InputError(
                f"has no array {shown(hints.array)}. {suggest(hints.array, dimensions)}"
            )
        return hints.array
    best = max(dimensions.values(), key=lambda count: (count == 2, count == 1))
    names = [name for name, count in dimensions.items() if count == best]
    names = [name for name in names if name.lower() not in ("x", "y")] or names[-1:]
    name = min(names, key=lambda name: name.lower() not in _HEIGHT_NAMES)
    if len(names) > 1:
        log.warning(
            "%s: read %s of its arrays %s. --set data.array=NAME chooses another.",
            path,
            name,
            listed(names),
        )
    return name


def _read_png(path: Path, hints: Hints) -> Data:
    content = path.read_bytes()
    with decoding("PNG"):
        check_data_size(struct.unpack(">II", content[16:24])[::-1])
        values = _heights(path, png_pixels(content))
        if not (record := png.texts(path).get(png.HEIGHTS)):
            return Data(values)
        notes = json.loads(record)
        (first, last), (low, high) = notes["levels"], map(float, notes["range"])
        values = low + (values.astype(np.float64) - first) * ((high - low) / (last - first))
        x, y = (
            np.linspace(notes[axis][0], notes[axis][1], n)
            for axis, n in zip("xy", values.T.shape, strict=True)
        )
        return Data(values, x, y)


def png_pixels(content: bytes) -> NDArray[Any]:
    """Grey or colour, with alpha where the file has any transparency."""
    if content[24] != 8:  # Pillow would cut 16-bit colour to 8 bits
        import imagecodecs

        return np.asarray(imagecodecs.png_decode(content))
    import imageio.v3 as iio
    from PIL import PngImagePlugin

    with PngImagePlugin.PngImageFile(io.BytesIO(content)) as image:
        mode = ("L" if image.mode.startswith("L") else "RGB") + "A" * image.has_transparency_data
        image.verify()  # decoding does not test the checksums
    return np.asarray(iio.imread(content, index=0, plugin="pillow", mode=mode))


def _read_jpeg(path: Path, hints: Hints) -> Data:
    import imageio.v3 as iio
    from PIL import JpegImagePlugin

    content = path.read_bytes()
    with decoding("JPEG"):
        if deep := re.search(
            rb"\xff[\xc1-\xc3]\0[\x0b\x11][\x09-\x10](....)", content[: 2**16], re.DOTALL
        ):
            import imagecodecs  # Pillow reads 8 bits only

            check_data_size(struct.unpack(">HH", deep[1]))
            if b"\xff\xd9" not in content[-64:]:
                raise ValueError("it is cut short")
            return Data(_heights(path, imagecodecs.jpeg8_decode(content)))
        with JpegImagePlugin.JpegImageFile(path) as image:
            check_data_size(image.size[::-1])
            mode = "L" if image.mode == "L" else "RGB"
        picture = iio.imread(content, index=0, plugin="pillow", mode=mode, rotate=True)
        return Data(_heights(path, picture))


def _read_tiff(path: Path, hints: Hints) -> Data:
    import tifffile

    with decoding("TIFF"), tifffile.TiffFile(path) as file:
        page = file.pages.first
        check_data_size((page.imagelength, page.imagewidth))
        if page.samplesperpixel > 4 or page.imagedepth > 1:
            raise InputError("has many bands or layers. Save the one with the heights by itself.")
        if (pages := len(file.series[0].pages)) > 1:
            log.warning("%s: read the first of its %d pages.", path, pages)
        array = page.asarray()
        if "S" in page.axes:
            array = np.moveaxis(array, page.axes.index("S"), -1)
            alpha = array.shape[-1] == 2 and tuple(page.extrasamples) in ((1,), (2,))
            if page.photometric == tifffile.PHOTOMETRIC.MINISBLACK and not alpha:
                log.warning("%s: read the first of its %d bands.", path, array.shape[-1])
                array = array[..., 0]
        values = _heights(path, array)
        for other in file.pages[1:2]:
            if other.is_mask and other.shape == values.shape:  # type: ignore[union-attr]
                values = np.where(other.asarray(), values, np.nan)
        code = page.tags.valueof(GDAL_NODATA)
        nodata = float(str(code).replace(",", ".")) if code else None
        notes = str(page.tags.valueof(GDAL_METADATA, ""))
        roles = dict(re.findall(r'sample="0" role="(\w+)">([^<]*)<', notes))
        gain, offset = float(roles.get("scale", 1)), float(roles.get("offset", 0))
        if (gain, offset) != (1, 0):
            values = np.where(values == nodata, np.nan, values.astype(np.float64) * gain + offset)
            nodata = np.nan
        place = Georeference.of_tags(page.tags)
    data = Data.placed(values, place, nodata) if place else Data(values, nodata=nodata)
    return replace(data, units=replace(data.units, height=html.unescape(roles.get("unittype", ""))))


def _read_hgt(path: Path, hints: Hints) -> Data:
    """An SRTM tile: big-endian metres over a square degree, named by its south-west corner."""
    side = round((path.stat().st_size / 2) ** 0.5)
    if side < 3 or 2 * side * side != path.stat().st_size:
        raise InputError("is not a whole SRTM tile, which is a square of 16-bit heights.")
    check_data_size((side, side))
    values = np.fromfile(path, ">i2").reshape(side, side)
    if not (name := _TILE_NAME.search(path.name)):
        return Data(values, nodata=-32768)
    south, west = (int(name[k + 1]) * (1 if name[k] in "NEne" else -1) for k in (1, 3))
    step = 1 / (side - 1)
    return Data.placed(
        values, Georeference.in_degrees((step, 0, west, 0, -step, south + 1)), -32768
    )


def _heights(path: Path, picture: NDArray[Any]) -> NDArray[Any]:
    """One value a pixel. A fully transparent one is missing."""
    if picture.ndim == 2:
        return picture
    if picture.ndim != 3:
        raise InputError(f"holds {describe(picture)}, not one picture.")
    values = picture[..., 0]
    if picture.shape[2] >= 3 and (picture[..., 1:3] != picture[..., :1]).any():
        log.warning("%s: is in colour, so its brightness is taken as the height.", path)
        values = np.einsum("jik,k->ji", picture[..., :3], _LUMA)
    if picture.shape[2] in (2, 4) and not picture[..., -1].all():
        return np.where(picture[..., -1], values, np.nan)
    return values
