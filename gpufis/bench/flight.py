"""A flight over a surface, as work to time."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gpufis.bench.workloads import Workload
from gpufis.engine.backend import Backend, Buffer
from gpufis.engine.cpu import CpuBackend
from gpufis.rendering.cameras.pinhole import gains_at
from gpufis.rendering.renderer import Renderer
from gpufis.scene.camera import Camera
from gpufis.scene.scene import Scene, graph_of
from gpufis.scene.viewpoint import ground_at

FRAMES = 30
"""The frames in one run of the work. Only some of them need new points."""
_START = 0.62, 0.25  # the starting point, as shares of the region
_FOV, _PITCH = 60, -10
_PACE = 0.05  # the distance flown in a frame, in altitudes
_TURN = 0.5  # degrees a frame


def flight(scene: Scene, size: tuple[int, int], backend: Backend, cells: float) -> Workload:
    """A workload of shaded frames at one sample, flying a circle `cells` cells above the ground."""
    graph, renderer = graph_of(scene), Renderer(backend)
    low, high = np.array(graph.maps.region).T
    gains = gains_at(graph.maps, renderer.frame(scene, size).exaggeration or 1)
    altitude = cells / max(graph.maps.cells)
    place, heading = low + _START * (high - low), 0.0
    picture: Buffer = None

    def work() -> None:
        nonlocal scene, place, heading, picture
        for _ in range(FRAMES):
            heading += math.radians(_TURN)
            way = np.array([math.sin(heading), math.cos(heading), math.tan(math.radians(_PITCH))])
            place = place + _PACE * altitude * way[:2] / gains[:2]
            eye = np.append(place, ground_at(graph, place, backend.host) + altitude / gains[2])
            camera = Camera(eye=tuple(eye), look_at=tuple(eye + way / gains), fov=_FOV)
            scene = replace(scene, camera=camera)
            picture = renderer.frame(scene, size).draw(1)

    def sound() -> bool:
        """Whether the last frame matches one drawn from scratch on one CPU thread."""
        drawn = backend.download(picture).astype(np.int16)
        again = Renderer(CpuBackend(1)).frame(scene, size).draw(1)
        return bool(np.ptp(drawn) and np.mean(np.abs(drawn - again) > 16) < 0.02)

    return Workload(f"{FRAMES} frames in flight, {cells:g} of a cell up", 0, work, sound)
