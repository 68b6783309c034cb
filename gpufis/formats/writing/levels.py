"""Heights as 16-bit PNG, raw R16 and OpenEXR heightmaps, for game engines."""

from __future__ import annotations

import json
import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gpufis._errors import InputError
from gpufis._limits import check_data_size
from gpufis.formats import exr, png
from gpufis.formats.files import writing
from gpufis.formats.writing.raster import Raster
from gpufis.formats.writing.sidecars import auxiliary, with_sidecars

_GREYS = np.dtype(np.uint8), np.dtype(np.uint16)
_TOP = 65535

log = logging.getLogger(__name__)


def _png(raster: Raster, path: Path) -> None:
    with with_sidecars(path) as sidecars:
        _write_png(raster, path)
        if (place := raster.units.georeference) and place.key():
            sidecars |= auxiliary(path, place.crs, place.transform(*raster.lines))


def _write_png(raster: Raster, path: Path) -> None:
    """Writes a 16-bit heightmap. If the data has holes, level 0 is reserved for them.

    A fit of a greyscale image is written with the image's own levels.
    """
    (x, y), units = raster.lines, raster.units
    original, size = units.original, (len(x), len(y))
    if original and original.dtype in _GREYS and not raster.broken and not raster.range:
        bands = raster.bands("Writing")
        with writing(path) as file:
            png.write(
                file,
                size,
                (original.rounded(b).astype(original.dtype)[..., None] for b in bands),
                {},
            )
        return
    ends, first = _range(raster), int(raster.broken and not raster.range)
    record = {"range": ends, "levels": [first, _TOP], "x": [x[0], x[-1]], "y": [y[0], y[-1]]}
    if units.place:
        record["units"] = [units.place, units.of_y, units.height]
    with writing(path) as file:
        greys = (band[..., None] for band in _levels(raster, path, ends, first))
        png.write(file, size, greys, {png.HEIGHTS: json.dumps(record)}, clear_zero=raster.broken)


def _r16(raster: Raster, path: Path) -> None:
    ends, first = _range(raster), int(raster.broken and not raster.range)
    with writing(path) as file:
        for band in _levels(raster, path, ends, first):
            file.write(band.astype("<u2").data)
    log.info("%s: has %d rows of %d levels, little-endian, the top one first", path, *raster.shape)
    if raster.broken:
        log.warning("%s: cannot mark what is missing, which has level 0.", path)


def _exr(raster: Raster, path: Path) -> None:
    """Writes the true heights, or with a fixed range, heights normalised from 0 to 1."""
    if raster.dtype == "float64":
        raise InputError("dtype: an .exr file holds float32.")
    check_data_size(raster.shape, planes=4)
    (low, high), heights, top = raster.range or (0, 1), np.empty(raster.shape, np.float32), 0
    for band in raster.bands("Writing"):
        heights[top : top + len(band)] = ((band - low) / (high - low)).clip(-3e38, 3e38)
        top += len(band)
    exr.write(path, dict.fromkeys("RGB", heights))  # as grey, which every engine reads
    if raster.range:
        log.info("%s: height = %.9g + %.9g × value", path, low, high - low)


def _range(raster: Raster) -> tuple[float, float]:
    if raster.range:
        return raster.range
    ends = [(np.fmin.reduce(b, None), np.fmax.reduce(b, None)) for b in raster.bands("Measuring")]
    return float(np.fmin.reduce(np.ravel(ends))), float(np.fmax.reduce(np.ravel(ends)))


def _levels(
    raster: Raster, path: Path, ends: tuple[float, float], first: int
) -> Iterator[NDArray[np.uint16]]:
    (low, high), clipped = ends, 0
    for band in raster.bands("Writing"):
        scaled = (band - low) / (high - low or 1) * (_TOP - first) + (first + 0.5)
        clipped += int(np.count_nonzero((scaled < 0) | (scaled >= _TOP + 1)))
        yield np.fmax(scaled.clip(int(raster.broken), _TOP), 0, out=scaled).astype(np.uint16)
    advice = "" if raster.range else "; --range LOW HIGH fixes them"
    log.info(
        "%s: level %d is the height %.9g, and level 65535 is %.9g%s", path, first, *ends, advice
    )
    scale = (high - low) / (_TOP - first)
    _state_scales(raster, path, low - first * scale, scale)
    if clipped:
        log.warning(
            "%s: %s heights lie outside that range, and were clipped.", path, f"{clipped:,}"
        )


def _state_scales(raster: Raster, path: Path, offset: float, scale: float) -> None:
    """Logs the scale and offset that an engine needs to restore the true heights."""
    log.info("%s: height = %.9g + %.9g × level", path, offset, scale)
    if not raster.metres:
        return
    *lengths, tall = raster.metres
    width, length = (np.ptp(line) * one for line, one in zip(raster.lines, lengths, strict=True))
    offset, scale, (rows, columns) = offset * tall, scale * tall, raster.shape
    log.info(
        "in Unity, the terrain is %.7g m wide, %.7g m long and %.7g m high, at y = %.7g",
        *(width, length, scale * _TOP, offset),
    )
    # Unreal works in centimetres. At a scale of 1 it has 128 levels per centimetre, with height 0
    # at level 32768.
    log.info(
        "in Unreal, the landscape's scale is %.7g, %.7g, %.7g, at Z = %.7g",
        *(100 * width / (columns - 1), 100 * length / (rows - 1), 100 * 128 * scale),
        100 * (offset + 32768 * scale),
    )


WRITERS = {".png": _png, ".r16": _r16, ".exr": _exr}
SUFFIXES = tuple(WRITERS)
