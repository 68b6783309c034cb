"""Fills the gaps in data with the roughness of their surroundings, by conditional simulation.

A random field with the data's spectrum is subtracted from the data. The remainder is continued
smoothly across each gap, and the field is added back. So the fill meets its rim with no step or
crease.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats, Indices
from gpufis.attractors.common.sampling.holes import filled, halved
from gpufis.attractors.common.theorems.roughness import rms_second_difference
from gpufis.attractors.detail.noise import noise, second_difference
from gpufis.attractors.detail.statistics import Statistics

_TENSION = 0.02  # per cell squared; without it, the rim's slopes would run on across a wide gap
_ROUNDS = 60
_BANDS = np.geomspace(1 / 4096, 0.71, 96)  # the spectrum's frequency bands, in cycles per cell


def with_gaps_filled(data: Floats, seed: int) -> Floats:
    from scipy.fft import next_fast_len

    missing = np.isnan(data)
    if not missing.any() or data.ndim > 2:
        return data
    if min(data.shape) < 3:
        return filled(data)
    statistics = Statistics.of(data, [np.arange(side, dtype=np.float64) for side in data.shape])
    rough = np.zeros(data.shape)
    if statistics.largest:
        torus = tuple(next_fast_len(side + 16, real=True) for side in data.shape)
        field = noise(torus, _spectrum(data), statistics.lay, seed)[tuple(map(slice, data.shape))]
        rough = field * (statistics.largest / second_difference(field))
    return np.where(
        missing,
        _continued(data)
        + statistics.roughness * (rough - _continued(np.where(missing, np.nan, rough))),
        data,
    )


def _spectrum(data: Floats) -> Callable[[Floats], Floats]:
    """Fits a power spectrum to the data's RMS second differences at lags of 1, 2, 4 and so on."""
    from scipy.special import j0

    lags = 2 ** np.arange(max(max(data.shape) // 6, 1).bit_length())
    found = np.array([rms_second_difference(data, lag) for lag in lags.tolist()])
    told = found > 0
    if not told.any():
        return lambda cycles: cycles ** -(1.6 + data.ndim)
    lags, wanted = lags[told], np.square(found[told] / found[told][0])
    wave, turns = j0 if data.ndim == 2 else np.cos, 2 * np.pi * np.outer(lags, _BANDS)
    # A square lattice holds few frequencies above the Nyquist limit of 1/2, and a line holds none.
    held = np.where(_BANDS < 0.5, 1, 0.25 * (data.ndim - 1))
    response = (6 - 8 * wave(turns) + 2 * wave(2 * turns)) * held
    variances, own = _BANDS**-1.6, np.log(0.35 / lags)[::-1]
    for _ in range(12):
        lack = np.log(wanted / (response @ variances))
        variances = variances * np.exp(np.interp(np.log(_BANDS), own, lack[::-1]))
    densities = np.log(variances / _BANDS**data.ndim)
    return lambda cycles: np.exp(np.interp(np.log(cycles), np.log(_BANDS), densities))


def _continued(data: Floats, tension: float = _TENSION) -> Floats:
    """Fills the gaps with a thin-plate spline under tension, solved from coarse to fine."""
    missing = np.isnan(data)
    if not missing.any() or max(data.shape) < 8:
        return filled(data)
    coarse = _continued(halved(data), 4 * tension)
    for axis in range(data.ndim):
        coarse = coarse.repeat(2, axis)
    start = np.where(missing, coarse[tuple(map(slice, data.shape))], data)
    return start + _Plate(missing, tension).relaxation(start)


class _Plate:
    """The thin-plate equations, restricted to the gaps and their rims to save work."""

    def __init__(self, missing: NDArray[np.bool_], tension: float) -> None:
        from scipy.ndimage import binary_dilation

        self._tension, self._gaps = tension, np.flatnonzero(missing)
        self._near = np.flatnonzero(binary_dilation(missing))
        self._round_gaps = _neighbours(self._gaps, missing.shape)
        self._round_near = _neighbours(self._near, missing.shape)
        self._bent = np.zeros(missing.size)

    def relaxation(self, start: Floats) -> Floats:
        """The correction that takes `start` to the plate's rest shape, by conjugate gradients."""
        from scipy.sparse.linalg import LinearOperator, cg

        change, unit = np.zeros(start.size), float(np.ptp(start)) or 1

        def forces_of(lifts: Floats) -> Floats:
            change[self._gaps] = lifts
            return self._forces(change)

        stiffness = LinearOperator((len(self._gaps),) * 2, forces_of, dtype=np.float64)
        pull = -self._forces((start.ravel() - start.flat[0]) / unit)
        change[self._gaps] = cg(stiffness, pull, rtol=1e-4, maxiter=_ROUNDS)[0] * unit
        return change.reshape(start.shape)

    def _forces(self, heights: Floats) -> Floats:
        bent = self._bent
        bent[self._near] = _laplacian(heights, self._near, self._round_near)
        return _laplacian(bent, self._gaps, self._round_gaps) - self._tension * bent[self._gaps]


def _neighbours(points: Indices, shape: tuple[int, ...]) -> list[Indices]:
    """Each flat index's neighbours along every axis. At an edge, a point is its own neighbour."""
    places, found = np.unravel_index(points, shape), []
    for axis, place in enumerate(places):
        stride = int(np.prod(shape[axis + 1 :]))
        found += [points - stride * (place > 0), points + stride * (place < shape[axis] - 1)]
    return found


def _laplacian(values: Floats, points: Indices, neighbours: list[Indices]) -> Floats:
    return np.asarray(sum(values[some] for some in neighbours) - len(neighbours) * values[points])
