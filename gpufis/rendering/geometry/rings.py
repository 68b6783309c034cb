"""The rings of heights round the eye, cached from frame to frame as in a geometry clipmap.

Each box has room to spare, so the eye moves some way before a ring needs new points. A step of the
eye outruns only the finest few rings, however many there are.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from gpufis.engine.backend import Backend, Buffer, Struct
from gpufis.rendering.geometry.boxes import Box, Placement
from gpufis.rendering.geometry.levels import Fade, Level
from gpufis.rendering.geometry.patches import Quantity, ValuePatch

_LEAST_ROOM = 16  # the least margin in steps, since the kernels need a box as wide as a block
_ROOM = 0.1  # the margin, as a share of a box's longer side
# a box is kept up to this many times the size needed, since a hidden ring often reappears
_SLACK = 5


@dataclass
class Ring(Struct):
    """One lattice of heights, as kernels/rendering/geometry/rings.cuh describes it."""

    heights: Buffer
    tints: Buffer
    box: Placement
    fade: Fade | None = None
    tops: Buffer = None
    datum: float = 0
    true_datum: float = 0
    top: float = 0
    underside: float = 0
    tilt_damping: float = 0
    near: float = 0
    far: float = 0
    start: float = 0
    step: float = 0
    steps: int = 0


@dataclass(frozen=True)
class CachedLevel:
    """The cached heights and tints of one level."""

    heights: ValuePatch | None = None
    tints: ValuePatch | None = None


class RingStore:
    """The patches of one surface's levels."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._held: dict[float, CachedLevel] = {}
        """The values held for each level, keyed by the fineness of its lattice."""

    def update(
        self, levels: list[Level], heights_of: Callable[[Level], Quantity], tint: Quantity | None
    ) -> list[CachedLevel]:
        """Returns each level's values, computing what is missing and freeing what is not needed."""
        kept, self._held = self._for(levels), {}
        for level in reversed(levels):
            old, member = kept.pop(), level.member
            if not (needed := level.needed):
                continue
            box = _with_room(needed, old.heights.box if old.heights else None, level.region)
            heights = ValuePatch.of(heights_of(level), member, box, old.heights, self._backend)
            tints = ValuePatch.of(tint, member, box, old.tints, self._backend) if tint else None
            self._held[member.fineness] = CachedLevel(heights, tints)
        return self._for(levels)

    def _for(self, levels: list[Level]) -> list[CachedLevel]:
        return [self._held.get(level.member.fineness, CachedLevel()) for level in levels]


def _with_room(needed: Box, old: Box | None, region: Box) -> Box:
    """The box to keep in memory: the old one if it will do, or else with its outrun sides moved
    out.
    """
    rows, columns = needed.shape
    room = max(round(_ROOM * max(rows, columns)), _LEAST_ROOM)
    if old and old.holds(needed) and old.size <= _SLACK * (rows + 4 * room) * (columns + 4 * room):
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
