"""F(u_c(p)) = v_c(p, F(p)), with v_c as expression trees.

The trees' variables are those that kernels/attractors/forms/equations.cu lists.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis._errors import InputError
from gpufis.attractors.equations.partition import Partition
from gpufis.attractors.expressions.calculus import jacobian
from gpufis.attractors.expressions.tree import Node, evaluate, lerp, polynomial, variable

_MOST_NUMBERS = 2**27  # the most coefficients, summed over all the cells

SHARE, IMAGE, SOURCE, PORTION = (
    (variable(group, 0), variable(group, 1)) for group in ("share", "image", "source", "portion")
)
"""A point's variables, each as an (x, y) pair: its share of the cell, its place in the cell, its
source's place in the domain, and its source's share of the domain.
"""


def component(index: int) -> Node:
    return variable("z", index)


@dataclass(frozen=True)
class CellNumbers:
    """A table of per-cell coefficients. Adding a column returns the tree that reads it."""

    partition: Partition
    columns: list[Floats] = field(default_factory=list)

    def add(self, values: Any) -> Node:
        """Adds a column, from one number or one per cell, and returns its variable."""
        cells = self.partition.count
        if cells * (len(self.columns) + 1) > _MOST_NUMBERS:
            raise InputError(
                f"{cells:,} cells need more than the limit of {_MOST_NUMBERS:,} coefficients. "
                "Crop or thin the data."
            )
        self.columns.append(np.broadcast_to(np.ravel(values), cells))
        return variable("number", len(self.columns) - 1)

    def polynomial(self, coefficients: Floats, shares: Sequence[Node] = SHARE) -> Node:
        """A polynomial in the shares. `coefficients` is cells x powers of x (x powers of y)."""
        if coefficients.ndim == 1:
            return self.add(coefficients)
        # The last share is the outermost, so that a lattice's column can share the inner sums.
        *inner, outer = shares[: coefficients.ndim - 1]
        terms = [self.polynomial(one, inner) for one in np.moveaxis(coefficients, -1, 0)]
        return polynomial(terms, outer)

    def through_corners(self, corners: Floats) -> Node:
        """The linear or bilinear function through `corners`, which is cells (x 2 rows) x 2 ends."""
        if corners.ndim == 1:
            return self.add(corners)
        low, high = (self.through_corners(corners[:, side]) for side in (0, 1))
        return lerp(low, high, SHARE[corners.ndim - 2])

    def interpolant(self, vertex_values: Floats) -> Node:
        """The linear or bilinear interpolant of a value at each vertex."""
        return self.through_corners(at_corners(vertex_values, cell_ends(self.partition)))


def cell_ends(partition: Partition) -> list[Indices]:
    """The vertices at each cell's start and end, as cells x 2 for each axis."""
    return [np.column_stack([index, index + 1]) for index in partition.indices]


def at_corners(vertex_values: Floats, ends: Sequence[Indices]) -> Floats:
    """Gathers the values at the corners that `ends` gives, as cells (x 2 rows) x 2 ends."""
    if len(ends) == 1:
        return np.asarray(vertex_values[..., ends[0]])
    return np.asarray(vertex_values[..., ends[1][:, :, None], ends[0][:, None]])


@dataclass(frozen=True, eq=False)
class Equations:
    numbers: CellNumbers
    trees: tuple[Node, ...]
    """The map v_c, with a tree for each component."""
    seeds: tuple[Node, ...]
    """The interpolant that the construction starts from. It reads only shares and numbers."""

    @property
    def partition(self) -> Partition:
        return self.numbers.partition

    @cached_property
    def jacobian(self) -> list[Node]:
        """The trees' derivatives with respect to the components, row by row."""
        return jacobian(self.trees, [*map(component, range(len(self.trees)))])

    def variables(self, cells: Indices, shares: Sequence[Any], z: Any = ()) -> dict[str, Any]:
        """The values of every variable group at points in `cells`. The arrays broadcast."""
        numbers = [column[cells] for column in self.numbers.columns]
        return self.partition.coordinates(cells, shares) | {"number": numbers, "z": z}

    def at(
        self, trees: Sequence[Node], cells: Indices, shares: Sequence[Any], z: Any = ()
    ) -> Floats:
        """Evaluates `trees` at points in `cells`. The result's first axis is the tree."""
        shape = np.broadcast_shapes(*map(np.shape, (cells, *shares, *z)))
        found = evaluate(trees, self.variables(cells, shares, z))
        return np.array([np.broadcast_to(one, shape) for one in found])

    def interpolant_at(self, points: Sequence[Any]) -> Floats:
        return self.at(self.seeds, *self.partition.locate(points))

    def undefined(self, cell: int, shares: Sequence[float], z: Sequence[float]) -> InputError:
        """The error for a map whose value is NaN or infinite at a point."""
        cells = np.array(cell)
        source = self.partition.coordinates(cells, shares)["source"]
        names = [*"xy"[: len(source)], "z", *(f"t{k}" for k in range(1, len(z)))]
        where = ", ".join(f"{n} = {v:.9g}" for n, v in zip(names, [*source, *z], strict=True))
        result = "NaN" if np.isnan(self.at(self.trees, cells, shares, z)).any() else "infinity"
        return InputError(f"the map of {self.partition.name(cell)} gives {result} at {where}.")
