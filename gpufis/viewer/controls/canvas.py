"""The live picture: coarser while things move, and refined at rest."""

from __future__ import annotations

import time
from collections import deque
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gpufis._arrays import Floats
from gpufis._errors import GpufisError
from gpufis.analysis.seams import Seam, largest_seam
from gpufis.attractors.common.base.attractor import construction_of
from gpufis.attractors.common.base.interpolant import Function
from gpufis.attractors.common.theorems.theory import Dimension
from gpufis.engine.backend import Backend, Buffer
from gpufis.rendering.cameras.framing import FixedFraming
from gpufis.rendering.frames.frame import Frame
from gpufis.rendering.geometry.survey import spread_of
from gpufis.rendering.renderer import SAMPLES, Renderer
from gpufis.scene.scene import Scene, subject_of
from gpufis.scene.subject import Graph, Subject
from gpufis.viewer.document.state import ViewerState
from gpufis.viewer.document.worker import Worker

REST = 0.25
"""Seconds without a change, after which the picture is refined."""
# Samples per pixel of successive path-traced refinements.
_TRACED_SAMPLES = 2, SAMPLES, 4 * SAMPLES
_FRAME_TIME = 1 / 25
_PLANNING = 0.008  # Seconds of a frame that do not depend on its resolution.
_SHARES = 1, 0.85, 0.7, 0.6, 0.5, 0.42, 0.35, 0.28, 0.22


@dataclass(frozen=True)
class Facts:
    dimension: Dimension
    seam: Seam | None
    seam_advice: str


class DynamicResolution:
    """Chooses the fraction of full resolution that keeps up the frame rate."""

    def __init__(self) -> None:
        self._level = 0
        self._frames: deque[tuple[float, int]] = deque(maxlen=12)
        self._recent: list[tuple[float, float]] = []

    @property
    def share(self) -> float:
        return _SHARES[self._level]

    @property
    def rates(self) -> tuple[float, float]:
        """Frames and points per second, over the most recent moving frames."""
        seconds = sum(seconds for seconds, _ in self._frames) or 1
        return len(self._frames) / seconds, sum(points for _, points in self._frames) / seconds

    def record(self, seconds: float, drawing: float, points: int) -> None:
        """Records a frame that took `seconds` in all,
        of which `drawing` depend on the resolution.
        """
        seconds = max(seconds, drawing)  # the two come from different clocks
        self._frames.append((seconds, points))
        self._recent = [*self._recent[-2:], (seconds, max(drawing - _PLANNING, 0))]
        if len(self._recent) < 2:  # one slow frame may only have been compiling
            return
        seconds, drawing = min(self._recent[-2:])
        room = max(_FRAME_TIME - (seconds - drawing), _FRAME_TIME / 4)
        level = self._level
        if drawing > room:
            wanted = self.share * (room / drawing) ** 0.5
            level = min(
                max(sum(share > wanted * 1.1 for share in _SHARES), level + 1), len(_SHARES) - 1
            )
        elif level and len(self._recent) > 2 and max(d for _, d in self._recent) < 0.68 * room:
            level -= 1
        if level != self._level:
            self._level, self._recent = level, []


@dataclass(frozen=True)
class _Drawn:
    frame: Frame
    picture: Buffer
    seconds: float


