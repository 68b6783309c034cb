"""What every kind of picture offers the renderer."""

from __future__ import annotations

from typing import Protocol

from gpufis.attractors.arrays import Floats
from gpufis.engine.backend import Buffer


class Frame(Protocol):
    """A scene, planned at one size. It lasts until the next is made with the same buffers."""

    def draw(self, samples: int) -> Buffer:
        """The picture, in the back end's memory."""

    def positions(self) -> Floats:
        """The three data coordinates seen at each pixel; NaN for the background."""

    def points(self) -> int:
        """How many points of the attractor one sample is drawn from."""
