"""Adding, replacing, moving and deleting keyframes."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from gpufis.rendering.film_starts import to_free
from gpufis.scene.idle_keys import can_matter
from gpufis.scene.keyframe import Keyframe
from gpufis.scene.scene import Scene, subject_of
from gpufis.scene.subject import Graph
from gpufis.scene.timeline import Timeline
from gpufis.viewer.controls.canvas import Canvas
from gpufis.viewer.controls.pilot import Pilot
from gpufis.viewer.controls.playback import Playback
from gpufis.viewer.document import keyframes as edits
from gpufis.viewer.document.state import ViewerState

_LEAST_SECONDS = 2  # Minimum seconds between keyframes that are recorded one after another.
_ORBIT = "azimuth", "elevation", "fov", "distance", "zoom", "target", "shift", "bounds"
_FLIGHT = "eye", "look_at", "fov", "roll"


class Recorder:
    """Records keyframes. Each holds the view, and every number changed since the previous one."""

    def __init__(
        self, state: ViewerState, canvas: Canvas, pilot: Pilot, playback: Playback
    ) -> None:
        self._state, self._canvas, self._pilot, self._playback = state, canvas, pilot, playback

    @property
    def selected(self) -> Keyframe | None:
        """The keyframe under the playhead."""
        state = self._state
        return next((one for one in state.scene.keyframes if one.time == state.playhead), None)

    def add(self) -> None:
        """Records a keyframe at the playhead. At the film's end, it is added later by the time
        flown.
        """
        state, keyframes = self._state, self._state.scene.keyframes
        time = round(state.playhead, 2)
        if keyframes and (state.playhead == keyframes[-1].time or not state.has_playhead):
            time = round(keyframes[-1].time + max(round(self._pilot.flown, 1), _LEAST_SECONDS), 6)
        self._record(time, "smooth")

    def replace(self) -> None:
        if selected := self.selected:
            self._record(selected.time, selected.ease)

    def delete(self) -> None:
        state = self._state
        if selected := self.selected:
            state.set_keyframes([one for one in state.scene.keyframes if one is not selected])
            if state.scene.keyframes:
                self._playback.seek(state.playhead)

    def retime(self, time: float) -> None:
        """Moves the selected keyframe, unless another has that time.

        A whole drag is one undo step.
        """
        state, selected = self._state, self.selected
        if selected and all(one.time != time for one in state.scene.keyframes):
            others = [one for one in state.scene.keyframes if one is not selected]
            if state.set_keyframes(edits.inserted(others, replace(selected, time=time)), True):
                state.playhead = time

    def set_ease(self, ease: str) -> None:
        if selected := self.selected:
            keyframes = self._state.scene.keyframes
            self._state.set_keyframes(edits.inserted(keyframes, replace(selected, ease=ease)))

    def _record(self, time: float, ease: str) -> None:
        state, canvas = self._state, self._canvas
        self._playback.playing = False
        flown = any("eye" in (one.camera or ()) for one in state.scene.keyframes)
        if flown and not (state.subject.free or state.subject.flat):
            self._pilot.switch()
        if state.scene is not canvas.scene:
            canvas.update(canvas.size)
        document, reference = state.document, state.last_keyed
        keyframes = list(document.keyframes)
        if state.subject.free and keyframes and not flown:
            keyframes = self._as_flight(document)
        keyed = edits.keyed_names(keyframes)
        changed = edits.changed_numbers(reference, state.scene if keyframes or time else reference)
        fresh = {table: names - keyed[table] for table, names in changed.items()}
        if earlier := [one for one in keyframes if one.time < time]:
            # A number that is keyed for the first time keeps its old value up to the previous
            # keyframe.
            keyframes[len(earlier) - 1] = edits.holding(earlier[-1], reference, fresh)
        new = Keyframe(time=time, ease=ease, camera=self._view(earlier))
        new = edits.holding(new, state.scene, {k: keyed[k] | fresh[k] for k in keyed})
        start = edits.with_keys_of(document, reference, fresh)
        if state.set_keyframes(keyframes := edits.inserted(keyframes, new), start=start):
            state.playhead, state.last_keyed, self._pilot.flown = time, state.scene, 0
            number = keyframes.index(new) + 1
            state.say(f"Keyframe {number}, at {time:g} s, has {edits.described(new)}.")

    def _view(self, earlier: list[Keyframe]) -> dict[str, Any]:
        subject, camera = self._state.subject, self._state.scene.camera
        if subject.free:
            eye, look_at = (point.tolist() for point in self._pilot.viewpoint())
            return {"eye": eye, "look_at": look_at, "fov": camera.fov, "roll": camera.roll}
        keys = {key: getattr(camera, key) for key in _ORBIT} | {"shift": camera.shift or (0, 0)}
        if isinstance(subject, Graph):
            keys["target"] = camera.target or subject.maps.middle
        azimuths = [one.camera["azimuth"] for one in earlier if "azimuth" in (one.camera or ())]
        if azimuths:  # the shorter way round
            keys["azimuth"] = azimuths[-1] + math.remainder(camera.azimuth - azimuths[-1], 360)
        used = {k: v for k, v in keys.items() if can_matter(subject, f"camera.{k}")}
        return {key: value for key, value in used.items() if value is not None}

    def _as_flight(self, document: Scene) -> list[Keyframe]:
        """Converts an orbit's keyframes to the same views from a free camera, so that a flight can
        follow.
        """
        timeline, size, keyframes = Timeline(document), self._canvas.size, list(document.keyframes)
        if subject_of(timeline.at(0)).free:
            return keyframes
        if keyframes[0].time:
            keyframes.insert(0, Keyframe(time=0))
        for index, keyframe in enumerate(keyframes):
            scene = timeline.at(keyframe.time)
            frame = self._pilot.sketcher.frame(scene, size)
            camera = to_free(subject_of(scene), frame, size)
            keyframes[index] = replace(keyframe, camera={k: getattr(camera, k) for k in _FLIGHT})
        return keyframes
