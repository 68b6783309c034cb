"""The picture of a surface from a camera that may be anywhere."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from gpufis._arrays import Floats
from gpufis.engine.backend import Buffer
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.flight.panorama import Tile
from gpufis.rendering.flight.plan import FlightPlan
from gpufis.rendering.flight.positions import find_positions
from gpufis.rendering.flight.shading import Shader
from gpufis.rendering.flight.sweeping import Sweeper
from gpufis.rendering.frame import ColumnRange, FixedFraming, Frame, Legend
from gpufis.rendering.pinhole import Pinhole
from gpufis.rendering.surface.planner import SurfacePlanner
from gpufis.scene.subject import Graph
from gpufis.scene.viewpoint import ground_at

_SIGHT_LINE = 1 - np.geomspace(0.01, 0.98, 24)  # shares of the way from the eye to a point
_HIDING = 0.003  # the angle by which the ground must rise above that line


class FlightFrame(Frame):
    def __init__(self, plan: FlightPlan, buffers: Buffers) -> None:
        self.plan, self._buffers = plan, buffers
        self.exaggeration = plan.vertical * plan.sketch.window.length

    @classmethod
    def of(
        cls,
        subject: Graph,
        size: tuple[int, int],
        samples: int,
        fixed: FixedFraming,
        buffers: Buffers,
    ) -> FlightFrame:
        return cls(FlightPlan(subject, size, samples, fixed, buffers), buffers)

    def framing(self) -> FixedFraming:
        sketch = self.plan.sketch
        return SurfacePlanner(sketch.subject, FixedFraming(), self._buffers).framing(sketch)

    @cached_property
    def _sweeper(self) -> Sweeper:
        return Sweeper(self.plan, self._buffers)

    def draw(self, samples: int, part: ColumnRange | None = None) -> Buffer:
        (width, height), look = self.plan.size, self.plan.graph.look
        part = part or ColumnRange(0, width)
        pixels, picture = part.canvas(height, look.background, self._buffers)
        shader = Shader(self.plan, self._sweeper.rings, samples, self._buffers)
        whole = Tile(part.left, 0, part.width, height)
        for tile, panorama in self._sweeper.panoramas(whole, samples):
            shader.shade(tile, panorama, picture)
        return pixels

    def positions(self) -> Floats:
        return self._positions_in(Tile(0, 0, *self.plan.size))

    def pick(self, column: int, row: int) -> Floats | None:
        point = self._positions_in(Tile(column, row, 1, 1))[0, 0]
        return None if np.isnan(point).any() else point

    def _positions_in(self, whole: Tile) -> Floats:
        positions = np.empty((whole.height, whole.width, 3))
        # The panorama of four samples has a cell within a third of a pixel of every ray.
        for tile, panorama in self._sweeper.panoramas(whole, samples=4):
            within = positions[tile.top - whole.top :, tile.left - whole.left :]
            found = find_positions(self.plan, tile, panorama, self._buffers.backend)
            within[: tile.height, : tile.width] = found
        return positions

    def points(self) -> int:
        return sum(level.heights.size for level in self.plan.levels if level.heights)

    @property
    def box(self) -> Floats:
        return self.plan.sketch.box

    @property
    def legend(self) -> Legend | None:
        return self.plan.sketch.legend

    @property
    def pinhole(self) -> Pinhole:
        return self.plan.pinhole

    def project(self, points: Floats) -> Floats:
        return self.plan.pinhole.project(points)

    def hidden(self, points: Floats) -> Floats:
        """1 where the ground crosses the line to a point, judged from a few places on it."""
        plan, eye = self.plan, self.plan.pinhole.eye
        distances = np.linalg.norm(plan.pinhole.drawn(points), axis=1)[:, None]
        shares = 1 - (1 - _SIGHT_LINE) * np.minimum(1.5 / np.maximum(distances, 1e-300), 1)
        lines = eye + shares[..., None] * (points - eye)[:, None]
        places, margins = lines[..., :2], _HIDING * shares * distances / plan.vertical
        ground = ground_at(plan.graph, places, self._buffers.backend.host, margins.min(initial=1))
        inside = (places == places.clip(*self.box[:, :2])).all(axis=2)
        from_below = plan.surroundings.altitude < 0 or eye[2] < self.box[0, 2]
        over = (ground - lines[..., 2]) * (-1 if from_below else 1)
        return np.asarray((inside & (over > margins)).any(axis=1), float)
