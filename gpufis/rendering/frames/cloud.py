"""The base class of a point set's frames: its outline, camera, colours and source of points."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpufis._arrays import Floats
from gpufis._errors import InputError
from gpufis.engine.backend import Buffer, Struct, groups_of
from gpufis.engine.program import Program
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.cameras.cloud import DEEPEST_ZOOM, CloudCamera
from gpufis.rendering.cameras.framing import FixedFraming
from gpufis.rendering.cameras.projection import combine, through
from gpufis.rendering.film.film import ColumnRange, Film
from gpufis.rendering.frames.frame import Frame
from gpufis.rendering.frames.sources import Painter, Viewing, source_of
from gpufis.rendering.materials.paint import Legend
from gpufis.rendering.visibility.splats import GROUP, SplatTarget
from gpufis.scene.colours import legible_span, stop_range
from gpufis.scene.look import color_range_of, page_of
from gpufis.scene.subject import PointSet

SHADE_POINTS = Program.of("rendering/shade_points.cu")
_MOST_PIXELS = 2**30


@dataclass
class LayeredFilm(Struct):
    """A film that accumulates one sample of every pixel in each launch."""

    film: Film
    sums: Buffer
    pitch: int

    @classmethod
    def of(cls, film: Film, buffers: Buffers) -> LayeredFilm:
        pitch = groups_of(film.width, GROUP) * GROUP
        sums = (
            buffers.get("sums of light", (4, film.height, pitch), "f4")
            if film.samples > 1
            else None
        )
        return cls(film, sums, pitch)

    @property
    def size(self) -> int:
        return self.pitch * self.film.height


class CloudFrame(Frame):
    def __init__(
        self,
        subject: PointSet,
        size: tuple[int, int],
        samples: int,
        outline: Floats,
        buffers: Buffers,
    ) -> None:
        if size[0] * size[1] > _MOST_PIXELS:
            raise InputError(
                f"size: the picture of a point set may have {_MOST_PIXELS:,} pixels at most."
            )
        self._subject, self._size, self._outline, self._buffers = subject, size, outline, buffers
        self.camera = CloudCamera.fit(subject, size, outline)
        self._zoomed = subject.camera.zoom > 1 or subject.free
        if subject.free:  # a free camera needs as many points as a zoom of equal magnification
            zoom = min(max(2 * self.camera.scale / min(size), 1), DEEPEST_ZOOM)
            self._subject = replace(subject, camera=replace(subject.camera, zoom=zoom))
        self._source = source_of(self._subject, size, samples, buffers)

    @classmethod
    def of(
        cls,
        subject: PointSet,
        size: tuple[int, int],
        samples: int,
        fixed: FixedFraming,
        buffers: Buffers,
    ) -> CloudFrame:
        own = source_of(subject, size, samples, buffers)
        outline = own.outline if fixed.outline is None else fixed.outline
        return cls(subject, size, samples, outline, buffers)

    @cached_property
    def _painter(self) -> Painter:
        camera = self.camera
        window = camera.window(self._size) if self._zoomed else None
        return self._source.painter(Viewing(window, camera.scale * camera.gain))

    def framing(self) -> FixedFraming:
        return FixedFraming(outline=self._outline)

    def points(self) -> int:
        return self._painter.points

    @cached_property
    def box(self) -> Floats:
        points = combine(self.camera.world, self._outline)
        return np.stack([points.min(axis=1), points.max(axis=1)])

    def project(self, points: Floats) -> Floats:
        return through(self.camera.pixels(), points)

    @property
    def legend(self) -> Legend | None:
        subject, look = self._subject, self._subject.look
        if not subject.function and (subject.flat or look.color in ("cell", "domain")):
            return None
        height = "z" if subject.function else subject.upright
        name = f"hidden {look.hidden}" if look.color == "hidden" else height
        return Legend(name, np.array(self._colour_range()), self._palette_span)

    @property
    def _palette_span(self) -> tuple[float, float]:
        """The part of the colour map that is used. Points and strokes must show on the page."""
        subject = self._subject
        if subject.is_skin or (subject.function and stop_range(subject.look.colormap)):
            return 0, 1
        return legible_span(page_of(subject.look), lit=not subject.flat)

    def _coloured(self) -> Floats:
        """The row that gives the coloured quantity from a point's homogeneous values."""
        subject, unit = self._subject, np.eye(len(self._outline))
        if subject.flat or subject.look.coordinates or subject.look.color in ("cell", "domain"):
            return np.asarray(unit[-2])
        height = self.camera.world["xyz".index(subject.upright)]
        return np.asarray(unit[3] if subject.look.color == "hidden" else height)

    def _colour_range(self) -> tuple[float, float]:
        subject = self._subject
        if subject.flat and not subject.function:
            return 0, 1
        given = color_range_of(subject.look) if subject.look.coordinates else None
        values = combine(self._coloured(), self._outline)
        return given or (values.min(), values.max())

    def _shade(self) -> Floats:
        """The row that gives the coloured quantity, scaled to [0, 1]."""
        row, (low, high) = self._coloured(), self._colour_range()
        return np.asarray((row - low * np.eye(len(row))[-1]) / max(high - low, 1e-30))

    @property
    def _whole(self) -> ColumnRange:
        return ColumnRange(0, self._size[0])

    def _positions(self, target: SplatTarget) -> Floats:
        (width, height), splat = self._size, target.splat
        pixels = splat.first + np.arange(height)[:, None] * splat.pitch + np.arange(width)
        return np.asarray(self._painter.shown(target)[pixels] @ self.camera.world[:, :-1].T)
