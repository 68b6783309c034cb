"""Even lattices over a region, and the nested family of them that pictures are drawn from."""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import cycle

import numpy as np

from gpufis._arrays import Floats

_MOST_STEPS = 2**53
# a blend above this is treated as 1, since fading would cost a pass and not show
_WHOLE_SHARE = 0.999


@dataclass(frozen=True)
class LatticeAxis:
    """One axis of a lattice. Point i is (first + i) * stride / steps of the way across the region.

    A point past the region's end is clamped to the end.
    """

    steps: int
    first: int
    count: int
    stride: int = 1

    @classmethod
    def spanning(cls, count: int) -> LatticeAxis:
        return cls(max(count - 1, 1), 0, count)

    @property
    def density(self) -> float:
        """The number of lattice intervals across the whole region."""
        return self.steps / self.stride

    def places(self, low: float, high: float) -> Floats:
        """The points' coordinates, on an axis with these ends."""
        return np.asarray(low + (self.first + np.arange(self.count)) / self.density * (high - low))

    def part(self, start: int, count: int) -> LatticeAxis:
        count = min(count, self.count - start)
        return LatticeAxis(self.steps, self.first + start, count, self.stride)

    def between(self, low: float, high: float, multiple: int = 1) -> LatticeAxis:
        """The shortest run of points that covers [low, high], given as shares of the region.

        Its first and last indices are multiples of `multiple`.
        """
        first = math.floor(low * self.density / multiple + 1e-6) * multiple
        last = math.ceil(min(high, 1) * self.density / multiple - 1e-6) * multiple
        return LatticeAxis(self.steps, first, max(last - first, multiple) + 1, self.stride)


@dataclass(frozen=True)
class Subdivision:
    """How the maps subdivide one axis."""

    cells: int
    ratio: float
    """A domain's width over its cell's, or the typical value where that varies."""
    even: bool
    """Whether the inverse maps take lattices through the knots onto coarser such lattices."""

    @property
    def factors(self) -> tuple[int, ...]:
        """The ratio's prime factors, if they are all 2 or 3 and the cells are even. Otherwise
        empty.
        """
        factors, rest = [], round(self.ratio) if self.even else 0
        for prime in (2, 3):
            while rest > 1 and rest % prime == 0:
                factors.append(prime)
                rest //= prime
        return tuple(factors) if rest == 1 else ()

    def levels(self, density: float) -> float:
        """The number of levels below the data that a lattice of this density resolves."""
        return math.log(density / self.cells) / math.log(self.ratio)

    def nested(self) -> Iterator[LatticeAxis]:
        """Yields ever finer axes without end, each containing the points of the one before."""
        steps = self.cells if self.even else 1
        for halvings in range(steps.bit_length() - 1, 0, -1):
            yield LatticeAxis(steps, 0, 0, 2**halvings)
        for factor in cycle(self.factors or (2,)):
            yield LatticeAxis(steps, 0, 0)
            steps *= factor


@dataclass(frozen=True)
class NestedLattice:
    """One lattice of a family. Its axes give only the spacing: their `count` is 0."""

    axes: tuple[LatticeAxis, LatticeAxis]
    fineness: float
    """Steps per unit of length: the geometric mean over x and y."""

    def factors_from(self, coarser: NestedLattice) -> tuple[int, int]:
        """The number of this lattice's steps in one step of `coarser`, along x and y."""
        x, y = (
            fine.steps * coarse.stride // (fine.stride * coarse.steps)
            for fine, coarse in zip(self.axes, coarser.axes, strict=True)
        )
        return x, y


@dataclass(frozen=True)
class LatticeBlend:
    """Two neighbouring lattices of a family, with the finer faded in by `share`, from 0 to 1."""

    coarse: NestedLattice
    fine: NestedLattice
    share: float


class LatticeFamily:
    """Nested lattices for level of detail.

    Each has nearly square spacing, and contains the last.
    """

    def __init__(self, subdivisions: tuple[Subdivision, ...], sides: tuple[float, float]) -> None:
        self.sides = sides
        nests = [subdivision.nested() for subdivision in subdivisions]
        axes, self.members = [next(nest) for nest in nests], []
        while max(axis.steps for axis in axes) < _MOST_STEPS:
            x, y = (axis.density / side for axis, side in zip(axes, sides, strict=True))
            self.members.append(NestedLattice((axes[0], axes[1]), math.sqrt(x * y)))
            for index, own in enumerate((x, y)):
                if own < 1.3 * min(x, y):
                    axes[index] = next(nests[index])
        self._finenesses = [member.fineness for member in self.members]

    @staticmethod
    @lru_cache(maxsize=16)
    def of(subdivisions: tuple[Subdivision, ...], sides: tuple[float, float]) -> LatticeFamily:
        """The cached family for a region with these side lengths."""
        return LatticeFamily(subdivisions, sides)

    def at_least(self, fineness: float) -> NestedLattice:
        return self.members[self._index(fineness)]

    def coarser_than(self, member: NestedLattice) -> list[NestedLattice]:
        """The lattices coarser than `member`, finest first."""
        return self.members[: bisect.bisect_left(self._finenesses, member.fineness)][::-1]

    def blend(self, fineness: float) -> LatticeBlend:
        """The pair of lattices that stands for a fineness.

        Where neighbours differ by more than a factor of 2, the fade starts late and spans only a
        factor of 2.
        """
        index = self._index(fineness)
        coarse, fine = self.members[index - 1], self.members[index]
        apart = fine.fineness / coarse.fineness
        slack = math.sqrt(max(apart / 2, 1))
        if fineness <= coarse.fineness * slack and index > 1:
            return LatticeBlend(self.members[index - 2], coarse, 1)
        share = math.log(fineness / (coarse.fineness * slack)) / math.log(apart / slack**2)
        return LatticeBlend(coarse, fine, 1 if share > _WHOLE_SHARE else max(share, 0))

    def _index(self, fineness: float) -> int:
        return min(max(bisect.bisect_left(self._finenesses, fineness), 1), len(self.members) - 1)
