"""What a construction gives the renderer and the analysis: its maps, ready to be applied."""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats, Indices, variable_names
from gpufis._errors import prefixed
from gpufis.attractors.common.conditions.contraction import Decay
from gpufis.attractors.common.sampling.game import ChaosGame
from gpufis.attractors.common.sampling.holes import Holes
from gpufis.attractors.common.sampling.lattices import LatticeAxis, Subdivision
from gpufis.attractors.common.sampling.quadrature import Quadrature
from gpufis.engine.backend import Backend, Buffer, Struct
from gpufis.engine.program import Program
from gpufis.formats.dates import shown_date
from gpufis.formats.units import ground_lengths, height_length

Region = tuple[tuple[float, float], ...]
Orders = tuple[int, ...]
"""A derivative's order along each axis."""


@dataclass(frozen=True)
class Query:
    """What to compute at each point: (mix . F - offset) / unit.

    `mix` weights the components, and `tolerance` is the error allowed in mix . F. At 0, that is the
    output's rounding error. `single` allows float32 arithmetic.
    """

    mix: tuple[float, ...]
    offset: float = 0.0
    unit: float = 1.0
    tolerance: float = 0.0
    single: bool = False

    def precision(self, output: np.dtype[Any]) -> type[np.floating[Any]]:
        """The float type of the arithmetic, for an output of this type."""
        return np.float32 if self.single and output == np.float32 else np.float64


@dataclass(frozen=True)
class Edges:
    """Points, as variables x count, on the edges that cells share across one axis (0 is x)."""

    axis: int
    points: Floats


@dataclass(frozen=True)
class Cell:
    """The corners of a cell and of its domain, in order round them, as variables x count."""

    corners: Floats
    domain_corners: Floats


@dataclass(frozen=True)
class ScatterLaunch:
    """A launch that draws a lattice's bare points: kernels/common/scatter.cuh."""

    items: int
    each: int
    """The number of points that each lane of a work item draws."""
    scatter: Struct


