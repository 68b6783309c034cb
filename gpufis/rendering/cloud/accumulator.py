"""The buffers in which the picture of a point set builds up."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpufis.engine.backend import groups_of
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.frame import Part
from gpufis.rendering.splats import GROUP
from gpufis.scene import colours
from gpufis.scene.look import Look


class Film:
    """`pixels` holds the picture once the last of the layers is exposed."""

    def __init__(
        self, part: Part, height: int, look: Look, buffers: Buffers, layers: int, lit: bool
    ) -> None:
        self.pitch = groups_of(part.width, GROUP) * GROUP
        self.items = self.pitch * height // buffers.backend.lanes
        self.pixels, picture = part.canvas(height, look.background, buffers)
        low, high = colours.legible_span(look.background, lit=lit)
        self.record: dict[str, Any] = {
            "picture": picture,
            "palette": buffers.constant("palette", colours.palette(look.colormap)),
            "palette_size": colours.PALETTE_SIZE,
            "pitch": self.pitch,
            "height": height,
            "layers": layers,
            "palette_low": low,
            "palette_span": high - low,
            "background": colours.backdrop(look.background),
        }
        if layers > 1:
            self.record["planes"] = buffers.get("film", (4, height, self.pitch), np.float32)
