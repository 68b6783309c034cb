"""Switching from an orbit to a free camera with the same view, and back."""

from __future__ import annotations

import math
from dataclasses import replace

from gpufis.rendering.film_starts import aim_of, upright_of
from gpufis.rendering.frames.frame import Frame
from gpufis.rendering.renderer import Renderer
from gpufis.scene.camera import NEAREST, Camera
from gpufis.scene.scene import Scene, subject_of
from gpufis.scene.subject import Graph

_ROUNDS = 4


def to_orbit(scene: Scene, frame: Frame, size: tuple[int, int], renderer: Renderer) -> Camera:
    """Returns an orbit camera about the point at the view's centre, with the same direction and
    scale.
    """
    subject, pinhole, aim = subject_of(scene), frame.pinhole, aim_of(frame, size)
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
