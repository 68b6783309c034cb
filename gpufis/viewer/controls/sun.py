"""Dragging the sun: by its disc if that is in view, and otherwise by changing its angles."""

from __future__ import annotations

import math

import numpy as np

from gpufis._arrays import Floats
from gpufis.rendering.cameras.pinhole import Pinhole
from gpufis.rendering.lighting.lights import sun_of
from gpufis.scene.look import LOWEST_SUN, shows_sky
from gpufis.scene.subject import Graph, Subject

# Degrees of azimuth and of elevation, for a drag of one picture height.
_DEGREES_ACROSS, _DEGREES_UP = 180, 90


def sun_pixel(subject: Subject, pinhole: Pinhole) -> Floats | None:
    """Returns the column and row of the sun's disc, or None if there is no sky or it is behind the
    eye.
    """
    if not (isinstance(subject, Graph) and subject.solid and shows_sky(subject.look)):
        return None
    across, down, ahead = pinhole.to_pixels @ sun_of(subject)
    return pinhole.centre + np.array([across, down]) / ahead if ahead > 1e-6 else None


def sun_towards(subject: Subject, pinhole: Pinhole, pixel: Floats) -> dict[str, float]:
    """Returns the look's keys that put the sun at a pixel."""
    east, north, up = pinhole.through(*pixel[:, None])[0]
    azimuth = math.degrees(math.atan2(east, -north)) - subject.camera.azimuth
    return _keys(azimuth, math.degrees(math.atan2(up, math.hypot(east, north))))


def sun_moved(subject: Subject, right: float, down: float) -> dict[str, float]:
    """Returns the look's keys after a drag, which is measured in picture heights.

    The sun goes round as a globe does under the hand: behind the eye, it follows the drag.
    """
    look = subject.look
    azimuth = look.light_azimuth + _DEGREES_ACROSS * right
    return _keys(azimuth, look.light_elevation - _DEGREES_UP * down)


def _keys(azimuth: float, elevation: float) -> dict[str, float]:
    return {
        "light_azimuth": round((azimuth + 180) % 360 - 180, 2),
        "light_elevation": round(min(max(elevation, LOWEST_SUN), 90), 2),
    }
