"""Planning kernels/attractors/grid/grid_tiles.cu for one block of a lattice.

The orbit of each column and each row is traced, and the levels of the sum are then shared among up
to three passes. Stages of a few levels are summed on only some rows, and interpolated between them
(tile_runs.py). Once orbits have merged, the deep levels are summed on the few coordinates that are
still distinct, which is a patch. The last pass sums the levels between for every point, and adds
the other two.

A plan depends on the axes and the lattice, and not on the heights or the scales.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from functools import cache, cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats, Ints
from gpufis.attractors.grid.axis import AxisSteps
from gpufis.attractors.grid.tile_runs import RowOrbits
from gpufis.engine.backend import Backend, Buffer, Struct, groups_of
from gpufis.engine.program import Program
from gpufis.engine.records import Resident, records

_TILE, _TILE_ROWS = 64, 32
# tall tiles, so that the sums of many stages are reused while in the cache
_STAGED_TILE_ROWS = 1024
# the least mean length of a run, in rows, for each kind of stage
_STORED_RUN, _DRAWN_RUN, _DEEP_RUN = 24, 16, 60
_MOST_DEEP_RUNS, _STAGE_BYTES = 66, 2**27
_USUAL_STAGE = 3  # the typical levels in a stage, for estimates of cost
_MANY_TERMS = 2**26  # points times levels, above which planning more stages pays
# the size of a band of the kernel's row table R on the CPU, which should stay in the cache
_BAND_BYTES = 2**23
_MOST_TABLE_BYTES = 2**28
_DEEP, _LARGE = 8, 2**20  # the levels, or the points, above which runs repay their launches
_LOOKUP_COST = 16  # the cost of a gathered read, in multiply-adds


class ScaleLayout(IntEnum):
    NONE = 0
    BY_CELL = 1
    BY_VERTEX = 2
    DETAIL = 3
    """Random detail: a scale per vertex at level 0, applied last, and one gain for each later
    level.
    """
    DETAIL_BY_WATER = 4
    """Like DETAIL, but level 0 also becomes bilinear beside flat water."""


@cache
def tile_program(components: int, carried: int, single: bool) -> Program:
    sizes = {"COMPONENTS": components, "CARRIED": carried}
    return Program.of(
        "attractors/grid/grid_tiles.cu", **sizes, TERM="float" if single else "double"
    )


@dataclass(frozen=True)
class TileShape:
    """The inputs on which a plan depends."""

    columns: AxisSteps
    rows: AxisSteps
    row_domains: Ints
    """The domain that contains each cell along y."""
    cubic: bool
    layout: ScaleLayout
    carried: int
    """The number of planes summed: 1, or the number of components if each cell has its own
    coupling.
    """


@dataclass
class Pass(Struct):
    """One pass of the sum: some levels on some coordinates.

    These are fields of the kernels' Tiles.
    """

    level: Buffer
    orbits: Buffer
    cubics: Buffer
    column_orbits: Buffer
    row_orbits: Buffer
    depths: Buffer
    top: int
    levels: int
    orbit_levels: int
    columns: int
    rows: int
    table_rows: int
    band_width: int
    """The most columns that are tabulated at once."""
    parts: int
    tile_rows: int
    finishes: bool = False
    pitch: int = 0
    patch_column: Buffer = None
    patch_row: Buffer = None
    patch_columns: int = 0
    patch_rows: int = 0
    unmixed: bool = False
    runs: Buffer = None
    stages: int = 0
    run_row_count: int = 0
    skipped: Buffer = None
    tile_pitch: int = _TILE

    @property
    def size(self) -> int:
        """The number of values that one plane of this pass's output spans."""
        last_tile = groups_of(self.columns, _TILE) - 1
        return last_tile * self.tile_pitch + self.rows * self.pitch


@dataclass(frozen=True)
class Passes:
    patch: Pass | None
    runs: Pass | None
    last: Pass


