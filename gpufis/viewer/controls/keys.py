"""Keyboard controls.

A key's `place` is its physical position as browsers name it, such as "KeyW".
"""

from __future__ import annotations

from gpufis.scene.subject import Graph
from gpufis.viewer.controls.brush import MODES, can_paint
from gpufis.viewer.controls.playback import Playback
from gpufis.viewer.controls.pointer import Pointer
from gpufis.viewer.controls.recorder import Recorder
from gpufis.viewer.document.state import ViewerState

DEEPEST_LEVEL = 12
_DRAG = 20  # pixels
_ARROWS = {"ArrowLeft": (-1, 0), "ArrowRight": (1, 0), "ArrowUp": (0, -1), "ArrowDown": (0, 1)}
_MOVES = {
    "KeyW": (0, 1, 0),
    "KeyS": (0, -1, 0),
    "KeyA": (-1, 0, 0),
    "KeyD": (1, 0, 0),
    "KeyE": (0, 0, 1),
    "KeyQ": (0, 0, -1),
    "Space": (0, 0, 1),
}
"""The flying keys, by physical position, so that they work in any keyboard layout."""
_SHIFTS = "ShiftLeft", "ShiftRight"
_ZOOMS = {"+": 1, "=": 1, "-": -1}


class Keys:
    def __init__(
        self, state: ViewerState, pointer: Pointer, playback: Playback, recorder: Recorder
    ) -> None:
        self._state, self._pointer, self._pilot = state, pointer, pointer.pilot
        self._playback, self._recorder = playback, recorder
        self._sun_key: str | None = None  # the physical key that is held to drag the sun

    def fly(self, place: str, shift: bool, command: bool) -> bool:
        """Handles a flying key, and returns whether `place` is one."""
        self._pilot.hurrying = shift or place in _SHIFTS
        if flies := self._state.subject.free and place in _MOVES and not command:
            self._pilot.moves.add(_MOVES[place])
        return flies

    def press(self, place: str, letter: str, shift: bool, command: bool) -> None:
        """Handles a key press. `letter` follows the keyboard's layout. `command` is Ctrl or Cmd."""
        state = self._state
        if place in _ARROWS:
            right, down = _ARROWS[place]
            self._pointer.drag(_DRAG * right, _DRAG * down, shift)
        elif command and letter in ("z", "y"):
            state.undo() if letter == "z" and not shift else state.redo()
        elif place == "Enter":
            self._playback.toggle()
        elif place == "Delete":
            self._recorder.delete()
        elif letter == "l" and not command:
            self._sun_key, self._pointer.holds_sun = place, True

    def release(self, place: str) -> None:
        self._pilot.moves.discard(_MOVES.get(place, (0, 0, 0)))
        self._pilot.hurrying &= place not in _SHIFTS
        if place == self._sun_key:
            self._pointer.holds_sun = False

    def release_all(self) -> None:
        for place in (*_MOVES, *_SHIFTS, self._sun_key or ""):
            self.release(place)

    def character(self, character: str) -> None:
        """Handles a typed letter or sign, which follows the keyboard's layout."""
        state = self._state
        if character in _ZOOMS:
            self._pointer.zoom(_ZOOMS[character], at_cursor=False)
        elif character == "f":
            self._pilot.switch()
        elif character == "k":
            self._recorder.add()
        elif character == "r":
            state.reset_camera()
        elif character == "b":
            self._next_brush()
        elif character in ("[", "]") and isinstance(state.subject, Graph):
            depth = DEEPEST_LEVEL + 1 if state.scene.look.depth is None else state.scene.look.depth
            depth += 1 if character == "]" else -1
            state.edit("look", depth=max(depth, 0) if depth <= DEEPEST_LEVEL else None)

    def _next_brush(self) -> None:
        brush, modes = self._pointer.brush, [None, *MODES, None]
        if not can_paint(self._state.subject):
            self._state.say("The brush needs heights on a grid or along a curve.")
            return
        brush.mode = modes[modes.index(brush.mode) + 1]
        self._state.say(f"Brush: {brush.mode or 'off'}")
