"""A grid's maps, packed for the kernels."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np

from gpufis._arrays import Floats
from gpufis.attractors.common.game import ChaosGame
from gpufis.attractors.common.lattices import LatticeAxis
from gpufis.attractors.common.maps import (
    Maps,
    Orders,
    Query,
    ScatterLaunch,
)
from gpufis.attractors.common.patches import Patch
from gpufis.attractors.common.quadrature import MOST_VALUES, Quadrature
from gpufis.attractors.equations.maps import derivative_maps
from gpufis.attractors.equations.quadrature import quadratures_of
from gpufis.attractors.grid.axis import AxisSteps
from gpufis.attractors.grid.cells import GridCells
from gpufis.attractors.grid.composed import (
    finer_axis,
    finer_ends,
    levels_to_compose,
    tables_by_cell,
)
from gpufis.attractors.grid.equations import grid_equations
from gpufis.attractors.grid.pieces import Pieces, pieces_program
from gpufis.attractors.grid.tables import Tables
from gpufis.attractors.grid.tile_plan import TilePlan, TileShape, tile_program
from gpufis.attractors.grid.tiles import Terms, TileSum, kept_plan
from gpufis.attractors.grid.walks import grid_game
from gpufis.engine.backend import Backend, Buffer, output
from gpufis.engine.program import Program, in_both_precisions
from gpufis.engine.records import Resident

_MANY_TERMS = 2**26  # points times levels, beside which composing the maps is quick
_STOPS_A_BLOCK = 2**19  # coordinates times levels, along each axis; bounds the tiles' memory


class GridMaps(GridCells):
    _finer: GridMaps | None = None
    _is_composed = False

    def evaluate(
        self, backend: Backend, points: Buffer, query: Query, lower: int | None = None
    ) -> Buffer:
        out = backend.empty(count := points.shape[1], np.float64)
        where = {"x": points[0], "y": points[1], "count": count}
        where |= {"lower_x": lower == 0, "lower_y": lower == 1}
        exact = lower is None and self.depth is None and not query.tolerance
        maps = self._composed(backend.host) if exact else self
        maps._follow(backend, backend.groups(count), out, query, where)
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
        """Without tiles, whose plan would cost more than so few points."""
        out = backend.empty((len(columns), rows[0].count, columns[0].count), np.float64)
        if self._has_one_s and self.connection is None:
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
            self._program("points"),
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
        composing = self._composing_pays(columns, rows, levels)
        maps = self._composed(backend.host) if composing else self
        maps._fill_in_blocks(backend, out, columns, rows, query)
        if self.holes:
            x, y = self.region
            self.holes.hide_lattice(backend, out, columns.places(*x), rows.places(*y))

    def _composing_pays(self, columns: LatticeAxis, rows: LatticeAxis, levels: int) -> bool:
        """Where the maps can be composed, and many points lie far off their lattice."""
        if self.depth is not None or levels * columns.count * rows.count < _MANY_TERMS:
            return False
        return 1 < self._levels_in_one < levels / 2 and not self._find_patch(columns, rows, levels)

    def _fill_in_blocks(
        self, backend: Backend, out: Buffer, columns: LatticeAxis, rows: LatticeAxis, query: Query
    ) -> None:
        levels = self._levels(query, out.dtype)
        pieces = self._pieces_for(columns, rows, levels)
        side = _STOPS_A_BLOCK // (pieces.steps_for(levels) if pieces else levels)
        for row in range(0, rows.count, side):
            for column in range(0, columns.count, side):
                across, along = columns.part(column, side), rows.part(row, side)
                place = {"origin": row * columns.count + column, "pitch": columns.count}
                if pieces:
                    pieces.fill(backend, out, (across, along), query, levels, **place)
                elif tiles := self._tiles(backend, across, along, query, levels, out.dtype):
                    tiles.write(out, **place)
                else:
                    patch = self._patch(backend, across, along, levels)
                    self._follow_lattice(backend, out, across, along, query, place | patch)

    def _pieces_for(self, columns: LatticeAxis, rows: LatticeAxis, levels: int) -> Pieces | None:
        points = columns.count * rows.count
        if not Pieces.suit(self, points):
            return None
        return self._pieces.composed_for(points, levels) if self.depth is None else self._pieces

    @cached_property
    def _pieces(self) -> Pieces:
        return Pieces.of(self)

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
        tiles = [tile_program(self.components, single) for single in (True, False)]
        both = [self._program("walk")]
        if Pieces.suit(self):
            both += [pieces_program(self.components, cubic) for cubic in (False, True)]
        precisions = (program for each in both for program in in_both_precisions(each))
        return [self._program("points"), *precisions, *tiles]

    @cached_property
    def _game(self) -> ChaosGame:
        return grid_game(self, self._program("walk"), self._record).avoiding(self.holes)

    def _composed(self, backend: Backend) -> GridMaps:
        """The same function with fewer levels, if it can be had."""
        if self._finer is None and self._levels_in_one > 1:
            self._finer = self._compose(backend, self._levels_in_one)
        return self._finer or self

    @cached_property
    def _levels_in_one(self) -> int:
        if not self.is_plain or self._is_composed:
            return 1
        return levels_to_compose(*self.axes, self.components)

    def _compose(self, backend: Backend, levels: int) -> GridMaps:
        x, y = (finer_axis(axis, levels) for axis in self.axes)
        thirds = [LatticeAxis.spanning(3 * axis.cells + 1) for axis in (x, y)]
        values = backend.download(self.at_depth(levels - 1)._planes(backend, thirds[0], thirds[1]))
        tables = Tables.build(list(values[:, ::3, ::3]), x, y, cubic=False)
        coupling = np.linalg.matrix_power(self.coupling, levels)
        finer = GridMaps(tables, None, coupling, coupling, self.mirrored, None)
        finer.ends = [finer_ends(*pair, levels) for pair in zip(self.axes, self.ends, strict=True)]
        finer._is_composed = True
        heights, detail = tables_by_cell(tables, values)
        own = {"heights": heights, "detail": detail, "own_corners": True}
        finer._record = Resident(finer._record.fields | own)
        return finer

    def _patch(
        self, backend: Backend, columns: LatticeAxis, rows: LatticeAxis, levels: int
    ) -> dict[str, Any]:
        """The fields that end orbits on a patch of F - b, if there is one."""
        if not (patch := self._find_patch(columns, rows, levels)):
            return {}
        rest = {"levels": levels - patch.level, "less_base": True}
        planes = self._planes(backend, patch.columns, patch.rows, **rest)
        sides = {"patch_columns": patch.columns.count, "patch_rows": patch.rows.count}
        return sides | {"levels": patch.level, "patch": planes}

    def _find_patch(self, columns: LatticeAxis, rows: LatticeAxis, levels: int) -> Patch | None:
        if not all(axis.even for axis in self.axes) or max(columns.stride, rows.stride) > 1:
            return None
        steps = [along.unit for along in self._lattice(columns, rows).values()]
        ratios = [int(np.gcd.reduce(axis.cuts)) for axis in self.axes]
        return Patch.find(steps, ratios, self.cells, levels, columns.count * rows.count)

    def _planes(
        self, backend: Backend, columns: LatticeAxis, rows: LatticeAxis, **fields: Any
    ) -> Buffer:
        """Every component on a lattice."""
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
        """None where the orbit along one axis depends on the other, or tiles would not pay."""
        if self.connection is not None or self.coupling.ndim > 2:
            return None
        program = tile_program(self.components, query.precision(dtype) == np.float32)
        axes = *(axis.shape for axis in self.axes), self.mirrored, self.tables.cubic, self.layout
        plan = kept_plan(
            (axes, self._is_composed, columns, rows, levels, program, backend.memory),
            lambda: TilePlan(
                backend, program, self._record, self._tile_shape(columns, rows), levels
            ),
        )
        return TileSum(backend, plan, self._terms(backend, query)) if plan.worthwhile else None

    def _tile_shape(self, columns: LatticeAxis, rows: LatticeAxis) -> TileShape:
        x, y = self.axes
        steps = x.lattice_axis(columns), y.lattice_axis(rows)
        return TileShape(*steps, y.home, self.tables.cubic, self.layout, self._is_composed)

    def _program(self, name: str) -> Program:
        return _program(name, self.components)

    def _levels(self, query: Query, dtype: np.dtype[Any]) -> int:
        levels = self.decay.levels(np.array(query.mix), query.tolerance, dtype)
        return levels if self.depth is None else min(levels, self.depth + 1)

    def _terms(self, backend: Backend, query: Query) -> Terms:
        mix = np.array(query.mix)
        return Terms(
            grid=self._record.on(backend),
            mix=mix / query.unit,
            first_centre=query.offset * mix / (mix @ mix),
            later_centre=self.tables.middle if self.tables.cubic else None,
        )

    def _follow(
        self, backend: Backend, items: int, out: Buffer, query: Query, where: dict[str, Any]
    ) -> None:
        where = {"levels": self._levels(query, out.dtype)} | where
        backend.launch(
            self._program("points"),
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
        """The kernels' Grid."""
        scaling = {
            "scale": self.scale,
            "coupling": self.coupling,
            "powers": self.decay.powers if self._has_one_s else None,
            "scale_layout": self.layout,
            "coupling_by_cell": self.coupling.ndim > 2,
        }
        return Resident(scaling, shared=self._unscaled_record())

    def _unscaled_record(self) -> Resident:
        """The rest of it, which grids that differ only in S share."""
        tables, connected = self.tables, self.connection is not None
        key = self.mirrored, None if self.connection is None else self.connection.tobytes()
        if (record := tables.records.get(key)) is None:
            fields = {
                "x": self.axes[0].record(self.ends[0]),
                "y": self.axes[1].record(self.ends[1]),
                "heights": tables.heights,
                "detail": tables.detail,
                "corners": tables.corners,
                "cubic": tables.cubic,
                "connected": connected,
            }
            tables.records.clear()
            record = tables.records[key] = Resident(fields)
        return record


@cache
def _program(name: str, components: int) -> Program:
    return Program.of(f"attractors/grid/grid_{name}.cu", COMPONENTS=components)
