"""A curve with detail, built as the first row of a surface whose two rows are equal."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis.attractors.common.evaluation.maps import Cell, Maps, Orders, Query, span_at
from gpufis.attractors.common.sampling.game import ChaosGame
from gpufis.attractors.common.sampling.lattices import LatticeAxis, Subdivision
from gpufis.attractors.common.theorems.theory import Theory
from gpufis.attractors.detail.maps import DetailMaps, MeasuredData
from gpufis.attractors.detail.statistics import Statistics
from gpufis.attractors.detail.water import Water
from gpufis.attractors.grid.axis import Axis
from gpufis.attractors.grid.maps import GridMaps
from gpufis.attractors.grid.tables import Tables
from gpufis.engine.backend import Backend, Buffer
from gpufis.engine.cpu import CpuBackend
from gpufis.engine.program import Program


def measured_curve(x: Floats, y: Floats, filled: Floats) -> MeasuredData:
    """Measures a curve's data. `y` has NaN where it is missing, and `filled` has none."""
    across, along = (Axis(v, np.array([0, len(v) - 1], np.int32)) for v in (x, np.arange(2.0)))
    tables = Tables.free_at_edges(np.stack([filled] * 2), across, along)
    return MeasuredData(tables, Statistics.of(y, [across.knots]), 1, Water.of(y))


def curve_theory(surface: DetailMaps, mix: tuple[float, ...]) -> Theory:
    theory = surface.theory()
    assert isinstance(theory.linear, GridMaps)
    return replace(theory, data=surface.tables.data[0, 0], linear=Edge.of(theory.linear))


def hurst_of(maps: Any) -> float:
    """The Hurst exponent of the first level of a surface's or a curve's detail."""
    maps = getattr(maps, "curve", maps)
    return float(getattr(maps, "surface", maps).hurst_schedule.first)


class Edge(Maps):
    """A curve that takes its values from a surface's first row."""

    def __init__(self, surface: Maps, x: Floats, values: Floats) -> None:
        self.surface, self.decay, self.extremes = surface, surface.decay, surface.extremes
        self.components, self.region, self.cells = 1, surface.region[:1], surface.cells[:1]
        self.x, self.values, self.has_game = x, values, surface.has_game

    @classmethod
    def of(cls, surface: GridMaps) -> Edge:
        return cls(surface, surface.axes[0].coordinates, surface.tables.data[:, 0].T)

    def evaluate(
        self, backend: Backend, points: Buffer, query: Query, lower: int | None = None
    ) -> Buffer:
        both = backend.empty((2, points.shape[1]), np.float64)
        backend.copy(both[0], points[0])
        backend.fill(both[1], 0)
        out = self._surface.evaluate(backend, both, query)
        if self.holes:
            self.holes.hide_points(backend, out, points)
        return out

    def fill(
        self, backend: Backend, out: Buffer, columns: LatticeAxis, rows: LatticeAxis, query: Query
    ) -> None:
        self._surface.fill(backend, out, columns, LatticeAxis.spanning(1), query)
        if self.holes:
            self.holes.hide_lattice(backend, out, columns.places(*self.region[0]))

    @property
    def subdivisions(self) -> tuple[Subdivision, ...]:
        return self.surface.subdivisions[:1]

    def locate(self, *coordinates: Floats) -> tuple[Indices, Indices]:
        cells = span_at(self.x, coordinates[0])
        return cells, cells

    def cell(self, number: int) -> Cell:
        ends = self.x[None, number : number + 2]
        return Cell(ends, ends)

    def game(self) -> ChaosGame:
        game = self.surface.game()
        return replace(game, origin=game.origin[::2], readout=game.readout[::2]).avoiding(
            self.holes
        )

    def programs(self) -> list[Program]:
        return self.surface.programs()

    def _differentiated(self, orders: Orders, components: frozenset[int]) -> Maps:
        surface = self.surface.derivative((*orders, 0), components)
        at_knots = surface.at(CpuBackend(), np.stack([self.x, 0 * self.x]), Query((1.0,)))
        return Edge(surface, self.x, at_knots[:, None])

    @property
    def _surface(self) -> Maps:
        return self.surface if self.depth is None else self.surface.at_depth(self.depth)
