"""The buffers in which the picture of a point set builds up."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gpufis.engine.backend import Buffer, Struct, groups_of
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.frame import ColumnRange, Picture
from gpufis.rendering.splats import GROUP
from gpufis.scene import colours
from gpufis.scene.look import Look, page_of


@dataclass
class Accumulator(Struct):
    picture: Picture
    planes: Buffer
    """The sum of the layers so far, where there are several."""
    layers: int
    pitch: int
    height: int
    palette: Buffer
    palette_size: int
    palette_low: float
    palette_span: float
    background: tuple[int, int, int]

    @classmethod
    def of(
        cls, part: ColumnRange, height: int, look: Look, buffers: Buffers, layers: int, lit: bool
    ) -> tuple[Accumulator, Buffer]:
        """Also the buffer that holds the picture once the last layer is added."""
        pitch = groups_of(part.width, GROUP) * GROUP
        pixels, picture = part.canvas(height, look.background, buffers)
        low, high = colours.legible_span(page_of(look), lit=lit)
        accumulator = cls(
            picture,
            planes=buffers.get("layers", (4, height, pitch), np.float32) if layers > 1 else None,
            layers=layers,
            pitch=pitch,
            height=height,
            palette=buffers.constant("palette", colours.palette(look.colormap)),
            palette_size=colours.PALETTE_SIZE,
            palette_low=low,
            palette_span=high - low,
            background=colours.rgb(page_of(look)),
        )
        return accumulator, pixels

    @property
    def size(self) -> int:
        return self.pitch * self.height
