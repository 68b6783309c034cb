"""What every kind of picture offers the renderer."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gpufis.attractors.arrays import Floats
from gpufis.engine.backend import Buffer


@dataclass(frozen=True)
class Legend:
    """What the colours stand for."""

    name: str
    values: Floats
    """At the two ends."""
    span: tuple[float, float] = 0, 1
    """The part of the colour map that is used."""


def through(camera: Floats, points: Floats) -> Floats:
    """The pixels of points, given x, y and w as factors of their coordinates and 1."""
    seen = points @ camera[:, :3].T + camera[:, 3]
    return np.asarray(seen[..., :2] / np.where(seen[..., 2:] > 0.01, seen[..., 2:], np.nan))


class Frame(Protocol):
    """A scene, planned at one size. It lasts until the next is made with the same buffers."""

    def draw(self, samples: int) -> Buffer:
        """The picture, in the back end's memory."""

    def positions(self) -> Floats:
        """The three data coordinates seen at each pixel; NaN for the background."""

    @property
    def box(self) -> Floats:
        """The least and the greatest of the three coordinates that are drawn."""

    @property
    def legend(self) -> Legend | None: ...

    def project(self, points: Floats) -> Floats:
        """The pixels, as column and row, of rows of three coordinates. NaN behind the camera."""

    def pick(self, column: int, row: int) -> Floats | None:
        """The coordinates at one pixel of the picture that was drawn last."""

    def points(self) -> int:
        """How many points of the attractor one sample is drawn from."""
