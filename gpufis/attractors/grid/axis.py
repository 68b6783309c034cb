"""One axis of a grid: its cells and domains."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gpufis._arrays import Floats, Ints, is_even
from gpufis._errors import InputError
from gpufis.attractors.common.conditions.recurrence import Recurrence
from gpufis.attractors.common.sampling.lattices import LatticeAxis, Subdivision
from gpufis.engine.backend import Buffer, Struct, first_search_step


@dataclass
class AxisTables(Struct):
    """The kernels' record for one axis, in kernels/attractors/grid/grid.cuh."""

    coordinates: Buffer
    knots: Buffer
    home: Buffer
    share: Buffer
    cell_slope_weights: Buffer
    domain_slope_weights: Buffer
    shrink: float
    cells: int
    domains: int
    even: bool
    reach: int
    start_from: Buffer = None
    end_from: Buffer = None
    span: int = 0


@dataclass
class AxisSteps(Struct):
    """The kernels' LatticeAxis: a lattice's spacing as the fraction stride / unit of a cell."""

    first: int
    count: int
    steps: float
    stride: int
    unit: int


class Axis:
    def __init__(self, coordinates: Floats, cuts: Ints) -> None:
        self.coordinates = coordinates
        self.cuts = cuts
        self.cells = len(coordinates) - 1
        self.domains = len(cuts) - 1
        self.ratio = int(np.median(np.diff(cuts)))
        """The median number of cells in a domain."""
        self.home: Ints = np.repeat(np.arange(self.domains, dtype=np.int32), np.diff(cuts))
        """The domain that contains each cell."""

        span = float(coordinates[-1] - coordinates[0])
        self.even = is_even(coordinates)
        self.shrink = math.ldexp(1, min(-math.frexp(span)[1], 1000))
        self.knots = (coordinates - coordinates[0]) * self.shrink
        if self.even:
            self.knots = np.arange(self.cells + 1, dtype=np.float64)
        if (merged := np.diff(self.knots) <= 0).any():
            at = int(merged.argmax())
            raise InputError(
                f"{coordinates[at]:.17g} and {coordinates[at + 1]:.17g} are too close to tell "
                f"apart on an axis {span:g} long."
            )

    @cached_property
    def shape(self) -> tuple[bool, bytes, bytes]:
        """A cache key, which is equal for axes on which lattices have the same orbits."""
        return self.even, self.knots.tobytes(), self.cuts.tobytes()

    @cached_property
    def uniform(self) -> bool:
        """Whether the cells are even, and every domain has the same number of them, above 1."""
        return self.even and self.ratio > 1 and bool((np.diff(self.cuts) == self.ratio).all())

    def ends(self, domain: Ints, flipped: Any = False) -> tuple[Ints, Ints]:
        """The vertices that map to a cell's start and end, given its domain."""
        low, high = self.cuts[domain], self.cuts[domain + 1]
        return np.where(flipped, high, low), np.where(flipped, low, high)

    def folded_ends(self) -> tuple[Ints, Ints]:
        """Each cell's `ends` under the mirror join, which runs through the domains forwards and
        back.
        """
        turn = np.arange(self.cells, dtype=np.int32) % (2 * self.domains)
        flipped = turn >= self.domains
        return self.ends(np.where(flipped, 2 * self.domains - 1 - turn, turn), flipped)

    def shares(self) -> Floats:
        """For each cell, the fractions of its home domain at its two ends."""
        low, high = (self.knots[end] for end in self.ends(self.home))
        fractions: Floats = (np.stack([self.knots[:-1], self.knots[1:]]) - low) / (high - low)
        return fractions.T

    def recurrence(self, ends: tuple[Ints, Ints]) -> Recurrence:
        """The recurrence of a curve along this axis."""
        domain_of = self.home[np.minimum(*ends)]
        return Recurrence(np.diff(self.knots), domain_of, self.home, np.arange(self.cells))

    def record(self, ends: tuple[Ints, Ints]) -> AxisTables:
        spans = ends[1] - ends[0]
        span = 0 if np.ptp(spans) else int(spans.max())
        return replace(self._tables, start_from=ends[0], end_from=ends[1], span=span)

    @cached_property
    def _tables(self) -> AxisTables:
        return AxisTables(
            coordinates=self.coordinates,
            knots=self.knots,
            home=self.home,
            share=self.shares(),
            cell_slope_weights=_slope_weights(self.knots),
            domain_slope_weights=_slope_weights(self.knots[self.cuts]),
            shrink=self.shrink,
            cells=self.cells,
            domains=self.domains,
            even=self.even,
            reach=first_search_step(int(np.diff(self.cuts).max()) + 1),
        )

    def lattice_axis(self, along: LatticeAxis) -> AxisSteps:
        common = math.gcd(self.cells * along.stride, along.steps)
        stride, unit = self.cells * along.stride // common, along.steps // common
        return AxisSteps(along.first, along.count, along.density, stride, unit)

    @cached_property
    def subdivision(self) -> Subdivision:
        if self.even and (np.diff(self.cuts) == self.ratio).mean() > 0.5:
            return Subdivision(self.cells, self.ratio, True)
        shares = np.ptp(self.shares(), axis=1)
        ratio = math.exp(-np.average(np.log(shares), weights=np.diff(self.knots)))
        return Subdivision(self.cells, ratio, self.even)


