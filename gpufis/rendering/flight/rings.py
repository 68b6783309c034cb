"""The heights and the light round the eye, kept from frame to frame.

Each box has room to spare, so the eye moves some way before a ring needs new points. A step of the
eye outruns only the finest few rings, however many there are.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from gpufis.engine.backend import Backend
from gpufis.rendering.flight.levels import LIGHT_REACH, Box, Level
from gpufis.rendering.flight.light import LightSources, RingLight, Sunlight
from gpufis.rendering.flight.patches import Patch, Quantity

_LEAST_ROOM = 16  # steps; the kernels need a box to be as wide as a block
_ROOM = 0.1  # of a box's longer side


@dataclass(frozen=True)
class Held:
    """What there is of one level."""

    heights: Patch | None = None
    tints: Patch | None = None
    light: RingLight | None = None


_NOTHING = Held()


class RingStore:
    """For one surface."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._held: dict[float, Held] = {}
        """By the fineness of each one's member."""
        self._sunlight: Sunlight | None = None

    def update(
        self,
        levels: list[Level],
        heights_of: Callable[[Level], Quantity],
        tint: Quantity | None,
        sunlight: Sunlight,
    ) -> list[Held]:
        """What the levels need. All else is let go."""
        kept = self._for(levels)
        lights = [held.light if sunlight == self._sunlight else None for held in kept]
        self._held, self._sunlight = {}, sunlight
        light_boxes, coarser = _light_boxes(levels, lights), None
        for level, light_box in zip(levels[::-1], light_boxes[::-1], strict=True):
            old, light, quantity = kept.pop(), lights.pop(), heights_of(level)
            around_light = light_box and light_box.grown(LIGHT_REACH, level.region)
            needed = around_light.hull(level.heights) if around_light else level.heights
            if not needed:
                continue
            member, backend = level.member, self._backend
            box = _with_room(needed, old.heights.box if old.heights else None, level.region)
            heights = Patch.of(quantity, member, box, old.heights, backend)
            tints = Patch.of(tint, member, box, old.tints, backend) if tint else None
            unchanged = old.heights and quantity.is_like(old.heights.quantity)
            sources = LightSources(level, heights, coarser, sunlight)
            light = light_box and RingLight.of(light_box, light if unchanged else None, sources)
            self._held[member.fineness], coarser = Held(heights, tints, light), light
        return self._for(levels)

    def _for(self, levels: list[Level]) -> list[Held]:
        return [self._held.get(level.member.fineness, _NOTHING) for level in levels]


def _light_boxes(levels: list[Level], old: list[RingLight | None]) -> list[Box | None]:
    """Each holds the one before, which takes its far horizons from it."""
    boxes: list[Box | None] = []
    for index, (level, light) in enumerate(zip(levels, old, strict=True)):
        needed = level.light
        if index and (finer := boxes[-1]):
            factors = levels[index - 1].member.factors_from(level.member)
            needed = finer.coarsened(factors).hull(needed)
        boxes.append(needed and _with_room(needed, light.box if light else None, level.region))
    return boxes


def _with_room(needed: Box, old: Box | None, region: Box) -> Box:
    """The old box if it will do. Otherwise only the sides that were outrun are moved far out."""
    rows, columns = needed.shape
    room = max(round(_ROOM * max(rows, columns)), _LEAST_ROOM)
    if old and old.holds(needed) and old.size <= 2 * (rows + 4 * room) * (columns + 4 * room):
        return old
    if not (old and old.overlap(needed)):
        return needed.grown(room, region)
    least, most = needed.grown(_LEAST_ROOM, region), needed.grown(2 * room, region)
    sides = zip(old, needed, least, most, (-1, 1, -1, 1), strict=True)
    return Box(
        *(
            far if (was - need) * out < 0 else sorted((near, was, far))[1]
            for was, need, near, far, out in sides
        )
    )
