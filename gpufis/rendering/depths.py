"""Depth words and the places of a pixel's samples: kernels/common/view.cuh."""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

STRIP = 16
EMPTY, EMPTY_BYTE = 0xFFFFFFFF, 0xFF


@cache
def sample_places(samples: int) -> NDArray[np.float32]:
    """Where in a pixel the samples lie: one in each of `samples` columns and rows, spread out."""
    index = np.arange(samples)

    def closest_pair(stride: int) -> int:
        rows = index[1:] * stride % samples
        return int((np.minimum(rows, samples - rows) ** 2 + index[1:] ** 2).min(initial=samples**2))

    stride = max((k for k in range(1, samples + 1) if math.gcd(k, samples) == 1), key=closest_pair)
    places = np.stack([index, index * stride % samples], axis=1)
    return np.asarray((places + 0.5) / samples, np.float32)


def depths_of(words: NDArray[np.uint32]) -> NDArray[np.float64]:
    """The kernels' to_depth, with NaN for an empty word."""
    return np.where(words == EMPTY, np.nan, (words >> 1) / 2**30 - 1)
