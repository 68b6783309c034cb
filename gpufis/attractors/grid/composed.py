"""Composing a small grid's maps, so that a point passes several levels with one look-up.

With a linear base and one S, the first k levels are bilinear between the vertices of a finer grid.
That grid has the same domains and the same attractor, with the coupling S^k.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from gpufis.attractors.arrays import Floats, Ints
from gpufis.attractors.grid.axis import Axis
from gpufis.attractors.grid.tables import Tables

_MOST_VALUES = 2**14  # so that the table stays in a core's cache
_LEAST_COORDINATES = 2**20  # distinct float64 values across a finer cell


def levels_to_compose(x: Axis, y: Axis, values_a_cell: int) -> int:
    """1 where the axes do not allow it."""
    axes = x, y
    if not all(axis.even and axis.ratio > 1 and np.ptp(np.diff(axis.cuts)) == 0 for axis in axes):
        return 1

    def allowed(levels: int) -> bool:
        cells = [axis.cells * axis.ratio ** (levels - 1) for axis in axes]
        return math.prod(cells) * values_a_cell <= _MOST_VALUES and all(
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


def tables_by_cell(tables: Tables, quarters: Floats) -> dict[str, Any]:
    """Where there are seams, each cell has four corners of its own.

    They are found from within it, given the values at every quarter of a cell.
    """
    heights = quarters[:, 1::2, 1::2]
    for _ in range(2):
        near, far = heights[..., ::2], heights[..., 1::2]
        ends = np.stack([near + (near - far) / 2, far + (far - near) / 2], axis=-1)
        heights = ends.reshape(heights.shape).swapaxes(1, 2)
    rows, columns = ((np.arange(2 * axis.cells) + 1) // 2 for axis in (tables.y, tables.x))
    data, base = (t[:, rows][:, :, columns] for t in (tables.data, tables.data - tables.detail))
    # A vertex belongs to the cell after it, and there it keeps its exact value.
    owned = [np.append(np.diff(index) > 0, True) for index in (rows, columns)]
    heights = np.where(np.outer(*owned), data, heights)
    return {"heights": heights, "detail": heights - base, "own_corners": True}
