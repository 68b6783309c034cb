"""Placing the camera so that the surface fills the picture. view.cuh has the equations."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpufis._arrays import Floats, greatest, least
from gpufis.rendering.frame import FILL, ROOMY_FILL
from gpufis.scene.camera import Camera

_ROUND = np.array([trace(np.arange(64) * np.pi / 32) for trace in (np.cos, np.sin)])
_NEAR_PLANE = 0.02  # of the distance to the target


@dataclass(frozen=True)
class Projection:
    """Lengths are in units of the window's longer side, from the middle of the drawn box."""

    azimuth: float
    sine: float
    cosine: float
    perspective: float
    scale: float
    """Pixels to a unit, at the target."""
    centre_x: float
    centre_y: float
    radius: float
    """Half the window's diagonal."""

    @classmethod
    def fit(
        cls,
        camera: Camera,
        size: tuple[int, int],
        extent: tuple[float, float],
        lows: Floats,
        highs: Floats,
        boxed: bool = False,
    ) -> Projection:
        """Frame a surface whose heights, block by block, lie between `lows` and `highs`.

        `boxed` frames the whole box round it, for axes.
        """
        low, high = least(lows), greatest(highs)
        if boxed or camera.framing == "steady":
            lows, highs = np.array([[low]]), np.array([[high]])
        fill = ROOMY_FILL if boxed or camera.framing == "steady" else FILL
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
        left, right = least(sideways), greatest(sideways)
        bottom, top = least((ground + lows * cosine) / w), greatest((ground + highs * cosine) / w)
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
        """The least depth that is drawn."""
        return max(-self.radius * 1.001, (_NEAR_PLANE - 1) / max(self.perspective, 1e-9))

    def record(self, middle: tuple[float, float], spacing: tuple[float, float]) -> dict[str, Any]:
        """The kernels' View of a lattice, but for its heights."""
        cos, sin = math.cos(self.azimuth), math.sin(self.azimuth)
        shared = "centre_x", "centre_y", "scale", "perspective", "sine", "cosine", "nearest"
        return {name: getattr(self, name) for name in shared} | {
            "middle_u": middle[0],
            "right_u": cos / spacing[0],
            "forward_u": -sin / spacing[0],
            "middle_v": middle[1],
            "right_v": sin / spacing[1],
            "forward_v": cos / spacing[1],
        }


def _at_corners(blocks: Floats, extreme: np.ufunc) -> Floats:
    """The extreme of the blocks that meet at each corner."""
    for _ in range(2):
        blocks = np.concatenate([blocks[:1], extreme(blocks[1:], blocks[:-1]), blocks[-1:]]).T
    return blocks
