"""Where a surface and its camera stand, in the drawn lengths that hits and the shader use."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpufis._arrays import Floats
from gpufis.rendering.cameras.pinhole import Pinhole
from gpufis.rendering.geometry.plan import SurfacePlan
from gpufis.scene.subject import Graph


@dataclass(frozen=True)
class Stage:
    """What the shader needs to know of a frame, whichever visibility gives its hits."""

    graph: Graph
    outline: SurfacePlan
    """The orbit's plan of the window, which has the ranges of the heights and the colours."""
    pinhole: Pinhole
    origin: Floats
    """The point from which hits are measured, in the data's units."""
    vertical: float
    """The drawn height of one of the data's units."""
    z_scale: float
    """The drawn height of one unit of the lattices' values."""
    floor: float
    """The drawn height of the foot of solid sides, from the origin."""
    hits_have_heights: bool = True
    """Whether a hit's height can be found from its pixel's row. It cannot in a map view."""
    rim: float = 0
    """How far the light is evened out at the window's cut edge, from 0 to 1."""

    @cached_property
    def eye(self) -> Floats:
        """The eye's east, north and up, from the origin."""
        return -self.pinhole.drawn(self.origin)

    @cached_property
    def metres(self) -> float:
        """The true length of one drawn unit, which is the window's longer side."""
        return self.graph.metres / self.outline.window.zoom

    @cached_property
    def from_corner(self) -> Floats:
        """The origin's east and north, from the region's south-west corner."""
        corner = np.array(self.graph.maps.region)[:, 0]
        return np.asarray((self.origin[:2] - corner) * self.pinhole.gains[:2])

    @cached_property
    def edges(self) -> Floats:
        """The window's west, east, south and north edges, from the origin."""
        corners = (self.outline.box - self.origin) * self.pinhole.gains
        return np.asarray(corners[:, :2].T.ravel())
