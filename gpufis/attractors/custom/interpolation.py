"""Making a user's maps pass through data, or finding the vertex values of maps that have none."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpufis._arrays import Floats
from gpufis.attractors.common.conditions.contraction import MOST_LEVELS
from gpufis.attractors.equations.equations import CellNumbers, Equations, at_corners, cell_ends
from gpufis.attractors.expressions.tree import Node, function_of

_SETTLED = 1e-14
_ROUNDING = 1e-9  # a miss below this share of the values counts as rounding
_STARTS = 0, 1, -1  # values from which the vertices' iteration is tried, until one stays finite


@dataclass(frozen=True)
class Interpolation:
    equations: Equations
    """The maps, which include q where there is data."""
    vertex_values: Floats
    """Components x (rows) x columns."""
    misses: Floats
    """Each cell corner's value minus the user's map of its source: components x cells x (2) x 2.

    With data, q is the linear or bilinear function through these.
    """

    @classmethod
    def through(cls, data: Floats, numbers: CellNumbers, maps: Sequence[Node]) -> Interpolation:
        misses = _misses(Equations(numbers, tuple(maps), ()), data)
        corrected = [one + numbers.through_corners(q) for one, q in zip(maps, misses, strict=True)]
        seeds = tuple(map(numbers.interpolant, data))
        return cls(Equations(numbers, tuple(corrected), seeds), data, misses)

    @classmethod
    def without_data(
        cls, numbers: CellNumbers, maps: Sequence[Node], start: float | None
    ) -> Interpolation:
        bare = Equations(numbers, tuple(maps), ())
        values = _fixed_vertex_values(bare, _STARTS if start is None else (start,))
        misses = _misses(bare, values)
        return cls(
            Equations(numbers, bare.trees, tuple(map(numbers.interpolant, values))), values, misses
        )

    def largest_miss(self) -> tuple[float, int | None]:
        """The largest miss and its cell, or 0 and None where it is only rounding."""
        by_cell = np.abs(self.misses).reshape(*self.misses.shape[:2], -1).max(axis=(0, 2))
        if by_cell.max() <= _ROUNDING * max(np.abs(self.vertex_values).max(), 1e-6):
            return 0, None
        return float(by_cell.max()), int(by_cell.argmax())


def _misses(bare: Equations, values: Floats) -> Floats:
    partition, ends = bare.partition, np.array([0.0, 1.0])
    cells = np.arange(partition.count).reshape(-1, *[1] * partition.variables)
    shares = [ends, ends[:, None]][: partition.variables]
    sources = at_corners(values, partition.sources)
    images = bare.at(bare.trees, cells, shares, sources)
    if (wrong := ~np.isfinite(images).all(axis=0)).any():
        cell, *sides = np.argwhere(wrong)[0].tolist()
        raise bare.undefined(
            int(cell), ends[sides[::-1]].tolist(), sources[:, cell, *sides].tolist()
        )
    return np.asarray(at_corners(values, cell_ends(partition)) - images)


def _fixed_vertex_values(bare: Equations, starts: Sequence[float]) -> Floats:
    """Each vertex is the image of a vertex, so their values are a fixed point of the maps.

    Where the iteration fails, the start is returned, and the check of contraction says why.
    """
    partition = bare.partition
    cells, shares = partition.locate(np.meshgrid(*partition.lines))
    pairs = zip(partition.sources, shares, strict=True)
    sources = [ends[cells, share.astype(int)] for ends, share in pairs][::-1]
    maps = function_of("z", bare.trees, bare.variables(cells, shares))
    shape = len(bare.trees), *cells.shape
    for start in starts:
        values, images = np.full(shape, float(start)), np.empty(shape)
        for _ in range(MOST_LEVELS):
            for index, image in enumerate(maps(values[:, *sources])):
                images[index] = image
            if not (size := np.abs(images).max()) < 1e100:
                break
            if np.abs(images - values).max() <= _SETTLED * size:
                return images
            values, images = images, values
        else:
            return values
    return np.full(shape, float(starts[0]))
