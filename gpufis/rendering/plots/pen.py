"""Inking the band that a curve fills: the launch of kernels/rendering/plots/pen.cu."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis.engine.backend import Backend
from gpufis.engine.program import Program

PEN = Program.of("rendering/plots/pen.cu")
BINS = 16
"""The bins in a column of pixels, as in the kernel."""
_ROWS_AN_EFFORT = 8


@dataclass(frozen=True)
class Band:
    """The band that a curve fills: its top and bottom row in each bin, in a box `rows` tall."""

    tops: Floats
    bottoms: Floats
    rows: int

    def draw(
        self,
        backend: Backend,
        pixels: NDArray[np.uint8],
        corner: tuple[int, int],
        columns: range,
        inks: NDArray[np.uint8],
        radius: float,
    ) -> NDArray[np.uint8]:
        """Strokes the band with a round pen in `columns`, and returns the picture, which may be
        `pixels`.

        `corner` is the pixel at the top of the first column. `inks` has each column's RGB, and then
        0 to skip it.
        """
        reach, (left, top) = int(radius * BINS), corner
        near = np.arange(columns.start * BINS - reach, columns.stop * BINS + reach)
        tops, bottoms = (
            edges.take(near, mode="clip").clip(-radius, self.rows + radius).astype(np.float32)
            for edges in (self.tops, self.bottoms)
        )
        rises = np.sqrt(radius**2 - (np.arange(-reach, reach + 1) / BINS) ** 2).astype(np.float32)
        tables = {"tops": tops, "bottoms": bottoms, "rises": rises, "inks": inks}
        fields = backend.upload_record(tables | {"pixels": pixels})
        _, pitch, channels = pixels.shape
        backend.launch(
            PEN,
            "draw_band",
            len(columns),
            1 + (self.rows + reach) // _ROWS_AN_EFFORT,
            **fields,
            reach=reach,
            origin=top * pitch + left,
            pitch=pitch,
            channels=channels,
            rows=self.rows,
        )
        return backend.download(fields["pixels"])
