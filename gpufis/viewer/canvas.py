"""The live picture: coarser while things move, and refined at rest."""

from __future__ import annotations

import time
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from gpufis._arrays import Floats
from gpufis._errors import GpufisError
from gpufis.analysis.seams import Seam, largest_seam
from gpufis.attractors.common.attractor import construction_of
from gpufis.attractors.common.interpolant import Function
from gpufis.attractors.common.theory import Dimension
from gpufis.engine.backend import Backend, Buffer
from gpufis.rendering.cameras.framing import FixedFraming
from gpufis.rendering.frames.frame import Frame
from gpufis.rendering.renderer import SAMPLES, Renderer
from gpufis.scene.scene import subject_of
from gpufis.scene.subject import Subject
from gpufis.viewer.state import ViewerState

REST = 0.25
"""Seconds without a change, after which the picture is refined."""
_FRAME_TIME = 1 / 25
_PLANNING = 0.008  # seconds of drawing that a smaller picture does not save
_SHARES = 1, 0.85, 0.7, 0.6, 0.5, 0.42, 0.35, 0.28, 0.22


@dataclass(frozen=True)
class Facts:
    dimension: Dimension
    seam: Seam | None
    seam_advice: str


class DynamicResolution:
    """Chooses the share of the full resolution at which a whole frame is quick enough."""

    def __init__(self) -> None:
        self._level = 0
        self._frames: deque[tuple[float, int]] = deque(maxlen=12)
        self._recent: list[tuple[float, float]] = []

    @property
    def share(self) -> float:
        return _SHARES[self._level]

    @property
    def rates(self) -> tuple[float, float]:
        """Frames and points a second, over the last frames that moved."""
        seconds = sum(seconds for seconds, _ in self._frames) or 1
        return len(self._frames) / seconds, sum(points for _, points in self._frames) / seconds

    def record(self, seconds: float, drawing: float, points: int) -> None:
        """A frame took `seconds`, of which `drawing` depend on the resolution."""
        seconds = max(seconds, drawing)  # they are by different clocks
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


class Canvas:
    def __init__(self, state: ViewerState, backend: Backend) -> None:
        self._state, self.renderer, self.resolution = state, Renderer(backend), DynamicResolution()
        self.frame: Frame | None = None
        self.scene = state.scene
        """The one that the frame shows."""
        self.size = self.drawn_size = 0, 0
        self.facts: Facts | None = None
        self.refined = False
        self.drawing = 0.0
        """The seconds that the last frame took."""
        self._held: FixedFraming | None = None
        self._changed = 0.0
        self._facts_of: object = None

    @property
    def subject(self) -> Subject:
        return subject_of(self.scene)

    def moved(self, size: tuple[int, int]) -> bool:
        return self._state.scene is not self.scene or size != self.size

    def update(self, size: tuple[int, int]) -> Buffer | None:
        """A new picture, if it is time for one."""
        if self.moved(size):
            # A plot is quick, and its text would blur.
            share = 1 if self.frame and self.frame.has_own_axes else self.resolution.share
            picture = self._draw(size, share, 1)
            self._changed, self.refined = time.monotonic(), False
            return picture
        if self.refined or time.monotonic() - self._changed < REST:
            return None
        self.refined = True
        self._find_facts()
        return self._draw(size, 1, SAMPLES)

    def hold_framing(self) -> None:
        """Keep the axes where they are, so that a dragged point stays under the cursor."""
        if self.frame:
            self._held = replace(self.frame.framing(), letters=None, reach=None)

    def release_framing(self) -> None:
        if self._held:
            self._held, self.refined = None, False

    def stretch(self, shown: Floats) -> Floats:
        """From the frame's pixels to those of the size at which it is shown."""
        return np.asarray(shown / self.drawn_size)

    @property
    def facts_current(self) -> bool:
        return self._facts_of is self._state.scene.attractor

    def _draw(self, size: tuple[int, int], share: float, samples: int) -> Buffer | None:
        scene = self._state.scene
        small = max(round(size[0] * share), 1), max(round(size[1] * share), 1)
        fewer = scene
        if scene.look.points and share < 1:
            fewer = replace(
                scene, look=replace(scene.look, points=int(scene.look.points * share**2) + 1)
            )
        drawn: list[tuple[Frame, Buffer]] = []

        def draw() -> None:
            frame = self.renderer.frame(fewer, small, self._held, samples)
            drawn.append((frame, frame.draw(samples)))

        try:
            # A GPU is still at work when `draw` returns, so only the back end can time it.
            seconds = self.renderer.backend.seconds(draw)
            frame, picture = drawn[0]
            if type(frame) is not type(self.frame):
                frame.pick(0, 0)  # so that its kernel is not compiled in the middle of a drag
        except GpufisError as error:
            if scene is self.scene:
                raise
            self._state.reject(str(error), self.scene)
            return self._draw(size, share, samples)
        self.frame, self.scene, self.size, self.drawn_size = frame, scene, size, small
        self.drawing = seconds
        return picture

    def _find_facts(self) -> None:
        if self.facts_current:
            return
        attractor, backend = self._state.scene.attractor, self.renderer.backend
        built, seam, advice = construction_of(attractor), None, ""
        if isinstance(built, Function):
            maps = built.maps
            seam, advice = largest_seam(maps, maps.component(0), backend), maps.seam_advice
        dimension = built.theory(lambda _: seam is None).dimension
        self.facts, self._facts_of = Facts(dimension, seam, advice), attractor
