"""A grid's cells and domains, and what is known of its maps without applying them."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from gpufis._arrays import Floats, Indices, Ints
from gpufis.attractors.common.conditions.contraction import Decay, gains_of
from gpufis.attractors.common.conditions.recurrence import Recurrence
from gpufis.attractors.common.evaluation.maps import (
    Cell,
    Edges,
    Maps,
    edge_points,
    rectangle,
    span_at,
)
from gpufis.attractors.common.sampling.lattices import Subdivision
from gpufis.attractors.grid.axis import Axis, grid_recurrence, map_ends
from gpufis.attractors.grid.tables import Tables
from gpufis.attractors.grid.tile_plan import ScaleLayout


class GridCells(Maps):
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
        self.tables, self.scale, self.coupling = tables, scale, coupling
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
        self.seam_advice = f"it closes with {' and '.join(needs)}"
        if len(needs) == 1:
            self.seam_advice = f"{needs[0]} closes it"
        if connection is not None and self._jumps:
            self.seam_advice += "; in a fit, --max-step narrows it"
        largest = np.abs(self.extremes).max(axis=0)
        gains = gains_of(coupling) if self.scale is None else self.scale
        self.decay = Decay(envelope, tables.detail_bound, largest, coupling.ndim == 2, gains)

    @property
    def subdivisions(self) -> tuple[Subdivision, ...]:
        return self.axes[0].subdivision, self.axes[1].subdivision

    @property
    def landmarks(self) -> Floats:
        return self.tables.landmarks

    def open_edges(self) -> list[Edges]:
        if (self.mirrored and not self._jumps) or not self.coupling.any():
            return []
        x, y = (axis.coordinates for axis in self.axes)
        return [edge_points(x[1:-1], y, 0), edge_points(y[1:-1], x, 1)]

    def locate(self, *coordinates: Floats) -> tuple[Indices, Indices]:
        i, j = (span_at(a.coordinates, v) for a, v in zip(self.axes, coordinates, strict=True))
        cells = j * self.cells[0] + i
        return cells, self.recurrence.domain_of[cells]

    def cell(self, number: int) -> Cell:
        x, y = self.axes
        j, i = divmod(number, x.cells)
        row, column = divmod(int(self.recurrence.domain_of[number]), x.domains)
        domain = x.coordinates[x.cuts[column : column + 2]], y.coordinates[y.cuts[row : row + 2]]
        return Cell(rectangle(x.coordinates[i:], y.coordinates[j:]), rectangle(*domain))

    @property
    def is_plain(self) -> bool:
        """Whether the grid has a linear base, one S for all cells, and no connection vector."""
        return self.has_one_s and not self.tables.cubic and self.connection is None

    @property
    def has_one_s(self) -> bool:
        return self.scale is None and self.coupling.ndim == 2

    @cached_property
    def ends(self) -> list[tuple[Ints, Ints]]:
        """The vertices that map to each cell's start and end, along x and along y."""
        return map_ends(*self.axes, self.mirrored, self.connection)

    @cached_property
    def recurrence(self) -> Recurrence:
        return grid_recurrence(*self.axes, self.ends)

    def shrinkage(self) -> Floats:
        """Each cell's contraction ratio: the lesser of its sides' shares of its domain's sides."""
        (x, y), (across, along) = self.axes, self.ends
        wide = np.diff(x.knots) / np.abs(x.knots[across[1]] - x.knots[across[0]])
        tall = np.abs(y.knots[along[1]] - y.knots[along[0]]).reshape(y.cells, -1)
        return np.asarray(np.minimum(wide, np.diff(y.knots)[:, None] / tall))


def _ends(axis: Axis) -> tuple[float, float]:
    return float(axis.coordinates[0]), float(axis.coordinates[-1])
