"""The point of the attractor that each pixel of a panorama's tile shows."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis.engine.backend import Backend
from gpufis.rendering.depths import EMPTY
from gpufis.rendering.flight.panorama import Panorama, Tile
from gpufis.rendering.flight.plan import FlightPlan
from gpufis.rendering.settling import Settler

_AT_ONCE = 2**18
_FACE, _WALL = 3, 2  # as in kernels/rendering/flight/panorama.cuh


def find_positions(plan: FlightPlan, tile: Tile, panorama: Panorama, backend: Backend) -> Floats:
    """(x, y, height) by row and column; NaN where no ground is seen. Water is seen through."""
    words = backend.download(panorama.words)
    positions = np.full((tile.height * tile.width, 3), np.nan)
    for start in range(0, len(positions), _AT_ONCE):
        pixels = np.arange(start, min(start + _AT_ONCE, len(positions)))
        row, column = np.divmod(pixels, tile.width)
        rays = plan.pinhole.through(tile.left + column + 0.5, tile.top + row + 0.5)
        cells, own_rays = plan.compass.cells(panorama, rays)
        seen = words[cells] != EMPTY
        found = words[cells[seen]]
        drawn = own_rays[seen] / (~found).view(np.float32)[:, None]
        on_wall = (found & _FACE == _WALL) & plan.graph.look.sides
        positions[pixels[seen]] = _settled(plan, drawn, on_wall, backend)
    return positions.reshape(tile.height, tile.width, 3)


def _settled(
    plan: FlightPlan, drawn: Floats, on_wall: NDArray[np.bool_], backend: Backend
) -> Floats:
    """Those that one ring shows are settled together, to a pixel at the nearest of them."""
    graph, pinhole, sketch = plan.graph, plan.pinhole, plan.sketch
    window, family = sketch.box[:, :2], sketch.window.family
    points = pinhole.eye + drawn / pinhole.gains
    distances = np.linalg.norm(drawn, axis=1)
    ranges = np.abs(drawn @ plan.compass.turn[:2].T).max(axis=1)
    ends = [level.fade.end for level in plan.levels]
    rings = np.searchsorted(ends, np.maximum(ranges, plan.surroundings.clearance))
    for index in np.unique(rings[~on_wall]):
        level, chosen = plan.levels[index], (rings == index) & ~on_wall
        pixel = distances[chosen].min() * pinhole.pixel_angle / plan.vertical
        settler = Settler(graph.maps, graph.mix, family, level.member, window, pixel, backend)
        rays = drawn[chosen] * (level.step / distances[chosen, None]) / pinhole.gains
        points[chosen] = settler.settled(points[chosen], rays)
    return points
