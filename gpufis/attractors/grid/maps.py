"""A grid's maps, packed for the kernels."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np

from gpufis._arrays import Floats
from gpufis.attractors.common.evaluation.maps import (
    Maps,
    Orders,
    Query,
    ScatterLaunch,
)
from gpufis.attractors.common.sampling.game import ChaosGame
from gpufis.attractors.common.sampling.lattices import LatticeAxis
from gpufis.attractors.common.sampling.patches import TailLattice
from gpufis.attractors.common.sampling.quadrature import MOST_VALUES, Quadrature
from gpufis.attractors.equations.maps import derivative_maps
from gpufis.attractors.equations.quadrature import quadratures_of
from gpufis.attractors.grid.axis import AxisSteps
from gpufis.attractors.grid.cells import GridCells
from gpufis.attractors.grid.equations import grid_equations
from gpufis.attractors.grid.piece_sums import PieceSums, has_pieces, piece_programs
from gpufis.attractors.grid.tile_plan import ScaleLayout, TilePlan, TileShape, tile_program
from gpufis.attractors.grid.tile_tables import TileTables
from gpufis.attractors.grid.tiles import TileSum, kept_plan
from gpufis.attractors.grid.walks import grid_game, walk_program
from gpufis.engine.backend import Backend, Buffer, output
from gpufis.engine.program import Program, in_both_precisions
from gpufis.engine.records import Resident

_MANY_POINTS = 2**12  # with fewer points in a call, building the tables of pieces does not pay
# the most coordinates times levels along an axis, which bounds the tiles' memory
_STOPS_A_BLOCK = 2**19


class GridMaps(GridCells):
    def evaluate(
        self, backend: Backend, points: Buffer, query: Query, lower: int | None = None
    ) -> Buffer:
        out = backend.empty(count := points.shape[1], np.float64)
        if lower is None and not query.tolerance and self._points_have_pieces(count):
            levels, exact = self._levels(query, out.dtype), self.depth is not None
            self._pieces.at_points(backend, out, points, query, levels, exact)
        else:
            where = {"x": points[0], "y": points[1], "count": count}
            where |= {"lower_x": lower == 0, "lower_y": lower == 1}
            self._follow(backend, backend.groups(count), out, query, where)
        if self.holes:
            self.holes.hide_points(backend, out, points)
        return out

    def on_patches(
        self,
        backend: Backend,
        columns: Sequence[LatticeAxis],
        rows: Sequence[LatticeAxis],
        query: Query,
    ) -> Floats:
        """See `Maps.on_patches`. It skips tiles, whose plan would cost more than so few points."""
        out = backend.empty((len(columns), rows[0].count, columns[0].count), np.float64)
        if self.has_one_s and self.connection is None:
            self._sum_crossings(backend, out, columns, rows, query)
        elif len(columns) == 1:
            place = {"pitch": columns[0].count}
            self._follow_lattice(backend, out[0], columns[0], rows[0], query, place)
        else:
            return super().on_patches(backend, columns, rows, query)
        values = backend.download(out)
        for patch, across, along in zip(values, columns, rows, strict=True) if self.holes else ():
            x, y = across.places(*self.region[0]), along.places(*self.region[1])
            patch[self.holes and self.holes.at(x, y[:, None])] = np.nan
        return values

    def _sum_crossings(
        self,
        backend: Backend,
        out: Buffer,
        columns: Sequence[LatticeAxis],
        rows: Sequence[LatticeAxis],
        query: Query,
    ) -> None:
        levels = self._levels(query, out.dtype)
        backend.launch(
            _points_program(self.components),
            "grid_crossings",
            len(columns) * backend.groups(columns[0].count) * backend.groups(rows[0].count),
            levels * self.components,
            grid=self._record.on(backend),
            mix=query.mix,
            levels=levels,
            **self._lattice(columns[0], rows[0]),
            first_columns=[axis.first for axis in columns],
            first_rows=[axis.first for axis in rows],
            offset=query.offset,
            gain=1 / query.unit,
            out=out,
        )

    def fill(
        self, backend: Backend, out: Buffer, columns: LatticeAxis, rows: LatticeAxis, query: Query
    ) -> None:
        levels = self._levels(query, out.dtype)
        if pieces := self._pieces_for(columns.count * rows.count):
            pieces.on_lattice(backend, out, (columns, rows), query, levels, self.depth is not None)
        else:
            self._fill_in_blocks(backend, out, columns, rows, query)
        if self.holes:
            x, y = self.region
            self.holes.hide_lattice(backend, out, columns.places(*x), rows.places(*y))

    def _fill_in_blocks(
        self, backend: Backend, out: Buffer, columns: LatticeAxis, rows: LatticeAxis, query: Query
    ) -> None:
        levels = self._levels(query, out.dtype)
        side = _STOPS_A_BLOCK // levels
        for row in range(0, rows.count, side):
            for column in range(0, columns.count, side):
                across, along = columns.part(column, side), rows.part(row, side)
                place = {"origin": row * columns.count + column, "pitch": columns.count}
                if tiles := self._tiles(backend, across, along, query, levels, out.dtype):
                    tiles.write(out, **place)
                else:
                    patch = self._patch(backend, across, along, levels)
                    self._follow_lattice(backend, out, across, along, query, place | patch)

    @property
    def _lattices_have_tiles(self) -> bool:
        """Whether x's and y's orbits are independent. A connection vector couples them."""
        return self.connection is None

    def _pieces_for(self, points: int) -> PieceSums | None:
        """The evaluator by pieces, if it is the quickest for a lattice of this many points."""
        return self._pieces if not self._lattices_have_tiles and has_pieces(self, points) else None

    @cached_property
    def _pieces(self) -> PieceSums:
        return PieceSums(self, self._axes_record)

    def _points_have_pieces(self, count: int) -> bool:
        """Whether to evaluate scattered points by pieces.

        On uneven axes it is never done, since composing could round a point on a seam to the wrong
        side.
        """
        even = all(axis.even for axis in self.axes)
        return even and count >= _MANY_POINTS and has_pieces(self, count)

    def scatter(
        self,
        backend: Backend,
        columns: LatticeAxis,
        rows: LatticeAxis,
        query: Query,
        points: ScatterLaunch,
    ) -> bool:
        levels = self._levels(query, single := np.dtype(np.float32))
        fits = max(columns.count, rows.count) * levels <= _STOPS_A_BLOCK and self.holes is None
        if tiles := self._tiles(backend, columns, rows, query, levels, single) if fits else None:
            tiles.scatter(points)
        return tiles is not None

    def quadratures(self) -> Iterator[Quadrature]:
        nodes = math.prod(self.cells) * (16 if self.tables.cubic else 4)
        if nodes * self.components**2 <= MOST_VALUES:
            yield from quadratures_of(grid_equations(self))

    def _differentiated(self, orders: Orders, components: frozenset[int]) -> Maps:
        return derivative_maps(grid_equations(self), orders, components)

    def game(self) -> ChaosGame:
        return self._game

    def programs(self) -> list[Program]:
        tiles = [tile_program(self.components, self._carried, single) for single in (True, False)]
        walks = in_both_precisions(walk_program(self))
        return [_points_program(self.components), *walks, *tiles, *piece_programs(self)]

    @cached_property
    def _game(self) -> ChaosGame:
        return grid_game(self, self._record).avoiding(self.holes)

    def _patch(
        self, backend: Backend, columns: LatticeAxis, rows: LatticeAxis, levels: int
    ) -> dict[str, Any]:
        """The kernel's fields for reading deep levels of F - b from a small lattice. Empty if none
        fits.
        """
        if not (patch := self._find_patch(columns, rows, levels)):
            return {}
        rest = {"levels": levels - patch.level, "less_base": True}
        planes = self._planes(backend, patch.columns, patch.rows, **rest)
        sides = {"patch_columns": patch.columns.count, "patch_rows": patch.rows.count}
        return sides | {"levels": patch.level, "patch": planes}

    def _find_patch(
        self, columns: LatticeAxis, rows: LatticeAxis, levels: int
    ) -> TailLattice | None:
        if not all(axis.even for axis in self.axes) or max(columns.stride, rows.stride) > 1:
            return None
        steps = [along.unit for along in self._lattice(columns, rows).values()]
        ratios = [int(np.gcd.reduce(axis.cuts)) for axis in self.axes]
        return TailLattice.find(steps, ratios, self.cells, levels, columns.count * rows.count)

    def _planes(
        self, backend: Backend, columns: LatticeAxis, rows: LatticeAxis, **fields: Any
    ) -> Buffer:
        """Every component on a lattice, as components x rows x columns."""
        planes = backend.empty((self.components, rows.count, columns.count), np.float64)
        fields["pitch"] = columns.count
        for index in range(self.components):
            query = Query(self.component(index))
            self._follow_lattice(backend, planes[index], columns, rows, query, fields)
        return planes

    def _follow_lattice(
        self,
        backend: Backend,
        out: Buffer,
        columns: LatticeAxis,
        rows: LatticeAxis,
        query: Query,
        fields: dict[str, Any],
    ) -> None:
        items = backend.groups(columns.count) * rows.count
        self._follow(backend, items, out, query, self._lattice(columns, rows) | fields)

    def _lattice(self, columns: LatticeAxis, rows: LatticeAxis) -> dict[str, AxisSteps]:
        return {
            "columns": self.axes[0].lattice_axis(columns),
            "rows": self.axes[1].lattice_axis(rows),
        }

    def _tiles(
        self,
        backend: Backend,
        columns: LatticeAxis,
        rows: LatticeAxis,
        query: Query,
        levels: int,
        dtype: np.dtype[Any],
    ) -> TileSum | None:
        """The evaluator by tiles, or None if it does not apply or would be slower."""
        if not self._lattices_have_tiles:
            return None
        real, tables = self.tables.precision(query, dtype), self._tile_tables
        program = tile_program(self.components, self._carried, real == np.float32)
        axes = *(axis.shape for axis in self.axes), self.mirrored, self.tables.cubic, tables.layout
        plan = kept_plan(
            (axes, columns, rows, levels, program, backend.memory),
            lambda: TilePlan(
                backend, program, self._axes_record, self._tile_shape(columns, rows), levels
            ),
        )
        if not plan.worthwhile:
            return None
        return TileSum(backend, plan, tables.terms(backend, query, real))

    def _tile_shape(self, columns: LatticeAxis, rows: LatticeAxis) -> TileShape:
        x, y = self.axes
        steps = x.lattice_axis(columns), y.lattice_axis(rows)
        return TileShape(*steps, y.home, self.tables.cubic, self._tile_tables.layout, self._carried)

    def _levels(self, query: Query, dtype: np.dtype[Any]) -> int:
        levels = self.decay.levels(np.array(query.mix), query.tolerance, dtype)
        return levels if self.depth is None else min(levels, self.depth + 1)

    @cached_property
    def _tile_tables(self) -> TileTables:
        scale, layout = self.scale, self.layout
        if self.coupling.ndim > 2:
            entries = self.coupling.reshape(*self.coupling.shape[:2], -1)
            scale, layout = np.moveaxis(entries, -1, 0), ScaleLayout.BY_CELL
        return TileTables(self.tables, layout, scale, self.decay.powers if self.has_one_s else None)

    @property
    def _carried(self) -> int:
        """The number of planes that tiles sum: every component if the coupling varies, or else the
        mix.
        """
        return self.components if self.coupling.ndim > 2 else 1

    def _follow(
        self, backend: Backend, items: int, out: Buffer, query: Query, where: dict[str, Any]
    ) -> None:
        where = {"levels": self._levels(query, out.dtype)} | where
        backend.launch(
            _points_program(self.components),
            "grid_follow",
            items,
            where["levels"] * self.components,
            grid=self._record.on(backend),
            mix=query.mix,
            offset=query.offset,
            gain=1 / query.unit,
            **output(out),
            **where,
        )

    @cached_property
    def _record(self) -> Resident:
        """The kernels' Grid record."""
        scaling = {
            "scale": self.scale,
            "coupling": self.coupling,
            "powers": self.decay.powers if self.has_one_s else None,
            "scale_layout": self.layout,
            "coupling_by_cell": self.coupling.ndim > 2,
        }
        return Resident(scaling, shared=self._shared_records[1])

    @property
    def _axes_record(self) -> Resident:
        """The part of the kernels' Grid that orbits need."""
        return self._shared_records[0]

    @cached_property
    def _shared_records(self) -> tuple[Resident, Resident]:
        """The records of the axes, and of the axes and data. Grids that differ only in S share
        them.
        """
        tables, connected = self.tables, self.connection is not None
        key = self.mirrored, None if self.connection is None else self.connection.tobytes()
        if (records := tables.records.get(key)) is None:
            x, y = (axis.record(ends) for axis, ends in zip(self.axes, self.ends, strict=True))
            axes = Resident({"x": x, "y": y, "cubic": tables.cubic, "connected": connected})
            data = {"heights": tables.heights, "detail": tables.detail, "corners": tables.corners}
            tables.records.clear()
            records = tables.records[key] = axes, Resident(data, shared=axes)
        return records


@cache
def _points_program(components: int) -> Program:
    return Program.of("attractors/grid/grid_points.cu", COMPONENTS=components)