def map_ends(x: Axis, y: Axis, mirrored: bool, connection: Ints | None) -> list[tuple[Ints, Ints]]:
    """The vertices that map to each cell's start and end, along x and along y."""
    if connection is not None:
        return [x.ends(connection // y.domains), y.ends(connection % y.domains)]
    return [axis.folded_ends() if mirrored else axis.ends(axis.home) for axis in (x, y)]


def grid_recurrence(x: Axis, y: Axis, ends: list[tuple[Ints, Ints]]) -> Recurrence:
    """The grid's connection graph, given the result of `map_ends`. Numbers go row by row."""
    across, along = (a.home[np.minimum(*own)] for a, own in zip((x, y), ends, strict=True))
    domains = along.reshape(y.cells, -1) * x.domains + across
    homes = y.home[:, None] * x.domains + x.home
    volumes = np.outer(np.diff(y.knots), np.diff(x.knots)).ravel()
    cells: Any = np.arange(volumes.size, dtype=np.int32)
    return Recurrence(volumes, domains.ravel(), homes.ravel(), cells)


def with_ghosts(knots: Floats) -> Floats:
    """The knots with a ghost knot at each end, which reflects the second knot in the first."""
    return np.pad(knots, 1, mode="reflect", reflect_type="odd")


def piece_weights(knots: Floats, cubic: bool) -> Floats:
    """The weights that turn vertex values into each interval's polynomial in t, from 0 to 1.

    The result is intervals x powers of t x vertices. A line reads its two ends. A cubic is a
    Catmull–Rom spline, and reads one more vertex on each side.
    """
    if not cubic:
        return np.broadcast_to(np.array([[1.0, 0], [-1, 1]]), (len(knots) - 1, 2, 2))
    first, last = _slope_weights(knots).T[..., None]
    before, start, end, after = np.eye(4)[:, None]
    leaving, arriving = first * (end - before), last * (after - start)
    square = 3 * (end - start) - 2 * leaving - arriving
    cube = 2 * (start - end) + leaving + arriving
    return np.stack(np.broadcast_arrays(start, leaving, square, cube), axis=1)


def domain_weights(axis: Axis, ends: tuple[Ints, Ints], cubic: bool) -> tuple[Ints, Floats]:
    """Each map's domain, and the `piece_weights` of b there, as a polynomial in the cell's t."""
    domain = axis.home[np.minimum(*ends)]
    weights = piece_weights(axis.knots[axis.cuts], cubic)[domain]
    powers = range(weights.shape[-1])
    reverse = np.array([[(-1) ** k * math.comb(n, k) for n in powers] for k in powers])
    return domain, np.where((ends[0] > ends[1])[..., None, None], reverse @ weights, weights)


def _slope_weights(knots: Floats) -> Floats:
    wide = with_ghosts(knots)
    spans = wide[2:] - wide[:-2]
    return np.stack([np.diff(knots) / spans[:-1], np.diff(knots) / spans[1:]], axis=1)
