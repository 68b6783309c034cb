"""Measuring a box dimension."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gpufis._arrays import Floats
from gpufis.attractors.common.maps import Maps, Query
from gpufis.attractors.common.theory import Theory
from gpufis.engine.backend import Backend

_POINTS_A_LEVEL = 2**15
_MOST_LEVELS = 10
_MANY_CELLS = 2**14
_FINEST = 2**14  # float64 values in a step
_FITTED_SIDES = 12
_FULL_BOX = 12  # points; with fewer in the average box, the count has stopped growing


@dataclass(frozen=True)
class Growth:
    """A straight line through the logarithms of `totals` against those of `steps`."""

    dimension: float
    steps: Floats
    totals: Floats
    what: str

    @property
    def line(self) -> Floats:
        """The fitted line's slope and intercept, on log10 axes."""
        return np.asarray(np.polyfit(np.log10(self.steps), np.log10(self.totals), 1), np.float64)

    @property
    def uncertainty(self) -> float | None:
        """The slope's standard error, or its distance from the finer half's if that is more."""
        x, y = np.log(self.steps), np.log(self.totals)
        if len(x) < 3:
            return None if len(x) < 2 else 0.5  # a dimension has a range of 1
        slope, intercept = np.polyfit(x, y, 1)
        error = np.std(y - slope * x - intercept) / np.std(x) / math.sqrt(len(x) - 2)
        finer = slice((len(x) - 1) // 2, None)
        return float(max(error, abs(np.polyfit(x[finer], y[finer], 1)[0] - slope)))


def measure_function(
    maps: Maps, mix: tuple[float, ...], theory: Theory, backend: Backend
) -> Growth:
    """A graph's dimension D, from sums of |second differences|, which grow as steps^(D-1).

    Box counts converge slowly and read low. Each sum is estimated from points spread at random.
    """
    n, (low, high) = maps.variables, np.array(maps.region).T
    ratio, count = theory.ratio, theory.affordable(_POINTS_A_LEVEL) // (2 * n + 1) + 1
    places, within = np.random.default_rng(0).random((2, n, count))
    # Each triple stays inside a cell a few levels up, so that it crosses no coarser seam or kink.
    block = ratio ** math.ceil(math.log(8, ratio) - 1e-9) if ratio else 1
    stencil = np.concatenate([np.zeros((1, n)), np.eye(n), -np.eye(n)]).T[:, :, None]
    steps, totals, tolerance = [], [], 0.0
    for cells in _lattices(maps, ratio or 2):
        index = 1 + np.floor(places * (cells[:, None] - 1))
        if 1 < block <= cells.min():
            index = np.floor(places * (cells[:, None] // block)) * block + 2
            index += np.floor(within * (block - 3))
        shares = (index[:, None] + stencil) / cells[:, None, None]
        points = (low + (shares.T * (high - low))).T.reshape(n, -1)
        mixes = map(maps.component, range(maps.components)) if theory.rotates else [mix]
        values = np.stack([maps.at(backend, points, Query(m, tolerance=tolerance)) for m in mixes])
        values = values.reshape(len(values), 2 * n + 1, -1)
        second = values[:, 1 : n + 1] + values[:, n + 1 :] - 2 * values[:, :1]
        sizes = np.hypot.reduce(np.abs(second), axis=0)
        if not np.isfinite(sizes).any():
            continue
        # Rounding in the coordinates moves the values by about their slope times its size.
        wobble = (np.spacing(np.maximum(-low, high)) / (high - low)).max()
        spread = np.nanmax(values) - np.nanmin(values)
        if np.nanmean(sizes) <= 64 * (np.spacing(np.nanmax(np.abs(values))) + wobble * spread):
            break
        tolerance = 1e-3 * float(np.nanmean(sizes)) / (ratio or 2) ** 2
        steps.append(cells[0])
        totals.append(np.nansum(sizes) / sizes.size * cells[0] ** n)
    growth = Growth(n, np.array(steps), np.array(totals), "sum of second differences")
    if len(steps) < 2:
        return growth
    return Growth(
        min(max(1 + float(growth.line[0]), n), n + 1), growth.steps, growth.totals, growth.what
    )


def _lattices(maps: Maps, ratio: int) -> list[Floats]:
    """The steps along each axis. The coarsest levels are left out, if there are finer ones."""
    cells = np.array(maps.cells, float)
    room = min((high - low) / np.spacing(max(-low, high)) for low, high in maps.region) / _FINEST
    deepest = max(int(math.log(max(min(room, 2**34) / cells.max(), 1), ratio)), 1)
    first = max(min(math.ceil(math.log(16, ratio)), deepest - 2), int(deepest > 1))
    count = math.ceil(_MOST_LEVELS / math.log2(ratio)) + 1
    if cells.prod() > _MANY_CELLS:  # each level costs more there, and the first few already agree
        count = min(count, 7)
    if maps.components > 1:  # a coupling's leading eigenvalue may take many levels to win
        first = max(first, deepest - count)
    last = min(deepest, first + count)
    return [cells * float(ratio) ** level for level in range(first, last + 1)]


def measure_set(points: Floats) -> Growth:
    """A point set's box-counting dimension. It reads low where the points are spread unevenly."""
    low, high = np.quantile(points, [1e-5, 1 - 1e-5], axis=0)
    shares = ((points - low) / ((high - low).max() or 1)).clip(0, 1 - 1e-9)
    steps: list[float] = []
    totals = []
    for side in np.unique(np.rint(2 ** np.arange(3, 14, 0.5))):
        boxes = (shares * side).astype(np.int64) @ int(side) ** np.arange(points.shape[1])
        counts = np.unique(boxes, return_counts=True)[1]
        if len(counts) * _FULL_BOX > len(points) and len(steps) >= 2:
            break
        steps.append(side)
        # Chao's estimate of the boxes that no point has reached, from those that one or two have.
        once, twice = (np.count_nonzero(counts == k) for k in (1, 2))
        totals.append(len(counts) + once * (once - 1) / (2 * (twice + 1)))
    growth = Growth(
        0,
        np.array(steps[-_FITTED_SIDES:]),
        np.array(totals[-_FITTED_SIDES:], float),
        "number of boxes",
    )
    return Growth(
        min(max(float(growth.line[0]), 0), points.shape[1]),
        growth.steps,
        growth.totals,
        growth.what,
    )
