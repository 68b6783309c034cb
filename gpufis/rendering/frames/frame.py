"""The interface between the renderer and every kind of picture."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from gpufis._arrays import Floats
from gpufis.engine.backend import Buffer
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.cameras.framing import FixedFraming
from gpufis.rendering.cameras.pinhole import Pinhole
from gpufis.rendering.film.film import ColumnRange
from gpufis.rendering.materials.paint import Legend


class Frame(ABC):
    """A scene, planned at one size.

    It is valid until the next frame is made with the same buffers.
    """

    has_own_axes = False
    """Whether `draw` puts in the axes and the data points."""
    exaggeration: float | None = None
    """The length, in units of x, at which one unit of a surface's height is drawn."""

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
        """This picture's framing, in a form that can be fixed for other frames."""

    @abstractmethod
    def draw(self, samples: int, part: ColumnRange | None = None) -> Buffer:
        """The picture, or a part of it, in the back end's memory."""

    def hidden(self, points: Floats) -> Floats:
        """1 where something stands in front of a point, and otherwise 0."""
        return np.zeros(len(points))

    @abstractmethod
    def positions(self) -> Floats:
        """The data coordinates seen at each pixel, as rows x columns x 3. The background is NaN."""

    @property
    @abstractmethod
    def box(self) -> Floats:
        """The bounding box of what is drawn, as (least, greatest) x 3 coordinates."""

    @property
    def legend(self) -> Legend | None:
        return None

    @property
    def pinhole(self) -> Pinhole:
        """The frame's camera. A flat plot has none."""
        raise NotImplementedError

    @abstractmethod
    def project(self, points: Floats) -> Floats:
        """Projects rows of three coordinates to (column, row) pixels, or NaN behind the camera."""

    @abstractmethod
    def pick(self, column: int, row: int) -> Floats | None:
        """The coordinates at one pixel of the picture that was drawn last."""

    def pick_roughly(self, column: int, row: int) -> Floats | None:
        """Like `pick`, but quicker on a surface, where the point may lie off the pixel's ray."""
        return self.pick(column, row)

    @abstractmethod
    def points(self) -> int:
        """The number of the attractor's points that each sample is drawn from."""
