"""The sun and the sky that light a scene: the Lights of kernels/rendering/lighting/lights.cuh."""

from __future__ import annotations

import math
from dataclasses import dataclass

from gpufis.engine.backend import Struct
from gpufis.scene.subject import Kind, Subject

SUN_DIAMETER = math.radians(0.533)
_STUDIO_SUN, _STUDIO_SKY = 1.12, 0.3
"""Under the usual sun, level ground shows about its own colour, and shade stays readable."""
_SOLID_SKY = 0.65
"""A solid hides most of the sun and the sky from itself, so it gets a brighter sky."""


@dataclass
class Lights(Struct):
    sun: tuple[float, ...]
    sunlight: float
    skylight: float
    shadows: float
    occlusion: float

    @classmethod
    def of(cls, subject: Subject) -> Lights:
        """The lights that a subject's look asks for."""
        look = subject.look
        sky = _SOLID_SKY if subject.kind is Kind.SOLID else _STUDIO_SKY
        return cls(sun_of(subject), _STUDIO_SUN, sky, look.shadows, look.occlusion)


def sun_azimuth(subject: Subject) -> float:
    """The sun's azimuth in degrees. `look.light_azimuth` counts from the camera's."""
    return subject.camera.azimuth % 360 + subject.look.light_azimuth % 360


def sun_of(subject: Subject) -> tuple[float, float, float]:
    """The unit direction towards the sun, as east, north and up."""
    azimuth = math.radians(sun_azimuth(subject))
    elevation = math.radians(subject.look.light_elevation)
    level = math.cos(elevation)
    return level * math.sin(azimuth), -level * math.cos(azimuth), math.sin(elevation)
