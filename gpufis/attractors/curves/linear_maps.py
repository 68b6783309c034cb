"""The maps of a curve that are linear in the height: kernels/attractors/forms/curve.cu."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis.attractors.common.base.curve_maps import CurveMaps
from gpufis.attractors.common.conditions.contraction import Decay
from gpufis.attractors.common.conditions.recurrence import Recurrence
from gpufis.attractors.common.evaluation.maps import Maps, Orders
from gpufis.attractors.common.sampling.quadrature import Quadrature
from gpufis.attractors.equations.equations import CellNumbers, Equations, component
from gpufis.attractors.equations.maps import derivative_maps
from gpufis.attractors.equations.partition import Partition
from gpufis.attractors.equations.quadrature import quadratures_of
from gpufis.attractors.expressions.tree import total
from gpufis.engine.backend import first_search_step
from gpufis.engine.program import Program
from gpufis.engine.records import Resident


class LinearCurveMaps(CurveMaps):
    def __init__(
        self,
        x: Floats,
        values: Floats,
        table: Floats,
        decay: Decay,
        sources: Indices,
        recurrence: Recurrence,
    ) -> None:
        """`table` has, for each cell, a row for each term of q_c and then the rows of S_c."""
        super().__init__(x, sources, recurrence)
        cells, self.components = len(table), values.shape[1]
        self.decay, self.states = decay, values
        self.extremes = np.stack([values.min(axis=0), values.max(axis=0)])
        self._offsets, self.couplings = np.split(table, [-self.components], axis=1)
        self.form_program = Program.of(
            "attractors/forms/curve.cu", COMPONENTS=self.components, TERMS=self._offsets.shape[1]
        )
        form = {"knots": self.knots, "ends": self.knots[sources], "data": values, "maps": table}
        self.form = Resident(form | {"cells": cells, "reach": first_search_step(cells)})

    def _starts(self, cells: Indices) -> Floats:
        return np.column_stack([self.knots[cells], self.states[cells]])

    def quadratures(self) -> Iterator[Quadrature]:
        return quadratures_of(self._equations())

    def _differentiated(self, orders: Orders, components: frozenset[int]) -> Maps:
        return derivative_maps(self._equations(), orders, components)

    def _equations(self) -> Equations:
        numbers = CellNumbers(Partition.of_curve(self.x, self.sources, self.recurrence))
        indices, trees = range(self.components), []
        for row in indices:
            coupled = total(numbers.add(self.couplings[:, row, c]) * component(c) for c in indices)
            trees.append(numbers.polynomial(self._offsets[..., row]) + coupled)
        seeds = tuple(map(numbers.interpolant, self.states.T))
        return Equations(numbers, tuple(trees), seeds)
