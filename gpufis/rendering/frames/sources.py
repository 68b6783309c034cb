"""The sources of a point set's picture: a chaos game, a game in some pieces, or meshes."""

from __future__ import annotations

import logging
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from gpufis._arrays import Floats
from gpufis._errors import InputError
from gpufis.attractors.common.sampling.game import ChaosGame
from gpufis.attractors.embedding import Embedding
from gpufis.attractors.ifs.pieces import AttractorPieces, game_in
from gpufis.attractors.ifs.system import AffineSystem
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.cameras.projection import Frustum, combine
from gpufis.rendering.geometry.addresses import AddressBook
from gpufis.rendering.geometry.sheets import BoxSurvey, Sheet, middle_depth
from gpufis.rendering.visibility.meshes import DrawnMesh, Rasteriser
from gpufis.rendering.visibility.splats import Splatter, points_wanted
from gpufis.scene.subject import PointSet

_SURVEY_POINTS = 2**15
_MESH_STEP = 2.2  # pixels between vertices, at one sample a pixel
# the factor of extra vertices for a curve, by whether it is rough
_CURVE_STEPS = {False: 1, True: 12}
_PENS = {(2, False): 1 / 480, (2, True): 1 / 1500, (3, False): 1 / 140, (3, True): 1 / 420}
"""A pen's radius over the picture's shorter side, by the dimensions and whether it is rough."""
_FINEST_PEN = 0.55  # pixels

log = logging.getLogger(__name__)

Painter = Splatter | Rasteriser


@dataclass(frozen=True)
class Viewing:
    """One view of a point set: the eye's or the sun's."""

    window: Frustum | None
    """The frustum, or None if it contains the whole set."""
    pixels_a_unit: float
    """Pixels per drawn unit of length, where the perspective divisor w is 1."""
    by_sun: bool = False


class Source(ABC):
    def __init__(
        self, subject: PointSet, size: tuple[int, int], samples: int, buffers: Buffers
    ) -> None:
        self._subject, self._size, self._samples, self._buffers = subject, size, samples, buffers

    @property
    @abstractmethod
    def outline(self) -> Floats:
        """Points that outline the set, as values x points, with a last row of 1."""

    @abstractmethod
    def middle_depth(self, window: Frustum) -> float | None:
        """The median depth of what the eye's window shows, or None if it is empty."""

    @abstractmethod
    def painter(self, viewing: Viewing) -> Painter: ...

    def _mention_empty_window(self) -> None:
        key = "look_at" if self._subject.free else "target"
        notice = f"no part of the attractor is in the window. Move camera.{key}."
        self._buffers.reuse("notice", self._subject.attractor, lambda: log.warning(notice))


def source_of(subject: PointSet, size: tuple[int, int], samples: int, buffers: Buffers) -> Source:
    kind: type[Source] = GameSource if subject.by_chaos else MeshSource
    kind = PieceSource if isinstance(subject.system, AffineSystem) else kind
    return kind(subject, size, samples, buffers)


class GameSource(Source):
    """Plays the chaos game over the whole attractor, however little of it the window shows."""

    @cached_property
    def outline(self) -> Floats:
        return self._buffers.reuse("outline", self._subject.system, self._surveyed)

    def middle_depth(self, window: Frustum) -> float | None:
        return middle_depth(self.outline, window)

    def painter(self, viewing: Viewing) -> Painter:
        return self._player(self._subject.game)

    def _player(self, game: ChaosGame) -> Splatter:
        points = points_wanted(self._subject, min(self._size) ** 2)
        return Splatter(game, points, self._subject.look.seed, self._buffers)

    def _surveyed(self) -> Floats:
        """Samples the outline, leaving out the few far outliers of maps that contract only on
        average.
        """
        system, host = self._subject.system, self._buffers.host
        # computed in NumPy, so that an error can name the failing coordinate
        if isinstance(system, Embedding):
            points = system.of_values(Splatter(system.own_game, _SURVEY_POINTS, 0, host).values())
        else:
            points = Splatter(system.game, _SURVEY_POINTS, 0, host).values()
        if not (points := points[:, np.isfinite(points).all(axis=0)]).size:
            raise InputError("so much of the data is missing that the game finds no point.")
        low, high = np.quantile(points[:-1, ::8], [0.005, 0.995], axis=1, keepdims=True)
        room = 0.35 * (high - low).max()
        near = ((points[:-1] >= low - room) & (points[:-1] <= high + room)).all(axis=0)
        return np.vstack([points.compress(near, axis=1), np.ones(near.sum())])


