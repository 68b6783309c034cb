"""Embree's primary rays on a 1281 x 1281 mesh of the surface, through embreex, on one thread.

Only the casting is timed, of one ray for each pixel, which gives its depth. The heights, the mesh,
its tree and the rays are ready beforehand, and nothing is lit or coloured. The rays are those of
gpufis's own camera. embreex casts them one at a time, and not in packets.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from embreex.mesh_construction import TriangleMesh
from embreex.rtcore_scene import EmbreeScene

import gpufis
from gpufis.engine.cpu import CpuBackend
from gpufis.rendering.renderer import Renderer

SIDE = 1281


def prepare(scene: gpufis.Scene, size: tuple[int, int]) -> Callable[[], object]:
    """The work to time, once it is seen to cover the same pixels as gpufis does."""
    frame = Renderer(CpuBackend()).frame(scene, size)
    x, y = np.meshgrid(*(np.linspace(*ends, SIDE) for ends in scene.attractor.region))
    vertices = np.stack([x, y, scene.attractor.sample((SIDE, SIDE))], axis=2).reshape(-1, 3)
    corners = np.arange(SIDE**2).reshape(SIDE, SIDE)[:-1, :-1].reshape(-1, 1, 1)
    triangles = corners + np.array([[0, 1, SIDE], [1, SIDE + 1, SIDE]])
    world = EmbreeScene()
    TriangleMesh(world, vertices.astype(np.float32), triangles.reshape(-1, 3).astype(np.int32))

    camera = frame.plan.rows.camera
    eye = np.linalg.solve(camera[:, :3], -camera[:, 3])
    columns, rows = np.meshgrid(*(np.arange(side) + 0.5 for side in size))
    pixels = np.stack([columns, rows, np.ones_like(rows)]).reshape(3, -1)
    ways = np.ascontiguousarray(np.linalg.solve(camera[:, :3], pixels).T, np.float32)
    starts = np.tile(eye.astype(np.float32), (len(ways), 1))
    hit = world.run(starts, ways) >= 0
    if np.mean(hit != np.isfinite(frame.positions()[..., 0]).ravel()) > 0.01:
        raise RuntimeError("Embree sees another picture, so its time would mean nothing.")
    return lambda: world.run(starts, ways, query="DISTANCE")
