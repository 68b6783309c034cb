"""A grid's chaos game: kernels/attractors/grid/grid_walk.cu."""

from __future__ import annotations

import numpy as np

from gpufis._arrays import Floats, Ints
from gpufis.attractors.common.game import ChaosGame
from gpufis.attractors.common.recurrence import Recurrence
from gpufis.attractors.grid.tables import Tables
from gpufis.engine.program import Program
from gpufis.engine.records import Resident

_MOST_BILINEAR_CELLS = 64
"""Beyond this, coefficients about one origin would start to lose digits."""


def grid_game(
    tables: Tables,
    ends: list[tuple[Ints, Ints]],
    recurrence: Recurrence,
    program: Program,
    grid: Resident,
    plain: Floats | None,
) -> ChaosGame:
    """Walkers start on the domains' corners, where F is the data and F - b is 0.

    `plain` is S, where there is one S, a linear base and no connection vector.
    """
    x, y, components = tables.x, tables.y, len(tables.heights)
    chain, cells = recurrence.chain()
    i, j = x.cuts[x.home[cells % x.cells]], y.cuts[y.home[cells // x.cells]]
    starts = np.column_stack([x.knots[i], y.knots[j], tables.data[:, j, i].T])
    if plain is not None and x.even and y.even and max(x.cells, y.cells) <= _MOST_BILINEAR_CELLS:
        kernel, table = "bilinear_walk", _coefficients(tables.data, ends, plain)
        four_maps = table.T if len(table) == 4 else None
        grid = Resident({"maps": table, "four_maps": four_maps, "coupling": plain})
    else:
        kernel, starts = "grid_walk", np.pad(starts, ((0, 0), (0, components)))
    record = chain.record(starts, chain.row_after[cells], returning=True)
    origin, readout = from_knots(tables)
    return ChaosGame(program, kernel, grid, record, origin, readout, components)


def from_knots(tables: Tables) -> tuple[Floats, Floats]:
    """A game's origin and readout, where its states have x and y in the units of the knots."""
    planes = 2 + len(tables.heights)
    origin, readout = np.zeros(planes), np.eye(planes)
    for k, axis in enumerate((tables.x, tables.y)):
        low, high = axis.coordinates[[0, -1]]
        origin[k], readout[k, k] = low, (high - low) / axis.knots[-1]
    return origin, readout


def _coefficients(data: Floats, ends: list[tuple[Ints, Ints]], coupling: Floats) -> Floats:
    """The kernels' Bilinear maps, row by row. A vertex's knot is its index."""
    across, along = ends
    j, i = np.indices((len(along[0]), len(across[0]))).reshape(2, -1)
    x, y = np.array(across)[:, i], np.array(along)[:, j]
    a, c = 1 / (x[1] - x[0]), 1 / (y[1] - y[0])
    # What each map adds to S F, at its domain's corners.
    (q00, q10), (q01, q11) = (
        [data[:, j + v, i + u] - coupling @ data[:, y[v], x[u]] for u in (0, 1)] for v in (0, 1)
    )
    g = ((q11 - q01) - (q10 - q00)) * a * c
    e, f = (q10 - q00) * a - g * y[0], (q01 - q00) * c - g * x[0]
    k = q00 - e * x[0] - f * y[0] - g * x[0] * y[0]
    return np.vstack([a, i - a * x[0], c, j - c * y[0], *np.stack([e, f, g, k], axis=1)]).T
