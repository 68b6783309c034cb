"""The points of the attractor that a frame is drawn from."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats, greatest, least
from gpufis._errors import InputError
from gpufis.attractors.common.maps import LatticeAxis, Maps, Query
from gpufis.engine.backend import Backend, Buffer, Struct, groups_of
from gpufis.engine.program import Program
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.window import Window

HORIZONS = Program.of("rendering/horizons.cu")
SHRINK = 4
_BOUND_ROWS = 8

_SURVEY_STEPS = 47  # a prime, so that it does not fall in step with the maps
_SURVEY_PLACES = np.linspace(0, 1, _SURVEY_STEPS + 1)
_FAINTEST = 2e-12
"""A range below this share of the values themselves is drawn ever flatter: it is rounding."""
_TALLEST, _FLATTEST = 0.38, 0.05
_CALM_SLOPE = 3.1  # the RMS slope, in ranges across the window, up to which it is drawn tallest


@dataclass(frozen=True)
class Survey:
    """A quick, coarse look at the window, which sets the units of all the finer work."""

    query: Query
    """Brings the window's values to within about 1/2 of 0, whatever the data's units."""
    values: Floats

    @classmethod
    def of(cls, maps: Maps, window: Window, mix: tuple[float, ...], backend: Backend) -> Survey:
        x, y = (
            low + (start + _SURVEY_PLACES / window.zoom) * (high - low)
            for start, (low, high) in zip(window.start, maps.region, strict=True)
        )
        spread = _spread(maps, mix)
        query = Query(mix, tolerance=1e-4 * spread / window.zoom**2)
        values = maps.at_crossings(backend, x, y, query)
        low, high = least(values), greatest(values)
        if math.isnan(low):
            if maps.holes:
                raise InputError("the window holds only missing data. Move camera.target.")
            raise InputError(
                "the window misses the region, or only grazes it. Move camera.target or look.slice."
            )
        noise = _FAINTEST * max(-low, high, float(np.abs(mix) @ np.abs(maps.extremes).max(axis=0)))
        query = _query(mix, (low + high) / 2, max(high - low, noise), spread)
        return cls(query, (values - query.offset) / query.unit)

    @classmethod
    def spanning(cls, maps: Maps, mix: tuple[float, ...], span: tuple[float, float]) -> Survey:
        """Where the range is given, and there is no need to look."""
        query = _query(mix, sum(span) / 2, span[1] - span[0], _spread(maps, mix))
        return cls(query, np.array([[-0.5, 0.5]]))

    def within(self, error: float) -> Query:
        """The query, to this share of the range."""
        return replace(self.query, tolerance=error * self.query.unit)

    def fitted_height(self, maps: Maps, window: Window) -> float:
        """How tall to draw the range: lower for busier data, which would turn into needles.

        Between a few data points the busyness is the subject, and is flattened less.
        """
        slopes = [
            rise * _SURVEY_STEPS / extent
            for rise, extent in zip(self._rises, window.extent, strict=True)
        ]
        busy = max(math.hypot(*slopes) / _CALM_SLOPE, 1)
        flattest = max(_FLATTEST, 0.45 / math.sqrt(max(max(maps.cells) / window.zoom, 4)))
        return min(max(_TALLEST / busy**1.45, flattest), _TALLEST * math.sqrt(min(window.extent)))

    @cached_property
    def _rises(self) -> list[float]:
        """Along x and y: the standard deviation of the differences between neighbours."""
        rises = self.values[:, 1:] - self.values[:, :-1], self.values[1:] - self.values[:-1]
        return [_deviation(rise[rise == rise]) for rise in rises]


def _deviation(values: Floats) -> float:
    if not values.size:
        return 0
    about_mean = values - values.sum() / values.size
    return math.sqrt(np.square(about_mean).sum() / values.size)


def _spread(maps: Maps, mix: tuple[float, ...]) -> float:
    return float(np.abs(mix) @ (maps.extremes[1] - maps.extremes[0]))


def _query(mix: tuple[float, ...], middle: float, unit: float, spread: float) -> Query:
    return Query(mix, middle, max(unit, 1e-290), single=spread <= 16 * unit)


@dataclass
class LatticeValues(Struct):
    """The kernels' Lattice."""

    values: Buffer
    columns: int
    rows: int


