"""Missing data: filled so that the maps can be built, and hidden again in all that they give."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis.engine.backend import Backend, Buffer, output
from gpufis.engine.program import Program
from gpufis.engine.records import Resident

HOLES = Program.of("attractors/holes.cu")
_SMOOTHINGS = 6


class Holes:
    """A mask of missing data. A point is hidden if its nearest vertex is missing."""

    def __init__(self, missing: NDArray[np.bool_], lines: Sequence[Floats]) -> None:
        """`lines` has the vertices' coordinates along x, and for a surface along y."""
        self.missing, self._lines = missing, lines
        self._borders = [line[:-1] + np.diff(line) / 2 for line in lines]
        record: dict[str, Any] = {"missing": missing.view(np.uint8)}
        for name, borders in zip(("across", "along"), self._borders, strict=False):
            record[name] = {"borders": borders, "count": len(borders) + 1}
        self._record = Resident(record)
        self._last_lattice: tuple[object, Resident] = None, Resident({})

    @classmethod
    def of(cls, data: Floats, *lines: Floats) -> Holes | None:
        return cls(np.isnan(data), lines) if np.isnan(data.min()) else None

    def measured_from(self, origin: Floats, units: Floats) -> Holes:
        """These holes in the coordinates (x - origin) / units."""
        moved = zip(self._lines, origin, units, strict=False)
        return Holes(self.missing, [(line - start) / unit for line, start, unit in moved])

    def at(self, *coordinates: Floats) -> NDArray[np.bool_]:
        return np.asarray(self.missing[tuple(self._nearest(coordinates)[::-1])])

    def hide_points(self, backend: Backend, out: Buffer, points: Buffer) -> None:
        places = {name: points[axis] for axis, name in enumerate("xy"[: len(self._lines)])}
        fields = self._record.on(backend, points.dtype) | places | output(out)
        program = HOLES.in_precision(points.dtype)
        backend.launch(program, "hide_points", backend.groups(out.size), count=out.size, **fields)

    def hide_lattice(self, backend: Backend, out: Buffer, *places: Floats) -> None:
        columns, rows = [*self._nearest(places), np.zeros(1, np.int32)][:2]
        key, (kept_key, vertices) = (columns.tobytes(), rows.tobytes()), self._last_lattice
        if key != kept_key:
            vertices = Resident({"column_vertex": columns, "row_vertex": rows})
            self._last_lattice = key, vertices
        fields = vertices.on(backend) | self._record.on(backend) | output(out)
        items = backend.groups(len(columns)) * len(rows)
        backend.launch(HOLES, "hide_lattice", items, columns=len(columns), **fields)

    def _nearest(self, coordinates: Sequence[Floats]) -> list[NDArray[np.int32]]:
        pairs = zip(self._borders, coordinates, strict=False)
        return [np.searchsorted(borders, v, side="right").astype(np.int32) for borders, v in pairs]


def filled(data: Floats) -> Floats:
    """Returns the data with each hole filled smoothly, within the range of the known values.

    This is a multigrid fill: solve at half the size, upsample, and relax by Jacobi iteration.
    """
    if not np.isnan(data.min()):
        return data
    missing = np.isnan(data)
    if data.ndim == 1:
        return np.asarray(np.interp(range(len(data)), np.flatnonzero(~missing), data[~missing]))
    rows, columns = data.shape
    values = np.pad(data, 1)
    values[1:-1, 1:-1][missing] = (
        filled(halved(data)).repeat(2, 0).repeat(2, 1)[:rows, :columns][missing]
    )
    flat, width = values.ravel(), columns + 2
    holes = np.flatnonzero(np.pad(missing, 1))
    for _ in range(_SMOOTHINGS):
        values[[0, -1]], values[:, [0, -1]] = values[[1, -2]], values[:, [1, -2]]
        for part in np.array_split(holes, len(holes) // 2**20 + 1):
            flat[part] = sum(flat[part + step] for step in (0, -1, 1, -width, width)) / 5
    return values[1:-1, 1:-1]


def halved(data: Floats) -> Floats:
    """Downsamples by 2 along each axis, averaging the known values. An empty block gives NaN."""
    shape = [(side + 1) // 2 for side in data.shape]
    totals, counts = np.zeros(shape), np.zeros(shape)
    for starts in np.ndindex(*[2] * data.ndim):
        part = data[tuple(slice(start, None, 2) for start in starts)]
        known, within = ~np.isnan(part), tuple(map(slice, part.shape))
        totals[within] += np.where(known, part, 0)
        counts[within] += known
    return np.asarray(totals / np.where(counts, counts, np.nan))
