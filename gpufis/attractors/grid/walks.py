"""A grid's chaos game: grid_walk.cu and piece_walk.cu, in kernels/attractors/grid/."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from gpufis._arrays import Floats, Indices, Ints
from gpufis.attractors.common.sampling.chains import chain_fields
from gpufis.attractors.common.sampling.game import ChaosGame
from gpufis.attractors.grid.cells import GridCells
from gpufis.attractors.grid.equations import grid_partition
from gpufis.attractors.grid.pieces import Pieces, Scaling
from gpufis.attractors.grid.tables import Tables
from gpufis.engine.program import Program
from gpufis.engine.records import Resident

_MOST_BILINEAR_CELLS = 64
"""The most cells a side for bilinear maps,
whose coefficients share an origin and so lose digits.
"""
_MOST_PIECES = 2**13
"""The most cells times components for a table of pieces, which should stay in a core's cache."""


def walk_program(maps: GridCells) -> Program:
    if _is_bilinear(maps) or not _has_pieces(maps):
        return Program.of("attractors/grid/grid_walk.cu", COMPONENTS=maps.components)
    in_cell = Scaling.of(maps) == Scaling.SCALE_IN_CELL
    return Program.of(
        "attractors/grid/piece_walk.cu",
        COMPONENTS=maps.components,
        TERMS=4 if maps.tables.cubic else 2,
        SCALING=int(Scaling.SCALE_IN_CELL if in_cell else Scaling.COUPLING_BY_CELL),
    )


def grid_game(maps: GridCells, grid: Resident) -> ChaosGame:
    """A grid's chaos game, given the kernels' Grid record.

    Walkers start on the domains' corners, where F is the data and F - b is 0.
    """
    tables, kernel, zeros = maps.tables, "grid_walk", maps.components
    if _is_bilinear(maps):
        table = _coefficients(tables.data, maps.ends, maps.coupling)
        four_maps = table.T if len(table) == 4 else None
        grid = Resident({"maps": table, "four_maps": four_maps, "coupling": maps.coupling})
        kernel, zeros = "bilinear_walk", 0
    elif _has_pieces(maps):
        kernel, grid = "piece_walk", Resident({"rows": _piece_rows(maps)})
    origin, readout = from_knots(tables)
    return ChaosGame(
        walk_program(maps),
        kernel,
        grid,
        origin=origin,
        readout=readout,
        effort=maps.components,
        **chain_fields(maps.recurrence, maps.decay, partial(_corner_states, tables, zeros)),
    )


def _is_bilinear(maps: GridCells) -> bool:
    even = all(axis.even for axis in maps.axes)
    return maps.is_plain and even and max(maps.cells) <= _MOST_BILINEAR_CELLS


def _has_pieces(maps: GridCells) -> bool:
    return math.prod(maps.cells) * maps.components <= _MOST_PIECES


def _piece_rows(maps: GridCells) -> Floats:
    """The table of kernels/attractors/grid/piece_walk.cu."""
    partition, (pieces, heights) = grid_partition(*maps.axes, maps.ends), Pieces.of_cells(maps)
    columns: list[Floats] = []
    for axis, cells, sources in zip(maps.axes, partition.indices, partition.sources, strict=True):
        start, end = axis.knots[sources.T]
        columns += [start, 1 / (end - start), axis.knots[cells], np.diff(axis.knots)[cells]]
    i, j = partition.indices
    own = j * (maps.cells[0] + 1) + i
    columns += [part[own].reshape(len(own), -1) for part in (heights, pieces.detail, pieces.gains)]
    rows = np.column_stack(columns)
    return np.pad(rows, [(0, 0), (0, -rows.shape[1] % 4)])


def _corner_states(tables: Tables, zeros: int, cells: Indices) -> Floats:
    x, y = tables.x, tables.y
    i, j = x.cuts[x.home[cells % x.cells]], y.cuts[y.home[cells // x.cells]]
    states = np.column_stack([x.knots[i], y.knots[j], tables.data[:, j, i].T])
    return np.pad(states, ((0, 0), (0, zeros)))


def from_knots(tables: Tables) -> tuple[Floats, Floats]:
    """The origin and readout of a game whose states hold x and y in the units of the knots."""
    planes = 2 + len(tables.heights)
    origin, readout = np.zeros(planes), np.eye(planes)
    for k, axis in enumerate((tables.x, tables.y)):
        low, high = axis.coordinates[[0, -1]]
        origin[k], readout[k, k] = low, (high - low) / axis.knots[-1]
    return origin, readout


def _coefficients(data: Floats, ends: list[tuple[Ints, Ints]], coupling: Floats) -> Floats:
    """The kernels' Bilinear records, row by row. Coordinates are vertex indices."""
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
