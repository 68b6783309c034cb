"""Finding what an eye sees in each direction: kernels/rendering/visibility/panorama.cu."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpufis.engine.backend import Buffer, Struct, groups_of
from gpufis.engine.program import Program
from gpufis.engine.records import records
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.cameras.compass import Panorama
from gpufis.rendering.film.samples import STRIP, Tile
from gpufis.rendering.geometry.boxes import Placement
from gpufis.rendering.geometry.flight_plan import FlightPlan
from gpufis.rendering.geometry.levels import Level
from gpufis.rendering.geometry.rings import CachedLevel, Ring
from gpufis.rendering.visibility.depths import EMPTY_BYTE

PANORAMA = Program.of("rendering/visibility/panorama.cu")
_STRIDE = 1.25  # the sweep's step, in lattice steps
_FINE_SEGMENT = 16  # the sweep's steps in one work item on a GPU
_EFFORT = 2


@dataclass
class Rings(Struct):
    rings: Buffer
    count: int
    clearance: float


class Sweeper:
    """Fills panoramas from a plan's rings."""

    def __init__(self, plan: FlightPlan, buffers: Buffers) -> None:
        self._plan, self._buffers, backend = plan, buffers, buffers.backend
        self._rings = [self._ring(*both) for both in zip(plan.levels, plan.held, strict=True)]
        table = backend.upload(records(PANORAMA)["Ring"].table(self._rings, backend))
        self.rings = Rings(table, len(self._rings), plan.surroundings.clearance)

    def panoramas(self, whole: Tile, samples: int) -> Iterator[tuple[Tile, Panorama]]:
        """The panoramas for the parts of a tile. Each reuses the last one's memory."""
        plan, backend = self._plan, self._buffers.backend
        for tile, panorama in plan.compass.tiles(whole, samples, backend.batch_bytes // 4):
            cells = panorama.columns * panorama.rows
            # The size is rounded up to a power of two, so that a turning camera needs no new
            # memory.
            memory = self._buffers.get("panorama", (1 << cells.bit_length(),), np.uint32)
            panorama.words = memory[:cells]
            items, segment = panorama.columns // min(backend.lanes, STRIP), 0
            if not backend.coarse_grained:
                segment = _FINE_SEGMENT
                items *= max(sum(groups_of(ring.steps, segment) for ring in self._rings), 1)
                backend.fill(panorama.words, EMPTY_BYTE)
            backend.launch(
                PANORAMA,
                "sweep_panorama",
                items,
                _EFFORT,
                panorama=panorama,
                rings=self.rings,
                z_scale=plan.stage.z_scale,
                window=plan.stage.edges,
                near=plan.levels[0].near,
                floor=plan.stage.floor if plan.graph.has_sides else plan.surroundings.window[0, 2],
                sides=plan.graph.has_sides,
                gaps=plan.graph.maps.broken,
                segment=segment,
            )
            yield tile, panorama

    def _ring(self, level: Level, held: CachedLevel) -> Ring:
        if not (heights := held.heights):
            nothing = self._buffers.constant("nothing", np.full(4, np.nan, np.float32))
            return Ring(nothing, nothing, Placement(2, 2, 0, 0, 0, 0), level.fade, tops=nothing)
        swept = level.heights and level.near < level.far
        top, underside = self._plan.faces(level, heights.quantity)
        ring = Ring(
            heights.values,
            held.tints.values if held.tints else None,
            level.placement(heights.box),
            level.fade,
            tops=heights.tops if swept and self._buffers.backend.coarse_grained else None,
            datum=self._plan.shadow_datum(level, heights.quantity),
            true_datum=self._plan.up_to(heights.quantity.query.offset),
            top=top,
            underside=underside,
            tilt_damping=self._plan.light_scale.tilt_damping(level.member.fineness),
        )
        if swept:
            # The steps stay put on the ground while the eye goes forward, so crests do not flicker.
            (east, north), (u, v) = self._plan.compass.heading, level.eye
            gone = east * u / level.by[0] + north * v / level.by[1]
            ring.near, ring.far, ring.step = level.near, level.far, _STRIDE * level.step
            ring.start = level.near - (level.near + gone) % ring.step
            ring.steps = math.ceil((level.far - ring.start) / ring.step)
        return ring
