"""What every kind of picture offers the renderer."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis.engine.backend import Buffer
from gpufis.rendering.buffers import Buffers
from gpufis.scene.colours import TRANSPARENT

FILL = 0.92
ROOMY_FILL = 0.84
"""Leaves room for axes."""


@dataclass(frozen=True)
class Legend:
    """What the colours stand for."""

    name: str
    values: Floats
    """At the two ends."""
    span: tuple[float, float] = 0, 1
    """The part of the colour map that is used."""


@dataclass(frozen=True)
class Part:
    """Some columns of a picture. They are the same as when the whole is drawn."""

    left: int
    width: int
    bits: int = 8

    def canvas(
        self, height: int, background: str, buffers: Buffers
    ) -> tuple[Buffer, dict[str, Any]]:
        """A buffer for it, and the kernels' Picture."""
        channels = 3 + (background == TRANSPARENT)
        pixels = buffers.get("picture", (height, self.width, channels), f"u{self.bits // 8}")
        record = {"left": self.left, "width": self.width, "channels": channels}
        return pixels, record | {"bytes" if self.bits == 8 else "words": pixels}

    def deepened(self, picture: NDArray[np.uint8]) -> NDArray[Any]:
        return picture if self.bits == 8 else picture * np.uint16(257)


@dataclass(frozen=True)
class Held:
    """What an animation fixes from outside, where a still picture would fit itself."""

    heights: tuple[float, float] | None = None
    tints: tuple[float, float] | None = None
    tallness: float | None = None
    """How tall the heights' range is drawn, in widths of the window."""
    letters: int | None = None
    """The room for a plot's labels."""
    outline: Floats | None = None
    """Of an IFS."""


def through(camera: Floats, points: Floats) -> Floats:
    """The pixels of points, given x, y and w as factors of their coordinates and 1."""
    seen = points @ camera[:, :3].T + camera[:, 3]
    return np.asarray(seen[..., :2] / np.where(seen[..., 2:] > 0.01, seen[..., 2:], np.nan))


class Frame(Protocol):
    """A scene, planned at one size. It lasts until the next is made with the same buffers."""

    def draw(self, samples: int, part: Part | None = None) -> Buffer:
        """The picture, or a part of it, in the back end's memory."""

    def hidden(self, points: Floats) -> Floats:
        """1 where something stands in front of a point, and otherwise 0."""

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
