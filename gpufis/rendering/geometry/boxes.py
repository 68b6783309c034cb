"""Rectangles of lattice points, and heights over them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from gpufis.attractors.common.sampling.lattices import LatticeAxis, NestedLattice
from gpufis.engine.backend import Buffer, Struct


class Box(NamedTuple):
    """A rectangle of lattice points, as indices over the whole region. The ends are included."""

    left: int
    right: int
    front: int
    back: int

    @classmethod
    def of(cls, columns: LatticeAxis, rows: LatticeAxis) -> Box:
        right, back = columns.first + columns.count - 1, rows.first + rows.count - 1
        return cls(columns.first, right, rows.first, back)

    @property
    def shape(self) -> tuple[int, int]:
        return self.back - self.front + 1, self.right - self.left + 1

    @property
    def size(self) -> int:
        return (self.back - self.front + 1) * (self.right - self.left + 1)

    def holds(self, other: Box) -> bool:
        across = self.left <= other.left and other.right <= self.right
        return across and self.front <= other.front and other.back <= self.back

    def index_of(self, inner: Box) -> int:
        """The index of an inner box's first point, among this one's points row by row."""
        return (inner.front - self.front) * self.shape[1] + inner.left - self.left

    def hull(self, other: Box | None) -> Box:
        if other is None:
            return self
        left, right = min(self.left, other.left), max(self.right, other.right)
        return Box(left, right, min(self.front, other.front), max(self.back, other.back))

    def overlap(self, other: Box) -> Box | None:
        left, right = max(self.left, other.left), min(self.right, other.right)
        front, back = max(self.front, other.front), min(self.back, other.back)
        return Box(left, right, front, back) if left <= right and front <= back else None

    def grown(self, steps: int, within: Box) -> Box:
        wider = Box(self.left - steps, self.right + steps, self.front - steps, self.back + steps)
        return wider.overlap(within) or self

    def without(self, inner: Box | None) -> list[Box]:
        """The up to four strips that are left when `inner` is removed from this box."""
        if inner is None:
            return [self]
        strips = (
            self._replace(back=inner.front - 1),
            self._replace(front=inner.back + 1),
            inner._replace(left=self.left, right=inner.left - 1),
            inner._replace(left=inner.right + 1, right=self.right),
        )
        return [strip for strip in strips if min(strip.shape) > 0]

    def coarsened(self, factors: tuple[int, int]) -> Box:
        """The smallest box that contains this one, on a lattice that is `factors` times coarser."""
        x, y = factors
        return Box(self.left // x, -(-self.right // x), self.front // y, -(-self.back // y))

    def thinned(self, factors: tuple[int, int]) -> Box:
        """The largest box within this one, on a lattice that is `factors` times coarser."""
        x, y = factors
        return Box(-(-self.left // x), self.right // x, -(-self.front // y), self.back // y)

    def rounded_out(self, multiple: int, within: Box) -> Box:
        """The smallest box round this one whose sides are multiples of `multiple`, clipped to
        `within`.
        """
        coarse = self.coarsened((multiple, multiple))
        return Box(*(multiple * side for side in coarse)).overlap(within) or self

    def placed_in(self, coarse: Box, factors: tuple[int, int]) -> Placement:
        """The Placement that turns this box's column and row into those of a
        `factors` coarser box.
        """
        (x, y), (rows, columns) = factors, coarse.shape
        left, front = self.left - coarse.left * x, self.front - coarse.front * y
        return Placement(columns, rows, left / x, front / y, 1 / x, 1 / y)

    def axes(self, member: NestedLattice) -> tuple[LatticeAxis, LatticeAxis]:
        (x, y), (rows, columns) = member.axes, self.shape
        return (
            LatticeAxis(x.steps, self.left, columns, x.stride),
            LatticeAxis(y.steps, self.front, rows, y.stride),
        )


@dataclass
class Placement(Struct):
    """The size of a table on a lattice, and where it lies: index = origin + (east, north) * by."""

    columns: int
    rows: int
    origin_u: float
    origin_v: float
    by_u: float
    by_v: float


@dataclass(frozen=True)
class HeightField:
    """Heights on a box of a lattice, with the scales at which they are drawn."""

    values: Buffer
    """The float32 heights, padded at each end by the back end's lanes."""
    box: Box
    member: NestedLattice
    spacing: tuple[float, float]
    """The drawn distances between neighbours along x and y."""
    z_scale: float
    """The drawn height of one unit of the values."""
