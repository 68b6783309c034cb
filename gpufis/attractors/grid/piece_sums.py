"""The launches of kernels/attractors/grid/grid_pieces.cu, and the tables that are kept for them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from gpufis.attractors.common.evaluation.maps import Query
from gpufis.attractors.common.sampling.lattices import LatticeAxis
from gpufis.attractors.grid.axis import Axis, AxisSteps
from gpufis.attractors.grid.cells import GridCells
from gpufis.attractors.grid.piece_tables import PieceTable, can_tabulate, on_cache_lines, tabulate
from gpufis.attractors.grid.pieces import Pieces, Scaling
from gpufis.attractors.grid.tile_plan import ScaleLayout
from gpufis.engine.backend import Backend, Buffer, Struct, output
from gpufis.engine.program import Program
from gpufis.engine.records import Resident

_MOST_COEFFICIENTS = 2**21  # the most in one table, which bounds its memory
_COMPOSED_BYTES = 2**20  # the largest composed table, which should stay in a core's cache
_POINTS_A_COEFFICIENT = 12
_STEPS_A_WORD = 64  # composing one more table entry pays once it saves this many orbit steps
_WORDS_AN_EFFORT = 8
_EXACT_IN_FLOAT32 = 2**21  # float32 divides whole numbers below this correctly
# A lattice point may lie exactly on a seam. On an uneven axis its orbit gets there with a rounding
# error, which each level magnifies. The slack that absorbs that error is capped at a small share of
# a step.
_ROUNDING, _MAGNIFIED_ROUNDING, _STEP_SHARE = 2**-50, 2**-38, 2**-12


@cache
def _program(components: int, cubic: bool, scaling: Scaling, term: str, offset: str) -> Program:
    sizes = {"COMPONENTS": components, "TERMS": 4 if cubic else 2, "SCALING": int(scaling)}
    return Program.of("attractors/grid/grid_pieces.cu", **sizes, TERM=term, OFFSET=offset)


def piece_programs(grid: GridCells) -> list[Program]:
    """Every program that a grid's pieces may launch."""
    if not has_pieces(grid):
        return []
    precisions = [("double", "double")]
    if grid.connection is not None:
        precisions += [("float", "double"), ("float", "float")]
    shape = grid.components, grid.tables.cubic, Scaling.of(grid)
    return [_program(*shape, term, offset) for term, offset in precisions]


def has_pieces(grid: GridCells, points: float = math.inf) -> bool:
    """Whether a grid's maps can be tabulated as pieces, and that pays for this many points."""
    coefficients = math.prod(grid.cells) * grid.components * (16 if grid.tables.cubic else 4)
    if coefficients > min(_MOST_COEFFICIENTS, points / _POINTS_A_COEFFICIENT):
        return False
    return grid.layout < ScaleLayout.DETAIL and can_tabulate(grid.axes)


@dataclass
class PieceSteps(Struct):
    """A lattice's axis, as kernels/attractors/grid/piece_orbits.cuh describes it."""

    lattice: AxisSteps
    first_cell: int
    start: int
    stride: int
    unit: int
    slack: float

    @classmethod
    def of(cls, axis: Axis, along: LatticeAxis) -> PieceSteps:
        steps = axis.lattice_axis(along)
        distance = min(steps.first * steps.stride, axis.cells * steps.unit)
        slack = _ROUNDING if axis.even else min(_MAGNIFIED_ROUNDING, _STEP_SHARE / along.density)
        return cls(steps, *divmod(distance, steps.unit), steps.stride, steps.unit, slack)

    def fits_float32(self, pieces_a_domain: int) -> bool:
        """Whether float32 holds exactly every whole number that this axis's orbits produce."""
        across_lattice = self.start + self.lattice.count * self.stride
        return max(pieces_a_domain * self.unit, across_lattice) < _EXACT_IN_FLOAT32


@dataclass(frozen=True)
class _Composed:
    table: PieceTable
    records: dict[tuple[bool, bool], Resident] = field(default_factory=dict)
    """The kernel's records, keyed by (is float32, is centred on the data's middle)."""


