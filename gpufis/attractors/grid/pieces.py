"""Lattices of an even grid with a connection vector: kernels/attractors/grid/grid_pieces.cu.

h and h - b are polynomials on each cell. So are the first k levels on each cell of a finer grid,
which has the same domains and the same attractor. A point then passes k levels with one look-up.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np

from gpufis._arrays import Floats, Ints
from gpufis.attractors.common.digits import Digits
from gpufis.attractors.common.lattices import LatticeAxis
from gpufis.attractors.common.maps import Query
from gpufis.attractors.grid import polynomials
from gpufis.attractors.grid.cells import GridCells
from gpufis.engine.backend import Backend, Buffer, output
from gpufis.engine.program import Program
from gpufis.engine.records import Resident

_MOST_COEFFICIENTS = 2**21  # in a table; bounds their memory
_MOST_COMPOSED = 2**17  # so that they stay in a core's cache
_POINTS_A_COEFFICIENT = 12
_STEPS_A_COEFFICIENT = 128  # steps of orbits, beside which composing one more is quick


@cache
def pieces_program(components: int, cubic: bool) -> Program:
    terms = 4 if cubic else 2
    return Program.of("attractors/grid/grid_pieces.cu", COMPONENTS=components, TERMS=terms)


@dataclass(frozen=True)
class Pieces:
    """Tables go by cell, as [j][i], with one more column and row of cells for the far edges.

    A point there may go back onto a seam, and so into cells beyond its domain.
    """

    heights: Floats
    """h, as in polynomials.py."""
    detail: Floats
    """h - b, in the same way."""
    coupling: Floats
    """One S, or one for each cell."""
    source: Ints
    """The row and the column at which each cell's domain starts, as two tables."""
    ratios: tuple[int, int]
    """The cells in a domain, along x and y."""
    levels: int = 1
    """Those of the user's maps that one of these stands for."""
    _composed: dict[int, Pieces] = field(default_factory=dict, init=False)
    """Those that have been made of these, by their levels."""

    @staticmethod
    def suit(grid: GridCells, points: float = math.inf) -> bool:
        """Whether the grid has them, and so many points repay their tables."""
        if grid.connection is None or grid.scale_varies_in_cells:
            return False
        coefficients = math.prod(grid.cells) * grid.components * (16 if grid.tables.cubic else 4)
        most = min(_MOST_COEFFICIENTS, points / _POINTS_A_COEFFICIENT)
        return coefficients <= most and all(axis.uniform for axis in grid.axes)

    @classmethod
    def of(cls, grid: GridCells) -> Pieces:
        (x, y), (across, along) = grid.axes, grid.ends
        source = np.stack([_with_edges(along[0]), _with_edges(across[0])])
        source[0, -1] += y.ratio
        source[1, :, -1] += x.ratio
        coupling = grid.coupling
        if grid.scale is not None:
            coupling = grid.scale[..., None, None] * np.eye(grid.components)
        return cls(
            *polynomials.by_cell(grid.tables),
            _with_edges(coupling) if coupling.ndim > 2 else coupling,
            source,
            (x.ratio, y.ratio),
        )

    @property
    def cells(self) -> tuple[int, int]:
        rows, columns = self.source.shape[1:]
        return columns - 1, rows - 1

    def composed_for(self, points: int, levels: int) -> Pieces:
        """With as many levels in one as repay their tables, for so many orbits of that length."""
        found, growth = self, math.prod(self.ratios)
        most = min(_MOST_COMPOSED, points * levels // _STEPS_A_COEFFICIENT)
        while found.levels < levels and found._coefficients * growth <= most:
            if found.levels + 1 not in self._composed:
                self._composed[found.levels + 1] = self._before(found)
            found = self._composed[found.levels + 1]
        return found

    def steps_for(self, levels: int) -> int:
        """The look-ups that pass so many of the user's levels."""
        return math.ceil(levels / self.levels)

    def fill(
        self,
        backend: Backend,
        out: Buffer,
        lattice: tuple[LatticeAxis, LatticeAxis],
        query: Query,
        levels: int,
        **place: int,
    ) -> None:
        """At least so many of the user's levels. `place` has the `origin` and `pitch`."""
        steps = self.steps_for(levels)
        columns, rows = (
            Digits.of(axis, cells, ratio, steps)
            for axis, cells, ratio in zip(lattice, self.cells, self.ratios, strict=True)
        )
        steps = max(columns.length, rows.length)
        real = query.precision(out.dtype)
        digits = {"columns": columns.record(steps, backend.lanes, real)}
        digits["rows"] = rows.record(steps, 1, real)
        backend.launch(
            pieces_program(self._components, self.heights.shape[-1] > 2).in_precision(real),
            "grid_pieces",
            backend.groups(lattice[0].count) * lattice[1].count,
            steps * self._components,
            pieces=self._record.on(backend, real),
            **self._first_level.on(backend),
            **backend.upload_record(digits),
            levels=steps,
            mix=query.mix,
            offset=query.offset,
            gain=1 / query.unit,
            **place,
            **output(out),
        )

    @property
    def _components(self) -> int:
        return int(self.heights.shape[2])

    @property
    def _coefficients(self) -> int:
        return math.prod(self.cells) * int(self.heights[0, 0].size)

    @cached_property
    def _detail_unit(self) -> float:
        return float(np.abs(self.detail).max()) or 1.0

    @cached_property
    def _first_level(self) -> Resident:
        return Resident({"heights": self.heights, "detail_unit": self._detail_unit})

    @cached_property
    def _record(self) -> Resident:
        pitch = self.source.shape[2]
        fields = {"detail": self.detail / self._detail_unit, "pitch": pitch}
        fields["source"] = (self.source[0] * pitch + self.source[1]).astype(np.uint32)
        fields |= {"coupling": self.coupling, "coupling_by_cell": self.coupling.ndim > 2}
        return Resident(fields)

    def _before(self, inner: Pieces) -> Pieces:
        """A copy of the inner grid's domain in each of this one's cells."""
        (wide, tall), (columns, rows) = inner.ratios, self.cells
        i, across = polynomials.parts_of(columns, wide)
        j, along = (column[:, None] for column in polynomials.parts_of(rows, tall))
        finer = wide // self.ratios[0], tall // self.ratios[1]
        part = self.source[0, j, i] * finer[1] + along, self.source[1, j, i] * finer[0] + across

        own = self.coupling[j, i] if self.coupling.ndim > 2 else self.coupling
        deeper = np.einsum("...rc,...cpq->...rpq", own, inner.detail[part])

        return Pieces(
            polynomials.divided(self.heights, wide, tall) + deeper,
            polynomials.divided(self.detail, wide, tall) + deeper,
            own @ (inner.coupling[part] if self.coupling.ndim > 2 else inner.coupling),
            inner.source[:, part[0], part[1]] * np.reshape(self.ratios[::-1], (2, 1, 1)),
            (wide * self.ratios[0], tall * self.ratios[1]),
            self.levels + inner.levels,
        )


def _with_edges(table: Any) -> Any:
    """With its last row and column of cells repeated."""
    return np.pad(table, [(0, 1), (0, 1), *[(0, 0)] * (table.ndim - 2)], "edge")
