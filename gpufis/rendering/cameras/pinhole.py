"""A pinhole camera: an eye, and a ray for each pixel."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpufis._arrays import Floats
from gpufis._errors import InputError
from gpufis.attractors.common.evaluation.maps import Maps
from gpufis.rendering.cameras.orbit import SurfaceCamera
from gpufis.rendering.cameras.window import Window
from gpufis.scene.camera import Camera

_FARTHEST = 400
"""The farthest that an orbit's eye is placed, in picture widths. Beyond it, float32 could not tell
the rays apart.
"""
# beyond this many of its own widths, an attractor is under a pixel wide in any picture
_OUT_OF_SIGHT = 1e8


@dataclass(frozen=True)
class Pinhole:
    eye: Floats
    """The eye's position, in the data's units."""
    gains: Floats
    """The drawn length of one of the data's units, along x, y and z."""
    rays: Floats
    """The matrix from (x, y, 1), in pixels from `centre`, to a ray as drawn east, north and up."""
    centre: tuple[float, float]

    @classmethod
    def free(
        cls, camera: Camera, eye: Floats, look_at: Floats, gains: Floats, size: tuple[int, int]
    ) -> Pinhole:
        right, up, ahead = axes_towards((look_at - eye) * gains, camera.roll)
        focal = focal_length(camera, size)
        rays = np.column_stack([right / focal, -up / focal, ahead])
        return cls(eye, gains, rays, centre_of(camera, size))

    @classmethod
    def orbiting(
        cls, camera: SurfaceCamera, target: Floats, gains: Floats, size: tuple[int, int]
    ) -> Pinhole:
        """The camera of kernels/common/view.cuh, which is a pinhole with an upright film.

        `target` is the point at which it aims, in the data's units.
        """
        right = np.array([math.cos(camera.azimuth), math.sin(camera.azimuth), 0])
        level, zenith = np.array([-right[1], right[0], 0]), np.eye(3)[2]
        ahead = level * camera.cosine - zenith * camera.sine
        up = level * camera.sine + zenith * camera.cosine
        farthest = _FARTHEST * max(size) / camera.scale
        nearness = max(camera.perspective * camera.cosine, 1 / farthest)
        # The row that gives view.cuh's perspective divisor w from a point's offset from the eye.
        w = camera.perspective * level + (nearness - camera.perspective * camera.cosine) * ahead
        to_pixels = np.stack([camera.scale * right, -camera.scale * up, w]) / nearness
        rays = np.linalg.inv(to_pixels)
        # Rays are measured from the picture's middle, where they should be most accurate.
        centre = size[0] / 2, size[1] / 2
        rays[:, 2] += rays[:, :2] @ np.subtract(centre, (camera.centre_x, camera.centre_y))
        eye = target - ahead / nearness / gains
        return cls(eye, gains, rays, centre)

    @cached_property
    def pixel_angle(self) -> float:
        """The angle between neighbouring pixels' rays at the centre, in radians."""
        return float(np.linalg.norm(self.rays[:, 0]) / np.linalg.norm(self.rays[:, 2]))

    @cached_property
    def to_pixels(self) -> Floats:
        return np.asarray(np.linalg.inv(self.rays), float)

    def through(self, x: Floats, y: Floats) -> Floats:
        """The rays through the pixel positions (x, y), as rows."""
        from_centre = np.stack([x - self.centre[0], y - self.centre[1], np.ones_like(x)], axis=-1)
        return np.asarray(from_centre @ self.rays.T)

    def drawn(self, points: Floats) -> Floats:
        """The points' offsets from the eye, scaled as they are drawn."""
        return (points - self.eye) * self.gains

    def project(self, points: Floats) -> Floats:
        """The pixel positions of points in the data's units.

        A point behind the camera gives NaN.
        """
        seen = self.drawn(points) @ self.to_pixels.T
        ahead = seen[..., 2:] > 1e-6 * np.abs(seen[..., :2]).max(axis=-1, keepdims=True)
        return np.asarray(self.centre + seen[..., :2] / np.where(ahead, seen[..., 2:], np.nan))


def check_in_sight(from_eye: Floats) -> None:
    """Raises InputError if the attractor is too far away to see. `from_eye` is in its widths."""
    if not np.abs(from_eye).max() <= _OUT_OF_SIGHT:
        raise InputError(
            f"camera.eye: is over {_OUT_OF_SIGHT:.0e} times the attractor's width away from it. "
            'Give it in the data\'s units: "gpufis info" shows the region.'
        )


def gains_at(maps: Maps, exaggeration: float) -> Floats:
    """The `Pinhole.gains` of a free camera over the whole region."""
    window = Window.of(maps, Camera())
    widths = np.ptp(np.array(maps.region), axis=1)
    return np.append(window.extent / widths, exaggeration / window.length)


def focal_length(camera: Camera, size: tuple[int, int]) -> float:
    """A free camera's focal length, in pixels."""
    return size[1] / 2 / math.tan(math.radians(camera.fov) / 2)


def centre_of(camera: Camera, size: tuple[int, int]) -> tuple[float, float]:
    """The pixel at which a free camera's look-at point appears."""
    right, up = camera.shift or (0, 0)
    return size[0] / 2 + right * size[1], size[1] / 2 - up * size[1]


def axes_towards(way: Floats, roll: float) -> Floats:
    """Right, up and ahead, as rows. Looking straight down, north is up."""
    east, north, rise = (way / np.abs(way).max()).tolist()
    level = math.hypot(east, north)
    heading = math.atan2(east, north) if level > 1e-12 else 0
    pitch, bank = math.atan2(rise, level), math.radians(roll % 360)
    forward, zenith = np.array([math.sin(heading), math.cos(heading), 0]), np.eye(3)[2]
    right = np.array([forward[1], -forward[0], 0])
    up = zenith * math.cos(pitch) - forward * math.sin(pitch)
    return np.stack(
        [
            right * math.cos(bank) - up * math.sin(bank),
            up * math.cos(bank) + right * math.sin(bank),
            forward * math.cos(pitch) + zenith * math.sin(pitch),
        ]
    )
