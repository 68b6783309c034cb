"""From an orbit to a free camera with the same view, and back."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gpufis._arrays import Floats
from gpufis.rendering.frames.frame import Frame
from gpufis.rendering.renderer import Renderer
from gpufis.scene.camera import NEAREST, Camera
from gpufis.scene.scene import Scene, subject_of
from gpufis.scene.subject import Graph, Subject, upright_axes

_NARROWEST, _WIDEST, _STEEP = 15, 120, 89  # degrees
_ROUNDS = 4


def upright_of(subject: Subject) -> Floats:
    return upright_axes("z" if isinstance(subject, Graph) else subject.upright)


def to_free(subject: Subject, frame: Frame, size: tuple[int, int]) -> Camera:
    """An eye that is very far away comes nearer, and the middle of the view keeps its scale."""
    pinhole, aim = frame.pinhole, _aim(frame, size)
    half = size[1] / 2 * pinhole.pixel_angle
    fov = min(max(2 * math.degrees(math.atan(half)), _NARROWEST), _WIDEST)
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


def to_orbit(scene: Scene, frame: Frame, size: tuple[int, int], renderer: Renderer) -> Camera:
    """Round what is in the middle of the view, from the same side and at the same scale."""
    subject, pinhole, aim = subject_of(scene), frame.pinhole, _aim(frame, size)
    east, north, up = upright_of(subject) @ pinhole.drawn(aim)
    pixel = math.hypot(east, north, up) * pinhole.pixel_angle
    surface = isinstance(subject, Graph)
    camera = Camera(
        azimuth=round(math.degrees(math.atan2(-east, north)), 3),
        elevation=round(math.degrees(math.atan2(-up, math.hypot(east, north))), 3),
        target=tuple(aim[:2].clip(*frame.box[:, :2]) if surface else aim),
        distance=0.5 if surface else 1,
        up=scene.camera.up,
        framing="steady",
    )
    for _ in range(_ROUNDS):
        tried = renderer.frame(replace(scene, camera=camera), size)
        angle = tried.pinhole.pixel_angle
        smaller = pixel / (math.hypot(*tried.pinhole.drawn(aim)) * angle)
        distance = camera.distance / camera.zoom * smaller
        if distance < (NEAREST if surface else 1):
            return replace(camera, distance=1, zoom=1 / distance, fov=Camera.fov)
        sine = math.sin(math.radians(camera.fov) / 2) * pinhole.pixel_angle / angle
        fov = min(2 * math.degrees(math.asin(min(sine, 1))), 90) if surface else camera.fov
        camera = replace(camera, distance=min(distance, 4), fov=fov)
    return camera


def _aim(frame: Frame, size: tuple[int, int]) -> Floats:
    """On the ray through the picture's middle: as far as what it meets, or else the subject."""
    pinhole = frame.pinhole
    ray = pinhole.through(np.array(size[0] / 2), np.array(size[1] / 2))
    met = frame.pick(size[0] // 2, size[1] // 2)
    distance = math.hypot(*pinhole.drawn(frame.box.mean(axis=0) if met is None else met))
    return np.asarray(pinhole.eye + ray * (distance / math.hypot(*ray)) / pinhole.gains)
