"""Level of detail: which lattice is drawn at each distance from the eye, and which of its points.

A lattice serves until its step is about a pixel, and in the last part of that reach it gives way to
the next coarser. Shadows and the sky are found on the same lattices. One that is too rough to light
serves for light only near the eye, where its step is a fixed share of the picture's height. So a
surface is as bright in a picture of any size.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

from gpufis._arrays import Floats
from gpufis.attractors.common.sampling.lattices import LatticeFamily, NestedLattice
from gpufis.engine.backend import Struct
from gpufis.rendering.geometry.boxes import Box, Placement
from gpufis.rendering.geometry.slopes import LightScale, Resolution

SKY_REACH = 24
"""The most steps that a level looks round a point for its horizons, unless it is the coarsest."""
GATHER_REACH, MIRROR_REACH = 32, 80
"""The most steps that traced light looks round a point on one level: for bounces, and in water."""
ENDLESS = 1e37
_LEAST_RATIO = 1.7  # the least ratio between neighbouring levels' finenesses
_FEWEST_STEPS = 16  # across the region
_FEWEST_LIT_STEPS = 12  # across the window
# the share of a level's ranges over which it fades out: for heights, and for light
_FADING, _LIGHT_FADING = 0.6, 0.4
_SKIRT = 40  # the steps for which a level continues beyond what is likely to be seen
# the margin, in steps, round a finer level's shadows in which casters are sought
_CASTER_MARGIN = 32
# the light's boxes snap to this many steps, so that they seldom move
_SHADOW_ROUNDING, _SKY_ROUNDING = 80, 32
# the view's sideways spread snaps to this share of the range, for the same reason
_SPREAD_ROUNDING = 0.25


@dataclass
class Fade(Struct):
    start: float
    end: float

    @classmethod
    def towards(cls, begin: float, end: float, share: float = _FADING) -> Fade:
        """The fade of a level that serves between these distances, over their last `share`."""
        return cls(end - share * (end - begin), end)


@dataclass
class LightFade(Struct):
    """Where a level of light gives way to the next: see kernels/rendering/levels.cuh."""

    by_pixels: Fade
    by_roughness: Fade
    roughness: float

    @property
    def end(self) -> float:
        """The range beyond which the level has no share."""
        rough = self.roughness == 1
        return min(self.by_pixels.end, self.by_roughness.end) if rough else self.by_pixels.end


NO_FADE = Fade(ENDLESS, 2 * ENDLESS)
NO_LIGHT_FADE = LightFade(NO_FADE, NO_FADE, 0)


@dataclass(frozen=True)
class LitPart:
    """The box of a level in which one kind of light is computed, and where that light fades out."""

    box: Box
    fade: LightFade


@dataclass(frozen=True)
class Detail:
    """The level of detail, given as the angles that a typical step subtends at the eye."""

    step_angle: float
    rough_angle: float
    """The angle for the light, where the surface is too rough to light at `step_angle`."""
    light: LightScale
    margin: int = 0
    """The margin, in steps round what is seen, in which shadows are needed too."""


@dataclass
class Level:
    member: NestedLattice
    region: Box
    step: float
    eye: tuple[float, float]
    """The eye's position, as fractional indices of this lattice."""
    by: tuple[float, float]
    """The lattice's steps along x and y in one drawn unit of length."""
    fade: Fade
    near: float = 0
    far: float = 0
    """The level is swept between the ranges `near` and `far`."""
    heights: Box | None = None
    """The points that the view needs."""
    window: Box | None = None
    """The points that cover the window, if the level is fine enough to light it."""
    shadows: LitPart | None = None
    sky: LitPart | None = None

    @property
    def needed(self) -> Box | None:
        """The points whose heights are drawn, or read for the light."""
        needed = self.shadows.box.hull(self.heights) if self.shadows else self.heights
        if self.sky and self.window:
            return self.sky.box.grown(SKY_REACH, self.window).hull(needed)
        return needed

    def placement(self, box: Box) -> Placement:
        rows, columns = box.shape
        return Placement(columns, rows, self.eye[0] - box.left, self.eye[1] - box.front, *self.by)

    def covering(self, west: float, east: float, south: float, north: float, spare: int = 2) -> Box:
        """The box that covers a drawn rectangle, with `spare` more points each way inside the
        region.
        """
        (u, v), (by_u, by_v), region = self.eye, self.by, self.region
        columns = _covering(u + west * by_u, u + east * by_u, region.right, spare)
        return Box(*columns, *_covering(v + south * by_v, v + north * by_v, region.back, spare))


