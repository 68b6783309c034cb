"""Linear light in one word: the RGB9E5 format of kernels/rendering/film/packed_colour.cuh."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats

_LEAST_PEAK, _BRIGHTEST, _ROUNDING_ROOM = 3.1e-5, 6e4, 1.002


def pack_colours(colours: Floats) -> NDArray[np.uint32]:
    """Packs each colour, given as red, green and blue along the last axis, into one word."""
    colours = colours.clip(0, _BRIGHTEST)
    peaks = np.maximum(colours.max(axis=-1), _LEAST_PEAK)
    exponents = np.frexp(peaks * _ROUNDING_ROOM)[1] + 15
    mantissas = np.rint(np.ldexp(colours, 24 - exponents[..., None])).astype(np.int64)
    return np.asarray(mantissas @ [1, 1 << 9, 1 << 18] + exponents * 2.0**27, np.uint32)
