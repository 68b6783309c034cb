"""Cells along one axis or two, and the affine u_c that takes a domain onto each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gpufis._arrays import Floats, Indices, place
from gpufis.attractors.common.conditions.recurrence import Recurrence
from gpufis.attractors.common.evaluation.forms import Regular
from gpufis.attractors.common.evaluation.maps import span_at
from gpufis.attractors.common.sampling.lattices import Subdivision


@dataclass(frozen=True, eq=False)
class Partition:
    """The cells, numbered row by row. Every tuple here has an entry for each axis, with x first."""

    lines: tuple[Floats, ...]
    """The vertices' coordinates."""
    sources: tuple[Indices, ...]
    """The vertices that map to each cell's start and end, as cells x 2."""
    recurrence: Recurrence
    subdivisions: tuple[Subdivision, ...] = ()
    regular: Regular | None = None
    """`subdivisions` and `regular` are only for a surface. A curve's maps find their own."""

    @classmethod
    def of_curve(
        cls, x: Floats, sources: Indices | None = None, recurrence: Recurrence | None = None
    ) -> Partition:
        """A curve's partition. By default each cell comes from the whole curve, unflipped."""
        cells = len(x) - 1
        sources = np.tile([0, cells], (cells, 1)) if sources is None else sources
        return cls((x,), (sources,), recurrence or Recurrence.whole(np.diff(x)))

    @property
    def variables(self) -> int:
        return len(self.lines)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of an array with a number for each cell."""
        return tuple(len(line) - 1 for line in self.lines[::-1])

    @property
    def count(self) -> int:
        return len(self.sources[0])

    @cached_property
    def indices(self) -> tuple[Indices, ...]:
        """Each cell's index along each axis."""
        return np.unravel_index(np.arange(self.count), self.shape)[::-1]

    @cached_property
    def places(self) -> tuple[Floats, ...]:
        """The coordinates of each cell's start and end, then of their sources, as cells x 4."""
        axes = zip(self.lines, self.indices, self.sources, strict=True)
        return tuple(line[np.column_stack([at, at + 1, ends])] for line, at, ends in axes)

    @cached_property
    def stretches(self) -> tuple[Floats, ...]:
        """Each domain's width over its cell's. A flip makes it negative."""
        return tuple((ends[:, 3] - ends[:, 2]) / (ends[:, 1] - ends[:, 0]) for ends in self.places)

    @cached_property
    def separable(self) -> bool:
        """Whether a surface's u_c moves x by the cell's column alone, and y by its row alone."""
        across, along = (ends.reshape(*self.shape, 2) for ends in self.sources)
        return bool((across == across[:1]).all() and (along == along[:, :1]).all())

    def index_of(self, cell: int) -> list[int]:
        """The cell's index in an array of `shape`."""
        return [int(at) for at in np.unravel_index(cell, self.shape)]

    def name(self, cell: int) -> str:
        """A cell's name for a message, such as "cell [1][0] (x from 0 to 1, y from 2 to 3)"."""
        spans = (
            f"{axis} from {ends[cell, 0]:.9g} to {ends[cell, 1]:.9g}"
            for axis, ends in zip("xy", self.places, strict=False)
        )
        return f"cell{place(self.index_of(cell)).removeprefix(' at')} ({', '.join(spans)})"

    def locate(self, points: Sequence[Any]) -> tuple[Indices, list[Floats]]:
        """The cells that hold some points, and the points' shares of the way across them."""
        cells, shares = np.zeros((), int), []
        for line, at in zip(self.lines[::-1], points[::-1], strict=True):
            index = span_at(line, at)
            cells = cells * (len(line) - 1) + index
            shares.append(np.clip((at - line[index]) / (line[index + 1] - line[index]), 0, 1))
        return np.asarray(cells), shares[::-1]

    def coordinates(self, cells: Indices, shares: Sequence[Any]) -> dict[str, list[Any]]:
        """The groups of variables that kernels/attractors/forms/equations.cu gives a point."""
        found: dict[str, list[Any]] = {
            "share": list(shares),
            "image": [],
            "source": [],
            "portion": [],
        }
        for places, share in zip(self.places, shares, strict=True):
            start, end, first, last = np.moveaxis(places[cells], -1, 0)
            found["image"].append(_between(start, end, share))
            found["source"].append(_between(first, last, share))
            found["portion"].append(np.where(first < last, share, 1 - share))
        return found


def _between(start: Floats, end: Floats, share: Any) -> Floats:
    point = (1 - share) * start + share * end
    return np.asarray(np.clip(point, np.minimum(start, end), np.maximum(start, end)))