class PieceSums:
    """Evaluates a grid through composed pieces, and caches the tables that it has built.

    Each method sums `levels` levels. Unless `exact` is set, it may sum a few more.
    """

    def __init__(self, grid: GridCells, axes_record: Resident) -> None:
        """`axes_record` is the part of the kernels' Grid that orbits need."""
        self._tables, self._axes, self._axes_record = grid.tables, grid.axes, axes_record
        self._decay, self._mirrored = grid.decay, grid.mirrored
        self._shape = grid.components, grid.tables.cubic, Scaling.of(grid)
        self._cells, self._heights = Pieces.of_cells(grid)
        # A flip approaches a point on a seam from the other side, and a composed piece would lose
        # that.
        jumps_and_flips = grid.mirrored and not grid.has_one_s
        self._composable = not jumps_and_flips and grid.layout != ScaleLayout.BY_VERTEX
        self.composed: dict[tuple[int, float], _Composed] = {}
        """The composed tables, keyed by the most levels in a piece and the most pieces."""

    def at_points(
        self, backend: Backend, out: Buffer, points: Buffer, query: Query, levels: int, exact: bool
    ) -> None:
        composed = self._composed(len(out), levels, exact, out.dtype)
        fields = self._fields(backend, composed, out, query, levels)
        fields |= {"x": points[0], "y": points[1], "count": len(out)}
        self._launch(backend, "double", "double", backend.groups(len(out)), fields)

    def on_lattice(
        self,
        backend: Backend,
        out: Buffer,
        lattice: tuple[LatticeAxis, LatticeAxis],
        query: Query,
        levels: int,
        exact: bool,
    ) -> None:
        real = np.dtype(self._tables.precision(query, out.dtype))
        composed = self._composed(lattice[0].count * lattice[1].count, levels, exact, real)
        columns, rows = map(PieceSteps.of, self._axes, lattice)
        term = "float" if real == np.float32 else "double"
        sizes = composed.table.fields["in_domain"]
        whole_numbers_fit = all(map(PieceSteps.fits_float32, (columns, rows), sizes))
        offset = term if composed.table.is_grid and whole_numbers_fit else "double"
        fields = self._fields(backend, composed, out, query, levels)
        items = backend.groups(lattice[0].count) * backend.groups(lattice[1].count)
        self._launch(backend, term, offset, items, fields | {"columns": columns, "rows": rows})

    def _composed(self, points: int, levels: int, exact: bool, real: np.dtype[Any]) -> _Composed:
        """The table of maps composed as deeply as pays for this many points."""
        # Rounding to a power of 4 lets calls of about the same size share a table.
        repaid_words = 4 ** int(math.log(points * levels / _STEPS_A_WORD + 1, 4))
        most_pieces = min(_COMPOSED_BYTES / real.itemsize, repaid_words) / self._cells.words
        # Each level multiplies the pieces by at least 4, so deeper queries can share this table
        # too.
        most_levels = 1 if exact else min(levels, 1 + int(math.log(most_pieces + 1, 4)))
        key = (most_levels, most_pieces) if self._composable and most_levels > 1 else (1, 0)
        if key not in self.composed:
            self.composed[key] = _Composed(tabulate(self._cells, self._axes, *key))
        return self.composed[key]

    def _fields(
        self, backend: Backend, composed: _Composed, out: Buffer, query: Query, levels: int
    ) -> dict[str, Any]:
        """The fields of the kernel's SumPieces, apart from its points."""
        mix, single = np.array(query.mix), self._tables.precision(query, out.dtype) == np.float32
        # Without an offset, heights are left as they are so that the data comes out unrounded.
        centred = bool(query.offset)
        if (single, centred) not in composed.records:
            composed.records[single, centred] = self._record(composed.table, single, centred)
        allowance = self._decay.allowance(mix, query.tolerance, out.dtype)
        with np.errstate(over="ignore"):
            reach = self._decay.reach / max(allowance, np.finfo(np.float64).tiny)
        return output(out) | {
            "grid": self._axes_record.on(backend),
            "pieces": composed.records[single, centred].on(backend),
            "steps": 1 + math.ceil((levels - 1) / composed.table.levels),
            "mix": mix,
            "reach": np.minimum(reach, np.finfo(np.float32 if single else np.float64).max),
            "gain": self._tables.unit / query.unit,
            "shift": (centred * mix @ self._tables.middle - query.offset) / query.unit,
        }

    def _launch(
        self, backend: Backend, term: str, offset: str, items: int, fields: dict[str, Any]
    ) -> None:
        effort = fields["steps"] * self._cells.words // _WORDS_AN_EFFORT
        backend.launch(_program(*self._shape, term, offset), "grid_pieces", items, effort, **fields)

    def _record(self, table: PieceTable, single: bool, centred: bool) -> Resident:
        real, unit = np.float32 if single else np.float64, self._tables.unit
        heights = self._heights.copy()
        heights[..., 0, 0] -= self._tables.middle * centred
        details = [part.table(part.detail / unit, real) for part in table.parts]
        fields = {
            "heights": on_cache_lines([self._cells.table(heights / unit, real)]),
            "detail": on_cache_lines(details),
            "first_coupling": self._cells.gains[0].astype(real),
            "coupling": table.parts[0].gains[0].astype(real),
            "finder": table.fields | {"mirrored": self._mirrored},
        }
        return Resident(fields)
