"""Massopust's surface over an even grid on the unit square, with x and y the pre-image's:

    v_c = A x^2 + B y^2 + D x y + G + (scale + zz z + yz y + zx x) z

Its n-fold integral F_n has the components F_n itself, then for r = 1 ... n the integral r times in
x and n times in y at x = 1, then its counterpart at y = 1. Their maps are linear, and the
coefficients are polynomials in x and y.
"""

from __future__ import annotations

import numpy as np

from gpufis._arrays import Floats
from gpufis.attractors.equations.equations import SHARE, CellNumbers, Equations, component
from gpufis.attractors.expressions.tree import ZERO, Node, total
from gpufis.attractors.grid.axis import Axis, map_ends
from gpufis.attractors.grid.equations import grid_partition


def quadratic_equations(z: Floats, table: Floats, order: int) -> Equations:
    """The surface's equations. `order` is the number of integrations.

    `table` has each cell's A, B, D, G, scale, zz, yz and zx. For an integral it has F_n's offset by
    powers of x and y, and the scale. Then for each edge and each r come that component's weight in
    F_n, its offset and its couplings.
    """
    x, y = (Axis(np.linspace(0, 1, n), np.array([0, n - 1], np.int32)) for n in z.shape[::-1])
    numbers = CellNumbers(grid_partition(x, y, map_ends(x, y, False, None)))
    table = table.reshape(numbers.partition.count, -1)
    if order:
        trees = _integral(numbers, table, order)
        return Equations(numbers, trees, (ZERO,) * len(trees))
    a, b, d, g, scale, zz, yz, zx = map(numbers.add, table.T)
    (u, v), height = SHARE, component(0)
    tree = a * u * u + g + (d * u + b * v) * v + (scale + zx * u + yz * v + zz * height) * height
    return Equations(numbers, (tree,), (numbers.interpolant(z),))


def is_constant_along(order: int, index: int, axis: int) -> bool:
    """Whether component `index` is constant along `axis`, because it lies on the edge x = 1 or y =
    1.
    """
    return index > 0 and (index - 1) // order == axis


def _integral(numbers: CellNumbers, table: Floats, order: int) -> tuple[Node, ...]:
    terms = order + 3
    offsets, scale, edges = np.split(table, [terms**2, terms**2 + 1], axis=1)
    whole = numbers.polynomial(offsets.reshape(-1, terms, terms)) + numbers.add(scale) * component(
        0
    )
    hidden = []
    for edge, integrals in enumerate(edges.reshape(len(table), 2, order, -1).transpose(1, 2, 0, 3)):
        own = [component(1 + edge * order + index) for index in range(order)]
        for integral, value in zip(integrals, own, strict=True):
            weight, offset, coupling = np.split(integral, [order, order + terms], axis=1)
            whole += numbers.polynomial(weight, [SHARE[edge]]) * value
            coupled = total(
                numbers.add(s) * other for s, other in zip(coupling.T, own, strict=True)
            )
            hidden.append(numbers.polynomial(offset, [SHARE[1 - edge]]) + coupled)
    return whole, *hidden
