"""Composing a small grid's maps, so that a point passes several levels with one look-up.

With a linear base, one S and no connection vector, the first k levels are bilinear between the
vertices of a finer grid. That grid has the same domains and attractor, with the coupling S^k.
"""

from __future__ import annotations

import math

import numpy as np

from gpufis._arrays import Floats, Ints
from gpufis.attractors.grid.axis import Axis
from gpufis.attractors.grid.tables import Tables

_MOST_VALUES = 2**15  # so that the table stays in a core's cache
_LEAST_COORDINATES = 2**20  # distinct float64 values across a finer cell


def levels_to_compose(x: Axis, y: Axis, components: int) -> int:
    """1 where the axes do not allow it."""
    axes = x, y
    if not all(axis.uniform for axis in axes):
        return 1

    def allowed(levels: int) -> bool:
        cells = [axis.cells * axis.ratio ** (levels - 1) for axis in axes]
        return 4 * math.prod(cells) * components <= _MOST_VALUES and all(
            np.ptp(axis.coordinates) / count
            >= _LEAST_COORDINATES * np.spacing(np.abs(axis.coordinates).max())
            for axis, count in zip(axes, cells, strict=True)
        )

    levels = 1
    while allowed(levels + 1):
        levels += 1
    return levels


def finer_axis(axis: Axis, levels: int) -> Axis:
    parts, given = axis.ratio ** (levels - 1), axis.coordinates
    between = given[:-1, None] + np.diff(given)[:, None] * np.arange(parts) / parts
    return Axis(np.append(between, given[-1]), axis.cuts * np.int32(parts))


def finer_ends(axis: Axis, ends: tuple[Ints, Ints], levels: int) -> tuple[Ints, Ints]:
    """The vertices of the finer axis that each of its cells' ends come from."""
    flipped, low = (ends[0] > ends[1])[:, None], np.minimum(*ends)[:, None]
    start, end, parts = *ends, 1
    for _ in range(levels - 1):
        # A cell's parts come from the last level's parts of its domain, in order or reversed.
        order = np.arange(parts * axis.ratio)
        source = low * parts + np.where(flipped, order[::-1], order)
        start, end, parts = (
            np.where(flipped, end[source], start[source]).ravel(),
            np.where(flipped, start[source], end[source]).ravel(),
            parts * axis.ratio,
        )
    return start * np.int32(parts), end * np.int32(parts)


def tables_by_cell(tables: Tables, thirds: Floats) -> tuple[Floats, Floats]:
    """The vertices of h and of h - b, with each cell's own corners, which differ across a seam.

    They are found from within the cell, given the values at every third of it.
    """
    rows, columns = (np.arange(axis.cells)[:, None] for axis in (tables.y, tables.x))

    def by_cell(table: Floats, stride: int, offsets: list[int]) -> Floats:
        """Rows x columns x components x 2 x 2."""
        j, i = (stride * index + offsets for index in (rows, columns))
        return np.moveaxis(table[:, j[:, None, :, None], i[:, None]], 0, 2)

    heights = by_cell(thirds, 3, [1, 2])
    for axis in (3, 4):
        heights = heights + (heights - np.flip(heights, axis))
    # A vertex belongs to the cell after it, if there is one, and there it keeps its exact value.
    down, across = (np.hstack([index >= 0, index == index[-1]]) for index in (rows, columns))
    owned = (down[:, None, :, None] & across[:, None])[:, :, None]
    heights = np.where(owned, by_cell(tables.data, 1, [0, 1]), heights)
    base = by_cell(tables.data - tables.detail, 1, [0, 1])
    return heights, heights - base
