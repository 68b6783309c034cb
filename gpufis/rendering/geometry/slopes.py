"""How steep a surface is at each scale, which decides how fine a lattice it is lit on.

A rough surface's slopes grow without end, so lighting it at a pixel's scale would darken it as the
picture grew. Measured terrain has bounded slopes, and a coarse lattice would blur its light. One
rule serves both: light the finest lattice whose RMS slope, as drawn, is still moderate.

A fineness is a number of steps along the region's longer side.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gpufis.attractors.common.evaluation.maps import Maps, Query
from gpufis.attractors.common.sampling.lattices import LatticeAxis
from gpufis.engine.backend import Backend
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.cameras.window import Window, deepest_zoom
from gpufis.rendering.geometry.survey import spread_of

FEWEST_LIGHT_STEPS = 100
"""The fewest steps across the window on which any surface is lit."""
_SHADOW_STRIDE, _SKY_STRIDE = 2, 7
_MOST_SKY_STEPS = 512  # across the window, up to which the sky is found on every point of the data
_MODERATE = 1.6  # the greatest RMS slope that counts as moderate
# a slope up to this factor above that of the data's own cells is moderate too
_MEASURED_GROWTH = 1.2
_GREATEST_TILT = 0.4  # the tangent by which detail that is too rough to light may tilt a normal
_RUNG = 4  # the ratio between successive finenesses, or rungs, at which slopes are measured
_TOLERANCE = 0.02  # the error allowed in a height, in steps, for data that is as tall as it is wide

_SEQUENCE = np.outer([0.7548777, 0.5698403, 0.618034], np.arange(1, 65)) % 1
_STARTS = 0.04 + 0.92 * _SEQUENCE[:2]
"""Evenly spread places, as shares of the region, from which slopes are measured."""
_WAYS = np.array([trace(2 * np.pi * _SEQUENCE[2]) for trace in (np.cos, np.sin)])


class SlopeProfile:
    """A surface's RMS slope by fineness, in its heights' units over the region's longer side.

    It belongs to the whole region and not to a view, so the light holds still as a camera moves.
    """

    def __init__(
        self, maps: Maps, mix: tuple[float, ...], extent: tuple[float, float], backend: Backend
    ) -> None:
        self._maps, self._mix, self._backend = maps.without_holes(), mix, backend
        low, high = np.array(maps.region).T[..., None]
        self._starts = low + _STARTS * (high - low)
        self._ways = _WAYS * (high - low) / np.array(extent)[:, None]
        self._last_rung = max(int(math.log(deepest_zoom(maps, coordinates=64), _RUNG)), 3)
        self._slopes: dict[int, float] = {}
        self.data_fineness = math.sqrt(math.prod(maps.cells) / math.prod(extent))
        self._has_detail = maps.unseen(mix, [LatticeAxis(n, 0, 0) for n in maps.cells]) > 0

    def measure(self, *spans: tuple[float, float]) -> None:
        """Measures, in one batch, the rungs that `at` needs within these (low, high) finenesses."""
        rungs = {
            rung
            for low, high in spans
            for rung in range(int(self._rung(low)), math.ceil(self._rung(high)) + 1)
        }
        if not (missing := sorted(rungs - self._slopes.keys())):
            return
        finenesses = float(_RUNG) ** np.array(missing)
        offsets = np.append(0, 1 / finenesses)[:, None]
        places = self._starts[:, None] + offsets * self._ways[:, None]
        tolerance = _TOLERANCE * spread_of(self._maps, self._mix) / finenesses[-1]
        query = Query(self._mix, tolerance=tolerance)
        heights = self._maps.at(self._backend, places.reshape(2, -1), query)
        start, *ends = heights.reshape(len(offsets), -1)
        for rung, fineness, end in zip(missing, finenesses, ends, strict=True):
            rises = (end - start)[np.isfinite(end - start)]
            # A slope in one direction has half the mean square of the gradient.
            rms = math.hypot(*rises) * math.sqrt(2 / max(len(rises), 1))
            self._slopes[rung] = max(float(rms * fineness), 1e-300)

    def at(self, fineness: float) -> float:
        """The RMS slope at a fineness, by log-log interpolation.

        Call `measure` on that span first.
        """
        rung = self._rung(fineness)
        coarse, fine = self._slopes[int(rung)], self._slopes[math.ceil(rung)]
        return float(coarse ** (1 - rung % 1) * fine ** (rung % 1))

    def finest_within(self, limit: float, low: float, high: float) -> float:
        """The finest fineness from `low` to `high` up to which the slope stays within a limit.

        The limit is raised to the slope of the data's own cells, which is measured and not made up.
        """
        if low >= high or not self._has_detail:
            return high
        own = 2 * self.data_fineness
        self.measure((own, own), (low, high))
        limit, fineness = max(limit, _MEASURED_GROWTH * self.at(own)), low
        while fineness < high and (slope := self.at(fineness)) < limit:
            finer = min(_RUNG ** math.floor(math.log(fineness, _RUNG) + 1 + 1e-9), high)
            if (steeper := self.at(finer)) > limit:
                share = math.log(limit / slope) / math.log(steeper / slope)
                return float(fineness * (finer / fineness) ** share)
            fineness = finer
        return fineness

    def _rung(self, fineness: float) -> float:
        return min(max(math.log(fineness, _RUNG), 3), self._last_rung)


@dataclass(frozen=True)
class Resolution:
    """How much coarser than the drawn lattice one kind of light may be found, to save time."""

    stride: int
    """Steps of the drawn lattice in one of the light's."""
    least: float
    """The fineness that the stride does not go below, so that the data's own points all count."""

    def beside(self, drawn: float) -> float:
        """The light's fineness, given the drawn lattice's."""
        return min(max(drawn / self.stride, self.least), drawn)


@dataclass(frozen=True)
class LightScale:
    """The finenesses at which one surface's shadows and sky light are computed."""

    profile: SlopeProfile
    finest: float
    """The finest fineness at which the slopes are moderate, up to the finest that is drawn."""
    shadows: Resolution
    sky: Resolution

    @classmethod
    def of(
        cls,
        maps: Maps,
        mix: tuple[float, ...],
        window: Window,
        vertical: float,
        drawn: float,
        buffers: Buffers,
    ) -> LightScale:
        """`vertical` is the drawn height of one data unit, and `drawn` is the drawn lattice's
        fineness.
        """
        key = maps, mix, window.family.sides
        profile = buffers.reuse("slopes", key, lambda: SlopeProfile(*key, buffers.backend.host))
        # Just under the data's fineness, so that rounding never asks for the next lattice.
        own, fewest = 0.9999 * profile.data_fineness, FEWEST_LIGHT_STEPS * window.zoom
        shadows = Resolution(_SHADOW_STRIDE, max(2 * own, fewest))
        sky = Resolution(_SKY_STRIDE, min(max(own, fewest), _MOST_SKY_STEPS * window.zoom))
        moderate = _MODERATE * window.zoom / vertical
        return cls(profile, profile.finest_within(moderate, shadows.least, drawn), shadows, sky)

    def tilt_damping(self, drawn: float) -> float:
        """The `tilt_damping` of kernels/rendering/surface.cuh, for a lattice of this fineness."""
        if drawn <= self.finest:
            return 0
        self.profile.measure((self.finest, self.finest), (drawn, drawn))
        lit_share = min(self.profile.at(self.finest) / self.profile.at(drawn), 1)
        return (1 - lit_share**2) / _GREATEST_TILT**2
