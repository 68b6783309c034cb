"""A grid's chaos game: kernels/grid_walk.cu."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from gpufis.attractors.arrays import Floats
from gpufis.attractors.game import Game
from gpufis.engine.program import Program
from gpufis.engine.records import Resident

if TYPE_CHECKING:
    from gpufis.attractors.grid.maps import GridMaps

_MOST_BILINEAR_CELLS = 64
"""Beyond this, coefficients about one origin would start to lose digits."""


def grid_game(maps: GridMaps, program: Program, grid: Resident) -> Game:
    """Walkers start on the domains' corners, where F is the data and F - b is 0."""
    (x, y), (chain, cells) = maps.axes, maps.recurrence.chain()
    i, j = x.cuts[x.home[cells % x.cells]], y.cuts[y.home[cells // x.cells]]
    starts = np.column_stack([x.knots[i], y.knots[j], maps.tables.data[:, j, i].T])
    if maps.is_plain and x.even and y.even and max(maps.cells) <= _MOST_BILINEAR_CELLS:
        kernel = "bilinear_walk"
        table = _coefficients(maps)
        four_maps = table.T if len(table) == 4 else None
        grid = Resident({"maps": table, "four_maps": four_maps, "coupling": maps.coupling})
    else:
        kernel, starts = "grid_walk", np.pad(starts, ((0, 0), (0, maps.components)))
    record = Resident(chain.record(starts, chain.row_after[cells], returning=True))
    origin, readout = np.zeros(2 + maps.components), np.eye(2 + maps.components)
    for k, (axis, (low, high)) in enumerate(zip(maps.axes, maps.region, strict=True)):
        origin[k], readout[k, k] = low, (high - low) / axis.knots[-1]
    return Game(program, kernel, grid, record, origin, readout, maps.components).avoiding(
        maps.holes
    )


def _coefficients(maps: GridMaps) -> Floats:
    """The kernels' Bilinear maps, row by row. A vertex's knot is its index."""
    data, (across, along) = maps.tables.data, maps.ends
    j, i = np.indices(maps.cells[::-1]).reshape(2, -1)
    x, y = np.array(across)[:, i], np.array(along)[:, j]
    a, c = 1 / (x[1] - x[0]), 1 / (y[1] - y[0])
    # What each map adds to S F, at its domain's corners.
    (q00, q10), (q01, q11) = (
        [data[:, j + v, i + u] - maps.coupling @ data[:, y[v], x[u]] for u in (0, 1)]
        for v in (0, 1)
    )
    g = ((q11 - q01) - (q10 - q00)) * a * c
    e, f = (q10 - q00) * a - g * y[0], (q01 - q00) * c - g * x[0]
    k = q00 - e * x[0] - f * y[0] - g * x[0] * y[0]
    return np.vstack([a, i - a * x[0], c, j - c * y[0], *np.stack([e, f, g, k], axis=1)]).T
