"""How the camera's keys change with a drag or a turn of the wheel."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from gpufis._arrays import Floats
from gpufis.attractors.common.interpolant import Interpolant
from gpufis.rendering.frame import Frame
from gpufis.rendering.window import deepest_zoom, window_start, zoom_of
from gpufis.scene.scene import Scene

Keys = dict[str, Any]
_DEGREES_A_PIXEL = 0.3
_ZOOM_A_NOTCH = 1.25
_FARTHEST = 4
_DEEPEST_CHAOS = 1000


def deepest(scene: Scene) -> float:
    return deepest_zoom(scene._maps) if isinstance(scene.attractor, Interpolant) else _DEEPEST_CHAOS


def orbit(scene: Scene, right: float, down: float) -> Keys:
    """Turn the surface as if it were dragged by that many pixels."""
    camera = scene.camera
    elevation = min(max(camera.elevation + down * _DEGREES_A_PIXEL, -90), 90)
    azimuth = (camera.azimuth - right * _DEGREES_A_PIXEL + 180) % 360 - 180
    return {"azimuth": round(azimuth, 3), "elevation": round(elevation, 3)}


def pan(scene: Scene, frame: Frame, height: int, right: float, down: float) -> Keys:
    """Drag by that many pixels of a frame `height` tall.

    A window slides over the region. The whole region slides over the picture.
    """
    camera = scene.camera
    if not isinstance(scene.attractor, Interpolant) or (camera.zoom == 1 and not scene._flat):
        shift = np.add(camera.shift or (0, 0), [right / height, -down / height])
        return {"shift": tuple(shift.clip(-100, 100).round(5))}
    box, variables = frame.box, scene._maps.variables
    steps = np.diag(box[1] - box[0])[:variables] / 16
    pixels = frame.project(box.mean(axis=0) + np.vstack([steps, -steps]))
    slopes = np.nan_to_num(pixels[:variables] - pixels[variables:]).T / 2
    # Seen edge on, the ground hardly moves on the screen. The damping stops it from flying off.
    damping = np.eye(variables) * (0.01 * np.square(slopes).sum() * (variables > 1) + 1e-12)
    moves = np.linalg.solve(slopes.T @ slopes + damping, slopes.T @ [right, down])
    return _window(scene, _centre(scene) - moves * np.diag(steps), zoom_of(scene._maps, camera))


def zoom(scene: Scene, notches: float, anchor: Floats | None) -> Keys:
    """Narrow the window round a point that keeps its place in it. Beyond the region, step back."""
    camera, flat = scene.camera, scene._flat
    nearest = min(camera.distance, 1)
    now = min(camera.zoom, deepest(scene)) * nearest / camera.distance
    wanted = now * _ZOOM_A_NOTCH ** min(max(notches, -100), 100)
    wanted = 1 if math.isclose(wanted, 1) else wanted
    level = min(max(wanted, 1), deepest(scene))
    keys = {
        "distance": nearest
        / min(max(wanted, 1 if flat else 1 / max(_FARTHEST, camera.distance)), 1)
    }
    shrink = min(camera.zoom, deepest(scene)) / level
    if isinstance(scene.attractor, Interpolant):
        centre = _centre(scene)
        fixed = centre if anchor is None else anchor[: len(centre)]
        return keys | _window(scene, fixed + (centre - fixed) * shrink, level)
    return keys | {"zoom": level}


def _centre(scene: Scene) -> Floats:
    maps, camera = scene._maps, scene.camera
    starts = [window_start(maps, camera, axis) for axis in range(maps.variables)]
    low, high = np.array(maps.region).T
    return np.asarray(low + (np.array(starts) + 0.5 / zoom_of(maps, camera)) * (high - low))


def _window(scene: Scene, centre: Floats, level: float) -> Keys:
    low, high = np.array(scene._maps.region).T
    half = (high - low) / level / 2
    target = tuple(np.clip(centre, low + half, high - half).clip(low, high).tolist())
    return {"zoom": level, "target": target if level > 1 else None}
