"""Scrubbing and playing a scene's film, with the frames that `animate` would render."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial

from gpufis._errors import GpufisError
from gpufis.exporting.films import FPS
from gpufis.rendering.animation import Shot, ready_to_film, storyboard
from gpufis.scene.scene import Scene
from gpufis.scene.timeline import Timeline
from gpufis.viewer.controls.canvas import Canvas
from gpufis.viewer.document.keyframes import has_own_first_view
from gpufis.viewer.document.state import ViewerState
from gpufis.viewer.document.worker import Worker


@dataclass
class _Plan:
    document: Scene
    timeline: Timeline
    shots: list[Shot] = field(default_factory=list)
    """Each frame's framing. A worker thread computes them, and the list is empty until then."""


class Playback:
    def __init__(self, state: ViewerState, canvas: Canvas) -> None:
        self._state, self._canvas = state, canvas
        self._planner: Worker[tuple[Scene, list[Shot]]] = Worker(canvas.renderer.backend)
        self._plan: _Plan | None = None
        self._shown: Scene | None = None
        """The last scene that playback displayed."""
        self.playing = False

    @property
    def duration(self) -> float:
        keyframes = self._state.scene.keyframes
        return keyframes[-1].time if keyframes else 0

    @property
    def planning(self) -> bool:
        return self._planner.busy

    def toggle(self) -> None:
        """Pauses, or plays from the playhead. At the end of the film, it plays from the start."""
        state = self._state
        if not self.duration:
            state.say("There is no film yet. K records the view as a keyframe.")
        elif self.playing:
            self.playing = False
        else:
            self.playing = True
            self.seek(0 if state.playhead >= self.duration else state.playhead)

    def seek(self, time: float) -> None:
        """Shows the scene at a time.

        Once the film is planned, the time snaps to the nearest frame.
        """
        state = self._state
        with state.reporting("The film cannot be shown. "):
            self.playing, playing = False, self.playing
            plan, shot = self._current_plan(), None
            if plan.shots:
                share = min(time / self.duration, 1)
                shot = plan.shots[round(share * (len(plan.shots) - 1))]
            on_a_keyframe = any(keyframe.time == time for keyframe in state.scene.keyframes)
            state.pose(plan.timeline.at(time if on_a_keyframe or not shot else shot.time), time)
            self._canvas.fix_framing(state.scene, shot.fixed if shot else None)
            self._shown, self.playing = state.scene, playing

    def advance(self, seconds: float) -> bool:
        """Advances playback, and returns whether there is anything new to show."""
        state, planned = self._state, self._take_shots()
        untouched = state.scene is self._shown
        self.playing &= untouched and not state.dialog
        if self.playing and not (planned or self.planning):
            self.seek(time := min(state.playhead + seconds, self.duration))
            self.playing &= time < self.duration
            return True
        if planned and untouched:
            self.seek(state.playhead)
        return planned

    def close(self) -> None:
        self._planner.close()

    def _current_plan(self) -> _Plan:
        document, backend = self._state.document, self._canvas.renderer.backend
        if not (self._plan and _is_same_film(self._plan.document, document)):
            size = self._canvas.size
            self._plan = _Plan(document, Timeline(ready_to_film(document, size, backend)))
            self._planner.abandon()
            if self.duration:
                self._planner.start(partial(storyboard, document, size, None, FPS, backend))
        return self._plan

    def _take_shots(self) -> bool:
        """Collects the planner's result, and returns whether planning has just ended."""
        try:
            result = self._planner.result()
        except GpufisError as error:
            self._state.say(f"The film cannot be planned. {error}", error=True)
            self.playing, self._plan, self._shown = False, None, None
            return True
        if result and self._plan:
            self._plan.shots = result[1]
        return bool(result)


def _is_same_film(one: Scene, other: Scene) -> bool:
    """Whether two scenes give the same film.

    A flight with its own first view ignores the camera.
    """
    same_camera = one.camera == other.camera or (
        has_own_first_view(one) and one.camera.azimuth == other.camera.azimuth
    )
    same_scene = one.attractor is other.attractor and one.look == other.look
    return same_scene and same_camera and one.keyframes == other.keyframes
