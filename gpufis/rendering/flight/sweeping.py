"""Finding what is seen in each direction: the launches of kernels/rendering/flight/sweep.cu."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpufis.engine.backend import Buffer, Struct, groups_of
from gpufis.engine.records import records
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.depths import EMPTY_BYTE, STRIP
from gpufis.rendering.flight import SWEEP
from gpufis.rendering.flight.levels import Fade, Level, Placed
from gpufis.rendering.flight.panorama import Panorama, Tile
from gpufis.rendering.flight.plan import FlightPlan
from gpufis.rendering.flight.rings import Held

_STRIDE = 1.25  # steps of a lattice in one of the sweep
_FINE_SEGMENT = 16  # steps of the sweep in one of many small items
_EFFORT = 2


@dataclass
class Ring(Struct):
    heights: Buffer
    tints: Buffer
    tops: Buffer
    box: Placed
    fade: Fade
    top: float = 0
    underside: float = 0
    near: float = 0
    far: float = 0
    start: float = 0
    step: float = 0
    steps: int = 0


@dataclass
class Rings(Struct):
    rings: Buffer
    count: int
    z_scale: float
    clearance: float
    window: list[float]


class Sweeper:
    def __init__(self, plan: FlightPlan, buffers: Buffers) -> None:
        self._plan, self._buffers, backend = plan, buffers, buffers.backend
        self._rings = [self._ring(*both) for both in zip(plan.levels, plan.held, strict=True)]
        around = plan.surroundings
        self.rings = Rings(
            rings=backend.upload(records(SWEEP)["Ring"].table(self._rings, backend)),
            count=len(self._rings),
            z_scale=plan.vertical * plan.unit,
            clearance=around.clearance,
            window=around.window[:, :2].T.ravel().tolist(),
        )

    def panoramas(self, whole: Tile, samples: int) -> Iterator[tuple[Tile, Panorama]]:
        """For the parts of a tile. Each reuses the last one's memory."""
        plan, backend = self._plan, self._buffers.backend
        for tile, panorama in plan.compass.tiles(whole, samples, backend.batch_bytes // 4):
            cells = panorama.columns * panorama.rows
            # A size that changes with every turn of the camera would need new memory each time.
            memory = self._buffers.get("panorama", (1 << cells.bit_length(),), np.uint32)
            panorama.words = memory[:cells]
            items, segment = panorama.columns // min(backend.lanes, STRIP), 0
            if not backend.coarse_grained:
                segment = _FINE_SEGMENT
                items *= max(sum(groups_of(ring.steps, segment) for ring in self._rings), 1)
                backend.fill(panorama.words, EMPTY_BYTE)
            backend.launch(
                SWEEP,
                "sweep_panorama",
                items,
                _EFFORT,
                panorama=panorama,
                rings=self.rings,
                near=plan.levels[0].near,
                floor=plan.floor if plan.graph.look.sides else plan.surroundings.window[0, 2],
                sides=plan.graph.look.sides,
                gaps=plan.graph.maps.broken,
                segment=segment,
            )
            yield tile, panorama

    def _ring(self, level: Level, held: Held) -> Ring:
        if not (heights := held.heights):
            nothing = self._buffers.constant("nothing", np.full(4, np.nan, np.float32))
            return Ring(nothing, nothing, nothing, Placed(2, 2, 0, 0, 0, 0), level.fade)
        swept = level.heights and level.near < level.far
        ring = Ring(
            heights.values,
            held.tints.values if held.tints else None,
            heights.tops if swept and self._buffers.backend.coarse_grained else None,
            level.placed(heights.box),
            level.fade,
            *self._plan.faces(level, heights.quantity),
        )
        if swept:
            # The steps stay put on the ground while the eye goes forward, so crests do not flicker.
            (east, north), (u, v) = self._plan.compass.heading, level.eye
            gone = east * u / level.by[0] + north * v / level.by[1]
            ring.near, ring.far, ring.step = level.near, level.far, _STRIDE * level.step
            ring.start = level.near - (level.near + gone) % ring.step
            ring.steps = math.ceil((level.far - ring.start) / ring.step)
        return ring
