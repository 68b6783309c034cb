"""The light on one ring: a launch of kernels/rendering/flight/rings.cu."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpufis.attractors.common.lattices import Member
from gpufis.engine.backend import Buffer
from gpufis.rendering.flight import RINGS
from gpufis.rendering.flight.levels import Box, Level
from gpufis.rendering.flight.patches import Patch, paste

_PROBES = [
    (sign * column * steps, sign * row * steps)
    for column, row, reaches in (
        (1, 0, (1, 4, 11)),
        (0, 1, (1, 4, 11)),
        (1, 1, (1, 3, 8)),
        (1, -1, (1, 3, 8)),
    )
    for sign in (1, -1)
    for steps in reaches
]
"""Three in each of eight directions."""


@dataclass(frozen=True)
class Sunlight:
    """All that the light depends on, apart from the heights."""

    sun: tuple[float, float, float]
    z_scale: float
    sides: tuple[float, float]
    """Those of the region, as it is drawn."""


@dataclass(frozen=True)
class LightSources:
    level: Level
    heights: Patch
    """They must reach LIGHT_REACH beyond what is lit."""
    coarser: RingLight | None
    """It must hold what is lit."""
    sunlight: Sunlight


@dataclass(frozen=True)
class RingLight:
    member: Member
    box: Box
    words: Buffer
    beyond: Buffer

    @classmethod
    def of(cls, box: Box, old: RingLight | None, sources: LightSources) -> RingLight:
        """Only what the old light of that level lacks is computed."""
        if old and old.box == box:
            return old
        backend = sources.heights.backend
        words, beyond = backend.empty(box.shape, np.uint32), backend.empty(box.shape, np.float32)
        light = cls(sources.level.member, box, words, beyond)
        shared = box.overlap(old.box) if old else None
        if old and shared:
            paste((old.words, old.box), (words, box), shared, backend)
            paste((old.beyond, old.box), (beyond, box), shared, backend)
        for strip in box.without(shared):
            light._compute(strip, sources)
        return light

    def _compute(self, part: Box, sources: LightSources) -> None:
        level, heights, coarser = sources.level, sources.heights, sources.coarser
        (rows, columns), first = part.shape, self.box.index_of(part)
        east, north, sine = sources.sunlight.sun
        flat = max(math.hypot(east, north), 1e-9)
        heights.backend.launch(
            RINGS,
            "light_ring",
            heights.backend.groups(columns) * rows,
            lattice=heights.lattice,
            left=part.left - heights.box.left,
            front=part.front - heights.box.front,
            light={"words": self.words.reshape(-1)[first:], "columns": columns, "rows": rows},
            pitch=self.box.shape[1],
            beyond=self.beyond.reshape(-1)[first:],
            probes=_PROBES,
            step_u=1 / level.by[0],
            step_v=1 / level.by[1],
            z_scale=sources.sunlight.z_scale,
            sun_x=east / flat,
            sun_y=north / flat,
            sun_sine=sine,
            **(coarser._seen_from(self.member, part) if coarser else {}),
        )

    def _seen_from(self, finer: Member, box: Box) -> dict[str, Any]:
        (x, y), (rows, columns) = finer.factors_from(self.member), self.box.shape
        light = {"words": self.words, "columns": columns, "rows": rows}
        return {
            "coarser": light | {"by_u": 1 / x, "by_v": 1 / y},
            "coarser_beyond": self.beyond,
            "coarser_u": (box.left - self.box.left * x) / x,
            "coarser_v": (box.front - self.box.front * y) / y,
        }
