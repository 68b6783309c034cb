"""Planning the launches of kernels/grid_tiles.cu for one block of a lattice."""

from __future__ import annotations

from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis.attractors.arrays import Floats, Ints
from gpufis.attractors.maps import Reading
from gpufis.engine.backend import Backend, Buffer, groups_of
from gpufis.engine.program import Program
from gpufis.engine.records import records

_TILE = 64
_BAND_BYTES = 2**23
_MOST_TABLE_BYTES = 2**28


class ScaleLayout(IntEnum):
    NONE = 0
    BY_CELL = 1
    BY_VERTEX = 2


def tile_programs(components: int) -> list[Program]:
    precisions = ("float", "float"), ("double", "float"), ("double", "double")
    return [_program(components, real, out) for real, out in precisions]


def _program(components: int, real: str, out: str) -> Program:
    return Program.of("grid_tiles.cu", COMPONENTS=components, REAL=real, OUT=out)


class TileSum:
    """Traces the block's orbits when it is made. `run` then adds up the terms."""

    def __init__(
        self,
        backend: Backend,
        grid: dict[str, Any],
        lattice: dict[str, Any],
        out: Buffer,
        reading: Reading,
        levels: int,
    ) -> None:
        self.backend, self.grid, self.out = backend, grid, out
        self.columns, self.rows = lattice["columns"]["count"], lattice["rows"]["count"]
        stored = "float" if out.dtype == np.float32 else "double"
        real = "float" if reading.single and stored == "float" else "double"
        self.real = np.dtype(np.float32 if real == "float" else np.float64)
        self.program = _program(len(reading.mix), real, stored)

        def trace(levels: int, **output: Buffer) -> None:
            items = backend.groups(self.columns) + backend.groups(self.rows)
            backend.launch(
                self.program, "grid_trace", items, grid=grid, levels=levels, **lattice, **output
            )

        lengths = backend.empty(self.columns + self.rows, np.int32)
        trace(levels, lengths=lengths)
        across, along = np.split(backend.download(lengths), [self.columns])
        self.depths: Ints = np.maximum(along, across.max())
        self.levels = int(self.depths.max())
        stop = records(self.program)["Stop"].dtype
        self.stops = backend.empty((self.columns + self.rows, self.levels), stop)
        trace(self.levels, stops=self.stops)

    def run(self, mixes: Floats, centres: Floats, place: dict[str, int]) -> bool:
        """Write the block, unless the lattice is so sparse on the data that tiles are no help."""
        backend = self.backend
        level = self._rows_read()
        level["mix"], level["centre"] = mixes[: self.levels], centres[: self.levels]
        table_rows = int(level["count"].sum())
        tile_bytes = table_rows * _TILE * self.real.itemsize
        if table_rows > 16 * self.depths.sum() or tile_bytes > _MOST_TABLE_BYTES:
            return False
        budget = _BAND_BYTES if backend.lanes > 1 else _MOST_TABLE_BYTES
        band = _TILE * min(max(1, budget // tile_bytes), groups_of(self.columns, _TILE))
        parts = groups_of(int(level["count"].max()), 4 * backend.lanes)
        tile_rows = groups_of(backend.lanes, 2)
        fields = {
            "grid": self.grid,
            "level": backend.upload(level),
            "stops": self.stops,
            "depths": backend.upload(self.depths),
            "table": backend.empty(table_rows * band, self.real),
            "out": self.out,
            "levels": self.levels,
            "table_rows": table_rows,
            "columns": self.columns,
            "rows": self.rows,
            "parts": parts,
            "tile_rows": tile_rows,
            **place,
        }
        for first in range(0, self.columns, band):
            width = min(band, self.columns - first)
            fields |= {"band_first": first, "band_width": width}
            groups = backend.groups(width)
            backend.launch(self.program, "grid_rows", groups * parts * self.levels, **fields)
            items = groups * groups_of(self.rows, tile_rows)
            backend.launch(self.program, "grid_expand", items, **fields)
        return True

    def _rows_read(self) -> NDArray[np.void]:
        """The kernels' Level records, with the range of vertex rows that each level reads."""
        stops = self.backend.download(self.stops)[self.columns :]
        needed = np.arange(self.levels) < self.depths[:, None]
        cubic, layout = self.grid["cubic"], self.grid["scale_layout"]
        scale_taps = {ScaleLayout.NONE: 0, ScaleLayout.BY_CELL: 1, ScaleLayout.BY_VERTEX: 2}[layout]
        sources = ("cell", 4 if cubic else 2), ("domain", 4 * cubic), ("cell", scale_taps)
        level = np.zeros(self.levels, records(self.program)["Level"].dtype)
        for source, (index, taps) in enumerate(sources):
            if taps:
                # The row with the most levels stands in for those that have ended.
                read = np.where(needed, stops[index], stops[index][self.depths.argmax()])
                level["first"][:, source] = first = read.min(axis=0)
                level["count"][:, source] = read.max(axis=0) - first + taps
        counts = level["count"]
        level["origin"] = np.cumsum(counts).reshape(counts.shape) - counts - level["first"]
        return level
