"""A grid's interpolants as a polynomial on each cell.

The last two axes of a table are [p][q], the coefficient of t^p s^q, where s and t are the shares
of the way across the cell. The axis before them goes by component.
"""

from __future__ import annotations

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis.attractors.grid.axis import piece_weights


def through(vertices: Floats, x: Floats, y: Floats, cubic: bool) -> Floats:
    """The polynomials that interpolate `vertices`, which is components x rows x columns.

    For a cubic, `vertices` includes the ghosts. The table has an extra row and column, for the far
    edges.
    """
    (i, across), (j, along) = _stencils(x, cubic), _stencils(y, cubic)
    by_t = np.einsum("jpa,cjai->jicp", along, vertices[:, j])
    return np.ascontiguousarray(np.einsum("iqb,jibcp->jicpq", across, by_t[:, i]))


def restricted(table: Floats, starts: Floats, widths: Floats) -> Floats:
    """Each polynomial on a rectangle within its cell, in that rectangle's own s and t.

    `starts` and `widths` are 2 x polynomials, with x first. A negative width runs backwards.
    """
    # With the powers first, each step below runs over whole contiguous arrays.
    by_power = table.T.copy()
    for coefficients, start, width in zip(
        (by_power, by_power.swapaxes(0, 1)), starts, widths, strict=True
    ):
        terms = len(coefficients)
        # Taylor shift, by repeated synthetic division.
        for lowest in range(terms - 1):
            for power in range(terms - 2, lowest - 1, -1):
                coefficients[power] += start * coefficients[power + 1]
        for power in range(1, terms):
            coefficients[power:] *= width
    return by_power.T


def _stencils(knots: Floats, cubic: bool) -> tuple[Indices, Floats]:
    """The vertices that each cell reads, and their `piece_weights`."""
    weights = piece_weights(knots, cubic)
    cells, taps, _ = weights.shape
    far_edge = np.zeros((1, taps, taps))
    far_edge[0, 0, taps // 2] = 1  # the last cell's end
    first = np.append(np.arange(cells), cells - 1)
    return first[:, None] + np.arange(taps), np.concatenate([weights, far_edge])
