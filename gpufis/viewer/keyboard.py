"""What the keys do."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, fields

import glfw

from gpufis._errors import GpufisError
from gpufis.scene.camera import Camera
from gpufis.scene.loading import parse
from gpufis.scene.subject import Graph
from gpufis.viewer.panel import DEEPEST_LEVEL
from gpufis.viewer.pointer import Pointer
from gpufis.viewer.state import ViewerState

COMMAND = glfw.MOD_CONTROL | glfw.MOD_SUPER
_DRAG = 20  # pixels
_ARROWS = {
    glfw.KEY_LEFT: (-1, 0),
    glfw.KEY_RIGHT: (1, 0),
    glfw.KEY_UP: (0, -1),
    glfw.KEY_DOWN: (0, 1),
}
_MOVES = {
    glfw.KEY_W: (0, 1, 0),
    glfw.KEY_S: (0, -1, 0),
    glfw.KEY_A: (-1, 0, 0),
    glfw.KEY_D: (1, 0, 0),
    glfw.KEY_E: (0, 0, 1),
    glfw.KEY_Q: (0, 0, -1),
    glfw.KEY_SPACE: (0, 0, 1),
}
"""By the keys' places, whatever the keyboard's layout."""
_SHIFTS = glfw.KEY_LEFT_SHIFT, glfw.KEY_RIGHT_SHIFT
_ZOOMS = {"+": 1, "=": 1, "-": -1}


def _letter(key: int, scancode: int) -> str:
    """The layout's letter, or where that is not Latin, the one at the key's place."""
    letter = glfw.get_key_name(key, scancode)
    return letter if letter and letter.isascii() else chr(max(key, 0)).lower()


class Keyboard:
    def __init__(
        self, state: ViewerState, pointer: Pointer, screenshot: Callable[[], None]
    ) -> None:
        self._state, self._pointer, self._screenshot = state, pointer, screenshot
        self._pilot = pointer.pilot
        self._flew = False  # whether the last key is one that flies
        self._sun_key: int | None = None  # the key that is held to drag the sun

    def release(self, key: int) -> None:
        self._pilot.moves.discard(_MOVES.get(key, (0, 0, 0)))
        self._pilot.hurrying &= key not in _SHIFTS
        if key == self._sun_key:
            self._pointer.holds_sun = False

    def key(self, key: int, scancode: int, modifiers: int) -> None:
        state, shift = self._state, bool(modifiers & glfw.MOD_SHIFT)
        self._flew = state.subject.free and key in _MOVES and not modifiers & COMMAND
        self._pilot.hurrying = shift or key in _SHIFTS
        if self._flew:
            self._pilot.moves.add(_MOVES[key])
        elif key == glfw.KEY_ESCAPE:
            state.answer("cancel") if state.dialog else state.close()
        elif key == glfw.KEY_F1:
            self.character("h")
        elif state.dialog:
            return
        elif key in _ARROWS:
            right, down = _ARROWS[key]
            self._pointer.drag(_DRAG * right, _DRAG * down, shift)
        elif key == glfw.KEY_TAB and not modifiers:
            state.panel = not state.panel
        elif modifiers & COMMAND:
            actions: dict[str, Callable[[], object]] = {
                "z": state.redo if shift else state.undo,
                "y": state.redo,
                "s": state.save,
                "c": self._copy_camera,
                "v": self._paste_camera,
            }
            actions.get(_letter(key, scancode), lambda: None)()
        elif _letter(key, scancode) == "l":
            self._sun_key, self._pointer.holds_sun = key, True

    def character(self, character: str) -> None:
        """Letters and signs come as characters, so that they follow the keyboard's layout."""
        state, character = self._state, character.lower()
        dialog = {"g": "gallery", "h": "help", "?": "help"}.get(character)
        if self._flew or (state.subject.free and character in "qsd"):
            return
        if state.dialog == "unsaved":
            if character in "sd":
                state.answer("save" if character == "s" else "discard")
        elif dialog:
            state.dialog = None if state.dialog == dialog else dialog
        elif character == "q":
            state.close()
        elif state.dialog:
            return
        elif character in _ZOOMS:
            self._pointer.zoom(_ZOOMS[character], at_cursor=False)
        elif character == "f":
            self._pilot.switch()
        elif character == "k":
            self._pilot.record()
        elif character == "r":
            state.reset_camera()
        elif character == "p":
            self._screenshot()
        elif character in "[]" and isinstance(state.subject, Graph):
            depth = state.scene.look.depth
            depth = (DEEPEST_LEVEL + 1 if depth is None else depth) + (
                1 if character == "]" else -1
            )
            state.edit("look", depth=max(depth, 0) if depth <= DEEPEST_LEVEL else None)

    def _copy_camera(self) -> None:
        import tomlkit

        keys = {
            name: value
            for name, value in asdict(self._state.scene.camera).items()
            if value is not None
        }
        glfw.set_clipboard_string(None, tomlkit.dumps({"camera": keys}))
        self._state.say("Copied the camera")

    def _paste_camera(self) -> None:
        try:
            keys = parse((glfw.get_clipboard_string(None) or b"").decode(errors="replace")).get(
                "camera"
            )
        except GpufisError:
            keys = None
        usual = {declared.name: declared.default for declared in fields(Camera)}
        if isinstance(keys, dict) and keys.keys() <= usual.keys():
            self._state.move(**usual | keys | {"framing": "steady"})
        else:
            self._state.say("The clipboard holds no [camera] table.", error=True)
