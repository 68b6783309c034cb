"""A point set in space, as a lit solid."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis._progress import track
from gpufis.engine.backend import Buffer
from gpufis.engine.records import records
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.cameras.cloud import DEEPEST_ZOOM, view_axes
from gpufis.rendering.cameras.pinhole import Pinhole
from gpufis.rendering.cameras.projection import Frustum, Rows
from gpufis.rendering.film.film import ColumnRange, Film
from gpufis.rendering.film.samples import sample_places
from gpufis.rendering.frames.cloud import SHADE_POINTS, CloudFrame, LayeredFilm
from gpufis.rendering.frames.sources import Viewing
from gpufis.rendering.lighting.lights import Lighting, sun_azimuth
from gpufis.rendering.materials.paint import Palette, mean_albedo
from gpufis.rendering.visibility.depths import EMPTY_BYTE, depths_of
from gpufis.rendering.visibility.splats import Splat, SplatTarget
from gpufis.scene.subject import PointSet

_LARGEST_SUN_SIDE = 8192
_BALL = 2.5  # a zoomed picture has shadows within this many of its own radii
_DEPTH_UNIT = 100  # the unit of depth, in those radii. The depth buffer spans two units each way
# the least perspective, per picture width, which stands for an orthographic view
_LEAST_PERSPECTIVE = 1e-3
_AXES, _PROBES = 4, 3  # as in kernels/rendering/shade_points.cu
_NEAREST_PROBE, _FARTHEST_PROBE = 0.003, 0.06  # as shares of the picture's shorter side


class SolidFrame(CloudFrame):
    """Keeps the nearest point at each sample, and lights it with a shadow-mapped sun."""

    def __init__(
        self,
        subject: PointSet,
        size: tuple[int, int],
        samples: int,
        outline: Floats,
        buffers: Buffers,
    ) -> None:
        super().__init__(subject, size, samples, outline, buffers)
        to_camera = self.camera.to_camera[:, :3]
        self._view_axes = to_camera / np.linalg.norm(to_camera, axis=1, keepdims=True)
        """The camera's right, up and away, as unit rows."""
        self._ball = 1.0
        """The radius within which shadows are cast, about the camera's origin."""
        if self._zoomed:
            self._close_in()

    def _close_in(self) -> None:
        """Moves the camera's origin to what a zoomed window shows, to keep depths and shadows
        precise.
        """
        camera, (width, height), keys = self.camera, self._size, self._subject.camera
        if (depth := self._source.middle_depth(camera.window(self._size))) is None:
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

    def _sun_axes(self) -> Floats:
        """The sun's right, up and forward vectors, as rows in the camera's view space."""
        subject = self._subject
        axes = view_axes(sun_azimuth(subject), subject.look.light_elevation, subject.upright)
        return np.asarray(axes @ self._view_axes.T)

    def _shadows(self, sun: Floats, samples: int) -> dict[str, Any]:
        """Draws the shadow map, and returns the kernel's fields for it."""
        camera, player = self.camera, self._painter
        pixels = min(camera.scale * self._ball, math.sqrt(math.prod(self._size)))
        side = min(max(int(pixels), 16), _LARGEST_SUN_SIDE)
        one = np.eye(camera.view.shape[1])[-1]
        if self._zoomed:
            x, y, depth = sun @ camera.view / self._ball
            window = Frustum(x, y, one, depth, -1, 1)
            player = self._source.painter(
                Viewing(window, camera.gain * side / 2 / self._ball, by_sun=True)
            )
        by_view = sun * [[side / 2], [side / 2], [1]] / self._ball
        to_sun = np.column_stack([by_view, [side / 2, side / 2, 0]])
        x, y, depth = to_sun @ np.vstack([camera.view, one])
        sunlit = self._buffers.get("sunlit", (side, side), np.uint32)
        self._buffers.backend.fill(sunlit, EMPTY_BYTE)
        target = SplatTarget(
            Rows(x=x, y=y, depth=depth).stacked(), Splat(side, side, side, words=sunlit)
        )
        # The shadow map is half as wide, so a quarter of the points cover it as densely.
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
        film, pixels = Film.of(part, self._size[1], samples, look, self._buffers)
        layered = LayeredFilm.of(film, self._buffers)
        palette = Palette.legible(look, self._palette_span, self._buffers)
        sun = self._sun_axes()
        lights = Lighting.of(self._subject, lambda: mean_albedo(look)).lights.turned(tuple(-sun[2]))
        shadows = self._shadows(sun, samples)
        for sample, jitter in enumerate(track(sample_places(samples), "Playing")):
            target = self._target(part, layered.pitch, *(0.5 - jitter))
            self._painter.draw(sample, target)
            neighbours = self._neighbours(target.splat.pitch, sample, samples)
            backend.launch(
                SHADE_POINTS,
                "shade_solid",
                backend.groups(layered.size),
                film=layered,
                palette=palette,
                lights=lights,
                words=target.splat.words,
                pitch=target.splat.pitch,
                shade_mask=target.splat.shade_mask,
                first=self._margin * (target.splat.pitch + 1),
                sample=sample,
                neighbours=self._buffers.constant("neighbours", neighbours),
                centre_x=camera.centre[0],
                centre_y=camera.centre[1],
                scale=camera.scale,
                perspective=camera.perspective,
                by_ball=1 / self._ball,
                **shadows,
            )
        return pixels

    def positions(self) -> Floats:
        return self._positions(self._target(self._whole, self._size[0], 0, 0))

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
        return math.ceil(_FARTHEST_PROBE * min(self._size)) + 2

    def _target(self, part: ColumnRange, columns: int, right: float, down: float) -> SplatTarget:
        """A cleared target for one sample. It has a margin for the occlusion probes, which is drawn
        too.
        """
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

    def _neighbours(self, pitch: int, sample: int, samples: int) -> NDArray[np.void]:
        """The kernel's table of neighbours: two for the normal,
        then one sample's occlusion probes.
        """
        axis, probe = np.indices((_AXES, _PROBES))
        farthest = max(self._margin - 2, 1.5)
        nearest = min(max(_NEAREST_PROBE * min(self._size), 1.5), farthest)
        stagger = (axis * 0.382 + sample * 0.618 + 0.5) % 1
        radii = nearest * (farthest / nearest) ** ((probe + stagger) / _PROBES)
        probes = np.rint(radii * np.exp(1j * np.pi * (axis + sample / samples) / _AXES))
        offsets = np.append(np.array([1, 1j]) * min(2, self._margin), probes)  # right + up * 1j
        lengths = np.abs(offsets)
        neighbours = np.zeros(len(offsets), records(SHADE_POINTS)["Neighbour"].dtype)
        neighbours["offset"] = offsets.real - offsets.imag * pitch
        neighbours["gain"] = self.camera.scale / lengths
        neighbours["right"], neighbours["up"] = offsets.real / lengths, offsets.imag / lengths
        return neighbours
