"""What the pictures of a general IFS share: its outline, a camera, and its chaos game."""

from __future__ import annotations

import logging
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpufis._arrays import Floats
from gpufis._errors import InputError
from gpufis.attractors.common.game import ChaosGame
from gpufis.attractors.ifs.pieces import Pieces, game_in
from gpufis.attractors.ifs.system import AffineSystem
from gpufis.engine.backend import Buffer, Struct, groups_of
from gpufis.engine.program import Program
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.cameras.cloud import DEEPEST_ZOOM, CloudCamera
from gpufis.rendering.cameras.framing import FixedFraming
from gpufis.rendering.cameras.projection import combine, through
from gpufis.rendering.film.film import ColumnRange, Film
from gpufis.rendering.frames.frame import Frame
from gpufis.rendering.geometry.addresses import AddressBook
from gpufis.rendering.visibility.splats import GROUP, SplatTarget, Splatter, points_wanted
from gpufis.scene.subject import PointSet

SHADE_POINTS = Program.of("rendering/shade_points.cu")
_SURVEY_POINTS = 2**15
_MOST_PIXELS = 2**30

log = logging.getLogger(__name__)


@dataclass
class LayeredFilm(Struct):
    """A film that takes one sample of every pixel in each launch."""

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


def outline_of(system: AffineSystem, buffers: Buffers) -> Floats:
    """Points that outline the attractor, as values x points, with a last row of 1.

    Maps that contract only on average throw a few points very far, and those are left out.
    """
    points = Splatter(system.game, _SURVEY_POINTS, 0, buffers).values()
    low, high = np.quantile(points[:-1, ::8], [0.005, 0.995], axis=1, keepdims=True)
    room = 0.35 * (high - low).max()
    near = ((points[:-1] >= low - room) & (points[:-1] <= high + room)).all(axis=0)
    return np.vstack([points.compress(near, axis=1), np.ones(near.sum())])


def _kept_outline(subject: PointSet, buffers: Buffers) -> Floats:
    system = subject.system
    return buffers.reuse("outline", subject.attractor, lambda: outline_of(system, buffers.host))


class CloudFrame(Frame):
    def __init__(
        self, subject: PointSet, size: tuple[int, int], outline: Floats, buffers: Buffers
    ) -> None:
        if size[0] * size[1] > _MOST_PIXELS:
            raise InputError(
                f"size: the picture of an IFS may have {_MOST_PIXELS:,} pixels at most."
            )
        self._subject, self._size, self._outline, self._buffers = subject, size, outline, buffers
        self.camera = CloudCamera.fit(subject, size, outline)
        self._zoomed = subject.camera.zoom > 1 or subject.free
        if subject.free:  # it needs the points of the zoom that magnifies as much
            zoom = min(max(2 * self.camera.scale / min(size), 1), DEEPEST_ZOOM)
            self._subject = replace(subject, camera=replace(subject.camera, zoom=zoom))

    @cached_property
    def _splatter(self) -> Splatter:
        return self._player(self._game_in_view() if self._zoomed else self._subject.game)

    @abstractmethod
    def _game_in_view(self) -> ChaosGame:
        """Inside the pieces of the attractor that the picture shows."""

    def _player(self, game: ChaosGame) -> Splatter:
        subject = self._subject
        points = points_wanted(subject, min(self._size) ** 2)
        return Splatter(game, points, subject.look.seed, self._buffers)

    @cached_property
    def _addresses(self) -> AddressBook:
        system, buffers = self._subject.system, self._buffers
        return buffers.reuse(
            "addresses",
            self._subject.attractor,
            lambda: AddressBook(system, _kept_outline(self._subject, buffers)),
        )

    def _in_view(self, opaque: bool) -> Pieces:
        pieces = self._addresses.within(self.camera.window(self._size), opaque)
        if not len(pieces):
            key = "look_at" if self._subject.free else "target"
            notice = f"no part of the attractor is in the window. Move camera.{key}."
            self._buffers.reuse("notice", self._subject.attractor, lambda: log.warning(notice))
        return pieces

    def _game_in(self, pieces: Pieces, weights: Floats) -> ChaosGame:
        """With none, the window is empty, and the whole game misses it too."""
        return game_in(self._subject.system, pieces, weights) if len(pieces) else self._subject.game

    @classmethod
    def of(
        cls,
        subject: PointSet,
        size: tuple[int, int],
        samples: int,
        fixed: FixedFraming,
        buffers: Buffers,
    ) -> CloudFrame:
        outline = _kept_outline(subject, buffers) if fixed.outline is None else fixed.outline
        return cls(subject, size, outline, buffers)

    def framing(self) -> FixedFraming:
        return FixedFraming(outline=self._outline)

    def points(self) -> int:
        return self._splatter.points

    @cached_property
    def box(self) -> Floats:
        points = combine(self.camera.world, self._outline)
        return np.stack([points.min(axis=1), points.max(axis=1)])

    def project(self, points: Floats) -> Floats:
        return through(self.camera.pixels(), points)

    @property
    def _whole(self) -> ColumnRange:
        return ColumnRange(0, self._size[0])

    def _positions(self, target: SplatTarget) -> Floats:
        (width, height), splat = self._size, target.splat
        pixels = splat.first + np.arange(height)[:, None] * splat.pitch + np.arange(width)
        return np.asarray(self._splatter.shown(target)[pixels] @ self.camera.world[:, :-1].T)
