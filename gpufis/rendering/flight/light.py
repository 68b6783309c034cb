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
from gpufis.rendering.flight.patches import Patch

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
class RingLight:
    member: Member
    box: Box
    words: Buffer
    beyond: Buffer

    @classmethod
    def of(
        cls, level: Level, box: Box, heights: Patch, coarser: RingLight | None, sunlight: Sunlight
    ) -> RingLight:
        """The heights must reach LIGHT_REACH beyond the box, and the coarser light must hold it."""
        backend, (rows, columns) = heights.backend, box.shape
        words, beyond = backend.empty(box.shape, np.uint32), backend.empty(box.shape, np.float32)
        east, north, sine = sunlight.sun
        flat = max(math.hypot(east, north), 1e-9)
        backend.launch(
            RINGS,
            "light_ring",
            backend.groups(columns) * rows,
            lattice=heights.lattice,
            left=box.left - heights.box.left,
            front=box.front - heights.box.front,
            light={"words": words, "columns": columns, "rows": rows},
            beyond=beyond,
            probes=_PROBES,
            step_u=1 / level.by[0],
            step_v=1 / level.by[1],
            z_scale=sunlight.z_scale,
            sun_x=east / flat,
            sun_y=north / flat,
            sun_sine=sine,
            **(coarser._seen_from(level.member, box) if coarser else {}),
        )
        return cls(level.member, box, words, beyond)

    def _seen_from(self, finer: Member, box: Box) -> dict[str, Any]:
        (x, y), (rows, columns) = finer.factors_from(self.member), self.box.shape
        light = {"words": self.words, "columns": columns, "rows": rows}
        return {
            "coarser": light | {"by_u": 1 / x, "by_v": 1 / y},
            "coarser_beyond": self.beyond,
            "coarser_u": (box.left - self.box.left * x) / x,
            "coarser_v": (box.front - self.box.front * y) / y,
        }
