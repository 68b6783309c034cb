"""The texture w, and how much of it each level adds."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gpufis._arrays import Floats
from gpufis.attractors.detail.noise import noise, second_difference
from gpufis.attractors.detail.statistics import Statistics

TORUS = {1: (4096,), 2: (256, 256)}
"""The shape of the periodic texture in cells, by the number of variables."""
_DIAGONAL = 0.3  # interpolating along x and y favours the axes, and would leave a faint weave
_SMOOTHING_LEVELS = 3
"""Over these a real surface gets smoother. Below them every level adds the same slope."""


@lru_cache(maxsize=4)
def texture(variables: int, hurst: float, lay: tuple[float, float], seed: int) -> Floats:
    """What every other vertex of a surface with these statistics misses, so 0 at those vertices.

    Its unit is that surface's RMS second difference.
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
class Falling:
    """The Hurst exponents of the first levels, and of those below them."""

    first: float
    deep: float

    @classmethod
    def of(cls, data: Statistics, given: float | None) -> Falling:
        """docs/mathematics.md says where the constants come from."""
        if given is not None:
            return cls(given, given)
        first = 0.53 + 0.76 * data.hurst + 0.17 * data.trend
        return cls(first, min(first, 1))

    def gains(self, levels: int) -> Floats:
        """The texture's amplitude at the levels 1, 2 and so on."""
        exponents = np.full(levels, self.deep, np.float64)
        exponents[:_SMOOTHING_LEVELS] = self.first
        return np.asarray(2.0 ** -np.cumsum(exponents))
