"""A point set in the plane, as the density of its points."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis._progress import track
from gpufis.engine.backend import Buffer, groups_of
from gpufis.rendering.film.film import ColumnRange, Film
from gpufis.rendering.frames.cloud import SHADE_POINTS, CloudFrame, LayeredFilm
from gpufis.rendering.materials.paint import Palette
from gpufis.rendering.visibility.splats import Splat, SplatTarget

_SOME_PIXELS = 2**17  # the number of pixels sampled to set the tone curve
_TONES, _COUNT_BITS = 2048, 28


class DensityFrame(CloudFrame):
    """Shades each pixel by its log density, and colours it by the latest maps, as in fractal
    flames.
    """

    _tones: tuple[int, tuple[float, NDArray[np.float32]]] | None = None
    """The sample count and the whole picture's tones, cached so that all its parts match."""

    def draw(self, samples: int, part: ColumnRange | None = None) -> Buffer:
        backend, look, part = self._buffers.backend, self._subject.look, part or self._whole
        width, height = self._size
        if part.width < width and not (self._tones and self._tones[0] == samples):
            thinning = (width * height // _SOME_PIXELS // 16).bit_length()
            some = self._played(
                samples, self._target(self._whole, groups_of(width, 2**thinning), thinning)
            )
            self._tones = samples, density_tones(backend.download(some))
        film, pixels = Film.of(part, height, 1, look, self._buffers, lit=False)
        layered = LayeredFilm.of(film, self._buffers)
        sums = self._played(samples, self._target(part, layered.pitch))
        if part.width < width and self._tones:
            densest, tones = self._tones[1]
        else:
            densest, tones = density_tones(self._some_of(sums))
        backend.launch(
            SHADE_POINTS,
            "tone_density",
            backend.groups(layered.size),
            film=layered,
            palette=Palette.legible(look, self._palette_span, self._buffers),
            sums=sums,
            tones=self._buffers.constant("tones", tones),
            tone_count=_TONES,
            densest=densest,
            shade_unit=1 / 255,
        )
        return pixels

    def positions(self) -> Floats:
        return self._positions(self._target(self._whole, self._size[0]))

    def pick(self, column: int, row: int) -> Floats:
        return self.camera.at(column + 0.5, row + 0.5, 0)

    def _some_of(self, sums: Buffer) -> NDArray[np.uint64]:
        backend, stride = self._buffers.backend, sums.size // _SOME_PIXELS | 1
        count = groups_of(sums.size, stride)
        some = self._buffers.get("some sums", (count,), np.uint64)
        fields = {"sums": sums, "some": some, "count": count, "stride": stride}
        backend.launch(SHADE_POINTS, "thin_density", backend.groups(count), **fields)
        return backend.download(some)

    def _played(self, samples: int, target: SplatTarget) -> Buffer:
        for layer in track(range(samples), "Playing"):
            self._painter.draw(layer, target)
        return target.splat.sums

    def _target(self, part: ColumnRange, pitch: int, thinning: int = 0) -> SplatTarget:
        sums = self._buffers.get("sums", (self._size[1], pitch), np.uint64)
        self._buffers.backend.fill(sums, 0)
        splat = Splat(
            part.width,
            self._size[1],
            pitch,
            left=part.left,
            thinning=thinning,
            shade_mask=255,
            sums=sums,
        )
        return SplatTarget(self.camera.rows(self._shade()), splat)


def density_tones(sums: NDArray[np.uint64]) -> tuple[float, NDArray[np.float32]]:
    """Returns the count that gets full ink, and a table of ink by (count / that count)^(1/4)."""
    counts = sums[sums > 0] % 2**_COUNT_BITS
    usual, densest = np.maximum(np.quantile(counts, [0.5, 0.97]), 1) if counts.size else (1, 1)
    levels = np.linspace(0, 1, _TONES) ** 4 * densest
    tones = np.log1p(6 * levels / usual) / np.log1p(6 * densest / usual)
    return float(densest), np.where(levels > 0, 0.08 + 0.92 * tones, 0).astype(np.float32)
