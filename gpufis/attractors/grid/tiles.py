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
        split = self._cheapest_split()
        self._add(
            range(split),
            self._columns,
            self._rows,
            None,
            **self._patch(split),
            **place,
            **output(out),
        )

    def scatter(self, points: Points) -> None:
        split = self._cheapest_split()
        # Levels within runs cost nothing more, so a smaller patch is better then.
        for deeper in range(min(split + 1, len(self._level) - 1), split - 1, -1):
            if runs := self._runs(deeper):
                split = deeper
                break
        else:
            runs = {}
        drawing = Points(points.items, {"points": points.fields, **runs})
        self._add(
            range(0 if runs else split), self._columns, self._rows, drawing, **self._patch(split)
        )

    def _runs(self, split: int) -> dict[str, Any]:
        """The sum of the levels above `split` at the ends of each run of rows, where that pays."""
        if self._grid["cubic"] or self._grid["scale_layout"] != ScaleLayout.NONE:
            return {}
        starts = np.append(True, np.diff(self._row_cells.T[:split].copy()).any(axis=0))
        first = np.flatnonzero(starts)
        if len(first) > len(starts) / 16:
            return {}
        last, runs = (
            np.append(first[1:], len(starts)) - 1,
            np.zeros(len(starts), records(self._program)["Run"].dtype),
        )
        runs["index"] = index = np.cumsum(starts) - 1
        runs["along"] = (np.arange(len(starts)) - first[index]) / np.maximum(last - first, 1)[index]
        pitch, rows = (
            groups_of(len(self._columns), _TILE) * _TILE,
            self._rows[np.c_[first, last].ravel()],
        )
        ends = self._backend.empty((len(rows), pitch), self._real)
        self._add(range(split), self._columns, rows, None, pitch=pitch, **output(ends))
        return {"runs": self._backend.upload(runs), "ends": ends, "ends_pitch": pitch}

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
        table_rows = patch_rows + int(counts.sum())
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
                    self._program, "grid_scatter", points.items, tiles=fields, **points.fields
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

    def _cheapest_split(self) -> int:
        """The level from which a patch should take over; the last means no patch."""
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
        return int(split[np.argmin(tiles + patch)])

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
