"""A grid's chaos game: kernels/attractors/grid/grid_walk.cu."""

from __future__ import annotations

from functools import partial

import numpy as np

from gpufis._arrays import Floats, Indices, Ints
from gpufis.attractors.common.chains import chain_fields
from gpufis.attractors.common.game import ChaosGame
from gpufis.attractors.grid.cells import GridCells
from gpufis.attractors.grid.tables import Tables
from gpufis.engine.program import Program
from gpufis.engine.records import Resident

_MOST_BILINEAR_CELLS = 64
"""Beyond this, coefficients about one origin would start to lose digits."""


def grid_game(maps: GridCells, program: Program, grid: Resident) -> ChaosGame:
    """Walkers start on the domains' corners, where F is the data and F - b is 0."""
    tables, (x, y), components = maps.tables, maps.axes, maps.components
    bilinear = maps.is_plain and x.even and y.even and max(maps.cells) <= _MOST_BILINEAR_CELLS
    if bilinear:
        table = _coefficients(tables.data, maps.ends, maps.coupling)
        four_maps = table.T if len(table) == 4 else None
        grid = Resident({"maps": table, "four_maps": four_maps, "coupling": maps.coupling})
    origin, readout = from_knots(tables)
    starts = partial(_corner_states, tables, 0 if bilinear else components)
    return ChaosGame(
        program,
        "bilinear_walk" if bilinear else "grid_walk",
        grid,
        origin=origin,
        readout=readout,
        effort=components,
        **chain_fields(maps.recurrence, maps.decay, starts),
    )


def _corner_states(tables: Tables, zeros: int, cells: Indices) -> Floats:
    x, y = tables.x, tables.y
    i, j = x.cuts[x.home[cells % x.cells]], y.cuts[y.home[cells // x.cells]]
    states = np.column_stack([x.knots[i], y.knots[j], tables.data[:, j, i].T])
    return np.pad(states, ((0, 0), (0, zeros)))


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
