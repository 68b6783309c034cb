"""A recurrent grid's heights in plain NumPy or CuPy, as a careful user would find them.

It shares nothing with the kernels, so it is both a baseline and a check on them.
"""

from __future__ import annotations

from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from gpufis._arrays import Floats, Indices


class PlainGrid:
    """F = h + S (h - b) o pi + S^2 (h - b) o pi^2 + ..., on even cells in domains of 2 x 2."""

    def __init__(self, data: Floats, coupling: Floats, connection: Indices, levels: int) -> None:
        """`data` is components x rows x columns, and `connection` is the Grid's key."""
        self._cells = cells = data.shape[1] - 1
        between = np.maximum(
            1 - np.abs(np.arange(cells + 1)[:, None] / 2 - range(cells // 2 + 1)), 0
        )
        detail = data - between @ data[:, ::2, ::2] @ between.T
        rows = [np.linalg.matrix_power(coupling, level)[0] for level in range(1, levels)]
        self._tables = [
            _by_cell(data[0]),
            *(_by_cell(np.tensordot(row, detail, 1)) for row in rows),
        ]
        across, along = np.divmod(connection.reshape(cells, cells).T - 1, cells // 2)
        self._sources = (2 * along * cells + 2 * across).ravel()
        """For each cell, the first cell of its domain."""

    def heights(
        self, arrays: ModuleType, steps: int, columns: Indices, rows: Indices, real: DTypeLike
    ) -> Any:
        """The heights at `columns` x `rows` of a lattice with `steps` steps, excluding its far
        edges.
        """
        sources, first_cells, total = arrays.asarray(self._sources), 0, 0
        x, y = columns * self._cells, rows[:, None] * self._cells
        for table in self._tables:
            (i, x), (j, y) = np.divmod(x, steps), np.divmod(y, steps)
            s, t = (arrays.asarray((rest / steps).astype(real)) for rest in (x, y))
            cells = first_cells + arrays.asarray(j * self._cells) + arrays.asarray(i)
            a, b, c, d = (arrays.asarray(plane.astype(real)).take(cells) for plane in table)
            total = total + (a + b * s) + (c + d * s) * t
            first_cells, x, y = sources.take(cells), 2 * x, 2 * y
        return total


def _by_cell(vertices: Floats) -> Floats:
    """The coefficients of 1, s, t and s t in each cell."""
    along_x, along_y = np.diff(vertices, axis=1), np.diff(vertices, axis=0)
    planes = vertices[:-1, :-1], along_x[:-1], along_y[:, :-1], np.diff(along_x, axis=0)
    return np.reshape(planes, (4, -1))
