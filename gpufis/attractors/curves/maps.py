"""What every curve's maps share: kernels/attractors/forms/interval.cuh."""

from __future__ import annotations

import numpy as np

from gpufis._arrays import Floats, Indices, is_even
from gpufis.attractors.common.contraction import Decay
from gpufis.attractors.common.forms import FormMaps, Regular
from gpufis.attractors.common.maps import Cell, span_at
from gpufis.attractors.common.recurrence import Recurrence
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
        sources = whole_interval(cells) if sources is None else sources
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
    def shares(self) -> Floats:
        """Each cell's share of the whole width."""
        return np.asarray(np.diff(self.knots) / self.knots[-1])

    @property
    def ratio(self) -> int | None:
        return self.regular.ratios[0] if self.regular else None


def whole_interval(cells: int, flip: bool | Indices = False) -> Indices:
    """The vertices that each cell's ends come from, where the domain is the whole interval."""
    return np.where(np.broadcast_to(flip, cells)[:, None], [cells, 0], [0, cells])


def above_chord(x: Floats, values: Floats) -> Floats:
    """The values, as vertices x components, less the line through the first and the last."""
    share = ((x - x[0]) / (x[-1] - x[0]))[:, None]
    return np.asarray(values - ((1 - share) * values[0] + share * values[-1]))
