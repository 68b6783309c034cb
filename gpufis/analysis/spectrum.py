"""Slope, curvature and the power spectrum, by which to judge added detail."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gpufis._arrays import Floats, is_even
from gpufis.attractors.common.evaluation.maps import Maps, Query
from gpufis.engine.backend import Backend

_FINER = 16  # the surface's spectrum is sampled this many times as finely as the data
_FEWEST_POINTS, _MOST_CELLS, _MOST_LINES, _LINES = 16, 1024, 512, 48


@dataclass(frozen=True)
class Spectrum:
    """The one-sided power spectral density of profiles. Its integral is their variance."""

    frequencies: Floats
    """The frequencies, in cycles per unit of length."""
    densities: Floats

    @classmethod
    def of(cls, profiles: Floats, step: float, longest: int) -> Spectrum:
        """Welch's estimate, averaged over the rows of `profiles` and over bands of 1/6 octave."""
        from scipy.signal import welch

        length = min(profiles.shape[1], longest)
        found = welch(profiles, 1 / step, nperseg=length, detrend="linear")
        frequencies, densities = found[0][2:-1], found[1].mean(axis=0)[2:-1]
        _, band, counts = np.unique(
            np.floor(6 * np.log2(frequencies / frequencies[0])),
            return_inverse=True,
            return_counts=True,
        )
        return cls(np.bincount(band, frequencies) / counts, np.bincount(band, densities) / counts)


@dataclass(frozen=True)
class Spectra:
    """The spectra of the data, the surface and the smooth interpolant, along one axis."""

    data: Spectrum
    surface: Spectrum
    smooth: Spectrum
    """The spectrum of the interpolant alone, with no detail."""


def slope_and_curvature(
    maps: Maps, data: Floats, lines: list[Floats]
) -> tuple[float | None, float | None]:
    """The data's RMS slope and RMS mean curvature at its own spacing, in ground units."""
    data = np.where(maps.holes.missing, np.nan, data) if maps.holes else data
    inner, squares, bends = (slice(1, -1),) * data.ndim, 0.0, np.zeros(())
    with np.errstate(all="ignore"):
        for axis, line in enumerate(_on_the_ground(maps, lines)):
            widths = np.diff(line)
            slopes = np.diff(np.moveaxis(data, -1 - axis, -1)) / widths
            second = np.diff(slopes) / ((widths[1:] + widths[:-1]) / 2)
            squares += _mean_square(slopes)
            bends = bends + np.moveaxis(second[inner[1:]], -1, -1 - axis) / data.ndim
        slope, curvature = np.sqrt([squares, _mean_square(bends)]).tolist()
    return slope if np.isfinite(slope) else None, curvature if np.isfinite(curvature) else None


def spectra(
    maps: Maps, mix: tuple[float, ...], data: Floats, lines: list[Floats], backend: Backend
) -> dict[str, Spectra]:
    """The power spectra along each axis on which the data is evenly spaced, and long enough."""
    found, whole = {}, maps.without_holes()
    for axis, line in enumerate(_on_the_ground(maps, lines)):
        if len(line) < _FEWEST_POINTS or not is_even(lines[axis]):
            continue
        rows, step = np.atleast_2d(np.moveaxis(data, -1 - axis, -1)), float(line[1] - line[0])
        some = rows[:: len(rows) // _MOST_LINES + 1]
        own = Spectrum.of(some, step, _MOST_CELLS)
        points, longest = (
            _fine_profiles(maps, lines[axis], axis),
            _FINER * min(len(line), _MOST_CELLS),
        )
        rough, smooth = (
            one.at(backend, points.reshape(len(points), -1), Query(mix))
            for one in (whole, whole.at_depth(0))
        )
        fine = (
            Spectrum.of(v.reshape(points.shape[1:]), step / _FINER, longest)
            for v in (rough, smooth)
        )
        found["xy"[axis]] = Spectra(own, *fine)
    return found


def _fine_profiles(maps: Maps, line: Floats, axis: int) -> Floats:
    """The points of finely sampled profiles along an axis, as variables x profiles x points."""
    cells = min(len(line) - 1, _MOST_CELLS * (_LINES if maps.variables == 1 else 1))
    along = np.linspace(line[0], line[cells], _FINER * cells + 1)
    if maps.variables == 1:
        return along[None, None]
    low, high = maps.region[1 - axis]
    across = low + (np.arange(_LINES) * 0.618034 + 0.3) % 1 * (high - low)
    return np.stack(np.meshgrid(along, across)[:: -1 if axis else 1])


def _on_the_ground(maps: Maps, lines: list[Floats]) -> list[Floats]:
    return [line * length for line, length in zip(lines, maps.ground or (1, 1), strict=False)]


def _mean_square(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(np.square(known).sum() / np.float64(known.size))
