"""A uniform random sample of a function, and standard errors for statistics of it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis._errors import InputError
from gpufis.analysis.estimate import Estimate
from gpufis.attractors.common.evaluation.maps import Maps, Query
from gpufis.engine.backend import Backend

_SAMPLES = 2**17
_MOST_STEPS = 2**26  # map applications, summed over all the points
_BATCHES = 16
_FEWEST = 64
_MISSED = 1e-5  # the share of the detail that a sample may leave out


@dataclass(frozen=True)
class Sample:
    points: Floats
    """Variables x count."""
    values: Floats
    """Components x count."""
    batches: Indices
    """Each point's batch. The batches are independent of each other."""

    @classmethod
    def of(cls, maps: Maps, backend: Backend) -> Sample:
        """Samples at quasi-random points, or by the chaos game if a float64 has too few digits."""
        levels = max(maps.decay.levels_to_forget(_MISSED), 1)
        count = min(_SAMPLES, _MOST_STEPS // levels) // _BATCHES * _BATCHES
        batches = np.arange(count) % _BATCHES
        if maps.depth is None and levels > maps.levels_in_float64 and maps.has_game:
            game = replace(maps.game().typical, typical_steps=1)
            points, values = np.split(game.points(backend, count, 0).T, [maps.variables])
            return cls(np.ascontiguousarray(points), values, batches)
        points = maps.spread(_even_shares(maps.variables + 1, count))
        tolerances = enumerate(_MISSED * np.ptp(maps.extremes, axis=0))
        queries = (Query(maps.component(k), tolerance=tolerance) for k, tolerance in tolerances)
        values = np.stack([maps.at(backend, points, query) for query in queries])
        if (known := ~np.isnan(values[0])).sum() < min(_FEWEST, count):
            raise InputError("so much of the data is missing that it cannot be measured.")
        return cls(points.compress(known, axis=1), values[:, known], batches[known])

    def estimates(
        self, terms: Floats, figures: Callable[[Floats], dict[str, float]]
    ) -> dict[str, Estimate]:
        """Applies `figures` to the means of `terms` (terms x points), with jackknife errors."""
        sums = np.stack([np.bincount(self.batches, term, _BATCHES) for term in terms], axis=1)
        counts = np.bincount(self.batches, minlength=_BATCHES)[:, None]
        others = [*map(figures, (sums.sum(axis=0) - sums) / (counts.sum() - counts))]
        spread = math.sqrt(_BATCHES - 1)
        return {
            name: Estimate(float(value), spread * float(np.std([one[name] for one in others])))
            for name, value in figures(sums.sum(axis=0) / counts.sum()).items()
        }


def _even_shares(axes: int, count: int) -> Floats:
    """Low-discrepancy points in the unit box, as axes x count: Roberts' R_d sequence.

    Each batch is the same sequence with its own random shift.
    """
    root, random = 2.0, np.random.default_rng(0)
    for _ in range(60):
        root = (1 + root) ** (1 / (axes + 1))
    strides = root ** -np.arange(1.0, axes + 1)
    sequence = np.outer(strides, np.arange(count // _BATCHES)) % 1
    shifted = (sequence[..., None] + random.random((axes, 1, _BATCHES))).reshape(axes, -1)
    # restores the low bits that the strides round away
    last_digits = 2.0**-32 * random.random(shifted.shape)
    return np.asarray((shifted + last_digits) % 1)
