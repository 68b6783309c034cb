"""The sun and the sky that light a scene: the Lights of kernels/rendering/lighting/lights.cuh."""

from __future__ import annotations

import math
from dataclasses import dataclass

from gpufis.engine.backend import Struct
from gpufis.scene.subject import Subject

SUN_DIAMETER = math.radians(0.533)
_STUDIO_SUN, _STUDIO_SKY = 1.2, 0.3
"""Under the usual sun, level ground shows about its own colour, and shade stays readable."""


@dataclass
class Lights(Struct):
    sun: tuple[float, ...]
    sunlight: float
    skylight: float
    shadows: float
    occlusion: float

    @classmethod
    def of(cls, subject: Subject) -> Lights:
        """With the sun's direction as east, north and up."""
        look = subject.look
        return cls(sun_of(subject), _STUDIO_SUN, _STUDIO_SKY, look.shadows, look.occlusion)


def sun_of(subject: Subject) -> tuple[float, float, float]:
    """The unit direction towards the sun, as east, north and up."""
    azimuth = math.radians(subject.camera.azimuth % 360 + subject.look.light_azimuth % 360)
    elevation = math.radians(subject.look.light_elevation)
    level = math.cos(elevation)
    return level * math.sin(azimuth), -level * math.cos(azimuth), math.sin(elevation)