class PieceSource(GameSource):
    """An affine IFS, whose game can be played inside just the pieces that a window shows."""

    _seen: AttractorPieces | None = None
    """The pieces in the eye's window, cached on first use."""

    def middle_depth(self, window: Frustum) -> float | None:
        return self._addresses.middle_depth(self._seen_in(window), window)

    def painter(self, viewing: Viewing) -> Painter:
        if (window := viewing.window) is None:
            return super().painter(viewing)
        pieces = (
            self._addresses.within(window, opaque=True) if viewing.by_sun else self._seen_in(window)
        )
        if not len(pieces):  # the window is empty, and the whole game misses it too
            return super().painter(viewing)
        weights = pieces.chances
        # as the zoom grows, points are shared out by the pieces' areas in place of their chances
        if not self._subject.flat:
            share = min(math.log(self._subject.camera.zoom, 3), 1)
            weights = self._addresses.areas(pieces, window) ** share * weights ** (1 - share)
        return self._player(game_in(self._addresses.system, pieces, weights))

    def _seen_in(self, window: Frustum) -> AttractorPieces:
        if self._seen is None:
            self._seen = self._addresses.within(window, opaque=not self._subject.flat)
            if not len(self._seen):
                self._mention_empty_window()
        return self._seen

    @cached_property
    def _addresses(self) -> AddressBook:
        system = self._subject.system
        assert isinstance(system, AffineSystem)
        return self._buffers.reuse("addresses", system, lambda: AddressBook(system, self.outline))


class MeshSource(Source):
    """A function under other coordinates, as triangles or as a stroke."""

    @property
    def outline(self) -> Floats:
        return self._sheet.whole.known

    def middle_depth(self, window: Frustum) -> float | None:
        points = [survey.known for survey in self._sheet.within(window)]
        return middle_depth(np.hstack(points), window) if points else None

    def painter(self, viewing: Viewing) -> Painter:
        sheet, window = self._sheet, viewing.window
        surveys = [sheet.whole] if window is None else sheet.within(window)
        if not (surveys or viewing.by_sun):
            self._mention_empty_window()
        is_curve, rough = sheet.embedding.maps.variables == 1, sheet.whole.is_rough
        steps = (
            viewing.pixels_a_unit
            * self._samples**0.25
            / _MESH_STEP
            * _CURVE_STEPS[rough] ** is_curve
        )
        lattices = sheet.lattices(
            surveys, [steps / _typical_w(survey, window) for survey in surveys]
        )
        meshes = []
        for index, (survey, axes) in enumerate(zip(surveys, lattices, strict=True)):
            buffers = self._buffers.part(f"{'sun' if viewing.by_sun else 'eye'} mesh {index}")
            made = partial(
                DrawnMesh.of, sheet.embedding, axes, survey.known[:-1].mean(axis=1), buffers
            )
            meshes.append(buffers.reuse("mesh", (sheet, axes), made))
        if not viewing.by_sun:
            pixels = max(_PENS[sheet.embedding.space, rough] * min(self._size), _FINEST_PEN)
            self._pen_radius = pixels / viewing.pixels_a_unit
        return Rasteriser(sheet.embedding, meshes, self._pen_radius, self._buffers)

    @cached_property
    def _sheet(self) -> Sheet:
        embedding, host = self._subject.system, self._buffers.backend.host
        assert isinstance(embedding, Embedding)
        return self._buffers.reuse("sheet", embedding, lambda: Sheet(embedding, host))


def _typical_w(survey: BoxSurvey, window: Frustum | None) -> float:
    """The perspective divisor w at the 20th percentile of the points that a window shows."""
    if window is None:
        return 1
    shown = (combine(window.walls, survey.known) > 0).all(axis=0)
    return float(np.quantile(combine(window.w, survey.known)[shown], 0.2)) if shown.any() else 1
