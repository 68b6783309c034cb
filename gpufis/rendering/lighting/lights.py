"""The sun and the sky that light a scene: the Lights of kernels/rendering/lighting/lights.cuh."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gpufis._arrays import Floats
from gpufis.engine.backend import Struct
from gpufis.rendering.lighting.daylight import Daylight
from gpufis.scene.look import USUAL_SHADOWS
from gpufis.scene.subject import Kind, Subject

SUN_DIAMETER = math.radians(0.533)
_STUDIO_SUN, _STUDIO_SKY = 1.12, 0.3
"""The studio's sun and sky. Level ground shows about its own colour, and shade stays readable."""
_SOLID_SKY = 0.65
"""A solid hides most of the sun and the sky from itself, so it gets a brighter sky."""
_BOUNCE = 0.6
"""The light on ground that blocks the sky, relative to that on open ground."""
_DARKEST = 0.08
"""The least albedo that daylight is exposed for."""


@dataclass
class Lights(Struct):
    sun: tuple[float, ...]
    sunlight: Floats
    skylight: Floats
    shadows: float
    occlusion: float
    skylight_by_sun: Floats | None = None
    skylight_by_up: Floats | None = None
    bounce: Floats | None = None

    def turned(self, sun: tuple[float, ...]) -> Lights:
        """These lights in a frame with no up axis, where the sun has the direction `sun`."""
        from_above = 0 if self.skylight_by_up is None else self.skylight_by_up / 2
        return replace(self, sun=sun, skylight=self.skylight + from_above, skylight_by_up=None)


@dataclass(frozen=True)
class Lighting:
    """The lights that a subject's look asks for, and the daylight that they come from, if any."""

    lights: Lights
    daylight: Daylight | None = None

    @classmethod
    def of(cls, subject: Subject, albedo: Callable[[], float]) -> Lighting:
        """`albedo` gives the subject's typical albedo, which daylight is exposed for."""
        look, sun = subject.look, sun_of(subject)
        if look.light == "studio":
            sky = _SOLID_SKY if subject.kind is Kind.SOLID and not subject.is_skin else _STUDIO_SKY
            sunlight, skylight = np.full(3, _STUDIO_SUN), np.full(3, sky)
            return cls(Lights(sun, sunlight, skylight, look.shadows, look.occlusion))
        daylight = Daylight.of(look.light_elevation, max(albedo(), _DARKEST))
        even, by_sun, by_up = daylight.skylight
        shadows = min(look.shadows / USUAL_SHADOWS, 1)
        bounce = _BOUNCE * daylight.on_level_ground
        lights = Lights(
            sun, daylight.sunlight, even, shadows, look.occlusion, by_sun, by_up, bounce
        )
        return cls(lights, daylight)


def sun_azimuth(subject: Subject) -> float:
    """The sun's azimuth in degrees. `look.light_azimuth` counts from the camera's."""
    return subject.camera.azimuth % 360 + subject.look.light_azimuth % 360


def sun_of(subject: Subject) -> tuple[float, float, float]:
    """The unit direction towards the sun, as east, north and up."""
    azimuth = math.radians(sun_azimuth(subject))
    elevation = math.radians(subject.look.light_elevation)
    level = math.cos(elevation)
    return level * math.sin(azimuth), -level * math.cos(azimuth), math.sin(elevation)
