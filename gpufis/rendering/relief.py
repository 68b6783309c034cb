"""The picture of a surface."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from gpufis.attractors.arrays import Floats
from gpufis.engine.backend import Buffer
from gpufis.rendering import visibility
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.positions import find_positions
from gpufis.rendering.shading import Shader
from gpufis.rendering.splats import Player, Target, points_wanted, rows_of
from gpufis.rendering.stage import Stage
from gpufis.rendering.visibility import STRIP, Depths


class Relief:
    """Drawn from the stage's lattice."""

    def __init__(self, stage: Stage, buffers: Buffers) -> None:
        self.stage, self._buffers = stage, buffers

    def draw(self, samples: int) -> Buffer:
        shader = Shader(self.stage, self._buffers)
        for depths in self._bands(samples):
            shader.shade(depths)
        return shader.picture

    def positions(self) -> Floats:
        positions = np.empty((*self.stage.size[::-1], 3))
        for band in self._bands(1):
            positions[:, band["first"] : band["first"] + band["width"]] = self._seen(band)
        return positions

    def points(self) -> int:
        return int(self.stage.lattice.values.size)

    def _bands(self, samples: int) -> Iterator[Depths]:
        return visibility.bands(self.stage, samples, self._buffers)

    def _seen(self, band: Depths) -> Floats:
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

    def _bands(self, samples: int) -> Iterator[Depths]:
        # Every band costs a whole game, so they are as wide as can be.
        places = visibility.sample_places(math.isqrt(samples))  # fuller layers have fewer holes
        for depths in visibility.empty_bands(self.stage.size, len(places), self._buffers, 2**27):
            for game in range(samples):
                layer = game % len(places)
                self._player.draw(game, self._target(depths, layer, *(0.5 - places[layer])))
            yield depths

    def _seen(self, band: Depths) -> Floats:
        values = self._player.shown(self._target(band, 0, 0, 0))
        points = np.column_stack([values[:, :2], values[:, 2:] @ self.stage.lattice.reading.mix])
        return visibility.unstrip(points.reshape(*band["words"].shape[1:], 3), band)

    def _target(self, depths: Depths, layer: int, right: float, down: float) -> Target:
        """The camera of kernels/view.cuh, as rows."""
        stage, camera, lattice = self.stage, self.stage.projection, self.stage.lattice
        *values, one = np.eye(3 + stage.maps.components)
        sides = []
        for axis, ticks in enumerate((lattice.columns, lattice.rows)):
            low, high = stage.maps.region[axis]
            half = (ticks.count - 1) / 2
            index = (values[axis] - low * one) * ticks.steps / (high - low)
            sides.append((index - (ticks.first + half) * one) / half)
        x, y = (side * extent / 2 for side, extent in zip(sides, stage.window.extent, strict=True))
        value = np.array(lattice.reading.mix) @ values[2:] - lattice.reading.offset * one
        z = (value / lattice.reading.unit - lattice.middle * one) * stage.relief
        cos, sin = math.cos(camera.azimuth), math.sin(camera.azimuth)
        depth = y * cos - x * sin
        w = one + camera.perspective * depth
        rows = rows_of(
            len(values),
            x=(camera.centre_x + right) * w + camera.scale * (x * cos + y * sin),
            y=(camera.centre_y + down) * w
            - camera.scale * (depth * camera.sine + z * camera.cosine),
            w=w,
            depth=depth,
            u=sides[0],
            v=sides[1],
        )
        fields = {
            "words": depths["words"][layer],
            "left": depths["first"],
            "nearest": camera.nearest,
        }
        fields |= {"width": depths["width"], "height": depths["height"], "pitch": STRIP}
        return Target(rows, fields | {"strip_pitch": depths["strip_rows"] * STRIP})