class TilePlan:
    """The passes that sum one block of a lattice. Constructing it traces the block's orbits."""

    def __init__(
        self, backend: Backend, program: Program, grid: Resident, shape: TileShape, most_levels: int
    ) -> None:
        self._backend, self.program = backend, program
        self._cubic, self._layout, self.carried = shape.cubic, shape.layout, shape.carried
        self._by_water = shape.layout == ScaleLayout.DETAIL_BY_WATER
        scales = 2 if self._by_water else shape.carried**2
        self._planes = np.array([shape.carried, shape.carried, scales, 1])
        """The rows of R that one vertex row gives, for each source table."""
        self._first = int(shape.layout >= ScaleLayout.DETAIL)
        """The first level that is added directly. With random detail, level 0 is applied last."""
        self.real = records(program)["Tiles"].pointers["table"]
        across, along = shape.columns.count, shape.rows.count
        self._columns = np.arange(across, dtype=np.int32)
        self._rows = np.arange(across, across + along, dtype=np.int32)

        def trace(on: Backend, levels: int, **filled: Buffer) -> None:
            items = on.groups(across) + on.groups(along)
            fields = {"grid": grid.on(on), "levels": levels, **filled}
            fields |= {"columns": shape.columns, "rows": shape.rows}
            on.launch(program, "grid_trace", items, levels, **fields)

        # The host traces what the plan needs, so that it does not wait for a device.
        cells = np.empty((most_levels, across + along), np.int32)
        places, lengths = np.empty(cells.shape), np.empty(across + along, np.int32)
        trace(backend.host, most_levels, cells=cells, places=places, lengths=lengths)
        self._depths: Ints = np.maximum(lengths, lengths[:across].max())
        levels = int(self._depths.max())
        self._places, cells = places[:levels], cells[:levels, across:]
        self.orbit_points = (across + along) * most_levels

        kinds = (
            {"orbits": "OrbitPoint", "cubics": "Cubic"} if self._cubic else {"orbits": "OrbitPoint"}
        )
        self._traced = {
            name: backend.empty((across + along, levels), records(program)[kind].dtype)
            for name, kind in kinds.items()
        }
        with backend.independent():  # other jobs may share this plan
            trace(backend, levels, **self._traced)

        self._row_orbits = RowOrbits(cells, self._places[:, across:], 4 if self._cubic else 2)
        self._level = self._rows_read(cells, shape.row_domains, self._depths[across:])

    @property
    def levels(self) -> int:
        return len(self._level)

    @cached_property
    def worthwhile(self) -> bool:
        """Whether tiles pay. They do not if the lattice is so sparse that most of R would go
        unread.
        """
        rows = int(self._level["count"].sum())
        fits = rows * self._planes.max() * _TILE * self.real.itemsize <= _MOST_TABLE_BYTES
        return fits and rows <= 16 * int(self._depths[self._rows].sum())

    @cached_property
    def for_storing(self) -> Passes:
        points = len(self._columns) * len(self._rows)
        if self.real == np.float32 and points >= _LARGE:
            return self.for_drawing
        top = self._end_of_stage(self._first, self.levels - 1, _STORED_RUN)
        top *= top >= _DEEP
        return self._passes(top, self._cheapest_split(top))

    @cached_property
    def for_drawing(self) -> Passes:
        split = self._cheapest_split()
        # A level inside a run costs nothing extra, so the patch may start deeper and be smaller.
        top = self._end_of_stage(self._first, min(split + 1, self.levels - 1), _DRAWN_RUN)
        return self._passes(top, max(top, split))

    def _passes(self, top: int, split: int) -> Passes:
        """Plans the passes. Levels before `top` are the first stage, and those from `split` are the
        patch.
        """
        ends = [self._first, *[top] * (top > self._first)]
        if self._may_stage(split - ends[-1]):
            ends = self._with_deep_stages(ends, split)
        patch, of_patch = self._patch(split) if split < self.levels else (None, {})
        runs, of_runs = self._runs(ends) if len(ends) > 1 else (None, {})
        fields = of_patch | of_runs | {"finishes": bool(self._first)}
        last = self._pass(range(ends[-1], split), self._columns, self._rows, **fields)
        if last.stages > 1 and self._backend.coarse_grained:
            last.tile_rows = _STAGED_TILE_ROWS
        return Passes(**self._backend.upload_record(vars(Passes(patch, runs, last))))

    def _with_deep_stages(self, ends: list[int], split: int) -> list[int]:
        """Extends `ends`, the levels at which stages end, towards `split` while the stages fit in
        memory.
        """
        room = _STAGE_BYTES // (len(self._columns) * self.real.itemsize)  # the most node rows
        while (end := self._end_of_deep_stage(ends[-1], split)) > ends[-1] + 1:
            if (room := room - len(self._row_orbits.stage(ends[-1], end).nodes)) < 0:
                break
            ends = [*ends, end]
        return ends

    def _end_of_deep_stage(self, start: int, most: int) -> int:
        return self._end_of_stage(start, most, max(_DEEP_RUN, len(self._rows) // _MOST_DEEP_RUNS))

    def _may_stage(self, levels: int) -> bool:
        """Whether `levels` levels are worth cutting into stages of at least two levels."""
        if len(self._columns) * len(self._rows) * levels < _MANY_TERMS:
            return False
        return self._end_of_deep_stage(self._first + 1, self.levels) > self._first + 2

    def _end_of_stage(self, start: int, most: int, length: int) -> int:
        """The deepest level up to `most` for which a stage from `start` has runs of mean `length`
        rows.
        """
        if self._layout in (ScaleLayout.BY_CELL, ScaleLayout.BY_VERTEX) or start >= most:
            return start
        return self._row_orbits.end_of_stage(start, most, len(self._rows) // length)

    def _runs(self, ends: list[int]) -> tuple[Pass, dict[str, Any]]:
        """The pass that sums each stage on its nodes, and the fields that interpolate rows from
        them.
        """
        stages = [self._row_orbits.stage(start, end) for start, end in pairwise(ends)]
        counts = [len(stage.nodes) for stage in stages]
        runs = np.zeros((len(self._rows), len(stages)), records(self.program)["Run"].dtype)
        for index, stage in enumerate(stages):
            runs["first"][:, index] = sum(counts[:index]) + stage.first_node
            runs["weight"][:, index, : len(stage.weights)] = stage.weights.T
        rows = self._rows[np.concatenate([stage.nodes for stage in stages])]
        layout = {"pitch": _TILE, "tile_pitch": len(rows) * _TILE}
        sums = self._pass(range(ends[0], ends[-1]), self._columns, rows, **layout)
        bounds = np.array(ends, np.int32) - ends[0]
        sums.skipped = bounds[:-1].repeat(counts)
        sums.depths = np.minimum(sums.depths, bounds[1:].repeat(counts))
        return sums, {"runs": runs, "stages": len(stages), "run_row_count": len(rows)}

    def _patch(self, split: int) -> tuple[Pass, dict[str, Any]]:
        """The pass that sums the levels from `split`, and the fields that place each column and row
        in it.
        """
        columns, patch_column = self._distinct(self._columns, split)
        rows, patch_row = self._distinct(self._rows, split)
        layout = {"pitch": len(columns), "unmixed": True}
        patch = self._pass(range(split, self.levels), columns, rows, **layout)
        sides = {"patch_columns": len(columns), "patch_rows": len(rows) * self.carried}
        return patch, sides | {"patch_column": patch_column, "patch_row": patch_row}

    def _pass(self, levels: range, columns: Ints, rows: Ints, **fields: Any) -> Pass:
        backend = self._backend
        level = self._level[[*levels, *[0] * fields.get("finishes", 0)]]
        counts, patch_rows = level["count"], fields.get("patch_rows", 0)
        sizes = counts * self._planes
        starts = patch_rows + np.cumsum(sizes).reshape(sizes.shape) - sizes
        level["origin"] = starts - level["first"] * self._planes
        table_rows = max(patch_rows + int(sizes.sum()), 1)
        budget = _BAND_BYTES if backend.coarse_grained else _MOST_TABLE_BYTES
        affordable_tiles = max(1, budget // (table_rows * _TILE * self.real.itemsize))
        most_vertex_rows = max(int(counts.max(initial=0)), patch_rows)
        return Pass(
            level=level if len(level) else None,
            orbits=self._traced["orbits"],
            cubics=self._traced.get("cubics"),
            column_orbits=columns,
            row_orbits=rows,
            depths=np.minimum(np.maximum(self._depths[rows] - levels.start, 0), len(levels)),
            top=levels.start,
            levels=len(levels),
            orbit_levels=self.levels,
            columns=len(columns),
            rows=len(rows),
            table_rows=table_rows,
            band_width=_TILE * min(affordable_tiles, groups_of(len(columns), _TILE)),
            parts=groups_of(most_vertex_rows, 4 * backend.lanes),
            tile_rows=_TILE_ROWS if backend.coarse_grained else 1,
            **fields,
        )

    def _distinct(self, coordinates: Ints, level: int) -> tuple[Ints, Ints]:
        """One coordinate for each distinct place reached at `level`, and each coordinate's index
        there.
        """
        places = self._places[level, coordinates]
        _, first, reached = np.unique(places, return_index=True, return_inverse=True)
        return coordinates[first], reached.astype(np.int32)

    def _cheapest_split(self, top: int = 0) -> int:
        """The level, from `top` on, at which a patch is cheapest. The last level means no patch."""
        columns, rows, levels = len(self._columns), len(self._rows), len(self._level)
        across = _counts_of_distinct(self._places[1:, :columns])
        along = _counts_of_distinct(self._places[1:, columns:])
        taps = 4 if self._cubic else 2
        adds = taps * (2 if self._cubic and not self._first else 1)
        lookups = _LOOKUP_COST * taps * np.cumsum(self._level["count"].sum(axis=1), dtype=float)
        split = np.arange(1, levels + 1)
        staged = self._may_stage(levels)
        adds_a_point = taps / _USUAL_STAGE if staged else adds
        tiles = columns * (rows * adds_a_point * split + lookups + 4 * _LOOKUP_COST * along)
        patch = across * (along * adds * (levels - split) + lookups[-1] - lookups)
        return int(split[np.argmin(np.where(split >= top, tiles + patch, np.inf))])

    def _rows_read(self, cells: Ints, home: Ints, depths: Ints) -> NDArray[np.void]:
        """The kernels' Level records, with the range of vertex rows that each level reads."""
        if depths.min() < len(cells):
            # Rows whose orbits have ended borrow the cells of the deepest row.
            needed = np.arange(len(cells))[:, None] < depths
            cells = np.where(needed, cells, cells[:, depths.argmax(), None])
        ends = cells.min(axis=1), cells.max(axis=1)
        cubic, layout = self._cubic, self._layout
        scale_taps = {ScaleLayout.NONE: 0, ScaleLayout.BY_CELL: 1}.get(layout, 2)
        domains = home.take(ends[0], mode="clip"), home.take(ends[1], mode="clip")
        domain_taps = 4 if cubic and not self._first else 0
        sources = (ends, 4 if cubic else 2), (domains, domain_taps), (ends, scale_taps)
        linear = ends, 2 * self._by_water
        level = np.zeros(len(cells), records(self.program)["Level"].dtype)
        for source, ((first, last), taps) in enumerate([*sources, linear]):
            if taps:
                level["first"][:, source], level["count"][:, source] = first, last - first + taps
        if self._first:
            level["count"][1:, 2:] = 0  # only level 0 has a strength, and a bilinear part
        return level


def _counts_of_distinct(places: Floats) -> Ints:
    """The number of distinct places at each level, followed by a 0.

    Orbits that merge stay merged, and merging soon stops. So once a level leaves the count
    unchanged, it is assumed to stay so.
    """
    counts = [places.shape[1]]
    for level in places:
        ordered = np.sort(level)
        counts.append(1 + int(np.count_nonzero(ordered[1:] != ordered[:-1])))
        if counts[-1] == counts[-2] <= counts[0] // 2 + 1:
            break
    return np.array([*counts[1:], *counts[-1:] * (len(places) + 1 - len(counts)), 0])
