"""The roll that keeps a picture from spinning as the eye passes over what it looks at.

A level camera that looks nearly straight down turns by up to 180° in an instant there. A roll takes
that turn out of the picture, and gives it back over a few seconds.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gpufis._arrays import Floats

_STEEP = math.radians(60)  # the pitch beyond which a turn shows as a spin of the picture
_FASTEST = math.radians(90)  # a heading that turns by less than this in a second is left alone
_SECONDS = 1.5  # a sudden turn is spread over this many seconds each way


@dataclass(frozen=True)
class SpreadTurns:
    """The smoothed heading of the picture's top, sampled at some times."""

    times: Floats
    headings: Floats
    start: Floats
    end: Floats
    """Each sudden turn is spread from its `start` time to its `end`."""

    @classmethod
    def of(cls, times: Floats, ways: Floats) -> SpreadTurns | None:
        """The turns in a film. `ways` are its view directions, as rows of east, north and up.

        None if it makes no sudden turn.
        """
        headings = np.unwrap(_heading(ways))
        steep = np.abs(ways[:, 2]) > math.tan(_STEEP) * np.hypot(ways[:, 0], ways[:, 1])
        turns = np.diff(headings)
        sudden = np.flatnonzero(steep[1:] & (np.abs(turns) > _FASTEST * np.diff(times)))
        if not len(sudden):
            return None
        start = np.maximum(times[sudden] - _SECONDS, times[0])
        end = np.minimum(times[sudden] + _SECONDS, times[-1])
        for index, first, last in zip(sudden, start, end, strict=True):
            share = ((times - first) / (last - first)).clip(0, 1)
            headings += turns[index] * (share * share * (3 - 2 * share) - (times > times[index]))
        return cls(times, headings, start, end)

    def roll(self, time: float, way: Floats) -> float:
        """The degrees to add to the camera's roll, where it looks in this direction."""
        if not ((self.start < time) & (time < self.end)).any():
            return 0
        turn = float(np.interp(time, self.times, self.headings) - _heading(way))
        return math.degrees(math.remainder(turn, math.tau)) * -math.copysign(1, way[2])


def _heading(ways: Floats) -> Floats:
    """Radians clockwise from north. Straight down or up it is 0, as a free camera has it."""
    level = np.hypot(ways[..., 0], ways[..., 1]) > 1e-12 * np.abs(ways[..., 2])
    return np.asarray(np.where(level, np.arctan2(ways[..., 0], ways[..., 1]), 0))
