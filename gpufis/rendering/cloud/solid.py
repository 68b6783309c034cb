"""A 3D or 4D IFS, as a lit solid."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis._progress import track
from gpufis.engine.backend import Buffer
from gpufis.engine.records import records
from gpufis.rendering.cloud.accumulator import Film
from gpufis.rendering.cloud.camera import view_axes
from gpufis.rendering.cloud.frame import Cloud
from gpufis.rendering.depths import EMPTY_BYTE, depths_of, sample_places
from gpufis.rendering.frame import Legend, Part
from gpufis.rendering.splats import SPLAT, Target, combine, in_rows, rows_of
from gpufis.scene import colours

_LARGEST_SUN_SIDE = 8192
_SPIRAL, _REACH = 12, 0.06  # pairs of neighbours, and their reach as a share of the picture


class Solid(Cloud):
    """The nearest point at each sample, lit by a sun that casts shadows."""

    def draw(self, samples: int, part: Part | None = None) -> Buffer:
        backend, look, eye = self._buffers.backend, self._scene.look, self.eye
        part = part or self._whole
        film = Film(part, self._size[1], look, self._buffers, layers=samples, lit=True)
        side = min(max(int(eye.scale), 16), 2 * max(*self._size, 8), _LARGEST_SUN_SIDE)
        sun = view_axes(look.light_azimuth / 2, look.light_elevation, "z")[:, [0, 2, 1]]
        to_sun = np.column_stack([sun * [[side / 2], [side / 2], [1]], [side / 2, side / 2, 0]])
        x, y, depth = to_sun @ np.vstack([eye.view, np.eye(eye.view.shape[1])[-1]])
        sunlit = self._buffers.get("sunlit", (side, side), np.uint32)
        backend.fill(sunlit, EMPTY_BYTE)
        fields = in_rows(side, side, side) | {"words": sunlit}
        # The sun's picture is half as wide, so a quarter of the points cover it as well.
        to_light = self._player.share(min(samples / 4, 1))
        to_light.draw(0, Target(rows_of(len(x) - 1, x=x, y=y, depth=depth), fields))
        for layer, jitter in enumerate(track(sample_places(samples), "Playing")):
            target = self._target(part, film.pitch, *(0.5 - jitter))
            self._player.draw(layer, target)
            neighbours = self._neighbours(target.fields["pitch"], layer / samples)
            backend.launch(
                SPLAT,
                "shade_solid",
                film.items,
                **{name: target.fields[name] for name in ("words", "pitch", "shade_mask")},
                first=self._margin * (target.fields["pitch"] + 1),
                left=part.left,
                film=film.record,
                layer=layer,
                neighbours=self._buffers.constant("neighbours", neighbours),
                neighbour_count=len(neighbours),
                centre_x=eye.centre[0],
                centre_y=eye.centre[1],
                scale=eye.scale,
                perspective=eye.perspective,
                sunlit=sunlit,
                sun_side=side,
                to_sun=to_sun.ravel(),
                sun=-sun[2],
                shadow_bias=6 / side,
                occlusion=look.occlusion,
                shadows=look.shadows,
            )
        return film.pixels

    def positions(self) -> Floats:
        return self._positions(self._target(self._whole, self._size[0], 0, 0))

    @property
    def legend(self) -> Legend | None:
        look = self._scene.look
        if look.color in ("cell", "domain"):
            return None
        values = combine(self._coloured(), self._outline)
        name = "hidden 1" if look.color == "hidden" else self._scene._upright
        span = colours.legible_span(look.background, lit=True)
        return Legend(name, np.array([values.min(), values.max()]), span)

    def pick(self, column: int, row: int) -> Floats | None:
        words = self._buffers.backend.download(self._words[row + self._margin])
        depth = float(depths_of(words[column + self._margin]))
        return None if math.isnan(depth) else self.eye.at(column + 0.5, row + 0.5, depth)

    @property
    def _margin(self) -> int:
        return math.ceil(_REACH * min(self._size)) + 2

    def _target(self, part: Part, columns: int, right: float, down: float) -> Target:
        """The margin is drawn too, where it lies within the picture."""
        margin, (width, height) = self._margin, self._size
        pitch = columns + 2 * margin
        self._words = words = self._buffers.get("cloud", (height + 2 * margin, pitch), np.uint32)
        self._buffers.backend.fill(words, EMPTY_BYTE)
        left, end = max(part.left - margin, 0), min(part.left + part.width + margin, width)
        fields = in_rows(end - left, height, pitch, margin * pitch + margin + left - part.left)
        nearest = max(-1, -0.98 / max(self.eye.perspective, 1e-9))
        fields |= {"words": words, "left": left, "shade_mask": 1023, "nearest": nearest}
        return Target(self.eye.rows(self._shade(), right, down), fields)

    def _coloured(self) -> Floats:
        """What the colour shows, by a point's values and 1."""
        unit = np.eye(len(self._outline))
        height = self.eye.world["xyz".index(self._scene._upright)]
        rows = {"hidden": unit[3], "cell": unit[-2], "domain": unit[-2]}
        return np.asarray(rows.get(self._scene.look.color, height))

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
        neighbours["steepness"] = self.eye.scale / np.abs(offsets)
        neighbours["steepness"][4:] /= 4
        return neighbours
