"""A quadratic grid's maps."""

from __future__ import annotations

from functools import partial

import numpy as np

from gpufis._arrays import Floats
from gpufis.attractors.common.conditions.contraction import Decay
from gpufis.attractors.common.evaluation.maps import Edges, Maps, Orders
from gpufis.attractors.equations.maps import EquationSurface, derivative_maps
from gpufis.attractors.quadratic_grid.equations import is_constant_along, quadratic_equations


class QuadraticMaps(EquationSurface):
    seam_advice = "these maps join only for special data, but a grid's mirror join always does"
    may_be_undefined = False

    def __init__(self, z: Floats, table: Floats, decay: Decay, order: int) -> None:
        """`table` and `order` are those of `quadratic_equations`."""
        self.table, self.order = table, order
        extremes = np.array([[0], decay.detail[:1]] if order else [[z.min()], [z.max()]])
        super().__init__(quadratic_equations(z, table, order), decay, extremes, not order)

    def open_edges(self) -> list[Edges]:
        return [] if self.order else super().open_edges()

    def _differentiated(self, orders: Orders, components: frozenset[int]) -> Maps:
        constant_along = partial(is_constant_along, self.order)
        return derivative_maps(self.equations, orders, components, constant_along, shown=1)
