"""Random fields on a torus, with a given spectrum."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gpufis._arrays import Floats

_STRONGEST_LAY = 4


def noise(
    shape: tuple[int, ...],
    power: Callable[[Floats], Floats],
    lay: tuple[float, float],
    seed: int,
    diagonal: float = 0,
) -> Floats:
    """Gaussian noise on a torus, by filtering white noise.

    `power` gives the spectral density at a frequency in cycles per cell. `lay` is the anisotropy,
    as in `Statistics`, and `diagonal` adds power along the diagonals.
    """
    from scipy import fft

    # RandomState's stream, unlike Generator's, is the same in every version of NumPy.
    white = fft.rfftn(np.random.RandomState(seed).standard_normal(shape))
    across = fft.rfftfreq(shape[-1])
    along = fft.fftfreq(shape[0])[:, None] if len(shape) == 2 else 0
    squares = np.maximum(across**2 + along**2, 1e-30)
    cosine, sine = np.clip(lay, -_STRONGEST_LAY, _STRONGEST_LAY)
    leaning = (cosine * (across**2 - along**2) + 2 * sine * across * along) / squares
    leaning += diagonal * (8 * (across * along / squares) ** 2 - 1)
    white *= np.sqrt(power(np.sqrt(squares)) * np.exp(leaning))
    white.flat[0] = 0
    return np.asarray(fft.irfftn(white, shape))


def second_difference(field: Floats) -> float:
    """The RMS second difference of a field, over all its axes."""
    squares = [np.square(np.diff(field, 2, axis)).mean() for axis in range(field.ndim)]
    return float(np.sqrt(np.mean(squares)))
