"""Starting values for keys that a keyframe sets, but that the scene leaves to be fitted."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from gpufis._arrays import Floats
from gpufis.engine.backend import Backend
from gpufis.rendering.cameras.framing import text_height
from gpufis.rendering.frames.frame import Frame
from gpufis.rendering.materials.terrain import terrain_lines, whole_span
from gpufis.rendering.renderer import Renderer
from gpufis.scene.camera import Camera
from gpufis.scene.scene import Scene, subject_of
from gpufis.scene.subject import Graph, Subject, upright_axes

_NARROWEST, _WIDEST, _STEEP = 15, 120, 89  # degrees
_OF_THE_LOOK = (
    "exaggeration",
    "height_range",
    "color_range",
    "water",
    "tree_line",
    "snow_line",
    "font_size",
    "points",
)


def with_effective_starts(scene: Scene, size: tuple[int, int], backend: Backend) -> Scene:
    """Sets each such key to the value that the still picture uses, so that it eases from there."""
    keys = [k for k in _OF_THE_LOOK if _is_eased_from_nothing(scene, "look", k)]
    takes_off = _is_eased_from_nothing(scene, "camera", "eye") and _first_moves_the_eye(scene)
    aims = _is_eased_from_nothing(scene, "camera", "target")
    subject = subject_of(scene)
    aims &= not isinstance(subject, Graph)
    if not (keys or takes_off or aims):
        return scene
    renderer = Renderer(backend)
    frame, camera = renderer.frame(scene, size), scene.camera
    values = _look_values(subject, frame, renderer, size) if keys else {}
    look = replace(scene.look, **{key: values[key] for key in keys if values.get(key) is not None})
    if aims:
        wanted = next(k.camera["target"] for k in scene.keyframes if "target" in (k.camera or ()))
        camera = replace(camera, target=frame.box.mean(axis=0)[: len(wanted)].tolist())
    if takes_off and not subject.flat:
        free = to_free(subject, frame, size, max(camera.fov, _NARROWEST))
        turns = any("look_at" in (keyframe.camera or ()) for keyframe in scene.keyframes)
        camera = replace(camera, eye=free.eye, fov=free.fov, altitude=None)
        camera = replace(camera, look_at=free.look_at) if turns else camera
    return replace(scene, camera=camera, look=look)


def _is_eased_from_nothing(scene: Scene, table: str, key: str) -> bool:
    first = next((one for one in scene.keyframes if key in (getattr(one, table) or ())), None)
    unset = getattr(getattr(scene, table), key) is None
    return unset and first is not None and first.time > 0 and first.ease != "step"


def _first_moves_the_eye(scene: Scene) -> bool:
    """Whether the first camera keyframe sets the eye. If an orbit keyframe comes first, it is a
    cut.
    """
    return "eye" in next(keyframe.camera for keyframe in scene.keyframes if keyframe.camera)


def _look_values(
    subject: Subject, frame: Frame, renderer: Renderer, size: tuple[int, int]
) -> dict[str, Any]:
    values = {"exaggeration": frame.exaggeration, "font_size": text_height(subject.look, size)}
    values["points"] = frame.points() if subject.by_chaos else None
    found: dict[str, Any] = {"color_range": frame.legend and frame.legend.values.tolist()}
    if isinstance(subject, Graph):
        found["height_range"] = low, _ = frame.framing().heights or (0, 1)
        found["water"] = low  # so that a sea rises from the lowest ground
        if not subject.flat:
            lines = terrain_lines(subject.look, whole_span(subject, renderer.buffers))
            found["tree_line"], found["snow_line"] = lines
    return values | found


def upright_of(subject: Subject) -> Floats:
    return upright_axes("z" if isinstance(subject, Graph) else subject.upright)


def to_free(subject: Subject, frame: Frame, size: tuple[int, int], fov: float = 0) -> Camera:
    """A free camera with an orbit's view, and by default about its `fov`.

    A very distant eye is brought nearer, keeping the scale at the middle of the view.
    """
    pinhole, aim = frame.pinhole, aim_of(frame, size)
    half = size[1] / 2 * pinhole.pixel_angle
    fov = fov or min(max(2 * math.degrees(math.atan(half)), _NARROWEST), _WIDEST)
    eye = aim + (pinhole.eye - aim) * half / math.tan(math.radians(fov) / 2)
    # Looking straight down a free camera has north at the top, unless it is rolled.
    roll, zenith = 0.0, upright_of(subject)[2]
    if abs(elevation := subject.camera.elevation) > _STEEP:
        eye = aim + zenith * (zenith @ (eye - aim))
        roll = -subject.camera.azimuth * math.copysign(1, elevation)
    return Camera(
        eye=tuple(eye),
        look_at=tuple(aim),
        fov=round(fov, 3),
        roll=roll,
        azimuth=subject.camera.azimuth,
        up=subject.camera.up,
        framing="steady",
    )


def aim_of(frame: Frame, size: tuple[int, int]) -> Floats:
    """The point that the picture's middle ray hits, or where it passes the subject if it misses."""
    pinhole = frame.pinhole
    ray = pinhole.through(np.array(size[0] / 2), np.array(size[1] / 2))
    met = frame.pick(size[0] // 2, size[1] // 2)
    distance = math.hypot(*pinhole.drawn(frame.box.mean(axis=0) if met is None else met))
    return np.asarray(pinhole.eye + ray * (distance / math.hypot(*ray)) / pinhole.gains)
