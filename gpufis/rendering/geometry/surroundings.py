"""How near the ground is to the eye, and how far the view reaches. Lengths are as drawn."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gpufis._arrays import Floats
from gpufis.engine.backend import Backend
from gpufis.rendering.cameras.compass import Compass
from gpufis.rendering.cameras.pinhole import Pinhole
from gpufis.scene.subject import Graph
from gpufis.scene.viewpoint import ground_at

_TURNS = np.arange(8) * np.pi / 4 + np.arange(14)[:, None] * 2.4
_SPIRAL = 0.6 ** np.arange(14)[:, None, None] * np.stack([np.cos(_TURNS), np.sin(_TURNS)], axis=2)
"""The probes' offsets: concentric circles, each smaller than the last, within a radius of 1."""
# ground found within this share of the radius is probed again more finely
_TOO_NEAR, _MOST_SPIRALS = 0.01, 4
_MISSED = 0.85  # the nearest ground may be at this share of the nearest probe's distance
_BEARINGS, _RANGES = 12, 32


@dataclass(frozen=True)
class Surroundings:
    window: Floats
    """The window's least and greatest east, north and up, from the eye."""
    altitude: float
    """The eye's height above the ground, or NaN if there is no ground below it."""
    clearance: float
    """About the distance to the nearest ground."""
    near: float
    far: float
    """Nothing can be seen outside the ranges `near` and `far`."""
    likely: tuple[float, float]
    """A narrower span of ranges that probably holds all that is seen, judging by the probes."""

    @classmethod
    def of(
        cls, graph: Graph, pinhole: Pinhole, compass: Compass, box: Floats, backend: Backend
    ) -> Surroundings:
        """Probes the ground round the eye. `box` bounds all that is drawn, in the data's units."""
        window = pinhole.drawn(box)

        def ground(places: Floats, tolerance: float) -> Floats:
            """The ground's drawn height above the eye, at rows of east and north."""
            points = (pinhole.eye[:2] + places / pinhole.gains[:2]).clip(*box[:, :2])
            heights = ground_at(graph, points, backend, tolerance / pinhole.gains[2])
            return np.asarray((heights - pinhole.eye[2]) * pinhole.gains[2])

        nearest = np.zeros(3).clip(*window)
        below = float(ground(nearest[:2], 0))
        reach = math.hypot(*nearest[:2], below if math.isfinite(below) else 1 + abs(nearest[2]))
        for _ in range(_MOST_SPIRALS):
            probes = (nearest[:2] + reach * _SPIRAL).clip(*window[:, :2])
            up = ground(probes, 1e-3 * reach)
            # If the ground is on the other side of the eye's height here, it crossed that height on
            # the way.
            up = np.where(up * below < 0, 0, up)
            distances = np.hypot(np.linalg.norm(probes, axis=2), up)
            found = float(np.fmin.reduce(distances, axis=None, initial=reach))
            if not 0 < found < _TOO_NEAR * reach:
                break
            reach = found
        clearance = max(_MISSED * found, float(np.linalg.norm(nearest)), 1e-15)

        near, far = _ranges_in_view(compass, window)
        likely = near, far
        if max(near, clearance / 8) < far:
            ranges = np.geomspace(max(near, clearance / 8), far, _RANGES)
            places = ranges[:, None, None] * compass.lines(
                np.linspace(*compass.view.bearings, _BEARINGS)
            )
            inside = (places == places.clip(*window[:, :2])).all(axis=2)
            heights = np.where(inside, ground(places, 1e-2 * ranges[0]), np.nan)
            likely = _likely_ranges(compass, ranges, heights, likely)
        altitude = math.nan if nearest[:2].any() else -below
        return cls(window, altitude, clearance, near, far, likely)


def _ranges_in_view(compass: Compass, window: Floats) -> tuple[float, float]:
    """The nearest and farthest distances at which the view meets the box."""
    (west, south, floor), (east, north, ceiling) = window.tolist()
    corners = np.array([[west, south], [west, north], [east, south], [east, north]])
    near, far = 0.0, float(np.abs(corners @ compass.turn[:2, :2].T).max())
    lowest, highest = (math.tan(elevation) for elevation in compass.view.elevations)
    # The lowest ray must be under the ceiling, and the highest over the floor.
    for slope, level in ((lowest, ceiling), (-highest, -floor)):
        if slope < 0:
            near = max(near, level / slope)
        else:
            far = min(far, level / max(slope, 1e-300))
    return 0.999 * near, 1.001 * far


def _likely_ranges(
    compass: Compass, ranges: Floats, heights: Floats, sure: tuple[float, float]
) -> tuple[float, float]:
    """The likely span of visible distances, from probes' heights by range and bearing."""
    lowest, highest = (math.tan(elevation) * ranges for elevation in compass.view.elevations)
    unseen = np.abs(np.diff(heights, axis=1)).max(axis=1)  # NaN if a line has a gap here
    blocked = np.flatnonzero(heights.min(axis=1) - unseen > highest)
    clear = np.logical_and.accumulate(heights.max(axis=1) + 2 * unseen < lowest).sum()
    near = float(ranges[clear - 2]) if clear > 1 else sure[0]
    return near, float(ranges[blocked[0]]) if len(blocked) else sure[1]