@dataclass(frozen=True)
class Lattice:
    """The values of a query on an even lattice over the window, with its extremes."""

    columns: LatticeAxis
    rows: LatticeAxis
    query: Query
    values: Buffer
    mean: Buffer
    """Of each SHRINK x SHRINK block, in the padded rows of kernels/rendering/horizons.cu."""
    lows: Floats = field(default_factory=lambda: np.full((1, 1), -0.5))
    highs: Floats = field(default_factory=lambda: np.full((1, 1), 0.5))
    """Once it is `measured`: the extremes of a few hundred blocks; NaN outside the region."""

    @classmethod
    def sample(
        cls,
        maps: Maps,
        columns: LatticeAxis,
        rows: LatticeAxis,
        query: Query,
        buffers: Buffers,
        name: str,
    ) -> Lattice:
        """Apply the maps. The result lasts until `name` is used again with the same buffers."""
        values = buffers.get(name, (rows.count, columns.count), np.float32, buffers.backend.lanes)
        maps.fill(buffers.backend, values, columns, rows, query)
        return cls._reduced(values, columns, rows, query, buffers, name, maps.broken)

    @classmethod
    def of_cells(
        cls, maps: Maps, columns: LatticeAxis, rows: LatticeAxis, domains: bool, buffers: Buffers
    ) -> Lattice:
        tints = cell_tints(
            maps, columns.places(*maps.region[0]), rows.places(*maps.region[1]), domains
        )
        values = buffers.get(
            "cells", (rows.count, columns.count), np.float32, buffers.backend.lanes
        )
        buffers.backend.copy(values, buffers.backend.upload(tints.astype(np.float32)))
        lattice = cls._reduced(values, columns, rows, Query(()), buffers, "cells", False)
        low, high = (np.full((1, 1), float(np.float32(end))) for end in (tints.min(), tints.max()))
        return replace(lattice, lows=low, highs=high)

    @classmethod
    def _reduced(
        cls,
        values: Buffer,
        columns: LatticeAxis,
        rows: LatticeAxis,
        query: Query,
        buffers: Buffers,
        name: str,
        gaps: bool,
    ) -> Lattice:
        backend = buffers.backend
        across, along = groups_of(columns.count, SHRINK), groups_of(rows.count, SHRINK)
        bands = groups_of(along, _BOUND_ROWS)
        mean = buffers.get(f"{name} mean", (along + 1, backend.lanes + across), np.float32)
        extremes = _extremes(buffers, columns, rows)[int(name != "height")]
        backend.launch(
            HORIZONS,
            "reduce_lattice",
            backend.groups(across) * bands,
            lattice=LatticeValues(values, columns.count, rows.count),
            mean=mean,
            low=extremes[0],
            high=extremes[1],
            gaps=gaps,
        )
        return cls(columns, rows, query, values, mean)

    def bounded(self, low: NDArray[np.float32], high: NDArray[np.float32]) -> Lattice:
        """With its own extremes."""
        # NumPy reduces whole rows far more quickly than short runs.
        starts = np.arange(0, low.shape[1], _BOUND_ROWS)
        blocks = np.minimum(starts + np.arange(_BOUND_ROWS)[:, None], low.shape[1] - 1)
        lows = np.minimum.reduce(low.T[blocks]).T.astype(np.float64)
        highs = np.maximum.reduce(high.T[blocks]).T.astype(np.float64)
        if (empty := lows > highs).all():
            raise InputError("the window only grazes the region. Move camera.target or look.slice.")
        lows[empty] = highs[empty] = np.nan
        return replace(self, lows=lows, highs=highs)

    @property
    def record(self) -> LatticeValues:
        return LatticeValues(self.values, self.columns.count, self.rows.count)

    @cached_property
    def middle(self) -> float:
        return (least(self.lows) + greatest(self.highs)) / 2

    @property
    def span(self) -> Floats:
        """The ends of `range`, in the data's units."""
        ends = self.middle + np.array([-0.5, 0.5]) * self.range
        return np.asarray(self.query.offset + self.query.unit * ends)

    @cached_property
    def range(self) -> float:
        """Never much under the survey's, so that rounding on a flat sheet is not magnified."""
        return max(greatest(self.highs) - least(self.lows), 0.5)


def measured(lattices: dict[str, Lattice], buffers: Buffers) -> dict[str, Lattice]:
    """Lattices that were just sampled under these names, with their extremes, after one wait."""
    if not lattices:
        return {}
    any_one = next(iter(lattices.values()))
    extremes = buffers.backend.download(_extremes(buffers, any_one.columns, any_one.rows))
    return {name: one.bounded(*extremes[int(name != "height")]) for name, one in lattices.items()}


def _extremes(buffers: Buffers, columns: LatticeAxis, rows: LatticeAxis) -> Buffer:
    """Of the heights and of the tints: the least and greatest values, by band and coarse column."""
    shape = groups_of(rows.count, SHRINK * _BOUND_ROWS), groups_of(columns.count, SHRINK)
    return buffers.get("extremes", (2, 2, *shape), np.float32)


def cell_tints(maps: Maps, x: Floats, y: Floats, domains: bool) -> Floats:
    """On a lattice: a value for each cell, or for its domain, that sets it apart from the next."""
    return np.asarray(maps.locate(x, y[:, None])[domains] * 0.618034 % 1)
