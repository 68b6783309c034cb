"""The random texture w that detail repeats, and its amplitude at each level."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gpufis._arrays import Floats
from gpufis.attractors.detail.noise import noise, second_difference
from gpufis.attractors.detail.statistics import Statistics

TORUS = {1: (4096,), 2: (256, 256)}
"""The shape of the periodic texture in cells, by the number of variables."""
# extra diagonal power, which offsets the faint weave that interpolating along x and y leaves
_DIAGONAL = 0.3
_SMOOTHING_LEVELS = 3
"""Real surfaces get smoother over this many levels. Below them, every level adds the same slope."""


@lru_cache(maxsize=4)
def texture(variables: int, hurst: float, lay: tuple[float, float], seed: int) -> Floats:
    """The finest octave of a fractional Brownian surface: what interpolating every other vertex
    misses.

    It is 0 at those vertices. Its unit is the surface's RMS second difference.
    """
    field = noise(
        TORUS[variables], lambda cycles: cycles ** -(2 * hurst + variables), lay, seed, _DIAGONAL
    )
    smooth = field.copy()
    for axis in range(variables):
        lines = np.moveaxis(smooth, axis, 0)
        near, far = (np.roll(lines[::2], k, 0) + np.roll(lines[::2], -1 - k, 0) for k in (0, 1))
        lines[1::2] = (9 * near - far) / 16
    return (field - smooth) / second_difference(field)


@dataclass(frozen=True)
class HurstSchedule:
    """The detail's Hurst exponents: `first` for the first few levels, and `deep` for the rest."""

    first: float
    deep: float

    @classmethod
    def of(cls, data: Statistics, given: float | None) -> HurstSchedule:
        """Predicts the exponents from the data, unless one is given. docs/mathematics.md has the
        fit.
        """
        if given is not None:
            return cls(given, given)
        first = 0.53 + 0.76 * data.hurst + 0.17 * data.trend
        return cls(first, min(first, 1))

    def gains(self, levels: int) -> Floats:
        """The texture's amplitude at the levels 1, 2 and so on."""
        exponents = np.full(levels, self.deep, np.float64)
        exponents[:_SMOOTHING_LEVELS] = self.first
        return np.asarray(2.0 ** -np.cumsum(exponents))
