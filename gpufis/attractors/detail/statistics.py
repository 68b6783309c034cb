"""Statistics of data, from which detail is extrapolated. NaN stands for a missing value."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis.attractors.common.sampling.holes import filled
from gpufis.attractors.common.theorems.roughness import hurst_exponent

_SPREAD = 0.85  # the Gaussian sigma, in cells, over which a vertex's roughness is averaged
_NOTHING = 1e-12  # a second difference below this share of the largest height is rounding
_SAMPLED = 2**18  # the most vertices sampled to estimate the anisotropy
_USUAL_TREND, _TELLING = 0.28, 24  # the default trend, and the fewest vertices a side to measure it
_PRIOR = 30  # the weight of the isotropic prior, in vertices
_WAYS = (0, 1), (1, 1), (1, 0), (1, -1)  # (row, column) steps at 0, 45, 90 and 135 degrees


@dataclass(frozen=True)
class Statistics:
    roughness: Floats
    """The local RMS second difference at each vertex, divided by its maximum, `largest`."""
    largest: float
    hurst: float
    trend: float
    """How much higher `hurst` is than the exponent one octave coarser."""
    lay: tuple[float, float]
    """The anisotropy: the coefficients of cos 2a and sin 2a in the log power at the angle a."""

    @classmethod
    def of(cls, data: Floats, knots: Sequence[Floats]) -> Statistics:
        """`knots` has the coordinates along each of the data's axes."""
        roughness = local_roughness(data, knots)
        largest = float(roughness.max())
        hurst = min(max(hurst_exponent(data), 0), 2)
        trend = _USUAL_TREND
        if min(data.shape) >= _TELLING:
            trend = min(max(hurst - hurst_exponent(data, 2), 0), 2 * _USUAL_TREND)
        lay = _lay(data, roughness) if data.ndim == 2 and largest else (0, 0)
        roughness /= largest or 1
        return cls(roughness, largest, hurst, trend, lay)


def local_roughness(data: Floats, knots: Sequence[Floats]) -> Floats:
    """The local RMS second difference at each vertex, in units of height. Holes are filled in."""
    from scipy import ndimage

    unit = max(-float(np.nanmin(data)), float(np.nanmax(data))) or 1
    squares: NDArray[Any] = np.zeros(data.shape, np.float32)
    for axis, line in enumerate(knots):
        sums = np.moveaxis(squares, axis, -1)
        bends = _bends(np.moveaxis(data, axis, -1), line, unit)
        sums[..., 1:-1] += bends
        sums[..., [0, -1]] += bends[..., [0, -1]]
    # A single flat vertex may be chance. A patch of them is a lake, and must stay at 0 after the
    # blur.
    flat = ndimage.maximum_filter(ndimage.minimum_filter(squares < _NOTHING**2, 3), 3)
    known = ~np.isnan(squares)
    if known.all():
        squares = ndimage.gaussian_filter(squares, _SPREAD)
    elif known.any():
        weights = ndimage.gaussian_filter(known.astype(np.float32), _SPREAD)
        squares = ndimage.gaussian_filter(np.nan_to_num(squares), _SPREAD)
        squares = filled(np.where(known, squares / np.maximum(weights, 1e-9), np.nan))
    squares[flat | np.isnan(squares)] = 0
    return np.asarray(np.sqrt(squares / data.ndim, dtype=np.float64) * unit)


def _bends(lines: Floats, knots: Floats, unit: float) -> NDArray[np.float32]:
    """The squares of the second differences along the last axis, which may be uneven."""
    widths = np.diff(knots)
    share = widths[:-1] / (widths[:-1] + widths[1:])
    steps = np.diff(lines)
    bends = steps[..., 1:] * (2 * share)
    bends -= steps[..., :-1] * (2 - 2 * share)
    bends /= unit
    return np.square(bends, dtype=np.float32)


def _lay(data: Floats, roughness: Floats) -> tuple[float, float]:
    """Estimates the anisotropy from second differences, each divided by the local roughness."""
    rows, columns = data.shape
    every = max(round((data.size / _SAMPLED) ** 0.5), 1)

    def beside(down: int, right: int) -> Any:
        return np.s_[1 + down : rows - 1 + down : every, 1 + right : columns - 1 + right : every]

    middle, usual = data[beside(0, 0)], roughness[beside(0, 0)]
    bends = [data[beside(j, i)] - 2 * middle + data[beside(-j, -i)] for j, i in _WAYS]
    usable = np.logical_and.reduce([usual > 0, *map(np.isfinite, bends)])
    usual = usual[usable]
    powers = np.array([np.square(bend[usable] / usual).sum() for bend in bends]) + _PRIOR
    along_x, rising, along_y, falling = np.log(powers).tolist()
    return along_x - along_y, rising - falling
