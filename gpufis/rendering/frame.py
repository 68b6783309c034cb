"""What every kind of picture offers the renderer."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis.engine.backend import Buffer, Struct
from gpufis.rendering.buffers import Buffers
from gpufis.scene.colours import TRANSPARENT
from gpufis.scene.look import Look

if TYPE_CHECKING:
    from gpufis.rendering.pinhole import Pinhole

FILL = 0.92
ROOMY_FILL = 0.84
"""Leaves room for axes."""
_MARGINS = 6  # text heights, on both sides together


def fill_of(look: Look, size: tuple[int, int]) -> float:
    """The share of the picture that the subject takes. Larger text needs more room round it."""
    if not look.axes:
        return FILL
    return min(max(1 - _MARGINS * (look.font_size or 0) / min(size), 0.3), ROOMY_FILL)


@dataclass(frozen=True)
class Legend:
    """What the colours stand for."""

    name: str
    values: Floats
    """At the two ends."""
    span: tuple[float, float] = 0, 1
    """The part of the colour map that is used."""


@dataclass
class Picture(Struct):
    bytes: Buffer
    words: Buffer
    left: int
    width: int
    channels: int


@dataclass(frozen=True)
class ColumnRange:
    """Some columns of a picture. They are the same as when the whole is drawn."""

    left: int
    width: int
    bits: int = 8

    def canvas(self, height: int, background: str, buffers: Buffers) -> tuple[Buffer, Picture]:
        """A buffer for it, and the same as the kernels take it."""
        channels = 4 if background == TRANSPARENT else 3
        pixels = buffers.get("picture", (height, self.width, channels), f"u{self.bits // 8}")
        bytes_, words = (pixels, None) if self.bits == 8 else (None, pixels)
        return pixels, Picture(bytes_, words, self.left, self.width, channels)

    def deepened(self, picture: NDArray[np.uint8]) -> NDArray[Any]:
        return picture if self.bits == 8 else picture * np.uint16(257)


@dataclass(frozen=True)
class FixedFraming:
    """What an animation fixes from outside, where a still picture would fit itself."""

    heights: tuple[float, float] | None = None
    tints: tuple[float, float] | None = None
    tallness: float | None = None
    """How tall the heights' range is drawn, in widths of the window."""
    letters: int | None = None
    """The room for a plot's labels."""
    outline: Floats | None = None
    """Of an IFS."""
    reach: tuple[float, float] | None = None
    """Of a surface: the shares of `Peaks`, which a search finds a little unevenly."""
    in_rings: bool = False
    """Of a surface: whether any frame is drawn so, since the light then differs a little."""


def through(camera: Floats, points: Floats) -> Floats:
    """The pixels of points, given x, y and w as factors of their coordinates and 1."""
    seen = points @ camera[:, :3].T + camera[:, 3]
    return np.asarray(seen[..., :2] / np.where(seen[..., 2:] > 0.01, seen[..., 2:], np.nan))


class Frame(ABC):
    """A scene, planned at one size. It lasts until the next is made with the same buffers."""

    has_own_axes = False
    """Whether `draw` puts in the axes and the data points."""
    exaggeration: float | None = None
    """Of a surface: as many units of x as one of height is drawn."""

    @classmethod
    @abstractmethod
    def of(
        cls,
        subject: Any,
        size: tuple[int, int],
        samples: int,
        fixed: FixedFraming,
        buffers: Buffers,
    ) -> Frame: ...

    @abstractmethod
    def framing(self) -> FixedFraming:
        """What would give this picture's framing to other frames."""

    @abstractmethod
    def draw(self, samples: int, part: ColumnRange | None = None) -> Buffer:
        """The picture, or a part of it, in the back end's memory."""

    def hidden(self, points: Floats) -> Floats:
        """1 where something stands in front of a point, and otherwise 0."""
        return np.zeros(len(points))

    @abstractmethod
    def positions(self) -> Floats:
        """The three data coordinates seen at each pixel; NaN for the background."""

    @property
    @abstractmethod
    def box(self) -> Floats:
        """The least and the greatest of the three coordinates that are drawn."""

    @property
    def legend(self) -> Legend | None:
        return None

    @property
    def pinhole(self) -> Pinhole:
        """Its camera, unless it is flat."""
        raise NotImplementedError

    @abstractmethod
    def project(self, points: Floats) -> Floats:
        """The pixels, as column and row, of rows of three coordinates. NaN behind the camera."""

    @abstractmethod
    def pick(self, column: int, row: int) -> Floats | None:
        """The coordinates at one pixel of the picture that was drawn last."""

    @abstractmethod
    def points(self) -> int:
        """How many points of the attractor one sample is drawn from."""
