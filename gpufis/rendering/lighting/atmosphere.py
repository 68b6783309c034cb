"""Sunlight through a spherical atmosphere of molecules, aerosols and ozone.

Single scattering is integrated along each ray. Higher orders are taken as isotropic and summed as a
geometric series, after Hillaire (2020). Lengths are in kilometres. The sun's irradiance above the
air is 1 at each wavelength, and the last axis of every result runs over WAVELENGTHS.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats

WAVELENGTHS = np.linspace(400, 700, 7)
"""The wavelengths that are followed, in nanometres."""
MOLECULE_HEIGHT, AEROSOL_HEIGHT = 8.0, 1.4
"""The heights over which each density falls by a factor of e."""
GROUND_ALBEDO = 0.18
_PLANET, _TOP = 6371.0, 80.0
_RAYLEIGH_DEPTH = np.array([0.3602, 0.2211, 0.1434, 0.0971, 0.0680, 0.0491, 0.0364])
"""The molecules' optical depth straight up from sea level, from Bodhaine et al. (1999)."""
_OZONE_CROSS_SECTION = 1e-21 * np.array([0.01, 0.19, 1.2, 3.3, 5.1, 2.5, 0.86])  # cm²
_DOBSON_UNIT = 2.687e16  # molecules over a cm²
_OZONE_MIDDLE, _OZONE_HALF_WIDTH = 25.0, 15.0  # of a layer whose profile is a triangle
_AEROSOL_ALBEDO, _AEROSOL_ASYMMETRY = 0.93, 0.62
_RAY_STEPS = 24
_TABLE_HEIGHTS, _TABLE_COSINES = 32, 97


