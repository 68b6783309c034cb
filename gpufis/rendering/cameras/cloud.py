"""The camera for a point set, such as an IFS's attractor."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, field, replace

import numpy as np

from gpufis._arrays import Floats
from gpufis._errors import InputError
from gpufis.rendering.cameras.framing import fill_of
from gpufis.rendering.cameras.pinhole import axes_towards, centre_of, check_in_sight, focal_length
from gpufis.rendering.cameras.projection import DEEPEST, Frustum, Rows, combine
from gpufis.scene.subject import PointSet, upright_axes

DEEPEST_ZOOM = 1e11
"""The greatest zoom, beyond which float64 coordinates cannot tell pixels apart."""
_OUTLINE_GAP = 0.03  # the attractor may be this many radii nearer than its sampled outline


@dataclass(frozen=True)
class CloudCamera:
    """A point set's camera, in units where the attractor's bounding ball has a radius of 1."""

    world: Floats
    """The matrix from a point's homogeneous values to the three coordinates that are shown."""
    to_camera: Floats
    """The matrix from those three homogeneous coordinates to view space: right, up and depth."""
    perspective: float
    scale: float
    centre: tuple[float, float]
    ball: Floats = field(default_factory=lambda: np.zeros(3))
    """The centre of the bounding ball, in view space."""

    @classmethod
    def fit(cls, subject: PointSet, size: tuple[int, int], outline: Floats) -> CloudCamera:
        camera, space = subject.camera, len(outline) - 2
        *values, one = np.eye(space + 2)
        third = np.array(subject.mix) @ values[2:space] if space > 2 else 0 * one
        world = np.stack([*values[:2], third])
        axes = (
            np.eye(3)
            if space == 2
            else view_axes(camera.azimuth, camera.elevation, subject.upright)
        )
        points = combine(world, outline)
        middle = (points.min(axis=1) + points.max(axis=1)) / 2
        points -= middle[:, None]
        radius = 1.1 * float(np.linalg.norm(points, axis=0).max())
        radius = max(radius, 1e-9 * float(np.abs(middle).max()), 1e-100)
        if subject.free:
            return cls._free(subject, size, world, points + middle[:, None], radius)
        to_camera = np.column_stack([axes, -axes @ middle]) / radius
        perspective = math.sin(math.radians(camera.fov) / 2) * (space > 2)
        boxed = bool(subject.look.axes)
        if boxed:  # the axes lie along the edges of the box round it
            ends = zip(points.min(axis=1), points.max(axis=1), strict=True)
            points = np.array(list(itertools.product(*ends))).T
        if camera.framing == "steady" and space > 2:
            reach = (
                _ball_outline(math.hypot(*points[:, 0]) / radius, perspective) if boxed else 1 / 1.1
            )
            low, high = np.full(2, -reach), np.full(2, reach)
        else:
            seen = combine(to_camera[:, :3], points)
            seen = seen[:2] / np.maximum(1 + perspective * seen[2], 0.1)
            low, high = seen.min(axis=1), seen.max(axis=1)
        scale = fill_of(subject.look, size) * float((size / np.maximum(high - low, 0.01)).min())
        focus = (low + high) / 2 / camera.distance
        perspective /= camera.distance
        scale *= min(camera.zoom, DEEPEST_ZOOM) / camera.distance
        if camera.target:
            aim = axes @ (np.append(camera.target, middle[len(camera.target) :]) - middle) / radius
            focus = aim[:2] / max(1 + perspective * aim[2], 0.02)
        centre = size[0] / 2 - scale * focus[0], size[1] / 2 + scale * focus[1]
        shift = np.multiply(camera.shift or (0, 0), size[1])
        return cls(
            world, to_camera, perspective, scale, (centre[0] + shift[0], centre[1] - shift[1])
        )

    @classmethod
    def _free(
        cls, subject: PointSet, size: tuple[int, int], world: Floats, points: Floats, radius: float
    ) -> CloudCamera:
        """A free camera. Depth 0 is at about the attractor's nearest point."""
        camera, middle = subject.camera, (points.min(axis=1) + points.max(axis=1)) / 2
        eye, upright = np.array(camera.eye), upright_axes(subject.upright)
        check_in_sight((middle - eye) / (2 * radius))
        way = (middle if camera.look_at is None else camera.look_at) - eye
        if not way.any():
            raise InputError("camera.look_at: is where the eye is, so it gives no direction.")
        axes = axes_towards(upright @ way, camera.roll) @ upright
        seen = combine(axes, points - eye[:, None])
        nearest = float(np.linalg.norm(seen, axis=0).min())
        if nearest < _OUTLINE_GAP * radius:
            nearest = min(nearest, float(np.linalg.norm(way)))
        distance = max(float(seen[2].min()), nearest / 4, radius / DEEPEST_ZOOM)
        to_camera = np.column_stack([axes, -axes @ eye - [0, 0, distance]]) / radius
        scale = focal_length(camera, size) * radius / distance
        centre = centre_of(camera, size)
        return cls(world, to_camera, radius / distance, scale, centre, to_camera @ [*middle, 1])

    @property
    def gain(self) -> float:
        """The length in view space of one unit of the coordinates."""
        return float(np.linalg.norm(self.to_camera[0, :3]))

    @property
    def view(self) -> Floats:
        """The matrix from a point's homogeneous values to view space."""
        return np.asarray(self.to_camera @ np.vstack([self.world, np.eye(self.world.shape[1])[-1]]))

    def pixels(self, right: float = 0, down: float = 0) -> Floats:
        """The matrix from the shown coordinates to homogeneous pixels (x, y, w), shifted by some
        pixels.
        """
        w = np.eye(4)[3] + self.perspective * self.to_camera[2]
        x = (self.centre[0] + right) * w + self.scale * self.to_camera[0]
        return np.stack([x, (self.centre[1] + down) * w - self.scale * self.to_camera[1], w])

    def at(self, column: float, row: float, depth: float) -> Floats:
        """Unprojects a pixel and a depth to the three shown coordinates."""
        seen = self.seen_at(column, row, depth)
        return np.asarray(
            np.linalg.solve(self.to_camera[:, :3], seen - self.to_camera[:, 3]), float
        )

    def seen_at(self, column: float, row: float, depth: float) -> Floats:
        """Unprojects a pixel and a depth to view space."""
        shrink = (1 + self.perspective * depth) / self.scale
        return np.array(
            [(column - self.centre[0]) * shrink, (self.centre[1] - row) * shrink, depth]
        )

    @property
    def nearest(self) -> float:
        """The depth of the near plane."""
        return max(-DEEPEST, -0.98 / max(self.perspective, 1e-9))

    def window(self, size: tuple[int, int]) -> Frustum:
        x, y, w = self.pixels() @ np.vstack([self.world, np.eye(self.world.shape[1])[-1]])
        x, y = 2 * x / size[0] - w, 2 * y / size[1] - w
        return Frustum(x, y, w, self.view[2], self.nearest, DEEPEST)

    def about(self, point: Floats, unit: float) -> CloudCamera:
        """The same view with its origin moved to `point`, in view space, and lengths divided by
        `unit`.
        """
        right, up, depth = point
        w = 1 + self.perspective * depth
        to_camera = (self.to_camera - np.outer(point, np.eye(4)[3])) / unit
        to_camera[:2] -= np.outer([right, up], to_camera[2]) * self.perspective / w
        scale = self.scale / w
        return replace(
            self,
            to_camera=to_camera,
            perspective=self.perspective * unit / w,
            scale=scale * unit,
            centre=(self.centre[0] + scale * right, self.centre[1] - scale * up),
        )

    def rows(self, shade: Floats, right: float = 0, down: float = 0) -> Floats:
        x, y, w = self.pixels(right, down) @ np.vstack([self.world, np.eye(len(shade))[-1]])
        return Rows(x=x, y=y, w=w, depth=self.view[2], shade=shade).stacked()


def _ball_outline(radius: float, perspective: float) -> float:
    """The projected radius of a ball about the origin."""
    return radius / math.sqrt(1 - min(radius * perspective, 0.9) ** 2)


def view_axes(azimuth: float, elevation: float, upright: str) -> Floats:
    """The camera's right, up and forward unit vectors, as rows."""
    turn, tilt = math.radians(azimuth % 360), math.radians(elevation)
    right, level = (
        [math.cos(turn), math.sin(turn), 0],
        np.array([-math.sin(turn), math.cos(turn), 0]),
    )
    sky = np.array([0, 0, 1])
    up, away = (
        level * math.sin(tilt) + sky * math.cos(tilt),
        level * math.cos(tilt) - sky * math.sin(tilt),
    )
    return np.asarray(np.stack([right, up, away]) @ upright_axes(upright))
