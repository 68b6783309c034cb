"""How the camera's keys change with a drag or a turn of the wheel."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from gpufis._arrays import Floats
from gpufis.rendering.cameras.window import window_start, zoom_of
from gpufis.rendering.frames.frame import Frame
from gpufis.rendering.notices import deepest_zoom_of
from gpufis.scene.subject import Graph, Subject

Keys = dict[str, Any]
_DEGREES_A_PIXEL = 0.3
_ZOOM_A_NOTCH = 1.25
_FARTHEST = 4


def orbit(subject: Subject, right: float, down: float) -> Keys:
    """Returns the camera keys that orbit the surface for a drag of that many pixels."""
    camera = subject.camera
    elevation = min(max(camera.elevation + down * _DEGREES_A_PIXEL, -90), 90)
    azimuth = (camera.azimuth - right * _DEGREES_A_PIXEL + 180) % 360 - 180
    return {"azimuth": round(azimuth, 3), "elevation": round(elevation, 3)}


def pan(subject: Subject, frame: Frame, height: int, right: float, down: float) -> Keys:
    """Returns the camera keys that pan for a drag of that many pixels, in a frame `height` tall.

    A zoomed window moves over the region. When the whole region is shown, the picture shifts.
    """
    camera = subject.camera
    if not isinstance(subject, Graph) or (subject.shows_all and not subject.flat):
        shift = np.add(camera.shift or (0, 0), [right / height, -down / height])
        return {"shift": tuple(shift.clip(-100, 100).round(5))}
    box, variables = frame.box, subject.maps.variables
    steps = np.diag(box[1] - box[0])[:variables] / 16
    pixels = frame.project(box.mean(axis=0) + np.vstack([steps, -steps]))
    slopes = np.nan_to_num(pixels[:variables] - pixels[variables:]).T / 2
    # Seen edge on, the ground hardly moves on the screen. The damping stops it from flying off.
    damping = np.eye(variables) * (0.01 * np.square(slopes).sum() * (variables > 1) + 1e-12)
    moves = np.linalg.solve(slopes.T @ slopes + damping, slopes.T @ [right, down])
    centre = _centre(subject) - moves * np.diag(steps)
    if camera.bounds:
        return _bounds(subject, centre, 1)
    return _window(subject, centre, zoom_of(subject.maps, camera))


def zoom(subject: Subject, notches: float, anchor: Floats | None) -> Keys:
    """Returns the camera keys that zoom about a fixed anchor.

    Past the whole region, it backs away.
    """
    camera, flat = subject.camera, subject.flat
    if isinstance(subject, Graph) and camera.bounds:
        centre, factor = _centre(subject), _ZOOM_A_NOTCH ** -min(max(notches, -100), 100)
        fixed = centre if anchor is None else anchor[: len(centre)]
        return _bounds(subject, fixed + (centre - fixed) * factor, factor)
    nearest = min(camera.distance, 1)
    now = min(camera.zoom, deepest_zoom_of(subject)) * nearest / camera.distance
    wanted = now * _ZOOM_A_NOTCH ** min(max(notches, -100), 100)
    wanted = 1 if math.isclose(wanted, 1) else wanted
    level = min(max(wanted, 1), deepest_zoom_of(subject))
    keys = {
        "distance": nearest
        / min(max(wanted, 1 if flat else 1 / max(_FARTHEST, camera.distance)), 1)
    }
    shrink = min(camera.zoom, deepest_zoom_of(subject)) / level
    if isinstance(subject, Graph):
        centre = _centre(subject)
        fixed = centre if anchor is None else anchor[: len(centre)]
        return keys | _window(subject, fixed + (centre - fixed) * shrink, level)
    return keys | {"zoom": level}


def _centre(subject: Graph) -> Floats:
    maps, camera = subject.maps, subject.camera
    starts = [window_start(maps, camera, axis) for axis in range(maps.variables)]
    low, high = np.array(maps.region).T
    return np.asarray(low + (np.array(starts) + 0.5 / _zooms(subject)) * (high - low))


def _zooms(subject: Graph) -> Floats:
    maps = subject.maps
    return np.array([zoom_of(maps, subject.camera, axis) for axis in range(maps.variables)])


def _bounds(subject: Graph, centre: Floats, factor: float) -> Keys:
    """Moves the camera's bounds, and scales them by a factor, as far as the region allows."""
    low, high = np.array(subject.maps.region).T
    half = (high - low) / np.clip(_zooms(subject) / factor, 1, deepest_zoom_of(subject)) / 2
    centre, bounds = np.clip(centre, low + half, high - half), np.array(subject.camera.bounds)
    bounds.reshape(2, 2)[:, : len(half)] = centre - half, centre + half
    return {"bounds": tuple(bounds.tolist())}


def _window(subject: Graph, centre: Floats, level: float) -> Keys:
    low, high = np.array(subject.maps.region).T
    half = (high - low) / level / 2
    target = tuple(np.clip(centre, low + half, high - half).clip(low, high).tolist())
    return {"zoom": level, "target": target if level > 1 else None}
