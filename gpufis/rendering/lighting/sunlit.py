"""A lattice with its shadows, as traced light needs it from either camera."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from gpufis.engine.backend import Buffer
from gpufis.rendering.geometry.boxes import Box, HeightField, Placement
from gpufis.rendering.geometry.levels import LightFade


@dataclass(frozen=True)
class SunlitLattice:
    field: HeightField
    box: Box
    """The field's points that have shadows."""
    placement: Placement
    """The position of `box` on the ground."""
    shadows: dict[str, Any]
    """The kernels' ShadowMap."""
    datum: float
    shadow_datum: float
    """The drawn height above the origin of the field's 0: `datum` in truth, and this in shadow
    tests.
    """
    fade: LightFade
    """Where the next coarser lattice takes over."""
    tints: tuple[Buffer, Placement] | None
    covers_window: bool = True

    @property
    def step(self) -> float:
        """The typical drawn distance between its points."""
        return math.sqrt(math.prod(self.field.spacing))
