"""The base class of every curve's maps: cells along an interval, and an affine u_c onto each."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from gpufis._arrays import Floats, Indices, is_even
from gpufis.attractors.common.base.attractor import Coefficients
from gpufis.attractors.common.base.coefficients import along_axis
from gpufis.attractors.common.conditions.recurrence import Recurrence
from gpufis.attractors.common.evaluation.forms import FormMaps, Regular
from gpufis.attractors.common.evaluation.maps import Cell, span_at


class CurveMaps(FormMaps):
    kernels = ("attractors/forms/extremes.cuh",)

    states: Floats
    """The values at the knots, as knots x carried components."""
    couplings: Floats
    """A typical matrix of dv/dz for each cell."""

    def __init__(self, x: Floats, sources: Indices, recurrence: Recurrence) -> None:
        """`sources` is cells x 2: the vertices that map to each cell's start and end."""
        cells = len(x) - 1
        self.x, self.knots, self.sources, self.recurrence = x, x - x[0], sources, recurrence
        self.cells, self.region = (cells,), ((float(x[0]), float(x[-1])),)
        if is_even(x) and recurrence.domains == 1 and np.ptp(sources) == cells:
            self.regular = Regular((cells,))

    @property
    def values(self) -> Floats:
        """The values at the knots, as knots x public components."""
        return self.states[:, : self.components]

    def locate(self, *coordinates: Floats) -> tuple[Indices, Indices]:
        cells = span_at(self.x, coordinates[0])
        return cells, self.recurrence.domain_of[cells]

    def cell(self, number: int) -> Cell:
        return Cell(self.x[None, number : number + 2], self.x[None, np.sort(self.sources[number])])

    @property
    def ends(self) -> Floats:
        """The x that maps to each cell's start and end, as 2 x cells."""
        return np.asarray(self.x[self.sources].T)

    @cached_property
    def cuts(self) -> Indices:
        """The indices of the vertices at which a domain or the curve ends."""
        return np.union1d(self.sources, [0, len(self.x) - 1])

    def along_x(self) -> Coefficients:
        """The coefficients a and b of each map's u_c(x) = a x + b."""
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
