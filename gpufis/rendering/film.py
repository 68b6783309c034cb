"""The buffer in which the picture of a point set builds up."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpufis.engine.backend import Buffer, groups_of
from gpufis.rendering import colours
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.scene import Look
from gpufis.rendering.splats import GROUP, SPLAT


class Film:
    def __init__(
        self, size: tuple[int, int], look: Look, buffers: Buffers, span: tuple[float, float]
    ) -> None:
        """`span` is the part of the colour map to use."""
        self._size, self._look, self._buffers = size, look, buffers
        self.pitch = groups_of(size[0], GROUP) * GROUP
        self.items = self.pitch * size[1] // buffers.backend.lanes
        self.record: dict[str, Any] = {
            "planes": buffers.get("film", (4, size[1], self.pitch), np.float32),
            "palette": buffers.constant("palette", colours.palette(look.colormap)),
            "palette_size": colours.PALETTE_SIZE,
            "pitch": self.pitch,
            "height": size[1],
            "palette_low": span[0],
            "palette_span": span[1] - span[0],
        }

    def develop(self, layers: int) -> Buffer:
        (width, height), background = self._size, self._look.background
        channels = 3 + (background == colours.TRANSPARENT)
        picture = self._buffers.get("picture", (height, width, channels), np.uint8)
        self._buffers.backend.launch(
            SPLAT,
            "develop_film",
            self.items,
            film=self.record,
            picture=picture,
            width=width,
            channels=channels,
            layers=layers,
            background=colours.backdrop(background),
        )
        return picture
