"""A 3D or 4D IFS, as a lit solid."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis._progress import track
from gpufis.engine.backend import Buffer
from gpufis.engine.records import records
from gpufis.rendering.cloud.accumulator import Accumulator
from gpufis.rendering.cloud.camera import view_axes
from gpufis.rendering.cloud.frame import CloudFrame
from gpufis.rendering.depths import EMPTY_BYTE, depths_of, sample_places
from gpufis.rendering.frame import ColumnRange, Legend
from gpufis.rendering.splats import SPLAT, Rows, Splat, SplatTarget, combine
from gpufis.scene import colours

_LARGEST_SUN_SIDE = 8192
_SPIRAL, _REACH = 12, 0.06  # pairs of neighbours, and their reach as a share of the picture


class SolidFrame(CloudFrame):
    """The nearest point at each sample, lit by a sun that casts shadows."""

    def draw(self, samples: int, part: ColumnRange | None = None) -> Buffer:
        backend, look, camera = self._buffers.backend, self._subject.look, self.camera
        part = part or self._whole
        accumulator, pixels = Accumulator.of(
            part, self._size[1], look, self._buffers, layers=samples, lit=True
        )
        side = min(max(int(camera.scale), 16), 2 * max(*self._size, 8), _LARGEST_SUN_SIDE)
        sun = view_axes(look.light_azimuth / 2, look.light_elevation, "z")[:, [0, 2, 1]]
        to_sun = np.column_stack([sun * [[side / 2], [side / 2], [1]], [side / 2, side / 2, 0]])
        x, y, depth = to_sun @ np.vstack([camera.view, np.eye(camera.view.shape[1])[-1]])
        sunlit = self._buffers.get("sunlit", (side, side), np.uint32)
        backend.fill(sunlit, EMPTY_BYTE)
        from_sun = Rows(x=x, y=y, depth=depth).stacked()
        # The sun's picture is half as wide, so a quarter of the points cover it as well.
        to_light = self._splatter.share(min(samples / 4, 1))
        to_light.draw(0, SplatTarget(from_sun, Splat(side, side, side, words=sunlit)))
        for layer, jitter in enumerate(track(sample_places(samples), "Playing")):
            target = self._target(part, accumulator.pitch, *(0.5 - jitter))
            self._splatter.draw(layer, target)
            neighbours = self._neighbours(target.splat.pitch, layer / samples)
            backend.launch(
                SPLAT,
                "shade_solid",
                backend.groups(accumulator.size),
                words=target.splat.words,
                pitch=target.splat.pitch,
                shade_mask=target.splat.shade_mask,
                first=self._margin * (target.splat.pitch + 1),
                left=part.left,
                accumulator=accumulator,
                layer=layer,
                neighbours=self._buffers.constant("neighbours", neighbours),
                neighbour_count=len(neighbours),
                centre_x=camera.centre[0],
                centre_y=camera.centre[1],
                scale=camera.scale,
                perspective=camera.perspective,
                sunlit=sunlit,
                sun_side=side,
                to_sun=to_sun.ravel(),
                sun=-sun[2],
                shadow_bias=6 / side,
                occlusion=look.occlusion,
                shadows=look.shadows,
            )
        return pixels

    def positions(self) -> Floats:
        return self._positions(self._target(self._whole, self._size[0], 0, 0))

    @property
    def legend(self) -> Legend | None:
        look = self._subject.look
        if look.color in ("cell", "domain"):
            return None
        values = combine(self._coloured(), self._outline)
        name = "hidden 1" if look.color == "hidden" else self._subject.upright
        span = colours.legible_span(look.background, lit=True)
        return Legend(name, np.array([values.min(), values.max()]), span)

    def pick(self, column: int, row: int) -> Floats | None:
        words = self._buffers.backend.download(self._words[row + self._margin])
        depth = float(depths_of(words[column + self._margin]))
        return None if math.isnan(depth) else self.camera.at(column + 0.5, row + 0.5, depth)

    @property
    def _margin(self) -> int:
        return math.ceil(_REACH * min(self._size)) + 2

    def _target(self, part: ColumnRange, columns: int, right: float, down: float) -> SplatTarget:
        """The margin is drawn too, where it lies within the picture."""
        margin, (width, height) = self._margin, self._size
        pitch = columns + 2 * margin
        self._words = words = self._buffers.get("cloud", (height + 2 * margin, pitch), np.uint32)
        self._buffers.backend.fill(words, EMPTY_BYTE)
        left, end = max(part.left - margin, 0), min(part.left + part.width + margin, width)
        splat = Splat(
            end - left,
            height,
            pitch,
            first=margin * pitch + margin + left - part.left,
            left=left,
            nearest=max(-1, -0.98 / max(self.camera.perspective, 1e-9)),
            shade_mask=1023,
            words=words,
        )
        return SplatTarget(self.camera.rows(self._shade(), right, down), splat)

    def _coloured(self) -> Floats:
        """What the colour shows, by a point's values and 1."""
        unit = np.eye(len(self._outline))
        height = self.camera.world["xyz".index(self._subject.upright)]
        rows = {"hidden": unit[3], "cell": unit[-2], "domain": unit[-2]}
        return np.asarray(rows.get(self._subject.look.color, height))

    def _shade(self) -> Floats:
        """The same, brought to [0, 1]."""
        row = self._coloured()
        values = combine(row, self._outline)
        return np.asarray((row - values.min() * np.eye(len(row))[-1]) / max(np.ptp(values), 1e-100))

    def _neighbours(self, pitch: int, turn: float) -> NDArray[np.void]:
        step = np.arange(_SPIRAL) + turn
        radii = 1.5 * (max(self._margin - 2, 1.5) / 1.5) ** (step / _SPIRAL)
        spiral = np.rint(radii * np.exp(2.399963j * (step + 5 * turn)))
        offsets = np.append(np.array([1, -1, -1j, 1j]) * min(2, self._margin), spiral)
        neighbours = np.zeros(len(offsets), records(SPLAT)["Neighbour"].dtype)
        neighbours["offset"] = offsets.imag * pitch + offsets.real
        neighbours["steepness"] = self.camera.scale / np.abs(offsets)
        neighbours["steepness"][4:] /= 4
        return neighbours