class Canvas:
    """The live picture. One renderer holds the frame on show, while a second refines the next."""

    def __init__(self, state: ViewerState, backend: Backend) -> None:
        self._state, self.resolution = state, DynamicResolution()
        self.renderer, self._spare = Renderer(backend), Renderer(backend)
        self.frame: Frame | None = None
        self.scene = state.scene
        """The scene that `frame` shows."""
        self.size = self.drawn_size = 0, 0
        self.facts: Facts | None = None
        self.samples = 1
        """The samples in each pixel of the picture on show."""
        self.drawing = 0.0
        """The seconds that the last frame took."""
        self._refiner: Worker[tuple[_Drawn, Facts]] = Worker(backend)
        self._owed: tuple[int, ...] = ()
        """Samples per pixel of the refinements still to be drawn."""
        self._held: FixedFraming | None = None
        """The framing from before a drag that edits the scene, held until the drag ends."""
        self._filmed: tuple[Scene | None, FixedFraming | None] = None, None
        """A scene from the timeline, and the framing that it has in the film."""
        self._changed = 0.0
        self._facts_of: object = None

    @property
    def refined(self) -> bool:
        """Whether the view is at rest, and shown at its full resolution."""
        return self.samples > 1

    @property
    def finished(self) -> bool:
        """Whether no better picture of this view is to come."""
        return self.frame is not None and not self._owed

    @property
    def subject(self) -> Subject:
        return subject_of(self.scene)

    def moved(self, size: tuple[int, int]) -> bool:
        return self._state.scene is not self.scene or size != self.size

    def update(self, size: tuple[int, int]) -> Buffer | None:
        """Returns a new picture if the scene moved or a refinement is ready, and otherwise None."""
        self._hold_framing_during_drags()
        if self.moved(size):
            # A plot is drawn at full resolution: it is quick, and its text would blur.
            share = 1 if self.frame and self.frame.has_own_axes else self.resolution.share
            self._refiner.abandon()
            picture = self._draw_moving(size, share)
            self._changed = time.monotonic()
            self._owe_refinements()
            return picture
        picture = self._take_refinement()
        if self._owed and not self._refiner.busy and time.monotonic() - self._changed >= REST:
            known = self.facts if self.facts_current else None
            work = self._spare, self.scene, size, self._framing(self.scene), self._owed[0], known
            self._refiner.start(partial(_refine, *work))
        return picture

    def close(self) -> None:
        self._refiner.close()

    def fix_framing(self, scene: Scene, framing: FixedFraming | None) -> None:
        """Uses a film's framing whenever this particular scene is drawn."""
        self._filmed = scene, framing

    def stretch(self, shown: Floats) -> Floats:
        """Returns the factors from the frame's pixels to those of the displayed size."""
        return np.asarray(shown / self.drawn_size)

    @property
    def facts_current(self) -> bool:
        return self._facts_of == _described_by_facts(self._state.scene)

    def _framing(self, scene: Scene) -> FixedFraming | None:
        return self._filmed[1] if self._filmed[0] is scene else self._held

    def _hold_framing_during_drags(self) -> None:
        """Keeps the axes and the colours still, so that what is dragged stays under the cursor."""
        state, frame = self._state, self.frame
        if state.dragging and not self._held and frame and not _is_level(self.subject):
            self._held = replace(frame.framing(), letters=None, reach=None)
        elif self._held and not state.dragging:
            self._held = None
            self._refiner.abandon()
            self._owe_refinements()

    def _owe_refinements(self) -> None:
        subject = self.subject
        traced = isinstance(subject, Graph) and subject.traced
        self.samples, self._owed = 1, _TRACED_SAMPLES if traced else (SAMPLES,)

    def _draw_moving(self, size: tuple[int, int], share: float) -> Buffer:
        """Draws with one sample per pixel and fast light, at a fraction of the resolution."""
        scene = self._state.scene
        small = max(round(size[0] * share), 1), max(round(size[1] * share), 1)
        look = replace(scene.look, traced=False) if scene.look.traced else scene.look
        if look.points and share < 1:
            look = replace(look, points=int(look.points * share**2) + 1)
        try:
            quick = scene if look is scene.look else replace(scene, look=look)
            drawn = _draw(self.renderer, quick, small, self._framing(scene), 1)
            if type(drawn.frame) is not type(self.frame):
                # compiles the picking kernel now, and not in the middle of a drag
                drawn.frame.pick(0, 0)
        except GpufisError as error:
            if scene is self.scene:
                raise
            self._state.reject(str(error), self.scene)
            return self._draw_moving(size, share)
        self.frame, self.scene, self.size, self.drawn_size = drawn.frame, scene, size, small
        self.drawing = drawn.seconds
        return drawn.picture

    def _take_refinement(self) -> Buffer | None:
        try:
            refinement = self._refiner.result()
        except GpufisError as error:
            self._state.say(f"The picture cannot be refined: {error}", error=True)
            self._owed = ()
            return None
        if refinement is None:
            return None
        (drawn, self.facts), self._facts_of = refinement, _described_by_facts(self.scene)
        self.renderer, self._spare = self._spare, self.renderer
        self.frame, self.drawn_size, self.drawing = drawn.frame, self.size, drawn.seconds
        self.samples, self._owed = self._owed[0], self._owed[1:]
        return drawn.picture


def _is_level(subject: Subject) -> bool:
    """Whether the surface is flat, and so has no range of heights to hold fixed."""
    return isinstance(subject, Graph) and not spread_of(subject.maps, subject.mix)


def _draw(
    renderer: Renderer,
    scene: Scene,
    size: tuple[int, int],
    held: FixedFraming | None,
    samples: int,
) -> _Drawn:
    drawn: list[tuple[Frame, Buffer]] = []

    def draw() -> None:
        frame = renderer.frame(scene, size, held, samples)
        drawn.append((frame, frame.draw(samples)))

    # A GPU is still at work when `draw` returns, so only the back end can time it.
    seconds = renderer.backend.seconds(draw)
    return _Drawn(*drawn[0], seconds)


def _refine(
    renderer: Renderer,
    scene: Scene,
    size: tuple[int, int],
    held: FixedFraming | None,
    samples: int,
    facts: Facts | None,
) -> tuple[_Drawn, Facts]:
    """Draws a refined picture, and computes the attractor's facts unless they are given."""
    facts = facts or _facts_of(scene, renderer.backend)
    return _draw(renderer, scene, size, held, samples), facts


def _described_by_facts(scene: Scene) -> tuple[object, ...]:
    return scene.attractor, subject_of(scene).mix


def _facts_of(scene: Scene, backend: Backend) -> Facts:
    built, subject = construction_of(scene.attractor), subject_of(scene)
    mix, seam, advice = subject.mix, None, ""
    if isinstance(built, Function):
        mix = mix if isinstance(subject, Graph) else built.maps.component(0)
        seam, advice = largest_seam(built.maps, mix, backend), built.maps.seam_advice
    return Facts(built.theory(mix, lambda _: seam is None).dimension, seam, advice)
