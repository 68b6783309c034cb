"""Numerical estimates of the box dimension, for a function's graph and for a point set."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gpufis._arrays import Floats
from gpufis.attractors.common.evaluation.maps import Maps, Query
from gpufis.attractors.common.theorems.theory import Theory
from gpufis.engine.backend import Backend

_POINTS_A_LEVEL = 2**15
_MOST_LEVELS = 10
_MANY_CELLS = 2**14
_FINEST = 2**14  # the finest step measured spans at least this many float64 spacings
_FITTED_SIDES = 12
_FULL_BOX = 12  # points per box, below which the box count saturates


@dataclass(frozen=True)
class LogLogFit:
    """A least-squares line through log(`totals`) against log(`steps`), and its dimension."""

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
        """The slope's standard error, or its gap from the finer half's slope if that is larger."""
        x, y = np.log(self.steps), np.log(self.totals)
        if len(x) < 3:
            return None if len(x) < 2 else 0.5  # a dimension has a range of 1
        slope, intercept = np.polyfit(x, y, 1)
        error = np.std(y - slope * x - intercept) / np.std(x) / math.sqrt(len(x) - 2)
        finer = slice((len(x) - 1) // 2, None)
        return float(max(error, abs(np.polyfit(x[finer], y[finer], 1)[0] - slope)))


def measure_function(
    maps: Maps, mix: tuple[float, ...], theory: Theory, backend: Backend
) -> LogLogFit:
    """Estimates a graph's dimension D. Sums of |second differences| grow as steps^(D-1).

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
        # A coordinate's rounding error moves a value by about that error times the slope.
        wobble = (np.spacing(np.maximum(-low, high)) / (high - low)).max()
        spread = np.nanmax(values) - np.nanmin(values)
        if np.nanmean(sizes) <= 64 * (np.spacing(np.nanmax(np.abs(values))) + wobble * spread):
            break
        tolerance = 1e-3 * float(np.nanmean(sizes)) / (ratio or 2) ** 2
        steps.append(cells[0])
        totals.append(np.nansum(sizes) / sizes.size * cells[0] ** n)
    growth = LogLogFit(n, np.array(steps), np.array(totals), "sum of second differences")
    if len(steps) < 2:
        return growth
    return LogLogFit(
        min(max(1 + float(growth.line[0]), n), n + 1), growth.steps, growth.totals, growth.what
    )


def _lattices(maps: Maps, ratio: int) -> list[Floats]:
    """The lattices to measure on, each as its steps along every axis. Coarse levels are skipped."""
    cells = np.array(maps.cells, float)
    room = min((high - low) / np.spacing(max(-low, high)) for low, high in maps.region) / _FINEST
    deepest = max(int(math.log(max(min(room, 2**34) / cells.max(), 1), ratio)), 1)
    first = max(min(math.ceil(math.log(16, ratio)), deepest - 2), int(deepest > 1))
    count = math.ceil(_MOST_LEVELS / math.log2(ratio)) + 1
    # levels cost more with many cells, and the first few already agree
    if cells.prod() > _MANY_CELLS:
        count = min(count, 7)
    if maps.components > 1:  # a coupling's leading eigenvalue may take many levels to dominate
        first = max(first, deepest - count)
    last = min(deepest, first + count)
    return [cells * float(ratio) ** level for level in range(first, last + 1)]


def measure_set(points: Floats) -> LogLogFit:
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
        # Chao's (1984) estimator adds the unvisited boxes, from those visited once and twice.
        once, twice = (np.count_nonzero(counts == k) for k in (1, 2))
        totals.append(len(counts) + once * (once - 1) / (2 * (twice + 1)))
    growth = LogLogFit(
        0,
        np.array(steps[-_FITTED_SIDES:]),
        np.array(totals[-_FITTED_SIDES:], float),
        "number of boxes",
    )
    return LogLogFit(
        min(max(float(growth.line[0]), 0), points.shape[1]),
        growth.steps,
        growth.totals,
        growth.what,
    )
