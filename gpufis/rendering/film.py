"""The buffer in which the picture of a point set builds up."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpufis.engine.backend import Buffer, groups_of
from gpufis.rendering import colours
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.frame import Part
from gpufis.rendering.scene import Look
from gpufis.rendering.splats import GROUP, SPLAT


class Film:
    def __init__(
        self, part: Part, height: int, look: Look, buffers: Buffers, span: tuple[float, float]
    ) -> None:
        """`span` is the part of the colour map to use."""
        self._part, self._look, self._buffers = part, look, buffers
        self.pitch = groups_of(part.width, GROUP) * GROUP
        self.items = self.pitch * height // buffers.backend.lanes
        self.record: dict[str, Any] = {
            "planes": buffers.get("film", (4, height, self.pitch), np.float32),
            "palette": buffers.constant("palette", colours.palette(look.colormap)),
            "palette_size": colours.PALETTE_SIZE,
            "pitch": self.pitch,
            "height": height,
            "palette_low": span[0],
            "palette_span": span[1] - span[0],
        }

    def develop(self, layers: int) -> Buffer:
        background = self._look.background
        pixels, picture = self._part.canvas(self.record["height"], background, self._buffers)
        self._buffers.backend.launch(
            SPLAT,
            "develop_film",
            self.items,
            film=self.record,
            picture=picture,
            layers=layers,
            background=colours.backdrop(background),
        )
        return pixels
