"""A curve under two other coordinates, as the stroke of a pen."""

from __future__ import annotations

import numpy as np

from gpufis._arrays import Floats
from gpufis.engine.backend import Buffer
from gpufis.rendering.film.film import ColumnRange, Film
from gpufis.rendering.film.samples import sample_places
from gpufis.rendering.frames.cloud import SHADE_POINTS, CloudFrame, LayeredFilm
from gpufis.rendering.materials.paint import Palette
from gpufis.rendering.visibility.depths import EMPTY_BYTE
from gpufis.rendering.visibility.splats import Splat, SplatTarget

_SHADE_MASK = 1023


class StrokeFrame(CloudFrame):
    def draw(self, samples: int, part: ColumnRange | None = None) -> Buffer:
        backend, look, part = self._buffers.backend, self._subject.look, part or self._whole
        film, pixels = Film.of(part, self._size[1], samples, look, self._buffers, lit=False)
        layered = LayeredFilm.of(film, self._buffers)
        palette = Palette.legible(look, self._palette_span, self._buffers)
        for sample, jitter in enumerate(sample_places(samples)):
            target = self._target(part, layered.pitch, *(0.5 - jitter))
            self._painter.draw(sample, target)
            backend.launch(
                SHADE_POINTS,
                "ink_strokes",
                backend.groups(layered.size),
                film=layered,
                palette=palette,
                words=target.splat.words,
                shade_mask=_SHADE_MASK,
                sample=sample,
            )
        return pixels

    def positions(self) -> Floats:
        return self._positions(self._target(self._whole, self._size[0], 0, 0))

    def pick(self, column: int, row: int) -> Floats:
        return self.camera.at(column + 0.5, row + 0.5, 0)

    def _target(self, part: ColumnRange, pitch: int, right: float, down: float) -> SplatTarget:
        words = self._buffers.get("cloud", (self._size[1], pitch), np.uint32)
        self._buffers.backend.fill(words, EMPTY_BYTE)
        splat = Splat(
            part.width, self._size[1], pitch, left=part.left, shade_mask=_SHADE_MASK, words=words
        )
        return SplatTarget(self.camera.rows(self._shade(), right, down), splat)
