"""A curve swept along y."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis.attractors.common.conditions.contraction import Decay
from gpufis.attractors.common.evaluation.maps import Cell, Maps, Orders, Query, rectangle
from gpufis.attractors.common.sampling.game import ChaosGame
from gpufis.attractors.common.sampling.lattices import LatticeAxis, Subdivision
from gpufis.attractors.common.sampling.quadrature import Quadrature
from gpufis.attractors.equations.equations import CellNumbers, Equations
from gpufis.attractors.equations.maps import EquationCurve
from gpufis.attractors.equations.partition import Partition
from gpufis.engine.backend import Backend, Buffer
from gpufis.engine.program import Program


class Extruded(Maps):
    def __init__(self, curve: Maps, extent: float) -> None:
        self.curve, self.extent = curve, extent
        self.decay = curve.decay
        self.components, self.extremes = curve.components, curve.extremes
        self.region, self.cells = (*curve.region, (0.0, extent)), (curve.cells[0],) * 2
        self.holes, self.has_game = curve.holes, curve.has_game

    def evaluate(
        self, backend: Backend, points: Buffer, query: Query, lower: int | None = None
    ) -> Buffer:
        return self._curve.evaluate(backend, points[:1], query)

    def fill(
        self, backend: Backend, out: Buffer, columns: LatticeAxis, rows: LatticeAxis, query: Query
    ) -> None:
        self._curve.fill(backend, out[:1], columns, LatticeAxis.spanning(1), query)
        done = 1
        while more := min(done, rows.count - done):
            backend.copy(out[done : done + more], out[:more])
            done += more

    @property
    def subdivisions(self) -> tuple[Subdivision, ...]:
        return *self.curve.subdivisions, Subdivision(1, math.inf, False)

    def locate(self, *coordinates: Floats) -> tuple[Indices, Indices]:
        return self.curve.locate(coordinates[0])

    def cell(self, number: int) -> Cell | None:
        cell, along = self.curve.cell(number), self.region[1]
        return cell and Cell(
            rectangle(cell.corners[0], along), rectangle(cell.domain_corners[0], along)
        )

    @property
    def _curve(self) -> Maps:
        return self.curve if self.depth is None else self.curve.at_depth(self.depth)

    def quadratures(self) -> Iterator[Quadrature]:
        for rule in self.curve.quadratures():
            yield replace(rule, points=np.pad(rule.points, ((0, 1), (0, 0))))

    def _differentiated(self, orders: Orders, components: frozenset[int]) -> Maps:
        if not orders[1]:
            return Extruded(self.curve.derivative(orders[:1], components), self.extent)
        numbers = CellNumbers(Partition.of_curve(np.linspace(*self.region[0], 3)))
        zeros, sizes = (numbers.add(0),) * self.components, np.zeros((2, self.components))
        level = EquationCurve(Equations(numbers, zeros, zeros), Decay(np.zeros(()), *sizes), sizes)
        level.holes = self.holes
        return Extruded(level, self.extent)

    def game(self) -> ChaosGame:
        game = self.curve.game()
        readout = np.insert(np.pad(game.readout, ((0, 0), (0, 1))), 1, 0, axis=0)
        readout[1, -1] = self.extent
        return replace(game, origin=np.insert(game.origin, 1, 0), readout=readout, even_planes=1)

    def programs(self) -> list[Program]:
        return self.curve.programs()
