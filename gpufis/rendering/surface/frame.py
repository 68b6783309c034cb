"""The picture of a surface."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from gpufis._arrays import Floats
from gpufis._progress import track
from gpufis.engine.backend import Buffer
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.depths import STRIP, DepthBuffer, sample_places
from gpufis.rendering.frame import ColumnRange, FixedFraming, Frame, Legend, through
from gpufis.rendering.pinhole import Pinhole
from gpufis.rendering.splats import Splat, SplatTarget, Splatter, points_wanted
from gpufis.rendering.surface import visibility
from gpufis.rendering.surface.plan import SurfacePlan
from gpufis.rendering.surface.planner import SurfacePlanner
from gpufis.rendering.surface.positions import find_positions
from gpufis.rendering.surface.shading import Shader
from gpufis.scene.subject import Graph

_STRIP_SAMPLES = 2**15  # along a side; a larger strip would leave the cache, and hold up Ctrl-C
_CHAOS_BYTES = 2**29  # of a band; each costs a whole game, so they are as wide as can be


class SurfaceFrame(Frame):
    """Drawn from the plan's lattice."""

    def __init__(self, plan: SurfacePlan, buffers: Buffers) -> None:
        self.plan, self._buffers = plan, buffers
        self.exaggeration = plan.vertical * plan.window.length

    @classmethod
    def of(
        cls,
        subject: Graph,
        size: tuple[int, int],
        samples: int,
        fixed: FixedFraming,
        buffers: Buffers,
    ) -> SurfaceFrame:
        return cls(SurfacePlanner(subject, fixed, buffers).plan(size, samples), buffers)

    def framing(self) -> FixedFraming:
        return SurfacePlanner(self.plan.subject, FixedFraming(), self._buffers).framing(self.plan)

    def draw(self, samples: int, part: ColumnRange | None = None) -> Buffer:
        (width, height), look = self.plan.size, self.plan.subject.look
        part = part or ColumnRange(0, width)
        pixels, picture = part.canvas(height, look.background, self._buffers)
        if self._fits_strips(samples):
            self._shader.sweep_and_shade(part, samples, picture)
        else:
            for depths in self.bands(part, samples):
                self._shader.shade(depths, picture)
        return pixels

    def _fits_strips(self, samples: int) -> bool:
        look = self.plan.subject.look
        swept = look.method != "chaos" and look.style != "points"
        small = samples * max(self.plan.size) <= _STRIP_SAMPLES
        return swept and small and self._buffers.backend.coarse_grained

    @cached_property
    def _shader(self) -> Shader:
        return Shader(self.plan, self._buffers)

    def positions(self) -> Floats:
        positions = np.empty((*self.plan.size[::-1], 3))
        for band in self.bands(ColumnRange(0, self.plan.size[0]), 1):
            positions[:, band.first : band.first + band.width] = self.seen(band)
        return positions

    def points(self) -> int:
        return int(self.plan.lattice.values.size)

    @property
    def box(self) -> Floats:
        return self.plan.box

    @property
    def legend(self) -> Legend | None:
        return self.plan.legend

    @property
    def pinhole(self) -> Pinhole:
        return Pinhole.orbiting(self.plan)

    def project(self, points: Floats) -> Floats:
        return through(self.plan.rows.camera, points)

    def hidden(self, points: Floats) -> Floats:
        """1 where the surface stands in front of a point, judged from the coarse lattice."""
        plan, camera, relief = self.plan, self.plan.camera, self.plan.relief.fine
        heights = relief.read(self._buffers) - plan.heights.raised
        (x, y), near = self.project(points).T, points @ plan.rows.depth[:3] + plan.rows.depth[3]
        # Along the ground line of each point's column of pixels, towards the camera.
        depth = near[:, None] - np.geomspace(0.025, 1.4, 24)
        w = 1 + camera.perspective * depth
        across = (x - camera.centre_x)[:, None] * w / camera.scale
        u, v = plan.view.ground(across, depth)
        u, v = u / relief.strides[0] + 0.5, v / relief.strides[1] + 0.5
        rows, columns = heights.shape
        inside = (u >= 0) & (u < columns) & (v >= 0) & (v < rows) & (depth > camera.nearest)
        z = heights[np.where(inside, v, 0).astype(int), np.where(inside, u, 0).astype(int)]
        rise = depth * camera.sine + (z - plan.view.level) * plan.z_scale * camera.cosine
        above = rise / np.maximum(w, 0.01) - (camera.centre_y - y)[:, None] / camera.scale
        covers = inside & (above * math.copysign(1, camera.sine) > 0.005)
        return np.asarray(covers.any(axis=1), float)

    def pick(self, column: int, row: int) -> Floats | None:
        backend = self._buffers.backend
        depth = visibility.column_depths(self.plan, column, self._buffers)[row]
        if np.isnan(depth):
            return None
        depths = np.where(np.arange(row + 1) == row, depth, np.nan)[:, None]
        return np.asarray(find_positions(self.plan, depths, column, backend)[row, 0])

    def bands(self, part: ColumnRange, samples: int) -> Iterator[DepthBuffer]:
        return visibility.bands(self.plan, part, samples, self._buffers)

    def seen(self, band: DepthBuffer) -> Floats:
        backend = self._buffers.backend
        return find_positions(self.plan, band.read(backend), band.first, backend)


class ChaosSurfaceFrame(SurfaceFrame):
    """Drawn from the chaos game's points. The lattice only frames and lights them."""

    def __init__(self, plan: SurfacePlan, buffers: Buffers) -> None:
        super().__init__(plan, buffers)
        subject = plan.subject
        self._splatter = Splatter(
            plan.maps.game(),
            points_wanted(subject, math.prod(plan.size)),
            subject.look.seed,
            buffers,
        )

    def points(self) -> int:
        return self._splatter.points

    def bands(self, part: ColumnRange, samples: int) -> Iterator[DepthBuffer]:
        height = self.plan.size[1]
        places = sample_places(math.isqrt(samples))  # fuller layers have fewer holes
        for depths in DepthBuffer.bands(part, height, len(places), self._buffers, _CHAOS_BYTES):
            visibility.clear(depths, self._buffers.backend)
            for game in track(range(samples), "Playing"):
                layer = game % len(places)
                self._splatter.draw(game, self._target(depths, layer, *(0.5 - places[layer])))
            yield depths

    def seen(self, band: DepthBuffer) -> Floats:
        values = self._splatter.shown(self._target(band, 0, 0, 0))
        points = np.column_stack([values[:, :2], values[:, 2:] @ self.plan.lattice.query.mix])
        return band.unstripped(points.reshape(*band.words.shape[1:], 3))

    def _target(self, depths: DepthBuffer, layer: int, right: float, down: float) -> SplatTarget:
        plan = self.plan
        x, y, *components, one = np.eye(3 + plan.maps.components)
        point = np.stack([x, y, np.array(plan.lattice.query.mix) @ components, one])
        splat = Splat(
            width=depths.width,
            height=depths.height,
            pitch=STRIP,
            strip_pitch=depths.strip_rows * STRIP,
            left=depths.first,
            nearest=plan.camera.nearest,
            words=depths.words[layer],
        )
        return SplatTarget(plan.rows.shifted(right, down).stacked() @ point, splat)
