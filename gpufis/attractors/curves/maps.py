"""What every curve's maps share: kernels/attractors/forms/interval.cuh."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from gpufis._arrays import Floats, Indices, is_even
from gpufis.attractors.common.attractor import Coefficients
from gpufis.attractors.common.coefficients import along_axis
from gpufis.attractors.common.contraction import Decay
from gpufis.attractors.common.forms import FormMaps, Regular
from gpufis.attractors.common.maps import Cell, Query, span_at
from gpufis.attractors.common.recurrence import Recurrence
from gpufis.engine.backend import Backend
from gpufis.engine.program import Program
from gpufis.engine.records import Resident


class CurveMaps(FormMaps):
    kernels = "attractors/forms/extremes.cuh"

    def __init__(
        self,
        program: Program,
        x: Floats,
        values: Floats,
        table: Floats,
        decay: Decay,
        sources: Indices | None = None,
        recurrence: Recurrence | None = None,
    ) -> None:
        """`sources` has the vertices that each cell's ends come from: by default the curve's."""
        cells = len(x) - 1
        sources = np.tile([0, cells], (cells, 1)) if sources is None else sources
        self.form_program, self.decay, self.x, self.values = program, decay, x, values
        self._sources = sources
        self.knots = x - x[0]
        self.components, self.cells = values.shape[1], (cells,)
        self.region = ((float(x[0]), float(x[-1])),)
        self.extremes = np.stack([values.min(axis=0), values.max(axis=0)])
        self.recurrence = recurrence or Recurrence.whole(np.diff(self.knots))
        self.starts = np.column_stack([self.knots, values])[:-1]
        if is_even(x) and self.recurrence.domains == 1 and np.ptp(sources) == cells:
            self.regular = Regular((cells,))
        form = {"knots": self.knots, "ends": self.knots[sources], "data": values, "maps": table}
        self.form = Resident(form | {"cells": cells, "reach": 1 << (cells - 1).bit_length() >> 1})

    def locate(self, *coordinates: Floats) -> tuple[Indices, Indices]:
        cells = span_at(self.x, coordinates[0])
        return cells, self.recurrence.domain_of[cells]

    def cell(self, number: int) -> Cell:
        return Cell(self.x[None, number : number + 2], self.x[None, np.sort(self._sources[number])])

    @property
    def ends(self) -> Floats:
        """The x from which each cell's start and end come, as 2 x cells."""
        return np.asarray(self.x[self._sources].T)

    @cached_property
    def cuts(self) -> Indices:
        """The vertices at which a domain ends, and the curve's own ends."""
        return np.union1d(self._sources, [0, len(self.x) - 1])

    def all_at(self, backend: Backend, places: Floats) -> Floats:
        """Places x components, in single precision. The places are measured like the knots."""
        planes = backend.empty((self.components, count := len(places)), np.float64)
        levels = self.levels(Query(tuple(np.ones(self.components))), np.dtype(np.float32))
        fields = {"form": self.form.on(backend), "points": backend.upload(places), "count": count}
        self._follow(backend, backend.groups(count), fields | {"levels": levels, "planes": planes})
        return backend.download(planes).T

    def along_x(self) -> Coefficients:
        """The maps' a x + b."""
        return dict(
            zip("ab", along_axis(np.stack([self.x[:-1], self.x[1:]]), self.ends), strict=True)
        )

    @property
    def shares(self) -> Floats:
        """Each cell's share of the whole width."""
        return np.asarray(np.diff(self.knots) / self.knots[-1])

    @property
    def ratio(self) -> int | None:
        return self.regular.ratios[0] if self.regular else None
