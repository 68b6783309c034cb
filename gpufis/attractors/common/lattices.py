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
_WHOLE_SHARE = 0.999  # beyond which fading would cost a pass over the lattice, and show nothing


@dataclass(frozen=True)
class LatticeAxis:
    """One axis of a lattice. Point i is (first + i) * stride / steps of the way across the region.

    One that is past the region's end stands for the end.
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
        """How many of its steps would cross the region."""
        return self.steps / self.stride

    def places(self, low: float, high: float) -> Floats:
        """The points' coordinates, on an axis with these ends."""
        return np.asarray(low + (self.first + np.arange(self.count)) / self.density * (high - low))

    def part(self, start: int, count: int) -> LatticeAxis:
        count = min(count, self.count - start)
        return LatticeAxis(self.steps, self.first + start, count, self.stride)

    def between(self, low: float, high: float, multiple: int = 1) -> LatticeAxis:
        """The fewest points that cover these shares of the region, and end on such multiples."""
        first = math.floor(low * self.density / multiple + 1e-6) * multiple
        last = math.ceil(min(high, 1) * self.density / multiple - 1e-6) * multiple
        return LatticeAxis(self.steps, first, max(last - first, multiple) + 1, self.stride)


@dataclass(frozen=True)
class Subdivision:
    """How the maps cut up one axis."""

    cells: int
    ratio: float
    """How many times as wide as a cell its domain is, or typically is."""
    even: bool
    """Whether the maps take lattices that hold the cells' corners onto coarser ones."""

    @property
    def factors(self) -> tuple[int, ...]:
        """The ratio as twos and threes. Empty where no lattice can keep step with the maps."""
        factors, rest = [], round(self.ratio) if self.even else 0
        for prime in (2, 3):
            while rest > 1 and rest % prime == 0:
                factors.append(prime)
                rest //= prime
        return tuple(factors) if rest == 1 else ()

    def levels(self, density: float) -> float:
        """How many levels below the data a lattice with so many steps can show."""
        return math.log(density / self.cells) / math.log(self.ratio)

    def nested(self) -> Iterator[LatticeAxis]:
        """Ever finer, from a step or two. Each holds the points of the last."""
        steps = self.cells if self.even else 1
        for halvings in range(steps.bit_length() - 1, 0, -1):
            yield LatticeAxis(steps, 0, 0, 2**halvings)
        for factor in cycle(self.factors or (2,)):
            yield LatticeAxis(steps, 0, 0)
            steps *= factor


@dataclass(frozen=True)
class Member:
    """One lattice of a family. Its axes have their spacing, but no points yet."""

    axes: tuple[LatticeAxis, LatticeAxis]
    fineness: float
    """The geometric mean of its steps in a unit of length, along x and y."""

    def factors_from(self, coarser: Member) -> tuple[int, int]:
        """How many of its steps make one of the other's, along x and y."""
        x, y = (
            fine.steps * coarse.stride // (fine.stride * coarse.steps)
            for fine, coarse in zip(self.axes, coarser.axes, strict=True)
        )
        return x, y


@dataclass(frozen=True)
class Blend:
    """A fineness between those of two members: the finer, faded in over the one before it."""

    coarse: Member
    fine: Member
    share: float


class Family:
    """Lattices with squares that are nearly square, each holding the points of the one before."""

    def __init__(self, subdivisions: tuple[Subdivision, ...], sides: tuple[float, float]) -> None:
        self.sides = sides
        nests = [subdivision.nested() for subdivision in subdivisions]
        axes, self.members = [next(nest) for nest in nests], []
        while max(axis.steps for axis in axes) < _MOST_STEPS:
            x, y = (axis.density / side for axis, side in zip(axes, sides, strict=True))
            self.members.append(Member((axes[0], axes[1]), math.sqrt(x * y)))
            for index, own in enumerate((x, y)):
                if own < 1.3 * min(x, y):
                    axes[index] = next(nests[index])
        self._finenesses = [member.fineness for member in self.members]

    @staticmethod
    @lru_cache(maxsize=16)
    def of(subdivisions: tuple[Subdivision, ...], sides: tuple[float, float]) -> Family:
        """Over a region with these sides."""
        return Family(subdivisions, sides)

    def at_least(self, fineness: float) -> Member:
        return self.members[self._index(fineness)]

    def coarser_than(self, member: Member) -> list[Member]:
        """The members before one, from the finest."""
        return self.members[: bisect.bisect_left(self._finenesses, member.fineness)][::-1]

    def blend(self, fineness: float) -> Blend:
        """Where members are more than twice apart, the finer is not needed until later."""
        index = self._index(fineness)
        coarse, fine = self.members[index - 1], self.members[index]
        apart = fine.fineness / coarse.fineness
        slack = math.sqrt(max(apart / 2, 1))
        if fineness <= coarse.fineness * slack and index > 1:
            return Blend(self.members[index - 2], coarse, 1)
        share = math.log(fineness / (coarse.fineness * slack)) / math.log(apart / slack**2)
        return Blend(coarse, fine, 1 if share > _WHOLE_SHARE else max(share, 0))

    def _index(self, fineness: float) -> int:
        return min(max(bisect.bisect_left(self._finenesses, fineness), 1), len(self.members) - 1)
