"""h and b as a polynomial on each cell of an even grid whose domains are all alike.

A table goes by row, column and component, and then [p][q] is the coefficient of t^p s^q, where s
and t are the shares of the way across the cell. There is one more row and column of cells, whose
starts are the far edges.
"""

from __future__ import annotations

import math

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis.attractors.grid.axis import piece_weights
from gpufis.attractors.grid.tables import Tables


def by_cell(tables: Tables) -> tuple[Floats, Floats]:
    """h, and h - b."""
    x, y = tables.x, tables.y
    heights = _through(tables.heights, x.cells, y.cells, tables.cubic)
    base = _through(tables.base, x.domains, y.domains, tables.cubic)
    return heights, heights - divided(base, x.ratio, y.ratio)


def parts_of(cells: int, parts: int) -> tuple[Indices, Indices]:
    """With each cell along an axis cut into parts: the cell of each, and its number there."""
    return np.divmod(np.arange(cells * parts + 1), parts)


def divided(table: Floats, wide: int, tall: int) -> Floats:
    """The same function, with each cell cut into so many parts along x and along y."""
    rows, columns, *_, terms = table.shape
    (i, across), (j, along) = parts_of(columns - 1, wide), parts_of(rows - 1, tall)
    by_t = np.einsum("jpa,jicaq->jicpq", _substitution(along, tall, terms), table[j])
    by_s = np.einsum("iqb,jicpb->jicpq", _substitution(across, wide, terms), by_t[:, i])
    return np.ascontiguousarray(by_s)


def _substitution(part: Indices, parts: int, terms: int) -> Floats:
    """By part: the matrix that takes the coefficients of P(t) to those of P((part + t) / parts)."""
    new, old = np.indices((terms, terms))
    binomials = np.vectorize(math.comb)(old, new)
    return np.asarray(binomials * part[:, None, None] ** np.maximum(old - new, 0) / parts**old)


def _through(vertices: Floats, columns: int, rows: int, cubic: bool) -> Floats:
    """The interpolant of components x rows x columns, which if it is cubic has ghost vertices."""
    (i, across), (j, along) = _stencils(columns, cubic), _stencils(rows, cubic)
    by_t = np.einsum("jpa,cjai->jicp", along, vertices[:, j])
    return np.ascontiguousarray(np.einsum("iqb,jibcp->jicpq", across, by_t[:, i]))


def _stencils(cells: int, cubic: bool) -> tuple[Indices, Floats]:
    """By cell: the vertices that it reads, and their `piece_weights`."""
    weights = piece_weights(np.arange(cells + 1.0), cubic)
    taps = weights.shape[-1]
    far_edge = np.zeros((1, taps, taps))
    far_edge[0, 0, taps // 2] = 1  # the last cell's end
    first = np.append(np.arange(cells), cells - 1)
    return first[:, None] + np.arange(taps), np.concatenate([weights, far_edge])
