"""The sun and the sky of the physical atmosphere, at the exposure that suits them.

A light is measured by what a white surface that faces it sends out, which is irradiance / pi.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from gpufis._arrays import Floats
from gpufis.rendering.lighting.atmosphere import GROUND_ALBEDO, Atmosphere
from gpufis.rendering.lighting.sky_dome import ALONG, UP, SkyDome, cosines_to_sun
from gpufis.rendering.lighting.spectra import rgb_of

ATMOSPHERE = Atmosphere()
_OBSERVER = 0.25  # the height in km above the sea from which the sky is seen
_LUMINANCE = np.array([0.2126, 0.7152, 0.0722])
_WHITE_BALANCE = np.array([0.96, 1, 1.11])  # makes a high sun about white
_HORIZON_DEPTH = 0.15  # radians below the horizon, over which its colour gives way to the airlight
# the disc's radiance over white. The true value would leave jagged edges after the tone curve
_BRIGHTEST_DISC = 60
_GLOW, _GLOW_WIDTH = 5, 0.006  # the aureole's radiance over the sunlight, and radius in radians
# The exposure is metered from the light and not from the picture, so no view can make it flicker.
# the share of direct sunlight that is metered, besides the light on level ground
_METERED_SUN = 0.3
_KEY, _USUAL_ALBEDO = 2.4, 0.15
_ADAPTATION = 0.62  # at 1, dusk would be as bright as noon
_ALBEDO_ADAPTATION = 0.7  # at 1, snow would be as grey as a forest


@dataclass(frozen=True, eq=False)
class Daylight:
    elevation: float
    sunlight: Floats
    dome: SkyDome

    @staticmethod
    @lru_cache(maxsize=4)
    def of(elevation: float, albedo: float) -> Daylight:
        """The daylight for a sun `elevation` degrees high, exposed for ground of this albedo."""
        true = _unexposed(elevation)
        metered = float((true.on_level_ground + _METERED_SUN * true.sunlight) @ _LUMINANCE)
        gain = _KEY / metered**_ADAPTATION * (_USUAL_ALBEDO / albedo) ** _ALBEDO_ADAPTATION
        sunlight = gain * true.sunlight
        disc = _BRIGHTEST_DISC * sunlight / sunlight.max()
        dome = SkyDome(gain * true.dome.radiances, disc, _GLOW * sunlight, _GLOW_WIDTH)
        return Daylight(elevation, sunlight, dome)

    @cached_property
    def on_level_ground(self) -> Floats:
        """The light on level ground, from the sun and the whole sky."""
        skylight = np.einsum("ij,ijk->k", _SOLID_ANGLES * UP[:, None], self._upper_sky) / np.pi
        return np.asarray(self.sunlight * math.sin(math.radians(self.elevation)) + skylight)

    @cached_property
    def surroundings(self) -> Floats:
        """The radiances that light a scene: the sky's, and below the horizon those of a plain."""
        plain = GROUND_ALBEDO * self.on_level_ground
        return np.where(UP[:, None, None] < 0, plain, self.dome.radiances)

    @cached_property
    def skylight(self) -> Floats:
        """A linear fit to the mean sky radiance that a normal faces: terms in 1, normal . sun and
        up.
        """
        to_sun = _NORMALS[:, 0] * math.cos(math.radians(self.elevation))
        to_sun += _NORMALS[:, 2] * math.sin(math.radians(self.elevation))
        terms = np.column_stack([np.ones(len(_NORMALS)), to_sun, _NORMALS[:, 2]])
        means = _facing_weights() @ self._upper_sky.reshape(-1, 3)
        return np.asarray(np.linalg.lstsq(terms, means, rcond=1e-3)[0])

    @cached_property
    def shaded_airlight(self) -> Floats:
        """The radiance of infinitely deep air that is lit only by the sky and the ground."""
        return np.asarray(np.einsum("ij,ijk->k", _SOLID_ANGLES, self.surroundings) / (4 * np.pi))

    @property
    def _upper_sky(self) -> Floats:
        return self.dome.radiances * (UP >= 0)[:, None, None]


def _widths(places: Floats) -> Floats:
    """The weights of the trapezoid rule."""
    gaps = np.abs(np.diff(places))
    return np.asarray((np.append(gaps, 0) + np.append(0, gaps)) / 2)


_SOLID_ANGLES = 2 * np.outer(_widths(UP), _widths(np.arccos(ALONG)))
_TILTS, _TURNS = np.meshgrid(np.radians([0, 20, 40, 60]), np.radians([22.5, 67.5, 112.5, 157.5]))
_NORMALS = np.column_stack(
    [
        (np.sin(_TILTS) * np.cos(_TURNS)).ravel(),
        (np.sin(_TILTS) * np.sin(_TURNS)).ravel(),
        np.cos(_TILTS).ravel(),
    ]
)
"""Typical normals of the ground. Their x is level and towards the sun."""


@lru_cache(maxsize=1)
def _facing_weights() -> Floats:
    """For each of `_NORMALS`, the dome's weights in a cosine-weighted mean."""
    level, (x, y, z) = np.sqrt(1 - UP**2)[:, None], _NORMALS.T[..., None, None]
    sideways, rest = y * level * np.sqrt(1 - ALONG**2), x * level * ALONG + z * UP[:, None]
    cosines = np.maximum(rest + sideways, 0) + np.maximum(rest - sideways, 0)
    weights = (cosines * _SOLID_ANGLES * (UP >= 0)[:, None]).reshape(len(_NORMALS), -1)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


@lru_cache(maxsize=4)
def _unexposed(elevation: float) -> Daylight:
    """The daylight, in units of the sunlight above the air."""
    sine = math.sin(math.radians(elevation))
    above = ATMOSPHERE.sky(_OBSERVER, sine, UP[UP >= 0], ALONG)
    airlight = ATMOSPHERE.airlight(_OBSERVER, sine, cosines_to_sun(elevation)[UP < 0])
    near_horizon = np.exp(UP[UP < 0] / _HORIZON_DEPTH)[:, None, None]
    below = airlight + near_horizon * (above[0] - airlight)
    radiances = np.pi * rgb_of(np.concatenate([below, above])) * _WHITE_BALANCE
    sunlight = rgb_of(ATMOSPHERE.transmittance(_OBSERVER, sine)) * _WHITE_BALANCE
    return Daylight(elevation, sunlight, SkyDome(radiances, np.zeros(3), np.zeros(3), 1))
