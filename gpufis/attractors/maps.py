"""What a construction gives the renderer and the analysis: its maps, ready to be applied."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from gpufis.attractors.arrays import Floats
from gpufis.engine.backend import Backend, Buffer
from gpufis.engine.program import Program


@dataclass(frozen=True)
class Ticks:
    """One axis of a lattice. Tick i lies (first + i) / steps of the way across the region."""

    steps: int
    first: int
    count: int

    def part(self, start: int, count: int) -> Ticks:
        return Ticks(self.steps, self.first + start, min(count, self.count - start))


@dataclass(frozen=True)
class Reading:
    """What is computed at a point: (mix . F - offset) / unit, to within `tolerance` of mix . F.

    No tolerance is finer than the output's own rounding. `single` allows float32 arithmetic.
    """

    mix: tuple[float, ...]
    offset: float = 0.0
    unit: float = 1.0
    tolerance: float = 0.0
    single: bool = False


@dataclass(frozen=True)
class Edges:
    """Points on the edges that cells share across one axis (0 is x)."""

    axis: int
    x: Floats
    y: Floats


class Maps(ABC):
    """A function F from a rectangle to `components` values."""

    components: int
    region: tuple[tuple[float, float], tuple[float, float]]
    cells: tuple[int, int]
    """Along x and y."""
    extremes: Floats
    """The data's least and greatest values: 2 x components."""
    seam_advice: str
    """How a user can close this construction's seams."""

    @abstractmethod
    def evaluate(
        self, backend: Backend, x: Buffer, y: Buffer, reading: Reading, lower: int | None = None
    ) -> Buffer:
        """The reading at flat float64 buffers of points. Outside, that at the nearest edge.

        Along the axis `lower`, a point on an edge takes the map of the cell before it.
        """

    @abstractmethod
    def fill(
        self, backend: Backend, out: Buffer, columns: Ticks, rows: Ticks, reading: Reading
    ) -> None:
        """Write the reading on a lattice into a float32 or float64 buffer of rows x columns."""

    @abstractmethod
    def natural_steps(self, axis: int, wanted: float) -> int:
        """At least `wanted` steps across the region, and a number that suits the maps."""

    @abstractmethod
    def open_edges(self) -> list[Edges]:
        """Points at which to look for seams. There are none if F is continuous by construction."""

    @abstractmethod
    def programs(self) -> list[Program]:
        """Every program that these maps may launch."""

    def component(self, index: int) -> tuple[float, ...]:
        """The mix that picks one component."""
        return tuple(np.eye(self.components)[index])
