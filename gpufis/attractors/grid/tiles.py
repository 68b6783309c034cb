"""Planning the launches of kernels/grid_tiles.cu for one block of a lattice."""

from __future__ import annotations

from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis.attractors.arrays import Floats, Ints
from gpufis.attractors.maps import Points
from gpufis.engine.backend import Backend, Buffer, groups_of, output
from gpufis.engine.program import Program
from gpufis.engine.records import records

_TILE = 64
_BAND_BYTES = 2**23  # of R on the CPU, so that it is still in the cache when it is read
_MOST_TABLE_BYTES = 2**28
_DEEP = 8  # levels, from which runs repay their launches in a stored lattice
_LOOKUP_COST = 16  # of reading a scattered value, in multiply-adds


class ScaleLayout(IntEnum):
    NONE = 0
    BY_CELL = 1
    BY_VERTEX = 2


def tile_program(components: int, single: bool) -> Program:
    return Program.of("grid_tiles.cu", COMPONENTS=components, REAL="float" if single else "double")


class TileSum:
    """Traces the block's orbits when it is made. `write` then adds up the terms."""

    def __init__(
        self,
        backend: Backend,
        grid: dict[str, Any],
        lattice: dict[str, Any],
        mixes: Floats,
        centres: Floats,
        single: bool,
    ) -> None:
        self._backend, self._grid = backend, grid
        self._real = np.dtype(np.float32 if single else np.float64)
        self._program = tile_program(mixes.shape[1], single)
        across, along = lattice["columns"]["count"], lattice["rows"]["count"]
        self._columns, self._rows = np.split(np.arange(across + along, dtype=np.int32), [across])

        def trace(levels: int, **filled: Buffer) -> None:
            items = backend.groups(across) + backend.groups(along)
            fields = {"grid": grid, "levels": levels, **lattice, **filled}
            backend.launch(self._program, "grid_trace", items, **fields)

        lengths = backend.empty(across + along, np.int32)
        trace(len(mixes), lengths=lengths)
        self._depths: Ints = backend.download(lengths)
        self._depths = np.maximum(self._depths, self._depths[:across].max())
        levels = int(self._depths.max())
        self._stops = backend.empty((across + along, levels), records(self._program)["Stop"].dtype)
        trace(levels, stops=self._stops)
        stops = backend.download(self._stops)
        self._places = np.ascontiguousarray(stops["place"].T)
        self._row_cells = stops["cell"][across:]
        self._level = self._rows_read(stops[across:], self._depths[across:])
        self._level["mix"], self._level["centre"] = mixes[:levels], centres[:levels]

    @property
    def worthwhile(self) -> bool:
        """False where the lattice is so sparse on the data that most of R would go unread."""
        rows = int(self._level["count"].sum())
        fits = rows * _TILE * self._real.itemsize <= _MOST_TABLE_BYTES
        return fits and rows <= 16 * int(self._depths[self._rows].sum())

    def write(self, out: Buffer, place: dict[str, int]) -> None:
        top = self._levels_in_runs(len(self._level) - 1, 24)
        top *= top >= _DEEP
        self._sum(top, self._cheapest_split(top), None, **place, **output(out))

    def scatter(self, points: Points) -> None:
        split = self._cheapest_split()
        # A level within runs costs nothing more, so a smaller patch is then better.
        top = self._levels_in_runs(min(split + 1, len(self._level) - 1), 16)
        self._sum(top, max(top, split), points)

    def _sum(self, top: int, split: int, points: Points | None, **fields: Any) -> None:
        """The levels before `top` come from runs, and those from `split` from a patch."""
        fields |= self._patch(split) | (self._runs(top) if top else {})
        self._add(range(top, split), self._columns, self._rows, points, **fields)

    def _run_starts(self, levels: int) -> NDArray[np.bool_]:
        """By level, and by row from the second: whether its cells so far differ from the last's."""
        return np.logical_or.accumulate(np.diff(self._row_cells.T[:levels].copy()) != 0)

    def _levels_in_runs(self, most: int, length: int) -> int:
        """How many of the first levels leave the rows in runs of this length on average."""
        if self._grid["scale_layout"] != ScaleLayout.NONE:
            return 0
        runs = 1 + np.count_nonzero(self._run_starts(most), axis=1)
        return int(np.count_nonzero(runs * length <= len(self._rows)))

    def _runs(self, levels: int) -> dict[str, Any]:
        """The sum of those levels on a few rows of each run, and Lagrange's weights on them."""
        taps = 4 if self._grid["cubic"] else 2
        starts = np.append(True, self._run_starts(levels)[-1])
        first, run = np.flatnonzero(starts), np.cumsum(starts) - 1
        last = np.append(first[1:], len(starts)) - 1
        # In a short run, the nodes past its end get no weight.
        nodes = first[:, None] + np.maximum(last - first, taps - 1)[:, None] * np.arange(taps) // (
            taps - 1
        )
        runs, own = np.zeros(len(starts), records(self._program)["Run"].dtype), nodes[run].T
        runs["first"], apart = run * taps, np.arange(len(starts)) - own
        for tap in range(taps):
            others = [k for k in range(taps) if k != tap]
            runs["weight"][:, tap] = (apart[others] / (own[tap] - own[others])).prod(axis=0)
        rows = self._rows[np.minimum(nodes, last[:, None]).ravel()]
        pitch = groups_of(len(self._columns), _TILE) * _TILE
        sums = self._backend.empty((len(rows), pitch), self._real)
        self._add(range(levels), self._columns, rows, None, pitch=pitch, **output(sums))
        return {"runs": self._backend.upload(runs), "run_rows": sums, "run_pitch": pitch}

    def _patch(self, split: int) -> dict[str, Any]:
        """The sum of the levels from `split`, if there are any, as the kernels' fields."""
        levels = len(self._level)
        patched: dict[str, Any] = {}
        if split < levels:
            (columns, patch_column), (rows, patch_row) = (
                self._distinct(coordinates, split) for coordinates in (self._columns, self._rows)
            )
            patch = self._backend.empty((len(rows), len(columns)), self._real)
            self._add(
                range(split, levels), columns, rows, None, pitch=len(columns), **output(patch)
            )
            patched = {"patch_column": patch_column, "patch_row": patch_row}
            patched = self._backend.upload_record(patched)
            patched |= {"patch": patch, "patch_columns": len(columns), "patch_rows": len(rows)}
        return patched

    def _add(
        self, levels: range, columns: Ints, rows: Ints, points: Points | None, **fields: Any
    ) -> None:
        """Launch the sum of some levels on some of the coordinates, to store it or draw it."""
        backend = self._backend
        level = self._level[levels.start : levels.stop].copy()
        counts, patch_rows = level["count"], fields.get("patch_rows", 0)
        starts = patch_rows + np.cumsum(counts).reshape(counts.shape) - counts
        level["origin"] = starts - level["first"]
        table_rows = max(patch_rows + int(counts.sum()), 1)
        budget = _BAND_BYTES if backend.lanes > 1 else _MOST_TABLE_BYTES
        tiles = max(1, budget // (table_rows * _TILE * self._real.itemsize))
        band = _TILE * min(tiles, groups_of(len(columns), _TILE))
        parts = groups_of(max(int(counts.max(initial=0)), patch_rows), 4 * backend.lanes)
        tile_rows = 128 if backend.lanes > 1 else 1
        depths = np.clip(self._depths[rows] - levels.start, 0, len(levels))
        fields |= backend.upload_record(
            {
                "level": level if levels else None,
                "column_stops": columns,
                "row_stops": rows,
                "depths": depths,
            }
        )
        fields |= {
            "grid": self._grid,
            "stops": self._stops,
            "top": levels.start,
            "levels": len(levels),
            "stop_levels": len(self._level),
            "columns": len(columns),
            "rows": len(rows),
            "table": backend.empty(table_rows * band, self._real),
            "table_rows": table_rows,
            "parts": parts,
            "tile_rows": tile_rows,
        }
        for first in range(0, len(columns), band):
            fields |= {"band_first": first, "band_width": min(band, len(columns) - first)}
            groups = backend.groups(fields["band_width"])
            items = groups * parts * (len(levels) + (patch_rows > 0))
            backend.launch(self._program, "grid_rows", items, **fields)
            if points:
                backend.launch(
                    self._program, "grid_scatter", points.items, tiles=fields, points=points.fields
                )
            else:
                backend.launch(
                    self._program, "grid_expand", groups * groups_of(len(rows), tile_rows), **fields
                )

    def _distinct(self, coordinates: Ints, level: int) -> tuple[Ints, Ints]:
        """One coordinate for each place that is reached at a level, and which each one reaches."""
        places = self._places[level, coordinates]
        _, first, reached = np.unique(places, return_index=True, return_inverse=True)
        return coordinates[first], reached.astype(np.int32)

    def _cheapest_split(self, top: int = 0) -> int:
        """The level, from `top`, at which a patch should take over; the last means no patch."""
        columns, rows, levels = len(self._columns), len(self._rows), len(self._level)
        across, along = (
            1 + np.count_nonzero(np.diff(np.sort(places)), axis=1)
            for places in np.split(self._places, [columns], axis=1)
        )
        taps = 4 if self._grid["cubic"] else 2
        adds = 8 if self._grid["cubic"] else 2
        lookups = _LOOKUP_COST * taps * np.cumsum(self._level["count"].sum(axis=1), dtype=float)
        split = np.arange(1, levels + 1)
        across, along = np.append(across[1:], 0), np.append(along[1:], 0)
        tiles = columns * (rows * adds * split + lookups + 4 * _LOOKUP_COST * along)
        patch = across * (along * adds * (levels - split) + lookups[-1] - lookups)
        return int(split[np.argmin(np.where(split >= top, tiles + patch, np.inf))])

    def _rows_read(self, stops: NDArray[np.void], depths: Ints) -> NDArray[np.void]:
        """The kernels' Level records, with the range of vertex rows that each level reads."""
        needed = np.arange(stops.shape[1])[:, None] < depths
        cubic, layout = self._grid["cubic"], self._grid["scale_layout"]
        scale_taps = {ScaleLayout.NONE: 0, ScaleLayout.BY_CELL: 1, ScaleLayout.BY_VERTEX: 2}[layout]
        sources = ("cell", 4 if cubic else 2), ("domain", 4 * cubic), ("cell", scale_taps)
        level = np.zeros(stops.shape[1], records(self._program)["Level"].dtype)
        for source, (index, taps) in enumerate(sources):
            if taps:
                # The row with the most levels stands in for those that have ended.
                read = np.ascontiguousarray(stops[index].T)  # NumPy reduces rows far more quickly
                read = np.where(needed, read, read[:, depths.argmax(), None])
                level["first"][:, source] = first = read.min(axis=1)
                level["count"][:, source] = read.max(axis=1) - first + taps
        return level