class Maps(ABC):
    """A function F from a region to `components` values."""

    components: int
    decay: Decay
    """Bounds on the levels of every carried component, which may be more than the public ones."""
    region: Region
    """The bounding box: the least and greatest value of each variable."""
    cells: tuple[int, ...]
    """The number of cells along each axis, which is approximate for a mesh."""
    extremes: Floats
    """The data's least and greatest values: 2 x components."""
    ground: tuple[float, float] | None = None
    """The lengths of a unit of x and of y, in units of height, where the units say."""
    height_metres: float | None = None
    """The metres in a unit of height, where `ground` is known."""
    dated = False
    """Whether x is a date."""
    gaps = False
    """Whether parts of the box are outside the region. F is NaN there."""
    holes: Holes | None = None
    """Where the data is missing. F is NaN there too."""
    has_game = True
    seam_advice = ""
    """A sentence that tells the user how to close this construction's seams."""
    depth: int | None = None
    """If set, the number of times that the maps are applied to the interpolant h."""

    @abstractmethod
    def evaluate(
        self, backend: Backend, points: Buffer, query: Query, lower: int | None = None
    ) -> Buffer:
        """Returns the query's values at `points`, a float64 buffer of variables x count.

        Along the axis `lower`, a point on an edge takes the map of the cell before it.
        """

    @abstractmethod
    def fill(
        self, backend: Backend, out: Buffer, columns: LatticeAxis, rows: LatticeAxis, query: Query
    ) -> None:
        """Write a query on a lattice into a float32 or float64 buffer of rows x columns."""

    @property
    @abstractmethod
    def subdivisions(self) -> tuple[Subdivision, ...]:
        """How the maps subdivide each axis."""

    def unseen(self, mix: tuple[float, ...], axes: Sequence[LatticeAxis]) -> float:
        """A bound on the sum of the levels that are too fine for a lattice with these axes."""
        return self.tail_after(mix, self.levels_on(axes))

    def levels_on(self, axes: Sequence[LatticeAxis]) -> float:
        """The number of levels below the data that a lattice with these axes resolves."""
        pairs = zip(self.subdivisions, axes, strict=True)
        return max(0, *(subdivision.levels(axis.density) for subdivision, axis in pairs))

    @property
    def levels_in_float64(self) -> float:
        """The number of levels after which a float64 point has run out of digits."""
        return min(
            subdivision.levels((high - low) / np.spacing(max(-low, high)))
            for subdivision, (low, high) in zip(self.subdivisions, self.region, strict=True)
            if math.isfinite(subdivision.ratio)
        )

    def beyond_float64(self, mix: tuple[float, ...]) -> float:
        """A bound on the sum of the levels deeper than `levels_in_float64`."""
        return self.tail_after(mix, self.levels_in_float64)

    def tail_after(self, mix: tuple[float, ...], levels: float) -> float:
        """A bound on the sum of a mix's levels deeper than `levels`."""
        carried = np.zeros(len(self.decay.detail))
        carried[: len(mix)] = mix
        beyond_depth = 0 if self.depth is None else self.decay.tail(carried, self.depth)
        return max(self.decay.tail(carried, levels) - beyond_depth, 0)

    @property
    def landmarks(self) -> Floats:
        """The highest and lowest few data points, as variables x count.

        Only large data gives any.
        """
        return np.empty((self.variables, 0))

    def scatter(
        self,
        backend: Backend,
        columns: LatticeAxis,
        rows: LatticeAxis,
        query: Query,
        points: ScatterLaunch,
    ) -> bool:
        """Draws a lattice's points without storing them. Returns False if these maps cannot."""
        return False

    def open_edges(self) -> list[Edges]:
        """Points at which to look for seams. There are none if F is continuous by construction."""
        return []

    @abstractmethod
    def game(self) -> ChaosGame:
        """The chaos game, whose points are the variables and then the components."""

    @abstractmethod
    def programs(self) -> list[Program]:
        """Every program that these maps may launch."""

    @abstractmethod
    def locate(self, *coordinates: Floats) -> tuple[Indices, Indices]:
        """The numbers of the cells at points, and of those cells' domains. The arrays broadcast."""

    @abstractmethod
    def cell(self, number: int) -> Cell | None:
        """The outline of a cell and its domain, or None if they cannot be drawn."""

    def set_units(self, units: Sequence[str] | None) -> None:
        """Sets the units of a surface's x, y and height, which give it its `ground`."""
        if units:
            with prefixed("units: "):
                self.ground = ground_lengths(units, self.region)
            self.height_metres = height_length(units) if self.ground else None

    def at_depth(self, depth: int) -> Self:
        """These maps stopped after `depth` levels. The object is cached, so renderers can key on
        it.
        """
        stopped: dict[int, Self] = self.__dict__.setdefault("_stopped", {})
        if depth not in stopped:
            stopped[depth] = copy.copy(self)
            stopped[depth].depth = depth
        return stopped[depth]

    def derivative(self, orders: Orders, components: frozenset[int]) -> Maps:
        """The maps of a partial derivative of F. Only the listed `components` are sure to be right.

        It raises an InputError that says why, where there is no such derivative.
        """
        if not any(orders):
            return self
        known: dict[object, Maps] = self.__dict__.setdefault("_derivatives", {})
        if (key := (orders, components)) not in known:
            derived = self._differentiated(orders, components)
            derived.holes, derived.ground, derived.dated = self.holes, self.ground, self.dated
            known[key] = derived
        return known[key]

    def _differentiated(self, orders: Orders, components: frozenset[int]) -> Maps:
        """Builds the derivative's maps. A slice or a derivative need not implement this."""
        raise NotImplementedError

    def quadratures(self) -> Iterator[Quadrature]:
        """Yields one quadrature that is exact for these maps, or else a coarser and a finer one.

        There are none unless the maps are linear in the components, and few enough.
        """
        return iter(())

    def sliced(self, axes: tuple[int, int], through: Sequence[float]) -> Maps:
        """F over the two variables `axes`. The others keep their values in the point `through`."""
        return self

    @property
    def broken(self) -> bool:
        """Whether F is NaN anywhere in the box."""
        return self.gaps or self.holes is not None

    def without_holes(self) -> Self:
        """These maps with the missing data filled in and not hidden."""
        if self.holes is None:
            return self
        whole = copy.copy(self)
        whole.holes = None
        whole.__dict__.pop("_stopped", None)
        return whole

    @property
    def variables(self) -> int:
        return len(self.region)

    @property
    def middle(self) -> tuple[float, ...]:
        """A point well inside the region."""
        return tuple((low + high) / 2 for low, high in self.region)

    @property
    def volume(self) -> float:
        """The region's length, area or volume."""
        return math.prod(high - low for low, high in self.region)

    def spread(self, shares: Floats) -> Floats:
        """Maps uniform points of the unit box, as (variables + 1) x count, uniformly onto the
        region.
        """
        low, high = np.array(self.region).T[..., None]
        return np.asarray(low + shares[:-1] * (high - low))

    def component(self, index: int) -> tuple[float, ...]:
        """The mix that picks one component."""
        return tuple(float(other == index) for other in range(self.components))

    def at(self, backend: Backend, points: Floats, query: Query) -> Floats:
        """Like `evaluate`, but takes and returns NumPy arrays."""
        return backend.download(self.evaluate(backend, backend.upload(points), query))

    def on_patches(
        self,
        backend: Backend,
        columns: Sequence[LatticeAxis],
        rows: Sequence[LatticeAxis],
        query: Query,
    ) -> Floats:
        """Values on small lattices that differ only in their start: patches x rows x columns."""
        shape = len(columns), rows[0].count, columns[0].count
        if len(columns) == 1:
            out = backend.empty(shape, np.float64)
            self.fill(backend, out[0], columns[0], rows[0], query)
            return backend.download(out)
        points = np.empty((2, *shape))
        for index, (across, along) in enumerate(zip(columns, rows, strict=True)):
            points[0, index] = np.minimum(across.places(*self.region[0]), self.region[0][1])
            points[1, index].T[:] = np.minimum(along.places(*self.region[1]), self.region[1][1])
        return self.at(backend, points.reshape(2, -1), query).reshape(shape)

    def outside(self, points: Floats) -> NDArray[np.bool_]:
        """A mask of the points that lie outside the region's bounding box."""
        inside: Any = True
        for axis, (low, high) in enumerate(self.tolerant_region):
            inside = (points[axis] >= low) & (points[axis] <= high) & inside
        return np.asarray(~inside)

    @cached_property
    def tolerant_region(self) -> Region:
        """The region widened by 4 ulps, so that a point rounded off an edge counts as inside."""
        slacks = [4 * math.ulp(max(-low, high)) for low, high in self.region]
        return tuple(
            (low - s, high + s) for (low, high), s in zip(self.region, slacks, strict=True)
        )

    def not_in_region(self, point: Any) -> str:
        if self.dated and self.variables == 1:
            date, first, last = map(shown_date, (*point, *self.region[0]))
            return f"the date {date} is outside the region, which runs from {first} to {last}."
        spans = [
            f"{name} {'runs ' * (name == 'x')}from {low:.15g} to {high:.15g}"
            for name, (low, high) in zip(variable_names(len(point)), self.region, strict=True)
        ]
        place = ", ".join(f"{value:.15g}" for value in point)
        if not self.outside(np.array(point)):
            return f"the point ({place}) is outside the region: it lies in none of the simplices."
        return f"the point ({place}) is outside the region, where {' and '.join(spans)}."


def span_at(knots: Floats, places: Floats) -> Indices:
    """The index of the knot interval that holds each place. A place outside gets the nearest."""
    return np.asarray(np.searchsorted(knots[1:-1], places, side="right"))


def rectangle(x: Any, y: Any) -> Floats:
    """The corners of the rectangle [x[0], x[1]] by [y[0], y[1]], as 2 x 4."""
    return np.array([[x[0], x[1], x[1], x[0]], [y[0], y[0], y[1], y[1]]], float)


def edge_points(lines: Floats, along: Floats, axis: int, ratio: int = 2) -> Edges:
    """Sample points on the edges at `lines` across `axis`, within each interval of `along`."""
    most = 2**15
    # The orbits of these fractions end on vertices, so both sides of an edge follow the same orbit.
    digits = max(1, int(math.log(max(most / (len(lines) * (len(along) - 1)), 1), ratio)))
    fractions = np.arange(ratio**digits) / ratio**digits
    places = (along[:-1, None] + np.diff(along)[:, None] * fractions).ravel()
    total = len(lines) * len(places)
    picked = np.arange(0, total, total // (4 * most) | 1)
    points = np.stack([lines[picked // len(places)], places[picked % len(places)]])
    return Edges(axis, points[::-1] if axis else points)
