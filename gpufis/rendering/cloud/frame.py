"""What the pictures of a general IFS share: its outline, a camera, and its chaos game."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from gpufis._arrays import Floats
from gpufis._errors import InputError
from gpufis.attractors.common.attractor import Attractor
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.cloud.camera import Eye
from gpufis.rendering.frame import Legend, Part, through
from gpufis.rendering.splats import Player, Target, combine, points_wanted
from gpufis.scene.scene import Scene

_SURVEY_POINTS = 2**15
_MOST_PIXELS = 2**30


def survey(attractor: Attractor, buffers: Buffers) -> Floats:
    """Points that outline the attractor, as values x points, with a last row of 1.

    Maps that contract only on average throw a few points very far, and those are left out.
    """
    points = Player(attractor._game(), _SURVEY_POINTS, 0, buffers).values()
    low, high = np.quantile(points[:-1, ::8], [0.005, 0.995], axis=1, keepdims=True)
    room = 0.35 * (high - low).max()
    near = ((points[:-1] >= low - room) & (points[:-1] <= high + room)).all(axis=0)
    return np.vstack([points.compress(near, axis=1), np.ones(near.sum())])


class Cloud:
    def __init__(
        self, scene: Scene, size: tuple[int, int], outline: Floats, buffers: Buffers
    ) -> None:
        if size[0] * size[1] > _MOST_PIXELS:
            raise InputError(
                f"size: the picture of an IFS may have {_MOST_PIXELS:,} pixels at most."
            )
        self._scene, self._size, self._outline, self._buffers = scene, size, outline, buffers
        self.eye = Eye.fit(scene, size, outline)
        self._player = Player(
            scene.attractor._game(), points_wanted(scene, min(size) ** 2), scene.look.seed, buffers
        )

    def points(self) -> int:
        return self._player.points

    @cached_property
    def box(self) -> Floats:
        points = combine(self.eye.world, self._outline)
        return np.stack([points.min(axis=1), points.max(axis=1)])

    @property
    def legend(self) -> Legend | None:
        return None

    def project(self, points: Floats) -> Floats:
        return through(self.eye.pixels(), points)

    def hidden(self, points: Floats) -> Floats:
        return np.zeros(len(points))

    @property
    def _whole(self) -> Part:
        return Part(0, self._size[0])

    def _positions(self, target: Target) -> Floats:
        (width, height), fields = self._size, target.fields
        pixels = fields["first"] + np.arange(height)[:, None] * fields["pitch"] + np.arange(width)
        return np.asarray(self._player.shown(target)[pixels] @ self.eye.world[:, :-1].T)
