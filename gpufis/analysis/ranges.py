"""The least and greatest values of a function, from several independent searches."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from gpufis._arrays import Floats
from gpufis.analysis.climbing import UNREACHED, evolved_range, hill_climb
from gpufis.analysis.estimate import Estimate
from gpufis.analysis.peaks import find_peaks
from gpufis.attractors.common.base.curve_maps import CurveMaps
from gpufis.attractors.common.evaluation.maps import Maps, Query
from gpufis.attractors.curves.extremes import Extremes
from gpufis.attractors.curves.extruded import Extruded
from gpufis.engine.backend import Backend

_ROUNDS = 14
_CARE = 1e6
_TOLERANCE = 1e-5  # as a share of the range
_BINS = 2**11
_MOST_EVOLVED_CELLS = 2**12
_SMOOTH = 0.4  # a contraction below which searches among points find the extremes


def find_range(
    maps: Maps, mix: tuple[float, ...], points: Floats, values: Floats, backend: Backend
) -> tuple[Estimate, Estimate]:
    """Returns a mix's minimum and maximum, starting from known `points` and their `values`.

    The uncertainty is the gap between the two best searches. Where value iteration cannot be used,
    it also includes the levels that a float64 point cannot resolve.
    """
    if isinstance(maps, Extruded):
        maps = maps.curve if maps.depth is None else maps.curve.at_depth(maps.depth)
        points = points[:1]
    found, unseen = [*_among_points(maps, mix, points, values, backend)], 0.0
    if _can_evolve(maps):
        found += [evolved_range(maps, mix, bins) for bins in (_BINS // 8, _BINS)]
    else:
        unseen = maps.beyond_float64(mix)
        if isinstance(maps, CurveMaps) and Extremes.suit(maps) and maps.depth is None:
            found.append(_of_a_curve(maps, mix, values, backend))
    lows = sorted(low for low, _ in found)[:2]
    highs = sorted((high for _, high in found), reverse=True)[:2]
    least = unseen + UNREACHED * (highs[0] - lows[0])
    low, high = (Estimate(float(ends[0]), least + float(np.ptp(ends))) for ends in (lows, highs))
    return low, high


def _can_evolve(maps: Maps) -> bool:
    whole = maps.has_game and maps.depth is None and not maps.holes
    wanted = maps.decay.rate > _SMOOTH and math.prod(maps.cells) <= _MOST_EVOLVED_CELLS
    return whole and wanted and maps.game().follows_maps


def _of_a_curve(
    maps: CurveMaps, mix: tuple[float, ...], values: Floats, backend: Backend
) -> tuple[float, float]:
    lows, highs = Extremes(maps.without_holes(), mix, backend).over(0, 1, 1024)
    if maps.holes:
        known = ~maps.holes.at(np.linspace(*maps.region[0], 2049)[1::2])
        lows, highs = np.append(lows[known], values), np.append(highs[known], values)
    return float(lows.min()), float(highs.max())


def _among_points(
    maps: Maps, mix: tuple[float, ...], points: Floats, values: Floats, backend: Backend
) -> Iterator[tuple[float, float]]:
    query = Query(mix, tolerance=_TOLERANCE * float(np.abs(mix) @ np.ptp(maps.extremes, axis=0)))
    low, high = np.array(maps.region).T[..., None]
    reach = (high - low)[:, 0] * 4 / len(values) ** (1 / len(low))

    def greatest(sign: int) -> Floats:
        def score(tried: Floats) -> Floats:
            return sign * maps.at(backend, tried.clip(low, high, out=tried), query)

        return sign * hill_climb(score, points, sign * values, reach, _ROUNDS)[1]

    lowest, highest = greatest(-1), greatest(1)
    yield lowest[-1], highest[-1]
    if maps.variables == 2 and (peaks := find_peaks(maps, mix, backend, _CARE)):
        yield peaks.low, peaks.high
    else:
        yield lowest[_ROUNDS // 2], highest[_ROUNDS // 2]
