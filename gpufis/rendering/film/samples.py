"""Rectangles of pixels, and the places of the samples in a pixel."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from gpufis.engine.backend import groups_of

STRIP = 16
"""Columns of pixels that are stored and shaded together, as in kernels/common/view.cuh."""


@dataclass(frozen=True)
class Tile:
    """A rectangle of the picture."""

    left: int
    top: int
    width: int
    height: int

    def halves(self) -> tuple[Tile, Tile]:
        left, top, width, height = self.left, self.top, self.width, self.height
        if width >= height:
            half = groups_of(width // 2, STRIP) * STRIP
            return Tile(left, top, half, height), Tile(left + half, top, width - half, height)
        half = groups_of(height // 2, STRIP) * STRIP
        return Tile(left, top, width, half), Tile(left, top + half, width, height - half)


@cache
def sample_places(samples: int) -> NDArray[np.float32]:
    """The samples' (x, y) offsets in a pixel: the rank-1 lattice whose closest pair is farthest
    apart.
    """
    index = np.arange(samples)

    def closest_pair(stride: int) -> int:
        rows = index[1:] * stride % samples
        return int((np.minimum(rows, samples - rows) ** 2 + index[1:] ** 2).min(initial=samples**2))

    stride = max((k for k in range(1, samples + 1) if math.gcd(k, samples) == 1), key=closest_pair)
    places = np.stack([index, index * stride % samples], axis=1)
    return np.asarray((places + 0.5) / samples, np.float32)
