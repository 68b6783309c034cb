"""The picture of a surface from an eye that may be anywhere: nested rings, seen by a panorama."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any

import numpy as np

from gpufis._arrays import Floats
from gpufis.engine.backend import Buffer, groups_of
from gpufis.engine.program import Program
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.cameras.compass import Panorama
from gpufis.rendering.cameras.framing import FixedFraming
from gpufis.rendering.film.film import ColumnRange, Film
from gpufis.rendering.film.samples import STRIP, Tile
from gpufis.rendering.frames.surface import HITS_AT_ONCE, Hits, SurfaceFrame
from gpufis.rendering.geometry.flight_plan import FlightPlan
from gpufis.rendering.integrators.traced import RADIANCE_CACHE, traced
from gpufis.rendering.lighting.ring_light import RingLight
from gpufis.rendering.lighting.sunlit import SunlitLattice
from gpufis.rendering.visibility.depths import EMPTY, DepthBuffer, shows_top
from gpufis.rendering.visibility.panorama import Sweeper
from gpufis.scene.subject import Graph

SHADE_PANORAMA = Program.of("rendering/shade_panorama.cu")
_SAMPLES_AN_EFFORT = 2


class FlightFrame(SurfaceFrame):
    """A surface drawn from nested rings of heights round the eye."""

    def __init__(self, plan: FlightPlan, buffers: Buffers) -> None:
        super().__init__(plan.stage, plan.size, buffers)
        self.plan = plan

    @classmethod
    def of(
        cls,
        subject: Graph,
        size: tuple[int, int],
        samples: int,
        fixed: FixedFraming,
        buffers: Buffers,
    ) -> FlightFrame:
        # these take as long to compile as all the other programs, so start them now
        if subject.traced:
            buffers.backend.compile_ahead(RADIANCE_CACHE)
            buffers.backend.compile_ahead(traced(SHADE_PANORAMA))
        return cls(FlightPlan(subject, size, samples, fixed, buffers), buffers)

    def draw(self, samples: int, part: ColumnRange | None = None) -> Buffer:
        (width, height), buffers, backend = self.plan.size, self._buffers, self._buffers.backend
        part = part or ColumnRange(0, width)
        film, pixels = Film.of(part, height, samples, self.plan.graph.look, buffers)
        surface, levels = self.surface_fields(samples), self._levels
        program, work = self.shader(SHADE_PANORAMA, samples)
        whole = Tile(part.left, 0, part.width, height)
        for tile, panorama in self._sweeper.panoramas(whole, samples):
            columns = ColumnRange(tile.left, tile.width)
            layout = DepthBuffer.unallocated(columns, tile.height, samples, buffers)
            backend.launch(
                program,
                "shade_panorama",
                layout.strips * layout.strip_rows * STRIP // backend.lanes,
                groups_of(samples * work, _SAMPLES_AN_EFFORT),
                panorama=panorama,
                tile=layout,
                top=tile.top,
                surface=surface,
                levels=levels,
                film=film.rows(tile.top, tile.height),
            )
        return pixels

    @cached_property
    def _sweeper(self) -> Sweeper:
        return Sweeper(self.plan, self._buffers)

    @cached_property
    def _light(self) -> RingLight:
        buffers, maps = self._buffers, self.plan.graph.maps
        return buffers.reuse("ring light", maps, lambda: RingLight(buffers.backend))

    @cached_property
    def _levels(self) -> dict[str, Any]:
        with self._lighting():
            return {"rings": self._sweeper.rings} | self._light.levels(self.plan)

    def _lighting(self) -> AbstractContextManager[None]:
        """Queues the rings' heights, and then opens a batch for their light."""
        _ = self.plan.held
        return self._buffers.backend.batch()

    def sunlit_lattices(self) -> list[SunlitLattice]:
        with self._lighting():
            return self._light.sunlit(self.plan)

    def hits(self, tile: Tile) -> Iterator[Hits]:
        # At four samples, the panorama has a cell within a third of a pixel of every ray.
        for part, panorama in self._sweeper.panoramas(tile, samples=4):
            words, count = self._buffers.backend.download(panorama.words), part.width * part.height
            for start in range(0, count, HITS_AT_ONCE):
                rows, columns = np.divmod(
                    np.arange(start, min(start + HITS_AT_ONCE, count)), part.width
                )
                yield from self._hits_at(part.top + rows, part.left + columns, panorama, words)

    def _hits_at(self, rows: Any, columns: Any, panorama: Panorama, words: Any) -> Iterator[Hits]:
        """Yields the hits of some pixels, in one batch for each ring that they show."""
        plan, pinhole = self.plan, self.pinhole
        cells, rays = plan.compass.cells(panorama, pinhole.through(columns + 0.5, rows + 0.5))
        seen = words[cells] != EMPTY
        rows, columns, found = rows[seen], columns[seen], words[cells[seen]]
        drawn = rays[seen] / (~found).view(np.float32)[:, None]
        distances = np.linalg.norm(drawn, axis=1)
        ranges = np.abs(drawn @ plan.compass.turn[:2].T).max(axis=1)
        ends = [level.fade.end for level in plan.levels]
        rings = np.searchsorted(ends, np.maximum(ranges, plan.surroundings.clearance))
        for index in np.unique(rings):
            level, chosen = plan.levels[index], rings == index
            from_eye = drawn[chosen] / pinhole.gains
            yield Hits(
                rows[chosen],
                columns[chosen],
                points=pinhole.eye + from_eye,
                final=plan.graph.has_sides & ~shows_top(found[chosen]),
                member=level.member,
                rays=from_eye * (level.step / distances[chosen, None]),
                pixel=distances[chosen].min() * pinhole.pixel_angle / plan.vertical,
            )

    def points(self) -> int:
        return sum(level.heights.size for level in self.plan.levels if level.heights)

    def project(self, points: Floats) -> Floats:
        return self.pinhole.project(points)
