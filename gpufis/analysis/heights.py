"""The distribution of a function's heights."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gpufis._arrays import Floats
from gpufis.analysis.estimate import Estimate
from gpufis.analysis.samples import Sample


@dataclass(frozen=True)
class HeightMoments:
    """The moments of a function's heights. One that is undefined is None."""

    mean: Estimate
    deviation: Estimate
    mean_distance: Estimate
    skewness: Estimate | None = None
    kurtosis: Estimate | None = None
    linear_mean: Estimate | None = None
    linear_distance: Estimate | None = None
    """The RMS distance from the linear interpolant."""

    @classmethod
    def of(
        cls, sample: Sample, values: Floats, linear: Floats | None, solved: dict[str, Estimate]
    ) -> HeightMoments:
        """Estimates the moments from a function's and its linear interpolant's sampled values.

        `solved` has moments solved from the maps' equation. Each replaces the sampled one if its
        uncertainty is smaller.
        """
        centre, unit = float(values.mean()), float(np.ptp(values))
        if unit <= 64 * np.spacing(np.abs(values).max()):
            mean, zero = solved.get("mean", Estimate(centre)), Estimate(0)
            plain = (None, None) if linear is None else (mean, zero)
            return cls(mean, zero, zero, None, None, *plain)
        found = _sampled(sample, (values - centre) / unit, centre, unit, solved)
        if linear is not None:
            terms = np.stack([linear - centre, np.square((values - linear) / unit)])
            found |= sample.estimates(
                terms,
                lambda means: {
                    "linear_mean": centre + means[0],
                    "linear_distance": unit * math.sqrt(means[1]),
                },
            )
        for name, estimate in solved.items():
            found[name] = min(estimate, found[name], key=lambda one: one.uncertainty or 0)
        return cls(**found)


def _sampled(
    sample: Sample, scaled: Floats, centre: float, unit: float, solved: dict[str, Estimate]
) -> dict[str, Estimate]:
    """The sampled moments, where `scaled` is (values - centre) / unit."""
    middle = (solved["mean"].value - centre) / unit if solved else 0

    def figures(means: Floats) -> dict[str, float]:
        mean, square, cube, fourth, distance = means
        variance = max(square - mean**2, 1e-100)
        third = cube - 3 * mean * square + 2 * mean**3
        fourth += 6 * mean**2 * square - 4 * mean * cube - 3 * mean**4
        return {
            "mean": centre + unit * mean,
            "deviation": unit * math.sqrt(variance),
            "mean_distance": unit * distance,
            "skewness": third / variance**1.5,
            "kurtosis": fourth / variance**2,
        }

    squares = scaled * scaled
    terms = scaled, squares, squares * scaled, squares * squares, np.abs(scaled - middle)
    return sample.estimates(np.stack(terms), figures)
