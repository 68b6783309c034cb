"""A surface's colours and its sun: the Paint of kernels/rendering/lighting.cuh."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import IntEnum

from gpufis.engine.backend import Buffer, Struct
from gpufis.rendering.buffers import Buffers
from gpufis.scene import colours
from gpufis.scene.look import page_of
from gpufis.scene.subject import Graph


class ColourBy(IntEnum):
    HEIGHT = 0
    SLOPE = 1
    LATTICE = 2


@dataclass
class Paint(Struct):
    palette: Buffer
    palette_size: int
    colour_by: ColourBy
    colour_low: float
    colour_gain: float
    sun: tuple[float, float, float]
    occlusion: float
    shadows: float
    background: tuple[int, int, int]

    @classmethod
    def of(cls, graph: Graph, low: float, gain: float, buffers: Buffers) -> Paint:
        """`low` and `gain` take the height or the tint to [0, 1]."""
        look = graph.look
        by = {"height": ColourBy.HEIGHT, "slope": ColourBy.SLOPE}.get(look.color, ColourBy.LATTICE)
        return cls(
            palette=buffers.constant("palette", colours.palette(look.colormap)),
            palette_size=colours.PALETTE_SIZE,
            colour_by=by,
            colour_low=0 if by is ColourBy.SLOPE else low,
            colour_gain=1 if by is ColourBy.SLOPE else gain,
            sun=sun_of(graph),
            occlusion=look.occlusion,
            shadows=look.shadows,
            background=colours.rgb(page_of(look)),
        )


def sun_of(graph: Graph) -> tuple[float, float, float]:
    look = graph.look
    azimuth = math.radians(graph.camera.azimuth % 360) + math.radians(look.light_azimuth % 360)
    return direction(azimuth, math.radians(look.light_elevation))


def direction(azimuth: float, elevation: float) -> tuple[float, float, float]:
    """Towards a camera or a sun at these angles."""
    flat = math.cos(elevation)
    return flat * math.sin(azimuth), -flat * math.cos(azimuth), math.sin(elevation)
