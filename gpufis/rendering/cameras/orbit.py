"""Placing the camera so that the surface fills the picture. view.cuh has the equations."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from gpufis._arrays import Floats, nan_max, nan_min
from gpufis.engine.backend import Struct
from gpufis.rendering.cameras.framing import FILL, ROOMY_FILL, fill_of
from gpufis.scene.camera import Camera
from gpufis.scene.look import Look

_ROUND = np.array([trace(np.arange(64) * np.pi / 32) for trace in (np.cos, np.sin)])
_TURNING = 0.25  # the camera turns to its target as its distance falls from 1 by this much
_NEAR_PLANE = 0.02  # as a share of the distance to the target


@dataclass
class View(Struct):
    centre_x: float
    centre_y: float
    scale: float
    perspective: float
    sine: float
    cosine: float
    nearest: float
    middle_u: float
    right_u: float
    forward_u: float
    middle_v: float
    right_v: float
    forward_v: float
    low_u: float
    high_u: float
    low_v: float
    high_v: float
    level: float
    z_scale: float

    def ground(self, across: Floats, depth: Floats) -> tuple[Floats, Floats]:
        """The lattice indices (u, v) of a point `across` to the right of the target and `depth`
        beyond.
        """
        u = self.middle_u + (across * self.right_u + depth * self.forward_u)
        v = self.middle_v + (across * self.right_v + depth * self.forward_v)
        return u, v


@dataclass(frozen=True)
class SurfaceCamera:
    """An orbit camera.

    Its unit is the window's longer side, and its origin the drawn box's centre.
    """

    azimuth: float
    sine: float
    cosine: float
    perspective: float
    scale: float
    """Pixels per unit of length, at the target."""
    centre_x: float
    centre_y: float
    radius: float
    """The radius round the aim point that contains the whole window."""
    aim: tuple[float, float, float] = 0, 0, 0

    @classmethod
    def fit(
        cls,
        camera: Camera,
        size: tuple[int, int],
        extent: tuple[float, float],
        lows: Floats,
        highs: Floats,
        look: Look,
    ) -> SurfaceCamera:
        """Frame a surface whose heights, block by block, lie between `lows` and `highs`.

        With axes, the whole box round it is framed.
        """
        low, high = nan_min(lows), nan_max(highs)
        if look.axes or camera.framing == "steady":
            lows, highs = np.array([[low]]), np.array([[high]])
        fill = min(fill_of(look, size), ROOMY_FILL if camera.framing == "steady" else FILL)
        shift = [share * size[1] for share in camera.shift or (0, 0)]
        azimuth, elevation = math.radians(camera.azimuth % 360), math.radians(camera.elevation)
        sine, cosine = math.sin(elevation), math.cos(elevation)
        radius = math.hypot(*extent) / 2
        sphere = math.hypot(radius, max(high, -low))
        perspective = cosine * math.sin(math.radians(camera.fov) / 2) / sphere
        if camera.framing == "steady":
            across, depth, lows, highs = radius * _ROUND[0], radius * _ROUND[1], lows[0], highs[0]
        else:
            x = (np.arange(lows.shape[1] + 1) / lows.shape[1] - 0.5) * extent[0]
            y = (np.arange(lows.shape[0] + 1)[:, None] / lows.shape[0] - 0.5) * extent[1]
            across = x * math.cos(azimuth) + y * math.sin(azimuth)
            depth = y * math.cos(azimuth) - x * math.sin(azimuth)
            lows, highs = _at_corners(lows, np.fmin), _at_corners(highs, np.fmax)
        w, ground = 1 + perspective * depth, depth * sine
        sideways = across / w + 0 * lows  # NaN outside the region
        left, right = nan_min(sideways), nan_max(sideways)
        bottom, top = nan_min((ground + lows * cosine) / w), nan_max((ground + highs * cosine) / w)
        scale = fill * min(size[0] / max(right - left, 1e-9), size[1] / max(top - bottom, 1e-9))
        return cls(
            azimuth,
            sine,
            cosine,
            perspective / camera.distance,
            float(scale / camera.distance),
            float(size[0] - scale * (left + right) + 2 * shift[0]) / 2,
            float(size[1] + scale * (bottom + top) - 2 * shift[1]) / 2,
            radius,
        )

    @property
    def nearest(self) -> float:
        """The depth of the near plane."""
        return max(-self.radius * 1.001, (_NEAR_PLANE - 1) / max(self.perspective, 1e-9))

    @staticmethod
    def usual_scale(
        camera: Camera, size: tuple[int, int], extent: tuple[float, float], tallness: float
    ) -> float:
        """An estimate of the `scale` that `fit` will give, independent of the azimuth and the
        heights.
        """
        elevation = math.radians(camera.elevation)
        across = sum(extent) / 4 + math.hypot(*extent) / 2
        up = across * abs(math.sin(elevation)) + tallness / 2 * math.cos(elevation)
        return FILL * min(size[0] / across, size[1] / max(up, 1e-9)) / camera.distance

    def aimed_at(
        self, point: tuple[float, float, float], camera: Camera, size: tuple[int, int]
    ) -> SurfaceCamera:
        """The camera aimed at a drawn point. The aim moves there gradually as the distance falls
        from 1.
        """
        share = min((1 - camera.distance) / _TURNING, 1)
        right, up = camera.shift or (0, 0)
        middle_x, middle_y = size[0] / 2 + right * size[1], size[1] / 2 - up * size[1]
        x, y, z = (share * value for value in point)
        return replace(
            self,
            centre_x=self.centre_x + share * (middle_x - self.centre_x),
            centre_y=self.centre_y + share * (middle_y - self.centre_y),
            radius=self.radius + math.hypot(x, y),
            aim=(x, y, z),
        )


def _at_corners(blocks: Floats, extreme: np.ufunc) -> Floats:
    """The extreme of the blocks that meet at each corner."""
    for _ in range(2):
        blocks = np.concatenate([blocks[:1], extreme(blocks[1:], blocks[:-1]), blocks[-1:]]).T
    return blocks
