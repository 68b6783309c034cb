"""A lifting wavelet transform: each height is predicted from the coarser level, and the residual is
kept.

The pyramid lies in place. Level k holds the samples at multiples of 2^k that are not at multiples
of 2^(k+1) along both axes. After each prediction the coarser heights are moved towards the
least-squares fit of the finer ones, which is Sweldens's lifting. Where a square's finer levels
are 0, its heights are the base's interpolant of the corner heights.

Only sums and products in a fixed order are used, so every machine decodes the same bits.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache, lru_cache

import numpy as np

from gpufis._arrays import Floats

BASES = "cubic", "linear"
_WEIGHTS = {"linear": (1 / 2,), "cubic": (9 / 16, -1 / 16)}
"""The prediction's weights for the neighbours at distances 1 and 3."""
BANDS = (0, 1), (1, 0), (1, 1)
"""The row and the column, within a square of its level, of each new sample."""


def levels_of(shape: tuple[int, ...]) -> int:
    return max(max(shape) - 1, 1).bit_length()


def band_of(level: int, band: tuple[int, int]) -> tuple[slice, slice]:
    step = 1 << level
    return slice(band[0] * step, None, 2 * step), slice(band[1] * step, None, 2 * step)


def analysed(heights: Floats, base: str) -> Floats:
    pyramid = heights.copy()
    for lines in _lines(pyramid):
        _lift(lines, 1, base, -1)
        _lift(lines, 0, base, 0.5)
    return pyramid


def synthesised(pyramid: Floats, base: str) -> Floats:
    heights = pyramid.copy()
    for lines in reversed(list(_lines(heights))):
        _lift(lines, 0, base, -0.5)
        _lift(lines, 1, base, 1)
    return heights


def correlated(heights: Floats, base: str) -> Floats:
    """Applies the transpose of `synthesised`: the heights' inner product with
    each basis function.
    """
    pyramid = heights.copy()
    for lines in _lines(pyramid):
        _lift(lines, 0, base, 1)
        _lift(lines, 1, base, -0.5)
    return pyramid


@lru_cache(maxsize=1)
def gains(shape: tuple[int, ...], base: str) -> Floats:
    """The 2-norm of each pyramid entry's basis function."""
    found = np.empty(shape)
    rows, columns = (
        [[_gain(base, min(level, top), odd) for odd in (0, 1)] for level in range(levels_of(shape))]
        for top in ((side - 1).bit_length() - 1 for side in shape)
    )
    found[0, 0] = rows[-1][0] * columns[-1][0]
    for level, (row, column) in enumerate(zip(rows, columns, strict=True)):
        for band in BANDS:
            found[band_of(level, band)] = row[band[0]] * column[band[1]]
    return found


@cache
def _gain(base: str, level: int, odd: int) -> float:
    """The 2-norm of a 1D basis function at `level`, far from the ends."""
    if level < 0:
        return 1.0
    if level > 4:
        return _gain(base, level - 1, odd) * math.sqrt(2)
    line = np.zeros((1, 32 << level))
    line[0, (16 + odd) << level] = 1
    for lines in reversed(list(_lines(line))[: level + 1]):
        _lift(lines, 0, base, -0.5)
        _lift(lines, 1, base, 1)
    return math.sqrt(math.fsum((line[0] * line[0]).tolist()))


def _lines(array: Floats) -> Iterator[Floats]:
    """Views whose first axis is the one to lift, from the finest level."""
    for level in range(levels_of(array.shape)):
        lattice = array[:: 1 << level, :: 1 << level]
        yield from (lines for lines in (lattice.T, lattice) if len(lines) > 1)


def _lift(lines: Floats, odd: int, base: str, factor: float) -> None:
    """One lifting step: adds `factor` times the other lines' prediction to the
    odd or even lines.
    """
    own, last = lines[odd::2], len(lines) - 1
    places = np.abs(np.arange(odd - 3, odd + 2 * len(own) + 2, 2)) % (2 * last)
    others = np.empty_like(lines, shape=(len(places), lines.shape[1]))
    others[2 - odd :][: len(lines[1 - odd :: 2])] = lines[1 - odd :: 2]
    ends = np.r_[:2, len(places) - 2 : len(places)]
    others[ends] = lines[np.minimum(places, 2 * last - places)[ends]]
    for reach, weight in enumerate(_WEIGHTS[base]):
        pair = others[1 - reach :][: len(own)] + others[2 + reach :][: len(own)]
        pair *= weight * factor
        own += pair
