"""The distribution of a function's heights."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gpufis._arrays import Floats
from gpufis._errors import InputError
from gpufis.analysis.peaks import find_peaks
from gpufis.attractors.common.curve_maps import CurveMaps
from gpufis.attractors.common.maps import Maps, Query
from gpufis.attractors.common.theory import Theory
from gpufis.attractors.curves.extremes import Extremes
from gpufis.attractors.curves.extruded import Extruded
from gpufis.attractors.data_points import DataPoints
from gpufis.engine.backend import Backend

_SAMPLES = 2**17
_SEEKERS, _TRIES, _ROUNDS = 32, 48, 14
_CARE = 1e6


@dataclass(frozen=True)
class Heights:
    """Of the first component. A figure that is not defined is None."""

    low: float
    high: float
    mean: float
    deviation: float
    mean_distance: float
    skewness: float | None
    kurtosis: float | None
    linear_mean: float | None
    linear_distance: float | None
    """The RMS distance from the linear interpolant."""

    @classmethod
    def of(cls, maps: Maps, theory: Theory, data: DataPoints | None, backend: Backend) -> Heights:
        """The search for the range also starts from the highest and lowest of `data`."""
        query = Query(maps.component(0), tolerance=1e-5 * float(np.ptp(maps.extremes[:, 0])))
        points = maps.spread(_even_shares(maps.variables + 1, theory.affordable(_SAMPLES)))
        values = maps.at(backend, points, query)
        if maps.holes:
            points, values = points[:, ~np.isnan(values)], values[~np.isnan(values)]
            if len(values) <= _SEEKERS:
                raise InputError("so much of the data is missing that it cannot be measured.")
        starts = points, values
        if data:
            starts = np.hstack([points, data.places.T]), np.append(values, data.values[:, 0])
        low, high = _range(maps, query, *starts, backend)
        linear_mean = linear_distance = None
        if theory.linear and theory.data is not None:
            if not maps.holes:
                low, high = min(low, float(theory.data.min())), max(high, float(theory.data.max()))
            linear = theory.linear.at(backend, points, query)
            linear_mean, linear_distance = float(linear.mean()), _rms(values - linear)
        mean = float(values.mean()) if theory.mean is None or maps.holes else theory.mean
        if high - low <= 64 * np.spacing(max(-low, high)):
            return cls(low, high, mean, 0, 0, None, None, linear_mean, linear_distance and 0)
        deviation = _rms(values - mean)
        scaled = (values - mean) / deviation
        squares = scaled * scaled
        moments = float((squares * scaled).mean()), float((squares * squares).mean())
        distance = float(np.abs(values - mean).mean())
        return cls(low, high, mean, deviation, distance, *moments, linear_mean, linear_distance)


def _rms(values: Floats) -> float:
    unit = float(np.abs(values).max()) or 1
    return unit * float(np.sqrt(np.square(values / unit).mean()))


def _even_shares(axes: int, count: int) -> Floats:
    """Points that cover the unit box more evenly than random ones, by irrational strides."""
    root = 2.0
    for _ in range(60):
        root = (1 + root) ** (1 / (axes + 1))
    strides = root ** -np.arange(1.0, axes + 1)
    return np.asarray((0.5 + np.outer(strides, np.arange(count))) % 1)


def _range(
    maps: Maps, query: Query, points: Floats, values: Floats, backend: Backend
) -> tuple[float, float]:
    """By search, so a rough surface may go a little further."""
    curve = maps.curve if isinstance(maps, Extruded) else maps
    if isinstance(curve, CurveMaps) and Extremes.suit(curve):
        lows, highs = Extremes(curve.without_holes(), query.mix, backend).over(0, 1, 1024)
        if curve.holes:
            known = ~curve.holes.at(np.linspace(*curve.region[0], 2049)[1::2])
            lows, highs = np.append(lows[known], values), np.append(highs[known], values)
        return float(lows.min()), float(highs.max())
    (low, high), random, ends = np.array(maps.region).T[..., None], np.random.default_rng(0), []
    for sign in (-1, 1):
        near, scores, reach = (
            points,
            sign * values,
            (high - low) * 4 / len(values) ** (1 / len(low)),
        )
        for _ in range(_ROUNDS):
            best = np.argpartition(-np.nan_to_num(scores, nan=-np.inf), _SEEKERS)[:_SEEKERS]
            near, scores = near[:, best], scores[best]
            tried = near.repeat(_TRIES, axis=1)
            tried = (tried + reach * random.uniform(-1, 1, tried.shape)).clip(low, high)
            near = np.hstack([near, tried])
            scores, reach = np.append(scores, sign * maps.at(backend, tried, query)), reach / 2.5
        ends.append(sign * float(np.nanmax(scores)))
    if maps.variables == 2 and (peaks := find_peaks(maps, query.mix, backend, _CARE)):
        return min(ends[0], peaks.low), max(ends[1], peaks.high)
    return ends[0], ends[1]