@dataclass(frozen=True)
class Atmosphere:
    """The defaults are those of a clear day in the mountains."""

    aerosol_depth: float = 0.025
    """The aerosols' optical depth straight up from sea level, at 500 nm."""
    angstrom_exponent: float = 0.7
    """How fast that depth falls with the wavelength."""
    ozone: float = 290
    """The ozone column, in Dobson units."""

    @cached_property
    def molecules(self) -> Floats:
        """The molecules' extinction at sea level, all of which is scattering."""
        return np.asarray(_RAYLEIGH_DEPTH / MOLECULE_HEIGHT)

    @cached_property
    def aerosols(self) -> Floats:
        """The aerosols' extinction at sea level."""
        depths = self.aerosol_depth * (WAVELENGTHS / 500) ** -self.angstrom_exponent
        return np.asarray(depths / AEROSOL_HEIGHT)

    def transmittance(self, height: Floats | float, cosine: Floats | float) -> Floats:
        """The transmittance from a height to space, along a ray with this cosine to the zenith.

        It is 0 for a ray that meets the ground.
        """
        depth = _look_up(self._optical_depths, height, cosine)
        return np.asarray(np.exp(-depth) * ~_meets_ground(height, cosine)[..., None])

    def sky(self, height: float, sun_sine: float, up: Floats, along: Floats) -> Floats:
        """The radiance from each `up`, the sine of an elevation from 0 to 1, and each `along`.

        `along` is the cosine of the azimuth from the sun's. The sun's own disc is left out.
        """
        sun_level, level = np.sqrt(1 - sun_sine**2), np.sqrt(1 - up**2)[:, None]
        # Apart from the phase functions, the light changes slowly with the azimuth.
        knots = np.array([-1.0, 0, 1])
        to_sun = up[:, None] * sun_sine + level * sun_level * knots
        parts = self._scattered(height, up[:, None] + 0 * knots, sun_sine, to_sun)
        weights = np.stack([along * (along - 1) / 2, 1 - along**2, along * (along + 1) / 2], axis=1)
        by_molecules, by_aerosols, again = (np.maximum(weights @ part, 0) for part in parts)
        to_sun = (up[:, None] * sun_sine + level * sun_level * along)[..., None]
        return np.asarray(by_molecules * _rayleigh(to_sun) + by_aerosols * _mie(to_sun) + again)

    def airlight(self, height: float, sun_sine: float, to_sun: Floats) -> Floats:
        """The radiance of an infinitely deep layer of the air at one height, by the cosine to the
        sun.
        """
        molecules, aerosols, extinction = self._coefficients(np.array(height))
        once = molecules * _rayleigh(to_sun[..., None]) + aerosols * _mie(to_sun[..., None])
        again = (molecules + aerosols) * _look_up(self._multiple_scattering, height, sun_sine)
        return np.asarray((once * self.transmittance(height, sun_sine) + again) / extinction)

    def _coefficients(self, height: Floats) -> tuple[Floats, Floats, Floats]:
        """The scattering by molecules and by aerosols, and the whole extinction."""
        height = height[..., None]
        molecules = self.molecules * np.exp(-height / MOLECULE_HEIGHT)
        aerosols = self.aerosols * np.exp(-height / AEROSOL_HEIGHT)
        layer = np.maximum(1 - np.abs(height - _OZONE_MIDDLE) / _OZONE_HALF_WIDTH, 0)
        ozone = self.ozone * _DOBSON_UNIT * _OZONE_CROSS_SECTION * layer / _OZONE_HALF_WIDTH
        return molecules, aerosols * _AEROSOL_ALBEDO, molecules + aerosols + ozone

    @cached_property
    def _optical_depths(self) -> Floats:
        """The table of optical depths to space. A ray that would meet the ground gets a grazing
        ray's.
        """
        heights, cosines = _table_places(_TABLE_HEIGHTS, _TABLE_COSINES)
        ray = _Ray.of(heights, np.maximum(cosines, _grazing(heights) + 1e-9), 2 * _RAY_STEPS)
        return np.asarray((self._coefficients(ray.heights)[2] * ray.lengths[..., None]).sum(-2))

    def _attenuation(self, ray: _Ray) -> tuple[Floats, Floats, Floats]:
        """The shares of a ray that molecules and aerosols scatter in each step, and its
        transmittance.
        """
        molecules, aerosols, extinction = self._coefficients(ray.heights)
        depths = extinction * ray.lengths[..., None]
        passed = np.exp(-np.cumsum(depths, axis=-2))
        reach = passed * np.expm1(depths) / extinction
        return molecules * reach, aerosols * reach, passed[..., -1, :]

    def _scattered(
        self, height: float, up: Floats, sun_sine: float, to_sun: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Single scattering by molecules and by aerosols, before their phase functions, and the
        rest.
        """
        ray = _Ray.of(np.array(height), up, _RAY_STEPS)
        molecules, aerosols, _ = self._attenuation(ray)
        sun_sines = ray.sun_sines(np.array(sun_sine), to_sun)
        sunlight = self.transmittance(ray.heights, sun_sines)
        again = (molecules + aerosols) * _look_up(self._multiple_scattering, ray.heights, sun_sines)
        return (molecules * sunlight).sum(-2), (aerosols * sunlight).sum(-2), again.sum(-2)

    @cached_property
    def _multiple_scattering(self) -> Floats:
        """The table of mean incoming radiance, of all orders, by height and the sun's sine."""
        heights, sun_sines = (places[..., None, None] for places in _table_places(10, 21))
        # The directions are densest at the horizon, where thin air is brightest.
        nodes, node_weights = np.polynomial.legendre.leggauss(16)
        up, along = (nodes * np.abs(nodes))[:, None], np.array([-0.707, 0.707])
        weights = (node_weights * np.abs(nodes))[:, None, None]
        weights /= weights.sum() * len(along)
        to_sun = up * sun_sines + np.sqrt((1 - up**2) * (1 - sun_sines**2)) * along
        ray = _Ray.of(heights, up, _RAY_STEPS // 2)
        molecules, aerosols, passed = self._attenuation(ray)
        lit_from = ray.sun_sines(sun_sines, to_sun)
        sunlight = self.transmittance(ray.heights, lit_from)
        once = ((molecules + aerosols) * sunlight).sum(-2) / (4 * np.pi)
        bounced = passed * _meets_ground(heights, up)[..., None] * GROUND_ALBEDO
        on_ground = sunlight[..., -1, :] * np.maximum(lit_from[..., -1:], 0)
        first = ((once + bounced * on_ground / np.pi) * weights).sum((-3, -2))
        returned = (((molecules + aerosols).sum(-2) + bounced) * weights).sum(-3)[..., 0, :]
        return np.asarray(first / (1 - returned))


@dataclass(frozen=True)
class _Ray:
    """Ray-marching steps, to the ground or to space. The steps lie along the last axis."""

    start: Floats
    """The distance from the planet's centre."""
    distances: Floats
    lengths: Floats
    heights: Floats

    @classmethod
    def of(cls, height: Floats, cosine: Floats, steps: int) -> _Ray:
        start, grounded = _PLANET + height, _meets_ground(height, cosine)
        radius = np.where(grounded, _PLANET, _PLANET + _TOP)
        half_chord = np.sqrt(np.maximum(radius**2 - start**2 * (1 - cosine**2), 0))
        end = np.maximum(np.where(grounded, -half_chord, half_chord) - start * cosine, 0)
        ends = end[..., None] * np.linspace(0, 1, steps + 1) ** 2
        distances, start = (ends[..., 1:] + ends[..., :-1]) / 2, start[..., None]
        radii = np.sqrt(start**2 + distances**2 + 2 * start * distances * cosine[..., None])
        return cls(start, distances, np.diff(ends), np.maximum(radii - _PLANET, 0))

    def sun_sines(self, at_start: Floats, to_sun: Floats) -> Floats:
        """The sine of the sun's elevation at each step, given the ray's cosine to the sun."""
        along_sun = self.start * at_start[..., None] + self.distances * to_sun[..., None]
        return np.asarray(along_sun / (_PLANET + self.heights))


def _grazing(height: Floats | float) -> Floats:
    """The cosine to the zenith of the ray that just misses the ground."""
    return np.asarray(-np.sqrt(1 - (_PLANET / (_PLANET + np.asarray(height))) ** 2))


def _meets_ground(height: Floats | float, cosine: Floats | float) -> NDArray[np.bool_]:
    return np.asarray(cosine < _grazing(height))


def _table_places(heights: int, cosines: int) -> tuple[Floats, Floats]:
    """The rows and columns of a table, which are densest at the ground and at the horizon."""
    columns = np.linspace(-1, 1, cosines)
    return _TOP * np.linspace(0, 1, heights)[:, None] ** 2, (columns * np.abs(columns))[None]


def _look_up(table: Floats, height: Floats | float, cosine: Floats | float) -> Floats:
    """Bilinear interpolation in a table on `_table_places`."""
    rows, columns = table.shape[:2]
    row = np.sqrt(np.clip(np.asarray(height) / _TOP, 0, 1)) * (rows - 1.000001)
    column = (1 + np.sign(cosine) * np.sqrt(np.abs(cosine)).clip(0, 1)) / 2 * (columns - 1.000001)
    j, i = row.astype(int), column.astype(int)
    t, s = (row - j)[..., None], (column - i)[..., None]
    low, high = (table[k, i] * (1 - s) + table[k, i + 1] * s for k in (j, j + 1))
    return np.asarray(low + t * (high - low))


def _rayleigh(cosine: Floats) -> Floats:
    return 3 / (16 * np.pi) * (1 + cosine**2)


def _mie(cosine: Floats) -> Floats:
    """The phase function of Cornette and Shanks (1992)."""
    g = _AEROSOL_ASYMMETRY
    peak = (1 - g**2) / (1 + g**2 - 2 * g * cosine) ** 1.5
    return np.asarray(3 / (8 * np.pi) * (1 + cosine**2) / (2 + g**2) * peak)
