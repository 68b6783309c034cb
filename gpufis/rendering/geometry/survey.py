"""A quick, coarse sample of the window, which sets the offset and unit of all finer lattices."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from gpufis._arrays import Floats, nan_max, nan_min
from gpufis._errors import InputError
from gpufis.attractors.common.evaluation.maps import Maps, Query
from gpufis.engine.backend import Backend
from gpufis.rendering.cameras.window import Window

_STEPS = 40  # across the window
_FAINTEST = 5e-12
"""A range below this share of the values is rounding error, and is drawn ever flatter."""
_TALLEST, _FLATTEST = 0.38, 0.05
# up to this RMS slope, in ranges per window width, a surface is drawn at its tallest
_CALM_SLOPE = 2.7


@dataclass(frozen=True)
class Survey:
    query: Query
    """A query that scales the window's values to about [-1/2, 1/2], whatever the data's units."""
    slope: float
    """The RMS slope at the survey's scale, in those units across the window."""

    @classmethod
    def of(cls, maps: Maps, window: Window, mix: tuple[float, ...], backend: Backend) -> Survey:
        blend = window.family.blend(_STEPS * window.zoom)
        factors = blend.fine.factors_from(blend.coarse)
        columns, rows = window.covered_by(blend.fine, factors)
        spread = spread_of(maps, mix)
        query = Query(mix, tolerance=1e-4 * spread / window.zoom**2)
        (values,) = maps.on_patches(backend, [columns], [rows], query)
        low, high = nan_min(values), nan_max(values)
        if math.isnan(low):
            if maps.holes:
                raise InputError("the window holds only missing data. Move camera.target.")
            raise InputError(
                "the window misses the region, or only grazes it. Move camera.target or look.slice."
            )
        noise = _FAINTEST * max(-low, high, float(np.abs(mix) @ np.abs(maps.extremes).max(axis=0)))
        query = _query(mix, (low + high) / 2, max(high - low, noise), spread)
        values = (values - query.offset) / query.unit
        across, along = window.spacing(0, columns), window.spacing(1, rows)
        fine = _slope(values, across, along)
        thinned = values[:: factors[1], :: factors[0]]
        coarse = _slope(thinned, across * factors[0], along * factors[1])
        return cls(query, coarse + blend.share * (fine - coarse))

    @classmethod
    def spanning(cls, maps: Maps, mix: tuple[float, ...], span: tuple[float, float]) -> Survey:
        """A survey for a range that is given, which needs no sampling."""
        return cls(_query(mix, sum(span) / 2, span[1] - span[0], spread_of(maps, mix)), 0)

    def within(self, error: float) -> Query:
        """The query, with a tolerance of `error` times the range."""
        return replace(self.query, tolerance=error * self.query.unit)

    def tallness(self, maps: Maps, window: Window, spread: float) -> float:
        """How tall to draw a range of `spread` units, in window widths.

        Busier data is drawn lower, so that it does not turn into needles. With only a few data
        points the roughness is the subject, so it is flattened less.
        """
        busy = max(self.slope / spread / _CALM_SLOPE, 1)
        flattest = max(_FLATTEST, 0.45 / math.sqrt(max(max(maps.cells) / window.zoom, 4)))
        return min(max(_TALLEST / busy**1.45, flattest), _TALLEST * math.sqrt(min(window.extent)))


def _slope(values: Floats, across: float, along: float) -> float:
    """A lattice's RMS slope, after removing its mean tilt."""
    along_x, along_y = values[:, 1:] - values[:, :-1], values[1:] - values[:-1]
    return math.hypot(_deviation(along_x) / across, _deviation(along_y) / along)


def _deviation(values: Floats) -> float:
    if math.isnan(total := values.sum()):
        values = values[~np.isnan(values)]
        total = values.sum()
    if not values.size:
        return 0
    return math.sqrt(np.square(values - total / values.size).sum() / values.size)


def spread_of(maps: Maps, mix: tuple[float, ...]) -> float:
    return float(np.abs(mix) @ (maps.extremes[1] - maps.extremes[0]))


def _query(mix: tuple[float, ...], middle: float, unit: float, spread: float) -> Query:
    return Query(mix, middle, max(unit, 1e-290), single=spread <= 16 * unit)
