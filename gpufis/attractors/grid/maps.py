"""A grid's maps, packed for the kernels."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from gpufis.attractors import contraction
from gpufis.attractors.arrays import Floats, Ints
from gpufis.attractors.grid.axis import Axis
from gpufis.attractors.grid.tables import Tables
from gpufis.attractors.grid.tiles import ScaleLayout, TileSum, output, tile_program
from gpufis.attractors.maps import Edges, Maps, Reading, Ticks
from gpufis.engine.backend import Backend, Buffer
from gpufis.engine.program import Program
from gpufis.engine.records import Lasting

_SEAM_POINTS = 2**15
_STOPS_A_BLOCK = 2**19  # coordinates times levels, along each axis; bounds the tiles' memory


class GridMaps(Maps):
    def __init__(
        self,
        tables: Tables,
        scale: Floats | None,
        coupling: Floats,
        envelope: Floats,
        mirrored: bool,
        connection: Ints | None,
    ) -> None:
        """S is `scale` where there is such a table, and otherwise `coupling`."""
        self.tables, self.scale, self.coupling, self.envelope = tables, scale, coupling, envelope
        self.mirrored, self.connection = mirrored, connection
        self.axes = x, y = tables.x, tables.y
        self.components = len(tables.heights)
        self.region = _ends(x), _ends(y)
        self.cells = x.cells, y.cells
        self.extremes = tables.extremes
        self.layout = ScaleLayout.NONE
        if scale is not None:
            by_cell = scale.shape == (y.cells, x.cells)
            self.layout = ScaleLayout.BY_CELL if by_cell else ScaleLayout.BY_VERTEX
        self._jumps = self.layout == ScaleLayout.BY_CELL or coupling.ndim > 2
        needs = [] if mirrored else ['join = "mirror"']
        needs += ["no connection vector"] * (connection is not None)
        needs += ["a constant or per-vertex scale"] * self._jumps
        self.seam_advice = f"{' with '.join(needs)} closes it"
        self._records: dict[str, dict[str, Any]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_records": {}}

    def evaluate(
        self, backend: Backend, x: Buffer, y: Buffer, reading: Reading, lower: int | None = None
    ) -> Buffer:
        out = backend.empty(x.size, np.float64)
        points = {"x": x, "y": y, "count": x.size, "lower_x": lower == 0, "lower_y": lower == 1}
        self._follow(backend, backend.groups(x.size), out, reading, points)
        return out

    def fill(
        self, backend: Backend, out: Buffer, columns: Ticks, rows: Ticks, reading: Reading
    ) -> None:
        levels = self._levels(reading, out.dtype)
        side = _STOPS_A_BLOCK // levels
        for row in range(0, rows.count, side):
            for column in range(0, columns.count, side):
                across, along = columns.part(column, side), rows.part(row, side)
                lattice = {
                    "columns": self.axes[0].ticks(across),
                    "rows": self.axes[1].ticks(along),
                }
                place = {"origin": row * columns.count + column, "pitch": columns.count}
                # Otherwise the orbit along one axis depends on the other.
                if self.connection is None and self.coupling.ndim == 2:
                    terms = self._mixes(reading, levels), self._centres(reading, levels)
                    single = reading.single and out.dtype == np.float32
                    tiles = TileSum(backend, self._record(backend), lattice, *terms, single)
                    if tiles.worthwhile:
                        tiles.write(out, place)
                        continue
                items = backend.groups(across.count) * along.count
                self._follow(backend, items, out, reading, lattice | place)

    def natural_steps(self, axis: int, wanted: float) -> int:
        return self.axes[axis].natural_steps(wanted)

    def open_edges(self) -> list[Edges]:
        if (self.mirrored and not self._jumps) or not self.coupling.any():
            return []
        edges = []
        for axis in (0, 1):
            across, along = self.axes[axis], self.axes[1 - axis]
            lines = across.coordinates[1:-1]
            # Fractions that are exact in binary, so that both sides follow the same orbit.
            bits = max(1, (_SEAM_POINTS // (len(lines) * along.cells)).bit_length() - 1)
            fractions = np.arange(2**bits) / 2**bits
            starts, widths = along.coordinates[:-1, None], np.diff(along.coordinates)[:, None]
            places = (starts + widths * fractions).ravel()
            total = len(lines) * len(places)
            picked = np.arange(0, total, total // (4 * _SEAM_POINTS) | 1)
            points = lines[picked // len(places)], places[picked % len(places)]
            edges.append(Edges(axis, points[axis], points[1 - axis]))
        return edges

    def programs(self) -> list[Program]:
        return [self._points_program, *(tile_program(self.components, s) for s in (True, False))]

    @property
    def _points_program(self) -> Program:
        return Program.of("grid_points.cu", COMPONENTS=self.components)

    @cached_property
    def _powers(self) -> Floats:
        return contraction.powers(self.envelope, self.components)

    def _levels(self, reading: Reading, dtype: np.dtype[Any]) -> int:
        mix = np.array(reading.mix)
        gains = (
            np.abs(mix @ self._powers) if self.coupling.ndim == 2 else np.abs(mix) @ self._powers
        )
        terms = gains @ self.tables.detail_bound
        size = max(np.abs(mix) @ np.abs(self.extremes).max(axis=0), terms.max())
        rounding = np.finfo(np.float64 if reading.tolerance else dtype).eps * size / 8
        return contraction.levels_within(terms, max(reading.tolerance, float(rounding)))

    def _mixes(self, reading: Reading, levels: int) -> Floats:
        """mix S^k / unit by level, without the scales that vary."""
        mix = np.array(reading.mix) / reading.unit
        return mix @ self._powers[:levels] if self.scale is None else np.tile(mix, (levels, 1))

    def _centres(self, reading: Reading, levels: int) -> Floats:
        """What is taken from the vertices, by level. After level 0 it cancels between h and b."""
        mix = np.array(reading.mix)
        centres = np.tile(self.extremes.mean(axis=0) * self.tables.cubic, (levels, 1))
        centres[0] = reading.offset * mix / (mix @ mix)
        return centres

    def _follow(
        self, backend: Backend, items: int, out: Buffer, reading: Reading, where: dict[str, Any]
    ) -> None:
        backend.launch(
            self._points_program,
            "grid_follow",
            items,
            grid=self._record(backend),
            mix=reading.mix,
            levels=self._levels(reading, out.dtype),
            offset=reading.offset,
            gain=1 / reading.unit,
            **output(out),
            **where,
        )

    def _record(self, backend: Backend) -> dict[str, Any]:
        """The kernels' Grid, with its tables in the back end's memory."""
        if backend.memory not in self._records:
            x, y = self.axes
            if self.connection is not None:
                ends = x.ends(self.connection // y.domains), y.ends(self.connection % y.domains)
            elif self.mirrored:
                ends = x.folded_ends(), y.folded_ends()
            else:
                ends = x.ends(x.home), y.ends(y.home)
            record = {
                "x": x.record(ends[0]),
                "y": y.record(ends[1]),
                "heights": self.tables.heights,
                "detail": self.tables.detail,
                "corners": self.tables.corners,
                "scale": self.scale,
                "coupling": self.coupling,
                "cubic": self.tables.cubic,
                "scale_layout": self.layout,
                "coupling_by_cell": self.coupling.ndim > 2,
                "connected": self.connection is not None,
            }
            self._records[backend.memory] = Lasting(backend.upload_record(record))
        return self._records[backend.memory]


def _ends(axis: Axis) -> tuple[float, float]:
    return float(axis.coordinates[0]), float(axis.coordinates[-1])
