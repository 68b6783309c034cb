"""Estimating how rough data is."""

from __future__ import annotations

import math

import numpy as np

from gpufis.attractors.arrays import Floats


def hurst_exponent(data: Floats) -> float:
    """log2 of the ratio of the RMS second differences at lags 2 and 1, pooled over the axes.

    Flat or too-short data counts as smooth, and gives 1.
    """
    lines = [np.moveaxis(data, axis, 0) for axis in range(data.ndim) if data.shape[axis] >= 5]
    largest = max(-data.min(), data.max())
    if not lines or largest == 0:
        return 1.0
    near, far = (_rms_second_difference(lines, lag, largest) for lag in (1, 2))
    if near <= 8 * np.finfo(np.float64).eps:
        return 1.0
    return math.log2(far / near) if far > 0 else -math.inf


def _rms_second_difference(lines: list[Floats], lag: int, unit: float) -> float:
    total, count = 0.0, 0
    for line in lines:
        second = line[2 * lag :] - line[lag:-lag]
        second -= line[lag:-lag]
        second += line[: -2 * lag]
        second /= unit
        total += float(np.square(second, out=second).sum())
        count += second.size
    return math.sqrt(total / count)