def _covering(low: float, high: float, last: int, spare: int) -> tuple[int, int]:
    first = min(max(math.floor(low + 1e-6) - spare, 0), last - 1)
    return first, max(min(math.ceil(high - 1e-6) + spare, last), first + 1)


@dataclass(frozen=True)
class Coverage:
    """The part of the ground that the levels must cover. Lengths are as drawn, from the eye."""

    family: LatticeFamily
    eye: Floats
    """The eye's place, as shares of the region."""
    sides: Floats
    """The sides of the region."""
    finest: float
    """The least step that float64 coordinates allow."""
    window: Floats
    outline: Floats
    """The lines that bound the view."""
    clearance: float
    near: float
    far: float
    likely_far: float

    def levels(self, detail: Detail) -> list[Level]:
        """The levels, from the finest."""
        levels = self._heights(detail.step_angle)
        lit = [level for level in levels if level.step <= 1 / _FEWEST_LIT_STEPS] or levels[:1]
        self._add_light(lit, detail)
        return levels

    def _heights(self, step_angle: float) -> list[Level]:
        members, zoom = _ladder(self.family), float(self.sides.max())
        eye, sides = self.eye.tolist(), self.sides.tolist()
        levels: list[Level] = []
        for index, member in enumerate(members):
            step, last = zoom / member.fineness, index == len(members) - 1
            coarser = 2 * step if last else zoom / members[index + 1].fineness
            end = math.sqrt(step * coarser) / step_angle
            if (end <= self.clearance or step < self.finest) and not last:
                continue
            finer = zoom / members[index - 1].fineness if index else step / 2
            fade = self._fade(math.sqrt(finer * step) / step_angle, end, step, levels)
            fade = NO_FADE if last else fade
            x, y = (axis.density for axis in member.axes)
            by = x / sides[0], y / sides[1]
            region = Box(0, math.ceil(x), 0, math.ceil(y))
            level = Level(member, region, step, (eye[0] * x, eye[1] * y), by, fade)
            finer_fade = levels[-1].fade if levels else Fade(0, 0)
            level.near, level.far = max(finer_fade.end, self.near), min(fade.end, self.far)
            blended_from = 0 if finer_fade.start < self.clearance else finer_fade.start
            level.heights = self._sector(level, max(blended_from, self.near), level.far)
            levels.append(level)
        return levels

    def _add_light(self, levels: list[Level], detail: Detail) -> None:
        """Sets each level's boxes of light.

        They depend only on this view, not on earlier frames.
        """
        fades = [_light_fades(*pair, detail) for pair in pairwise(levels)]
        fades.append((NO_LIGHT_FADE, NO_LIGHT_FADE))
        finer = levels[0]
        for level, (shadow_fade, sky_fade) in zip(levels, fades, strict=True):
            level.window = window = level.covering(*self._edges, spare=0)
            factors = finer.member.factors_from(level.member)
            shadows = self._lit_box(level, shadow_fade, _SHADOW_ROUNDING)
            shadows = shadows and shadows.grown(detail.margin, window)
            sky = self._lit_box(level, sky_fade, _SKY_ROUNDING)
            # A finer level starts its shadows and its horizons from this one's.
            if finer.shadows and not (shadows and shadows == window):
                margin = max(_CASTER_MARGIN, detail.margin // 2)
                casters = finer.shadows.box.coarsened(factors).grown(margin, window)
                shadows = casters.rounded_out(_SHADOW_ROUNDING, window).hull(shadows)
            if finer.sky and not (sky and sky == window):
                sky = finer.sky.box.coarsened(factors).rounded_out(_SKY_ROUNDING, window).hull(sky)
            level.shadows = shadows and LitPart(shadows, shadow_fade)
            level.sky = sky and LitPart(sky, sky_fade)
            finer = level

    def _lit_box(self, level: Level, fade: LightFade, rounding: int) -> Box | None:
        """The box to light. The view is snapped to a coarse grid, so most frames reuse the last
        box.
        """
        assert level.window
        if fade is NO_LIGHT_FADE:
            return level.window
        length = rounding * level.step
        near, far = self.near // length * length, min(fade.end, self.far)
        if fade.end <= self.clearance or self.near >= far:
            return None
        far = math.ceil(far / (length / 2)) * (length / 2)
        west, south, east, north = self._rounded_spread
        (u, v), (by_u, by_v) = level.eye, level.by
        sides = []
        for eye, by, low, high in ((u, by_u, west, east), (v, by_v, south, north)):
            corner = eye // rounding * rounding
            sides.append(2 * math.floor((corner + min(low * near, low * far) * by) / 2) - 2)
            sides.append(math.ceil(corner + max(high * near, high * far) * by) + rounding + 2)
        box = Box(*sides).overlap(level.window)
        return box and box.grown(int(min(box.shape) < 2), level.window)

    def _fade(self, begin: float, end: float, step: float, finer: list[Level]) -> Fade:
        """A level's fade, which is from `begin` to `end` unless the ground
        there is likely hidden.
        """
        hidden_from = max(self.likely_far, self.clearance)
        if Fade.towards(begin, end).start > hidden_from:
            begin = max(finer[-1].fade.end if finer else 0, hidden_from)
            end = min(end, begin + _SKIRT * step)
        return Fade.towards(begin, end)

    def _sector(self, level: Level, near: float, far: float) -> Box | None:
        if near >= far:
            return None
        (west, south, east, north), window = self._spread, self._edges
        ends = (
            max(min(west * near, west * far), window[0]),
            min(max(east * near, east * far), window[1]),
            max(min(south * near, south * far), window[2]),
            min(max(north * near, north * far), window[3]),
        )
        return level.covering(*ends) if ends[0] <= ends[1] and ends[2] <= ends[3] else None

    @cached_property
    def _edges(self) -> tuple[float, float, float, float]:
        (west, south), (east, north) = self.window[:, :2].tolist()
        return west, east, south, north

    @cached_property
    def _rounded_spread(self) -> list[float]:
        west, south, east, north = (side / _SPREAD_ROUNDING for side in self._spread)
        ends = math.floor(west), math.floor(south), math.ceil(east), math.ceil(north)
        return [end * _SPREAD_ROUNDING for end in ends]

    @cached_property
    def _spread(self) -> list[float]:
        return [*self.outline.min(axis=0).tolist(), *self.outline.max(axis=0).tolist()]


def _light_fades(level: Level, coarser: Level, detail: Detail) -> tuple[LightFade, LightFade]:
    """Where a level's shadows, and its sky, give way to those of the next."""
    ratio = level.member.fineness / coarser.member.fineness
    roughness = min(max(math.log(level.member.fineness / detail.light.finest, ratio), 0), 1)
    rough = Fade.towards(level.step / detail.rough_angle, coarser.step / detail.rough_angle)

    def fade(resolution: Resolution) -> LightFade:
        angle = min(resolution.stride * detail.step_angle, math.sqrt(ratio) * detail.rough_angle)
        typical = level.step / angle
        by_pixels = Fade.towards(
            typical / math.sqrt(ratio), typical * math.sqrt(ratio), _LIGHT_FADING
        )
        holds_data = level.member.fineness <= 1.001 * resolution.least
        if holds_data or by_pixels.end > level.fade.end:
            by_pixels = level.fade
        return LightFade(by_pixels, rough, roughness)

    return fade(detail.light.shadows), fade(detail.light.sky)


@lru_cache(maxsize=16)
def _ladder(family: LatticeFamily) -> list[NestedLattice]:
    """The family's lattices that serve as levels, finest first. Near-duplicates are skipped."""
    members: list[NestedLattice] = []
    for member in family.members:
        enough = min(axis.density for axis in member.axes) >= _FEWEST_STEPS
        if enough and (not members or member.fineness >= _LEAST_RATIO * members[-1].fineness):
            members.append(member)
    return members[::-1]
