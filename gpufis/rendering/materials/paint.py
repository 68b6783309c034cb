"""A colour map as albedos, and what its colours stand for."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis.engine.backend import Buffer, Struct
from gpufis.formats.srgb import linear_from_srgb
from gpufis.rendering.buffers import Buffers
from gpufis.scene import colours
from gpufis.scene.look import Look


@dataclass(frozen=True)
class Legend:
    """What the colours stand for."""

    name: str
    values: Floats
    """The values at the colour bar's two ends."""
    span: tuple[float, float] = 0, 1
    """The part of the colour map that is used."""


@dataclass
class Palette(Struct):
    """The Palette of kernels/rendering/materials/palette.cuh."""

    colours: Buffer
    size: int
    low: float
    gain: float

    @classmethod
    def of(cls, look: Look, low: float, span: float, buffers: Buffers) -> Palette:
        """The values from `low` to `low + span` run over the whole of the look's colour map."""
        albedos = buffers.constant("palette", _albedos(look.colormap))
        return cls(albedos, colours.PALETTE_SIZE, low, 1 / max(span, 1e-30))

    @classmethod
    def legible(cls, look: Look, part: tuple[float, float], buffers: Buffers) -> Palette:
        """A palette in which the values from 0 to 1 run over `part` of the colour map."""
        span = 1 / (part[1] - part[0])
        return cls.of(look, -part[0] * span, span, buffers)


def mean_albedo(look: Look) -> float:
    """The mean of the colour map's albedos, over its entries and channels."""
    return float(_albedos(look.colormap)[:, :3].mean())


@lru_cache(maxsize=32)
def _albedos(colormap: colours.Colormap) -> NDArray[np.float32]:
    levels = colours.palette(colormap).astype("<u4").view(np.uint8).reshape(-1, 4)
    return linear_from_srgb(levels / 255).astype(np.float32)
