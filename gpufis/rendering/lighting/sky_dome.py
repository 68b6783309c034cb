"""The sky that is seen: the table of kernels/rendering/lighting/sky_dome.cuh."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.film.packed_colours import pack_colours
from gpufis.scene.colours import linear_rgb

_COLUMNS, _ROWS = 48, 97
_ROW_PLACES = np.linspace(-1, 1, _ROWS)
UP = _ROW_PLACES * np.abs(_ROW_PLACES)
"""The sine of each row's elevation. The middle row is the horizon."""
ALONG = 1 - 2 * np.linspace(0, 1, _COLUMNS) ** 2
"""The cosine of each column's azimuth from the sun's."""

# the colour that a painted sky fades to at the horizon, and how far it does
_PALE, _PALENESS = "#eef4f8", 0.76
# a sky whose brightest channel has a square root below this gets a dimmer horizon too
_BRIGHT_SKY = 0.76
_PAINTED_SUN = np.array([1.1, 1.07, 0.99])  # the square roots of the sun's colour
_PAINTED_GLOW_WIDTH = 0.03  # radians


@dataclass(frozen=True, eq=False)
class SkyDome:
    """Radiances by row and column, and those of the sun's disc and aureole."""

    radiances: Floats
    disc: Floats
    glow: Floats
    glow_width: float

    def fields(self, sun: tuple[float, ...], buffers: Buffers) -> dict[str, Any]:
        """The kernels' SkyDome, under a sun in this direction."""
        azimuth = math.atan2(sun[1], sun[0])
        return {
            "colours": buffers.constant("sky dome", self._words),
            "columns": _COLUMNS,
            "rows": _ROWS,
            "heading": (math.cos(azimuth), math.sin(azimuth)),
            "disc": self.disc,
            "glow": self.glow,
            "glow_width": self.glow_width,
        }

    @cached_property
    def _words(self) -> NDArray[np.uint32]:
        return pack_colours(self.radiances)


def cosines_to_sun(elevation: float) -> Floats:
    """The cosine from each of the dome's cells to a sun that is so many degrees high."""
    sine, cosine = math.sin(math.radians(elevation)), math.cos(math.radians(elevation))
    return np.asarray(UP[:, None] * sine + np.sqrt(1 - UP**2)[:, None] * ALONG * cosine)


@lru_cache(maxsize=4)
def painted_sky(overhead: str, elevation: float) -> SkyDome:
    """A colour that pales towards the horizon and round the sun. Square roots blend more evenly."""
    zenith = np.sqrt(linear_rgb(overhead))
    pale = np.sqrt(linear_rgb(_PALE)) * min(zenith.max() / _BRIGHT_SKY, 1)
    horizon, above = zenith + _PALENESS * (pale - zenith), np.maximum(UP, 0)[:, None, None]
    plain = horizon + (zenith - horizon) * np.minimum(1.22 * above / (above + 0.16), 1)
    halo = 0.55 / (1 + 9 * (1 - cosines_to_sun(elevation)[..., None])) ** 2
    radiances = (plain + halo * (_PAINTED_SUN - plain)) ** 2
    return SkyDome(radiances, np.zeros(3), _PAINTED_SUN**2, _PAINTED_GLOW_WIDTH)


@lru_cache(maxsize=4)
def plain_sky(colour: str) -> SkyDome:
    """One colour in every direction, and no sun."""
    return SkyDome(np.full((_ROWS, _COLUMNS, 3), linear_rgb(colour)), np.zeros(3), np.zeros(3), 1)
