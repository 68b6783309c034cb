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

_MOST_NUMBERS = 2**27  # over all the cells

SHARE, IMAGE, SOURCE, PORTION = (
    (variable(group, 0), variable(group, 1)) for group in ("share", "image", "source", "portion")
)
"""Each is a point's coordinate along x, and then along y."""


def component(index: int) -> Node:
    return variable("z", index)


@dataclass(frozen=True)
class CellNumbers:
    """Gathers the numbers that differ by cell, and gives the trees that read them."""

    partition: Partition
    columns: list[Floats] = field(default_factory=list)

    def add(self, values: Any) -> Node:
        """`values` is one number, or one for each cell."""
        cells = self.partition.count
        if cells * (len(self.columns) + 1) > _MOST_NUMBERS:
            raise InputError(
                f"{cells:,} cells need more than the limit of {_MOST_NUMBERS:,} coefficients. "
                "Crop or thin the data."
            )
        self.columns.append(np.broadcast_to(np.ravel(values), cells))
        return variable("number", len(self.columns) - 1)

    def polynomial(self, coefficients: Floats, shares: Sequence[Node] = SHARE) -> Node:
        """`coefficients` is cells x the powers of the first share x those of a second, if any."""
        if coefficients.ndim == 1:
            return self.add(coefficients)
        # The last share is the outermost, so that a lattice's column can share the inner sums.
        *inner, outer = shares[: coefficients.ndim - 1]
        terms = [self.polynomial(one, inner) for one in np.moveaxis(coefficients, -1, 0)]
        return polynomial(terms, outer)

    def through_corners(self, corners: Floats) -> Node:
        """The linear or bilinear function with these values: cells x (the two rows) x two ends."""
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
    """The values at the vertices that some ends pick out, as cells x (two rows) x two ends."""
    if len(ends) == 1:
        return np.asarray(vertex_values[..., ends[0]])
    return np.asarray(vertex_values[..., ends[1][:, :, None], ends[0][:, None]])


@dataclass(frozen=True, eq=False)
class Equations:
    numbers: CellNumbers
    trees: tuple[Node, ...]
    """v_c, by component."""
    seeds: tuple[Node, ...]
    """The interpolant that the construction starts from. It reads only shares and numbers."""

    @property
    def partition(self) -> Partition:
        return self.numbers.partition

    @cached_property
    def jacobian(self) -> list[Node]:
        """The trees' derivatives by the components, row by row."""
        return jacobian(self.trees, [*map(component, range(len(self.trees)))])

    def variables(self, cells: Indices, shares: Sequence[Any], z: Any = ()) -> dict[str, Any]:
        """The values of all that a tree may read, in some cells. The arrays broadcast."""
        numbers = [column[cells] for column in self.numbers.columns]
        return self.partition.coordinates(cells, shares) | {"number": numbers, "z": z}

    def at(
        self, trees: Sequence[Node], cells: Indices, shares: Sequence[Any], z: Any = ()
    ) -> Floats:
        """Some trees' values as one array, which starts with an axis for the trees."""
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
