"""Finds flat water in measured data, which detail must leave flat.

Beside a steep shore, a cubic overshoots below the lake, and so may the texture. So over the water
and its shore the bilinear interpolant replaces the cubic, and the texture's amplitude is limited.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats, Indices

_LEAST_CELLS = 2  # a level patch needs this many cells along each axis to count as water


@dataclass(frozen=True)
class Water:
    cubic_share: NDArray[np.bool_]
    """The cubic's weight at each vertex: 0 on the water and its shore, and 1 elsewhere."""
    vertices: Indices
    """The flat indices of the vertices on the water and its shore."""
    rises: Floats
    """Each of those vertices' least height difference from neighbouring water,
    or 0 on the water.
    """

    @classmethod
    def of(cls, data: Floats) -> Water | None:
        """Finds the water, or returns None if there is none. A missing value is never level."""
        level = _level_cells(data)
        seeds = _over_blocks(np.logical_and, level, _LEAST_CELLS)
        if not seeds.any():
            return None
        from scipy import ndimage

        # Level cells that touch share a vertex, and so a height.
        labels = ndimage.label(level, np.ones((3,) * data.ndim))[0]
        is_water = np.zeros(labels.max() + 1, bool)
        is_water[labels[tuple(map(slice, seeds.shape))][seeds]] = True
        wet = _over_blocks(np.logical_or, np.pad(is_water[labels], 1), 2)
        near = _over_blocks(np.logical_or, np.pad(wet, 1), 3)
        return cls(~near, np.flatnonzero(near), _rises(data, wet, near))


def _level_cells(data: Floats) -> NDArray[np.bool_]:
    cells = tuple(side - 1 for side in data.shape)
    first, *others = (_shifted(data, shift, cells) for shift in np.ndindex(*[2] * data.ndim))
    return np.asarray(np.logical_and.reduce([first == corner for corner in others]))


def _over_blocks(combine: np.ufunc, mask: NDArray[np.bool_], side: int) -> NDArray[np.bool_]:
    """Reduces `mask` with `combine` over a sliding window of `side` along every axis."""
    for axis in range(mask.ndim):
        lines = np.moveaxis(mask, axis, 0)
        count = max(len(lines) - side + 1, 0)
        result = lines[:count]
        for shift in range(1, side):
            result = combine(result, lines[shift : shift + count])
        mask = np.moveaxis(result, 0, axis)
    return mask


def _shifted(data: Floats, shift: tuple[int, ...], shape: tuple[int, ...]) -> Floats:
    return data[tuple(slice(start, start + side) for start, side in zip(shift, shape, strict=True))]


def _rises(data: Floats, wet: NDArray[np.bool_], near: NDArray[np.bool_]) -> Floats:
    shore = np.nonzero(near & ~wet)
    least = np.full(len(shore[0]), np.inf)
    for shift in np.ndindex(*[3] * data.ndim):
        axes = zip(shore, shift, data.shape, strict=True)
        beside = tuple((index + step - 1).clip(0, side - 1) for index, step, side in axes)
        least = np.fmin(least, np.where(wet[beside], np.abs(data[shore] - data[beside]), np.inf))
    rises = np.zeros(np.count_nonzero(near))
    rises[~wet[near]] = least
    return rises
