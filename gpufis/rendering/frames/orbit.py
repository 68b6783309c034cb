"""The picture of a surface from an orbit: one lattice, seen by the column sweep or as points."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis._progress import track
from gpufis.engine.backend import Buffer, groups_of
from gpufis.engine.program import Program
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.cameras.framing import FixedFraming
from gpufis.rendering.cameras.projection import through
from gpufis.rendering.film.film import ColumnRange, Film
from gpufis.rendering.film.samples import STRIP, Tile, sample_places
from gpufis.rendering.frames.backdrop import backdrop_of
from gpufis.rendering.frames.surface import HITS_AT_ONCE, Hits, SurfaceFrame
from gpufis.rendering.geometry.plan import SurfacePlan
from gpufis.rendering.geometry.planner import SurfacePlanner
from gpufis.rendering.geometry.stage import Stage
from gpufis.rendering.lighting.lattice_light import LatticeLight
from gpufis.rendering.lighting.sunlit import SunlitLattice
from gpufis.rendering.visibility import columns
from gpufis.rendering.visibility.depths import EMPTY, DepthBuffer, depths_of, shows_top
from gpufis.rendering.visibility.splats import Splat, SplatTarget, Splatter, points_wanted
from gpufis.scene.subject import Graph

SHADE_COLUMNS = Program.of("rendering/shade_columns.cu")
STRIPS = Program.of("rendering/strips.cu")
# the most samples along a strip, so that it stays in the cache and Ctrl-C stays quick
_STRIP_SAMPLES = 2**15
_STRIPS_TOGETHER = 4  # strips per work item, so that its rows are whole cache lines of the picture
_SAMPLES_AN_EFFORT = 4
_CHAOS_BYTES = 2**29  # the memory of a band. Each band costs a whole game, so they are made wide
# a cut edge this tall, in window widths, has its light fully evened out, starting from half of it
_TALL_CUT = 0.04
# with under this many pixels of relief, a pixel's row says too little about its height
_TELLING_HEIGHT = 8


class OrbitFrame(SurfaceFrame):
    """A surface drawn from one lattice over the window."""

    def __init__(self, plan: SurfacePlan, buffers: Buffers) -> None:
        camera = plan.camera
        tall = camera.scale * camera.cosine * plan.z_scale * plan.heights.bounds.range
        cut = plan.heights.thickness * plan.z_scale * camera.cosine
        stage = Stage(
            plan.subject,
            plan,
            plan.pinhole,
            origin=plan.target,
            vertical=plan.vertical,
            z_scale=plan.z_scale,
            floor=(plan.floor - plan.view.level) * plan.z_scale,
            hits_have_heights=tall >= _TELLING_HEIGHT and plan.subject.look.style != "points",
            rim=min(max(2 * cut / _TALL_CUT - 1, 0), 1),
        )
        super().__init__(stage, plan.size, buffers)
        self.plan = plan

    @classmethod
    def of(
        cls,
        subject: Graph,
        size: tuple[int, int],
        samples: int,
        fixed: FixedFraming,
        buffers: Buffers,
    ) -> OrbitFrame:
        return cls(SurfacePlanner(subject, fixed, buffers).plan(size, samples), buffers)

    def draw(self, samples: int, part: ColumnRange | None = None) -> Buffer:
        plan, backend = self.plan, self._buffers.backend
        part = part or ColumnRange(0, plan.size[0])
        layers = self._layers(samples)
        film, pixels = Film.of(part, plan.size[1], layers, plan.subject.look, self._buffers)
        surface = self.surface_fields(samples)
        fields = {
            "view": plan.view,
            "right": (math.cos(plan.camera.azimuth), math.sin(plan.camera.azimuth)),
            "surface": surface,
            "levels": self._levels,
            "film": film,
            "backdrop": backdrop_of(self.stage, plan.size, part, surface, self._buffers),
        }
        small = samples * max(plan.size) <= _STRIP_SAMPLES
        if plan.subject.solid and small and backend.coarse_grained:
            self._draw_strips(part, samples, fields)
            return pixels
        program, work = self.shader(SHADE_COLUMNS, samples)
        for depths in self.bands(part, samples):
            items = depths.strips * depths.strip_rows * STRIP // backend.lanes
            effort = groups_of(layers * work, _SAMPLES_AN_EFFORT)
            backend.launch(program, "shade_columns", items, effort, depths=depths, **fields)
        return pixels

    def _draw_strips(self, part: ColumnRange, samples: int, fields: dict[str, Any]) -> None:
        """Sweeps and shades a strip at a time, and keeps no depths."""
        buffers, threads = self._buffers, self._buffers.backend.threads
        depths = DepthBuffer.unallocated(part, self.plan.size[1], samples, buffers)
        depths.words = buffers.get("strips", (threads, samples, depths.strip_rows, STRIP), "u4")
        together = min(groups_of(depths.strips, 8 * threads), _STRIPS_TOGETHER)
        program, work = self.shader(STRIPS, samples)
        buffers.backend.launch(
            program,
            "draw_strips",
            groups_of(depths.strips, together),
            samples * work * groups_of(depths.height, STRIP),
            sweep=columns.Sweep.of(self.plan, depths, buffers),
            shade=fields | {"depths": depths},
            together=together,
        )

    @cached_property
    def _light(self) -> LatticeLight:
        return LatticeLight(self.plan, self._buffers)

    @cached_property
    def _levels(self) -> dict[str, Any]:
        return self._light.levels()

    def sunlit_lattices(self) -> list[SunlitLattice]:
        return self._light.sunlit()

    def _layers(self, samples: int) -> int:
        """The number of depth layers that `samples` samples are drawn into."""
        return samples

    def bands(self, part: ColumnRange, samples: int) -> Iterator[DepthBuffer]:
        return columns.bands(self.plan, part, samples, self._buffers)

    def hits(self, tile: Tile) -> Iterator[Hits]:
        plan, backend, camera = self.plan, self._buffers.backend, self.plan.camera
        # A single pixel is picked on the swept surface, since it may well lie between bare points.
        swept = plan.subject.solid or tile.width * tile.height == 1
        part = ColumnRange(tile.left, tile.width)
        if not swept:
            yield from self._point_hits(part)
            return
        step = min(plan.spacing) * camera.cosine
        pixel = 1 / (camera.scale * camera.cosine * plan.vertical)
        for band in columns.swept_bands(plan, part, self._buffers):
            words = band.first_layer(backend)
            for row, column in _seen_pixels(words, tile.top, tile.height):
                seen = words[row, column]
                centres, depths = (band.first + column + 0.5, row + 0.5), depths_of(seen)
                points = columns.hit_points(plan, *centres, depths)
                rays = columns.hit_points(plan, *centres, depths + step) - points
                on_side = plan.subject.has_sides & ~shows_top(seen)
                yield Hits(row, band.first + column, points, on_side, plan.blend.fine, rays, pixel)

    def _point_hits(self, part: ColumnRange) -> Iterator[Hits]:
        for band in self.bands(part, 1):
            points = self.points_seen(band)
            row, column = np.nonzero(~np.isnan(points[..., 0]))
            seen, final = points[row, column], np.ones(len(row), bool)
            yield Hits(row, band.first + column, seen, final, self.plan.blend.fine, 0 * seen, 0)

    def points_seen(self, band: DepthBuffer) -> Floats:
        """The attractor's point at each pixel of a band of bare points, or NaN."""
        backend = self._buffers.backend
        words, points = band.first_layer(backend), np.full((band.height, band.width, 3), np.nan)
        for row, column in _seen_pixels(words, 0, band.height):
            centres, depths = (band.first + column + 0.5, row + 0.5), depths_of(words[row, column])
            points[row, column] = columns.bare_points(self.plan, *centres, depths, backend)
        return points

    def points(self) -> int:
        return int(self.plan.lattice.values.size)

    def project(self, points: Floats) -> Floats:
        return through(self.plan.rows.camera, points)


def _seen_pixels(words: Any, top: int, height: int) -> Iterator[tuple[Indices, Indices]]:
    """Yields batches of the rows and columns of non-empty words, in `height` rows from `top`."""
    rows, columns_ = np.nonzero(words[top : top + height] != EMPTY)
    for start in range(0, len(rows), HITS_AT_ONCE):
        batch = slice(start, start + HITS_AT_ONCE)
        yield top + rows[batch], columns_[batch]


class ChaosOrbitFrame(OrbitFrame):
    """A surface drawn from the chaos game's points. The lattice only frames and lights them."""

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

    def _layers(self, samples: int) -> int:
        return math.isqrt(samples)  # fuller layers have fewer holes

    def bands(self, part: ColumnRange, samples: int) -> Iterator[DepthBuffer]:
        height, places = self.plan.size[1], sample_places(self._layers(samples))
        for depths in DepthBuffer.bands(part, height, len(places), self._buffers, _CHAOS_BYTES):
            columns.clear(depths, self._buffers.backend)
            for game in track(range(samples), "Playing"):
                layer = game % len(places)
                self._splatter.draw(game, self._target(depths, layer, *(0.5 - places[layer])))
            yield depths

    def points_seen(self, band: DepthBuffer) -> Floats:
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
