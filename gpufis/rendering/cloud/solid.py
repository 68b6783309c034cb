"""A 3D or 4D IFS, as a lit solid."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis._progress import track
from gpufis.attractors.common.game import ChaosGame
from gpufis.attractors.ifs.pieces import Pieces
from gpufis.engine.backend import Buffer
from gpufis.engine.records import records
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.cloud.accumulator import Accumulator
from gpufis.rendering.cloud.addresses import Window
from gpufis.rendering.cloud.camera import DEEPEST_ZOOM, view_axes
from gpufis.rendering.cloud.frame import CloudFrame
from gpufis.rendering.depths import EMPTY_BYTE, depths_of, sample_places
from gpufis.rendering.frame import ColumnRange, Legend
from gpufis.rendering.pinhole import Pinhole
from gpufis.rendering.splats import SPLAT, Rows, Splat, SplatTarget, combine
from gpufis.scene import colours
from gpufis.scene.look import page_of
from gpufis.scene.subject import PointSet

_LARGEST_SUN_SIDE = 8192
_BALL = 2.5  # the radius within which a zoomed picture has shadows, as a multiple of its own
_DEPTH_UNIT = 100  # such radii; the depths of twice as many each way can be told apart
_LEAST_PERSPECTIVE = 1e-3  # that stands for none, in a width of the picture
_SPIRAL, _REACH = 12, 0.06  # pairs of neighbours, and their reach as a share of the picture


class SolidFrame(CloudFrame):
    """The nearest point at each sample, lit by a sun that casts shadows."""

    def __init__(
        self, subject: PointSet, size: tuple[int, int], outline: Floats, buffers: Buffers
    ) -> None:
        super().__init__(subject, size, outline, buffers)
        self._ball = 1.0
        """The radius within which shadows are cast, about the camera's origin."""
        if self._zoomed:
            self._close_in()

    def _close_in(self) -> None:
        """Find what the window shows, and measure depths and light from there."""
        camera, (width, height), keys = self.camera, self._size, self._subject.camera
        window = camera.window(self._size)
        self._pieces = self._in_view(opaque=True)
        if (depth := self._addresses.middle_depth(self._pieces, window)) is None:
            return
        ball = min(_BALL * max(keys.distance, 1) / min(keys.zoom, DEEPEST_ZOOM), 1)
        seen, w = camera.seen_at(width / 2, height / 2, depth), 1 + camera.perspective * depth
        if self._subject.free:
            ball = min(_BALL * w * min(width, height) / 2 / camera.scale, 1)
        # The smaller ball stays within the attractor's, unless that takes it behind the eye.
        outwards = seen - camera.ball
        middle = camera.ball + outwards * min((1 - ball) / (math.hypot(*outwards) + 1e-9), 1)
        if self._subject.free and 1 + camera.perspective * middle[2] < w / 2:
            middle = seen
        unit = min(_DEPTH_UNIT * ball, 1)
        self.camera, self._ball = camera.about(middle, unit), ball / unit

    def _game_in_view(self) -> ChaosGame:
        return self._game_over(self._pieces, self.camera.window(self._size))

    def _game_over(self, pieces: Pieces, window: Window) -> ChaosGame:
        """A zoom soon shares out the points by the pieces' areas, and not by the maps' weights."""
        share = min(math.log(self._subject.camera.zoom, 3), 1)
        areas = self._addresses.areas(pieces, window)
        return self._game_in(pieces, areas**share * pieces.chances ** (1 - share))

    def _shadows(self, sun: Floats, samples: int) -> dict[str, Any]:
        """Draw the depths that the sun sees. Gives the kernel's fields for them."""
        camera, player = self.camera, self._splatter
        pixels = min(camera.scale * self._ball, math.sqrt(math.prod(self._size)))
        side = min(max(int(pixels), 16), _LARGEST_SUN_SIDE)
        one = np.eye(camera.view.shape[1])[-1]
        if self._zoomed:
            x, y, depth = sun @ camera.view / self._ball
            window = Window(x, y, one, depth, -1, 1)
            pieces = self._addresses.within(window, opaque=True)
            player = self._player(self._game_over(pieces, window))
        by_view = sun * [[side / 2], [side / 2], [1]] / self._ball
        to_sun = np.column_stack([by_view, [side / 2, side / 2, 0]])
        x, y, depth = to_sun @ np.vstack([camera.view, one])
        sunlit = self._buffers.get("sunlit", (side, side), np.uint32)
        self._buffers.backend.fill(sunlit, EMPTY_BYTE)
        target = SplatTarget(
            Rows(x=x, y=y, depth=depth).stacked(), Splat(side, side, side, words=sunlit)
        )
        # The sun's picture is half as wide, so a quarter of the points cover it as well.
        player.share(min(samples / 4, 1)).draw(0, target)
        return {
            "sunlit": sunlit,
            "sun_side": side,
            "to_sun": to_sun.ravel(),
            "shadow_bias": 6 / side,
        }

    def draw(self, samples: int, part: ColumnRange | None = None) -> Buffer:
        backend, look, camera = self._buffers.backend, self._subject.look, self.camera
        part = part or self._whole
        accumulator, pixels = Accumulator.of(
            part, self._size[1], look, self._buffers, layers=samples, lit=True
        )
        sun = view_axes(look.light_azimuth / 2, look.light_elevation, "z")[:, [0, 2, 1]]
        shadows = self._shadows(sun, samples)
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
                by_ball=1 / self._ball,
                sun=-sun[2],
                occlusion=look.occlusion,
                shadows=look.shadows,
                **shadows,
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
        span = colours.legible_span(page_of(look), lit=True)
        return Legend(name, np.array([values.min(), values.max()]), span)

    @property
    def pinhole(self) -> Pinhole:
        camera, centre = self.camera, (self._size[0] / 2, self._size[1] / 2)
        least = _LEAST_PERSPECTIVE * min(camera.scale / max(self._size), 1)
        x, y, w = replace(camera, perspective=max(camera.perspective, least)).pixels()
        to_pixels = np.stack([x - centre[0] * w, y - centre[1] * w, w])
        rays = np.asarray(np.linalg.inv(to_pixels[:, :3]), float)
        return Pinhole(-rays @ to_pixels[:, 3], np.ones(3), rays, centre)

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
            nearest=self.camera.nearest,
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
