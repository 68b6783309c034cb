"""Heights in the pictures and raw files that games and artists use."""

from __future__ import annotations

import io
import json
import logging
import math
import re
import struct
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._errors import InputError
from gpufis._limits import DATA_POINTS, check_data_size
from gpufis.formats import exr, png
from gpufis.formats.dataset import Data, Hints
from gpufis.formats.reading.binary.instruments import INSTALL
from gpufis.formats.reading.decoding import chosen, decoding
from gpufis.formats.reading.rasters import gdal
from gpufis.formats.reading.rasters.bands import placement
from gpufis.formats.reading.rasters.colours import heights_of

_DEEP_JPEG = re.compile(rb"\xff([\xc1-\xc3])\0[\x0b\x11][\x09-\x10](....)", re.DOTALL)
_LONGEST_ASPECT = 16  # the largest aspect ratio tried for a raw file

log = logging.getLogger(__name__)


def read_png(path: Path, hints: Hints) -> Data:
    with decoding("PNG"):
        values = heights_of(path, png_pixels(path), hints)
        if not (record := png.texts(path).get(png.HEIGHTS)):
            return _by_sidecars(path, values, "PNG")
        notes = json.loads(record)
        (first, last), (low, high) = notes["levels"], map(float, notes["range"])
        values = low + (values.astype(np.float64) - first) * ((high - low) / (last - first))
        x, y = (
            np.linspace(notes[axis][0], notes[axis][1], n)
            for axis, n in zip("xy", values.T.shape, strict=True)
        )
        data = _by_sidecars(path, values, "PNG")
        if not ((place := data.units.georeference) and place.turned):
            data = Data(values, x, y, data.units)
        return data.in_units(*map(str, notes.get("units", ("", "", ""))))


def png_pixels(path: Path) -> NDArray[Any]:
    """Grey or colour, with alpha where the file has any transparency."""
    content = path.read_bytes()
    check_data_size(struct.unpack(">II", content[16:24])[::-1])
    import imageio.v3 as iio
    from PIL import PngImagePlugin

    with PngImagePlugin.PngImageFile(io.BytesIO(content)) as image:
        grey, clear = image.mode[0] in "1LI", image.has_transparency_data
        image.verify()  # decoding does not test the checksums
    if content[24] < 16 or (grey and not clear):
        mode = None if content[24] == 16 else ("L" if grey else "RGB") + "A" * clear
        return np.asarray(iio.imread(content, index=0, plugin="pillow", mode=mode))
    with gdal.staged(path) as name, gdal.opened(name, ["PNG"]) as raster:  # Pillow keeps 8 bits
        alpha = [raster.dataset_mask() * np.uint16(257)] if clear and raster.count % 2 else []
        return np.dstack([*raster.read(), *alpha])


def read_jpeg(path: Path, hints: Hints) -> Data:
    import imageio.v3 as iio
    from PIL import JpegImagePlugin

    content = path.read_bytes()
    with decoding("JPEG"):
        if deep := _DEEP_JPEG.search(content[: 2**16]):
            check_data_size(struct.unpack(">HH", deep[2]))
            return Data(heights_of(path, _deep_jpeg(path, content, deep[1] == b"\xc3"), hints))
        with JpegImagePlugin.JpegImageFile(path) as image:
            check_data_size(image.size[::-1])
            mode = "L" if image.mode == "L" else "RGB"
        picture = iio.imread(content, index=0, plugin="pillow", mode=mode, rotate=True)
        return _by_sidecars(path, heights_of(path, picture, hints), "JPEG")


def _deep_jpeg(path: Path, content: bytes, lossless: bool) -> NDArray[Any]:
    """Reads a JPEG of over 8 bits. Pillow cannot, and GDAL cannot read a lossless one."""
    if b"\xff\xd9" not in content[-64:]:
        raise ValueError("it is cut short")
    if not lossless:
        with gdal.staged(path) as name, gdal.opened(name, ["JPEG"]) as raster:
            return np.dstack(list(raster.read()))
    try:
        import imagecodecs
    except ImportError:
        raise InputError(f"is a lossless JPEG, which gpufis reads after: {INSTALL}") from None
    return np.asarray(imagecodecs.jpeg8_decode(content))


def _by_sidecars(path: Path, values: NDArray[Any], driver: str) -> Data:
    """A picture's data, georeferenced by its world file or .aux.xml if it has one."""
    place = None
    if gdal.sidecars(path):
        with gdal.staged(path) as name, gdal.opened(name, [driver]) as raster:
            place = placement(path, raster)
    data = Data.georeferenced(values, place) if place else Data(values)
    return replace(data, took=frozenset({"encoding"}))


def read_exr(path: Path, hints: Hints) -> Data:
    with decoding("OpenEXR"):
        channels = exr.read(path)
    names, took = list(channels), frozenset({"array"})
    if hints.array is None and {"R", "G", "B"} <= channels.keys():
        picture = np.dstack([channels[name] for name in "RGBA" if name in channels])
        return Data(heights_of(path, picture, Hints()))
    index = chosen(path, names, hints.array, "channel", lambda: len(names) - 1)
    return Data(channels[names[index]], took=took)


def read_r16(path: Path, hints: Hints) -> Data:
    """Reads raw 16-bit heights.

    The sides and byte order are unknown, so the smoothest guess wins.
    """
    count, odd = divmod(path.stat().st_size, 2)
    if count > DATA_POINTS:
        check_data_size((count,))
    side = math.isqrt(count)
    tried = range(max(side // math.isqrt(_LONGEST_ASPECT), 3), side + 1)
    widths = [w for short in tried if count % short == 0 for w in {short, count // short}]
    if odd or not widths:
        raise InputError("is not a rectangle of 16-bit heights, as a .r16 file is.")
    levels = np.fromfile(path, "<u2")
    readings = {
        (width, order): levels.view(f"{order}u2").reshape(-1, width)
        for width in sorted(widths, key=lambda width: width != side)
        for order in "<>"
    }

    def roughness(reading: tuple[int, str]) -> float:
        rows = readings[reading][: 2**20 // reading[0] + 2].astype(np.float32)
        likelier = 2 if reading[0] ** 2 == count else 1
        return float(np.abs(np.diff(rows, axis=0)).mean()) / likelier

    width, order = min(readings, key=roughness)
    log.warning(
        "%s: read as %d rows of %d levels, %s-endian, with the first row as the top. If that is "
        "wrong, save it as a 16-bit PNG.",
        *(path, count // width, width, "little" if order == "<" else "big"),
    )
    return Data(readings[width, order])
