"""Estimating how rough data is. NaN stands for a missing value, which is left out."""

from __future__ import annotations

import math

import numpy as np

from gpufis._arrays import Floats

LARGEST_LOCAL_SCALE = 0.9
_AT_ONCE = 2**18


def hurst_exponent(data: Floats, lag: int = 1) -> float:
    """Estimates the Hurst exponent: log2 of the RMS second difference at 2 `lag` over that at
    `lag`.

    The axes are pooled. Flat or too-short data counts as smooth, and gives 1.
    """
    lines = [np.moveaxis(data, axis, 0) for axis in range(data.ndim) if data.shape[axis] > 4 * lag]
    largest = max(-np.nanmin(data), np.nanmax(data))
    if not lines or largest == 0:
        return 1.0
    near, far = (_rms_second_difference(lines, step, largest) for step in (lag, 2 * lag))
    if near <= 8 * np.finfo(np.float64).eps or math.isnan(near + far):
        return 1.0
    return math.log2(far / near) if far > 0 else -math.inf


def auto_dimension(hurst: float, variables: int) -> float:
    """The value of dimension = "auto".

    It stays 0.1 below the maximum, where maps stop contracting.
    """
    return min(max(variables + 1 - hurst, variables), variables + 0.9)


def rms_second_difference(data: Floats, lag: int) -> float:
    """The RMS second difference at a lag, pooled over the axes. NaN if no axis is long enough."""
    lines = [np.moveaxis(data, axis, 0) for axis in range(data.ndim) if data.shape[axis] > 2 * lag]
    largest = float(max(-np.nanmin(data), np.nanmax(data))) or 1
    return _rms_second_difference(lines, lag, largest) * largest


def hurst_below_spacing(data: Floats) -> float:
    """The Hurst exponent to expect in the two octaves below the data's spacing.

    Real surfaces get smoother towards fine scales, so the trend of the last two octaves is
    carried on to the middle of the next two.
    """
    fine, coarse = (max(hurst_exponent(data, lag), 0.0) for lag in (1, 2))
    return min(max(fine + 1.5 * max(fine - coarse, 0), 0.1), 2)


def relative_roughness(data: Floats) -> Floats:
    """The local RMS second difference at each vertex, relative to the data's range."""
    from scipy.ndimage import gaussian_filter

    squares, unit = np.zeros(data.shape, np.float32), float(np.ptp(data)) or 1
    for lines, sums in ((data, squares), (data.T, squares.T)):
        second = np.square(np.diff(lines, 2, axis=0) / unit, dtype=np.float32)
        sums[1:-1] += second
        sums[[0, -1]] += second[[0, -1]]
    # Flat vertices are masked, so that the blur cannot spread roughness into a lake.
    return np.asarray(np.sqrt(gaussian_filter(squares, 1) * (squares > 1e-24)), np.float64)


def _rms_second_difference(lines: list[Floats], lag: int, unit: float) -> float:
    total, count = 0.0, 0
    for line in lines:
        step = max(_AT_ONCE * len(line) // line.size, 16)
        for start in range(0, len(line) - 2 * lag, step):
            part = line[start : start + step + 2 * lag]
            second = (part[2 * lag :] - 2 * part[lag:-lag] + part[: -2 * lag]) / unit
            squares = np.square(second, out=second)
            if np.isnan(squares.max()):
                squares = squares[~np.isnan(squares)]
            total, count = total + float(squares.sum()), count + squares.size
    return math.sqrt(total / count) if count else math.nan
