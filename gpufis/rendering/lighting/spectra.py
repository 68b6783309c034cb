"""The colour of sunlight that has been filtered by some spectrum, in linear sRGB."""

from __future__ import annotations

from functools import cache

import numpy as np

from gpufis._arrays import Floats
from gpufis.rendering.lighting.atmosphere import WAVELENGTHS

_CIE_LOBES = (
    ((1.056, 599.8, 37.9, 31.0), (0.362, 442.0, 16.0, 26.7), (-0.065, 501.1, 20.4, 26.2)),
    ((0.821, 568.8, 46.9, 40.5), (0.286, 530.9, 16.3, 31.1)),
    ((1.217, 437.0, 11.8, 36.0), (0.681, 459.0, 26.0, 13.8)),
)
"""The CIE 1931 observer's X, Y and Z as sums of Gaussians, fitted by Wyman et al. (2013).

Each has a height, a centre, and a width below and above that centre, in nanometres.
"""
_RGB_FROM_XYZ = [[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.204, 1.057]]
_SUN_KELVIN = 5800
_SECOND_RADIATION_CONSTANT = 1.4388e7  # nanometre kelvins


def rgb_of(spectra: Floats) -> Floats:
    """Converts spectra, sampled at WAVELENGTHS along the last axis,
    to RGB. A flat 1 gives white.
    """
    return np.asarray(np.maximum(spectra @ _weights(), 0))


@cache
def _weights() -> Floats:
    fine = np.arange(380.0, 781)
    xyz = [
        sum(
            height * np.exp(-0.5 * ((fine - centre) / np.where(fine < centre, below, above)) ** 2)
            for height, centre, below, above in lobes
        )
        for lobes in _CIE_LOBES
    ]
    sunlight = fine**-5 / np.expm1(_SECOND_RADIATION_CONSTANT / (fine * _SUN_KELVIN))
    hats = np.array([np.interp(fine, WAVELENGTHS, one) for one in np.eye(len(WAVELENGTHS))])
    weights = hats @ (np.array(_RGB_FROM_XYZ) @ xyz * sunlight).T
    return np.asarray(weights / weights.sum(axis=0))
