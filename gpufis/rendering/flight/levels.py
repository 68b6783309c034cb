"""Which lattice serves at each distance from the eye, and which of its points are needed.

A lattice serves until its step is about a pixel, and in the last part of that reach it gives way to
the next coarser. Light comes from the same lattices, nearer to the eye, where a step is a fixed
share of the picture's height. So a surface is as bright in a picture of any size.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

from gpufis._arrays import Floats
from gpufis.attractors.common.lattices import Family, LatticeAxis, Member
from gpufis.engine.backend import Struct

LIGHT_REACH = 12  # as in kernels/rendering/flight/rings.cu
_LEAST_RATIO = 1.7  # between the finenesses of neighbouring levels
_FEWEST_STEPS = 16  # across the region
_FADING = 0.6  # of the ranges that a level serves
_SKIRT = 40  # steps, for which a level goes on beyond what is likely to be seen
ENDLESS = 1e37


class Box(NamedTuple):
    """Points of a member, by their indices in the whole region. The ends are included."""

    left: int
    right: int
    front: int
    back: int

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
        """That of another's first point, among its own in rows."""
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
        """The strips round a box that lies within it."""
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
        """The points round it, of a member whose steps are so many of its own."""
        x, y = factors
        return Box(self.left // x, -(-self.right // x), self.front // y, -(-self.back // y))

    def axes(self, member: Member) -> tuple[LatticeAxis, LatticeAxis]:
        (x, y), (rows, columns) = member.axes, self.shape
        return (
            LatticeAxis(x.steps, self.left, columns, x.stride),
            LatticeAxis(y.steps, self.front, rows, y.stride),
        )


@dataclass
class Fade(Struct):
    start: float
    end: float

    @classmethod
    def towards(cls, begin: float, end: float) -> Fade:
        """For a level that serves between these distances."""
        return cls(end - _FADING * (end - begin), end)


@dataclass
class Placed(Struct):
    columns: int
    rows: int
    eye_u: float
    eye_v: float
    by_u: float
    by_v: float


@dataclass
class Level:
    member: Member
    region: Box
    step: float
    eye: tuple[float, float]
    """As its indices."""
    by: tuple[float, float]
    """Its steps in a drawn unit of length."""
    fade: Fade
    light_fade: Fade
    near: float = 0
    far: float = 0
    """The ranges between which it is swept."""
    heights: Box | None = None
    light: Box | None = None
    """The points that the view needs."""

    def placed(self, box: Box) -> Placed:
        rows, columns = box.shape
        return Placed(columns, rows, self.eye[0] - box.left, self.eye[1] - box.front, *self.by)

    def covering(self, west: float, east: float, south: float, north: float) -> Box:
        """With two points to spare each way, where the region has them."""
        (u, v), (by_u, by_v), region = self.eye, self.by, self.region
        columns = _covering(u + west * by_u, u + east * by_u, region.right)
        return Box(*columns, *_covering(v + south * by_v, v + north * by_v, region.back))


def _covering(low: float, high: float, last: int) -> tuple[int, int]:
    first = min(max(math.floor(low) - 2, 0), last - 1)
    return first, max(min(math.ceil(high) + 2, last), first + 1)


@dataclass(frozen=True)
class Sight:
    """What the levels must cover. Lengths are as drawn, from the eye."""

    family: Family
    eye: Floats
    """As shares of the region."""
    sides: Floats
    """Those of the region."""
    finest: float
    """The least step that float64 coordinates allow."""
    window: Floats
    outline: Floats
    """The lines that bound the view."""
    clearance: float
    near: float
    far: float
    likely_far: float

    def levels(self, step_angle: float, light_angle: float) -> list[Level]:
        """From the finest. The angles are those of a typical step, of the heights and the light."""
        members, zoom = _ladder(self.family), float(self.sides.max())
        eye, sides = self.eye.tolist(), self.sides.tolist()
        window = self.window[:, :2].T.ravel().tolist()
        levels: list[Level] = []
        for index, member in enumerate(members):
            step, last = zoom / member.fineness, index == len(members) - 1
            coarser = 2 * step if last else zoom / members[index + 1].fineness
            end = math.sqrt(step * coarser) / step_angle
            if (end <= self.clearance or step < self.finest) and not last:
                continue
            finer = zoom / members[index - 1].fineness if index else step / 2
            fade = self._fade(math.sqrt(finer * step) / step_angle, end, step, levels)
            light_fade = Fade.towards(step / light_angle, coarser / light_angle)
            if last:
                fade = light_fade = Fade(ENDLESS, 2 * ENDLESS)
            x, y = (axis.density for axis in member.axes)
            by = x / sides[0], y / sides[1]
            region = Box(0, math.ceil(x), 0, math.ceil(y))
            level = Level(member, region, step, (eye[0] * x, eye[1] * y), by, fade, light_fade)
            finer_fade = levels[-1].fade if levels else Fade(0, 0)
            level.near, level.far = max(finer_fade.end, self.near), min(fade.end, self.far)
            blended_from = 0 if finer_fade.start < self.clearance else finer_fade.start
            level.heights = self._sector(level, window, max(blended_from, self.near), level.far)
            if light_fade.end > self.clearance:
                level.light = self._sector(level, window, self.near, min(light_fade.end, self.far))
            levels.append(level)
        return levels

    def _fade(self, begin: float, end: float, step: float, finer: list[Level]) -> Fade:
        """For a level that would serve from `begin` to `end`, if all were seen."""
        hidden_from = max(self.likely_far, self.clearance)
        if Fade.towards(begin, end).start > hidden_from:
            begin = max(finer[-1].fade.end if finer else 0, hidden_from)
            end = min(end, begin + _SKIRT * step)
        return Fade.towards(begin, end)

    def _sector(self, level: Level, window: list[float], near: float, far: float) -> Box | None:
        if near >= far:
            return None
        west, south, east, north = self._spread
        ends = [
            max(min(west * near, west * far), window[0]),
            min(max(east * near, east * far), window[1]),
            max(min(south * near, south * far), window[2]),
            min(max(north * near, north * far), window[3]),
        ]
        return level.covering(*ends) if ends[0] <= ends[1] and ends[2] <= ends[3] else None

    @cached_property
    def _spread(self) -> list[float]:
        return [*self.outline.min(axis=0).tolist(), *self.outline.max(axis=0).tolist()]


@lru_cache(maxsize=16)
def _ladder(family: Family) -> list[Member]:
    """Members that are well apart, from the finest."""
    members: list[Member] = []
    for member in family.members:
        enough = min(axis.density for axis in member.axes) >= _FEWEST_STEPS
        if enough and (not members or member.fineness >= _LEAST_RATIO * members[-1].fineness):
            members.append(member)
    return members[::-1]
