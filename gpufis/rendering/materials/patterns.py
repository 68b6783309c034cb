"""Tiling patterns for waves and plants: the Pattern of kernels/rendering/materials/pattern.cuh."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.geometry.stage import Stage

Texels = NDArray[np.uint32]
_SIDE, _BITS, _RANGE = 256, 10, 4  # as in the kernels
_SHORTEST = 4.5  # the shortest wavelength, in texels
_CROWN_SPACING = 8  # texels


def pattern_of(
    texels: Callable[[], Texels],
    texel_size: float,
    angles: tuple[float, float],
    stage: Stage,
    buffers: Buffers,
) -> dict[str, Any]:
    """A pattern's record. A texel is `texel_size` metres wide, in a plane of this strike and dip.

    The angles are in degrees. A steep plane suits cliffs, which would stretch a level one.
    """
    by_texel = min(stage.metres / texel_size, 1e30)
    (cosine, level), (sine, upright) = np.cos(np.radians(angles)), np.sin(np.radians(angles))
    by_length = by_texel * np.array([[cosine, sine, 0], [-sine * level, cosine * level, upright]])
    origin = [*stage.from_corner, stage.origin[2] * stage.vertical]
    to_u, to_v = np.column_stack([by_length @ origin % _SIDE, by_length])
    uploaded = buffers.reuse(texels.__name__, None, lambda: buffers.backend.upload(texels()))
    return {"texels": uploaded, "to_u": to_u, "to_v": to_v, "by_texel": by_texel}


@cache
def mottling() -> Texels:
    """Gaussian noise with about equal variance in each octave."""
    return _packed(_noise(1, lambda size, _: (size + 3 / _SIDE) ** -1.15))


@cache
def wind_waves() -> Texels:
    """Waves whose slopes are even over the octaves, and which run mostly along x."""
    return _packed(_noise(2, lambda size, along: (size + 5 / _SIDE) ** -2 * (0.25 + along**2)))


@cache
def tree_crowns() -> Texels:
    """A canopy of overlapping domes, of several sizes and heights."""
    random, count = np.random.default_rng(3), 2 * (_SIDE // _CROWN_SPACING) ** 2
    centres = random.uniform(0, _SIDE, (2, count, 1, 1))
    radii = _CROWN_SPACING * random.uniform(0.35, 0.75, (count, 1, 1))
    offsets = np.arange(-_CROWN_SPACING, _CROWN_SPACING + 1)
    rows, columns = centres[0].astype(int) + offsets[:, None], centres[1].astype(int) + offsets
    squared_distances = (rows - centres[0]) ** 2 + (columns - centres[1]) ** 2
    domes = radii * np.maximum(1 - squared_distances / radii**2, 0) ** 0.8
    canopy = np.zeros((_SIDE, _SIDE))
    np.maximum.at(canopy, (rows % _SIDE, columns % _SIDE), domes)
    return _packed(canopy)


def _noise(seed: int, amplitude: Callable[[Floats, Floats], Floats]) -> Floats:
    """Filtered white noise.

    `amplitude` takes cycles per texel, and the cosine of the angle to x.
    """
    down, across = np.fft.fftfreq(_SIDE)[:, None], np.fft.rfftfreq(_SIDE)
    size = np.maximum(np.hypot(down, across), 1e-9)
    white = np.fft.rfft2(np.random.default_rng(seed).standard_normal((_SIDE, _SIDE)))
    kept = np.exp(-((size * _SHORTEST) ** 4))
    return np.fft.irfft2(white * amplitude(size, across / size) * kept)


def _packed(field: Floats) -> Texels:
    """Packs a field and its two slopes into words, each scaled to a standard deviation of 1."""
    slopes = np.array([np.roll(field, -1, axis) - np.roll(field, 1, axis) for axis in (1, 0)])
    parts = np.array([(field - field.mean()) / field.std(), *slopes / slopes.std()])
    zero = 2 ** (_BITS - 1) - 1
    value, along_x, along_y = np.rint(zero * (1 + parts.clip(-_RANGE, _RANGE) / _RANGE)).astype(
        "u4"
    )
    return np.pad(value | along_x << _BITS | along_y << 2 * _BITS, (0, 1), mode="wrap")
