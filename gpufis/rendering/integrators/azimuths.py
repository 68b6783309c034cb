"""The directions in which light is gathered: the Gathering of integrators/gather.cuh."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.lighting.daylight import Daylight
from gpufis.rendering.lighting.lights import Lighting
from gpufis.rendering.lighting.sky_dome import ALONG, UP

_HORIZONS = 129
_WEDGE_PARTS = 8  # the directions averaged to give one azimuth's wedge of the sky
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Azimuths:
    """Directions that are evenly spread round the circle, and dealt out among a pixel's samples.

    Every pixel has the same ones, fixed to the ground, so neither a still nor a film has grain.
    """

    samples: int
    each: int
    """The number of directions in each sample. They are evenly spread too."""

    @property
    def angles(self) -> Floats:
        """The directions in radians anticlockwise from east, sample after sample."""
        samples = np.arange(self.samples)
        # Neighbouring samples of a pixel get directions that are far apart.
        turns = np.argsort(np.argsort(samples * _GOLDEN % 1))[:, None]
        steps = turns + self.samples * np.arange(self.each) + 0.3
        return np.asarray(2 * np.pi * steps.ravel() / (self.samples * self.each))

    def fields(self, lighting: Lighting, buffers: Buffers) -> dict[str, Any]:
        angles, sun = self.angles, lighting.lights.sun
        jitters = (0.5 + np.arange(len(angles)) * _GOLDEN) % 1
        table = np.column_stack([np.cos(angles), np.sin(angles), jitters]).astype(np.float32)
        if lighting.daylight:
            skies = _skies(self, lighting.daylight, math.atan2(sun[1], sun[0]))
        else:
            skies = np.full((len(angles), _HORIZONS, 2, 4), lighting.lights.skylight[0], np.float32)
        return {
            "azimuths": buffers.constant("azimuths", table),
            "count": self.each,
            "skies": buffers.constant("skies", skies),
            "horizons": _HORIZONS,
        }


@lru_cache(maxsize=2)
def _skies(azimuths: Azimuths, daylight: Daylight, sun_azimuth: float) -> NDArray[np.float32]:
    """The mean radiance above each horizon, in each azimuth's wedge of the sky."""
    angles = azimuths.angles
    within = ((np.arange(_WEDGE_PARTS) + 0.5) / _WEDGE_PARTS - 0.5) * 2 * np.pi / len(angles)
    half_turns = np.abs(np.sin((angles[:, None] + within - sun_azimuth) / 2))
    columns = np.rint(half_turns * (len(ALONG) - 1)).astype(int)
    wedges = daylight.surroundings[:, columns].mean(axis=2).swapaxes(0, 1)
    # Each band of the sky lies between two horizons.
    elevations = np.arcsin(np.linspace(-1, 1, _HORIZONS))
    middles = (elevations[1:] + elevations[:-1]) / 2
    rows = np.interp(np.sin(middles), UP, np.arange(len(UP)))
    below, share = rows.astype(int), (rows % 1)[:, None]
    bands = wedges[:, below] * (1 - share) + wedges[:, below + 1] * share
    skies = np.zeros((len(angles), _HORIZONS, 2, 4), np.float32)
    # The first term's weight is negative below the horizon, so its magnitude is used.
    for term, weight in enumerate([np.abs(np.sin(2 * middles)), np.cos(middles) ** 2]):
        weights = (weight * np.diff(elevations))[::-1, None]
        means = np.cumsum(bands[:, ::-1] * weights, axis=1) / np.cumsum(weights, axis=0)
        skies[:, :-1, term, :3] = means[:, ::-1]
    skies[:, -1] = skies[:, -2]
    return skies
