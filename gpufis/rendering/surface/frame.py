"""The picture of a surface."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from gpufis._arrays import Floats
from gpufis._progress import track
from gpufis.engine.backend import Buffer
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.depths import STRIP, sample_places
from gpufis.rendering.frame import Legend, Part, through
from gpufis.rendering.splats import Player, Target, points_wanted, rows_of
from gpufis.rendering.surface import visibility
from gpufis.rendering.surface.lattice import SHRINK
from gpufis.rendering.surface.plan import Stage
from gpufis.rendering.surface.positions import find_positions
from gpufis.rendering.surface.shading import Shader
from gpufis.rendering.surface.visibility import Depths

_STRIP_SAMPLES = 2**15  # along a side; a larger strip would leave the cache, and hold up Ctrl-C


class Relief:
    """Drawn from the stage's lattice."""

    def __init__(self, stage: Stage, buffers: Buffers) -> None:
        self.stage, self._buffers = stage, buffers

    def draw(self, samples: int, part: Part | None = None) -> Buffer:
        (width, height), look = self.stage.size, self.stage.scene.look
        part = part or Part(0, width)
        pixels, picture = part.canvas(height, look.background, self._buffers)
        if self._fits_strips(samples):
            self._shader.sweep_and_shade(part, samples, picture)
        else:
            for depths in self.bands(part, samples):
                self._shader.shade(depths, picture)
        return pixels

    def _fits_strips(self, samples: int) -> bool:
        look = self.stage.scene.look
        swept = look.method != "chaos" and look.style != "points"
        small = samples * max(self.stage.size) <= _STRIP_SAMPLES
        return swept and small and self._buffers.backend.lanes > 1

    @cached_property
    def _shader(self) -> Shader:
        return Shader(self.stage, self._buffers)

    def positions(self) -> Floats:
        positions = np.empty((*self.stage.size[::-1], 3))
        for band in self.bands(Part(0, self.stage.size[0]), 1):
            positions[:, band["first"] : band["first"] + band["width"]] = self.seen(band)
        return positions

    def points(self) -> int:
        return int(self.stage.lattice.values.size)

    @property
    def box(self) -> Floats:
        return self.stage.box

    @property
    def legend(self) -> Legend | None:
        stage, look = self.stage, self.stage.scene.look
        if look.color == "hidden" and stage.tint:
            return Legend(f"hidden {look.hidden}", stage.tint.span)
        return (
            Legend(stage.scene._height_name, stage.lattice.span) if look.color == "height" else None
        )

    def project(self, points: Floats) -> Floats:
        return through(np.stack([self.stage.rows[name] for name in "xyw"]), points)

    def hidden(self, points: Floats) -> Floats:
        """1 where the surface stands in front of a point, judged from the coarse lattice."""
        stage, camera, lattice = self.stage, self.stage.projection, self.stage.lattice
        backend = self._buffers.backend
        heights = backend.download(lattice.mean)[:-1, backend.lanes :]
        seen = {name: points @ row[:3] + row[3] for name, row in stage.rows.items()}
        # Along the ground line of each point's column of pixels, towards the camera.
        depth = seen["depth"][:, None] - np.geomspace(0.025, 1.4, 24)
        w = 1 + camera.perspective * depth
        across = (seen["x"] / seen["w"] - camera.centre_x)[:, None] * w / camera.scale
        u, v = (index / SHRINK for index in stage.ground(across, depth))
        inside = (
            (u >= 0)
            & (u < heights.shape[1])
            & (v >= 0)
            & (v < heights.shape[0])
            & (depth > camera.nearest)
        )
        z = heights[np.where(inside, v, 0).astype(int), np.where(inside, u, 0).astype(int)]
        rise = depth * camera.sine + (z - lattice.middle) * stage.relief * camera.cosine
        above = (
            rise / np.maximum(w, 0.01)
            - (camera.centre_y - seen["y"] / seen["w"])[:, None] / camera.scale
        )
        return np.asarray(
            (inside & (above * math.copysign(1, camera.sine) > 0.005)).any(axis=1), float
        )

    def pick(self, column: int, row: int) -> Floats | None:
        backend = self._buffers.backend
        depth = visibility.column_depths(self.stage, column, self._buffers)[row]
        if np.isnan(depth):
            return None
        depths = np.where(np.arange(row + 1) == row, depth, np.nan)[:, None]
        return np.asarray(find_positions(self.stage, depths, column, backend)[row, 0])

    def bands(self, part: Part, samples: int) -> Iterator[Depths]:
        return visibility.bands(self.stage, part, samples, self._buffers)

    def seen(self, band: Depths) -> Floats:
        backend = self._buffers.backend
        return find_positions(
            self.stage, visibility.read_depths(band, backend), band["first"], backend
        )


class ChaosRelief(Relief):
    """Drawn from the chaos game's points. The lattice only frames and lights them."""

    def __init__(self, stage: Stage, buffers: Buffers) -> None:
        super().__init__(stage, buffers)
        scene = stage.scene
        self._player = Player(
            stage.maps.game(), points_wanted(scene, math.prod(stage.size)), scene.look.seed, buffers
        )

    def points(self) -> int:
        return self._player.points

    def bands(self, part: Part, samples: int) -> Iterator[Depths]:
        # Every band costs a whole game, so they are as wide as can be.
        places = sample_places(math.isqrt(samples))  # fuller layers have fewer holes
        for depths in visibility.unset_bands(
            part, self.stage.size[1], len(places), self._buffers, 2**27
        ):
            visibility.clear(depths, self._buffers.backend)
            for game in track(range(samples), "Playing"):
                layer = game % len(places)
                self._player.draw(game, self._target(depths, layer, *(0.5 - places[layer])))
            yield depths

    def seen(self, band: Depths) -> Floats:
        values = self._player.shown(self._target(band, 0, 0, 0))
        points = np.column_stack([values[:, :2], values[:, 2:] @ self.stage.lattice.reading.mix])
        return visibility.unstrip(points.reshape(*band["words"].shape[1:], 3), band)

    def _target(self, depths: Depths, layer: int, right: float, down: float) -> Target:
        rows = dict(self.stage.rows)
        rows["x"], rows["y"] = rows["x"] + right * rows["w"], rows["y"] + down * rows["w"]
        *values, one = np.eye(3 + self.stage.maps.components)
        point = np.stack([*values[:2], np.array(self.stage.lattice.reading.mix) @ values[2:], one])
        fields = {
            "words": depths["words"][layer],
            "left": depths["first"],
            "nearest": self.stage.projection.nearest,
        }
        fields |= {"width": depths["width"], "height": depths["height"], "pitch": STRIP}
        return Target(
            rows_of(3, **rows) @ point, fields | {"strip_pitch": depths["strip_rows"] * STRIP}
        )
