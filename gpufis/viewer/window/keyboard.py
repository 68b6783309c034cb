"""The window's own shortcuts: dialogs, files and clipboard. Other keys go to the controls."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, fields
from functools import partial

import glfw

from gpufis._errors import GpufisError
from gpufis.scene.camera import Camera
from gpufis.scene.loading import parse
from gpufis.viewer.controls.editor import Editor

COMMAND = glfw.MOD_CONTROL | glfw.MOD_SUPER
_PLACES = {
    glfw.KEY_LEFT: "ArrowLeft",
    glfw.KEY_RIGHT: "ArrowRight",
    glfw.KEY_UP: "ArrowUp",
    glfw.KEY_DOWN: "ArrowDown",
    glfw.KEY_SPACE: "Space",
    glfw.KEY_ENTER: "Enter",
    glfw.KEY_DELETE: "Delete",
    glfw.KEY_LEFT_SHIFT: "ShiftLeft",
    glfw.KEY_RIGHT_SHIFT: "ShiftRight",
}


def _place(key: int) -> str:
    """Converts a glfw key code, which follows the US layout, to a browser's name such as "KeyW"."""
    return _PLACES.get(key) or f"Key{chr(max(key, 0))}"


def _letter(key: int, scancode: int) -> str:
    """Returns the key's letter in the current layout, or its US letter if that is not Latin."""
    letter = glfw.get_key_name(key, scancode)
    return letter if letter and letter.isascii() else chr(max(key, 0)).lower()


class Keyboard:
    def __init__(self, editor: Editor, screenshot: Callable[[], None]) -> None:
        self._state, self._keys, self._screenshot = editor.state, editor.keys, screenshot
        self._flew = False  # whether the last key was a flying key

    def release(self, key: int) -> None:
        self._keys.release(_place(key))

    def key(self, key: int, scancode: int, modifiers: int) -> None:
        state, letter = self._state, _letter(key, scancode)
        shift, command = bool(modifiers & glfw.MOD_SHIFT), bool(modifiers & COMMAND)
        self._flew = self._keys.fly(_place(key), shift, command)
        if self._flew:
            return
        if key == glfw.KEY_ESCAPE:
            state.answer("cancel") if state.dialog else state.close()
        elif key == glfw.KEY_F1:
            self.character("h")
        elif state.dialog:
            return
        elif key == glfw.KEY_TAB and not modifiers:
            state.panel = not state.panel
        elif command and letter in (commands := self._commands(shift)):
            commands[letter]()
        else:
            self._keys.press(_place(key), letter, shift, command)

    def character(self, character: str) -> None:
        state, character = self._state, character.lower()
        dialog = {"g": "gallery", "h": "help", "?": "help"}.get(character)
        if self._flew or (state.subject.free and character in "qsd"):
            return
        if state.dialog == "unsaved":
            if character in "sd":
                state.answer("save" if character == "s" else "discard")
        elif state.dialog not in (None, "gallery", "help"):
            return
        elif dialog:
            state.dialog = None if state.dialog == dialog else dialog
        elif character == "q":
            state.close()
        elif state.dialog:
            return
        elif character == "p":
            self._screenshot()
        elif character == "t":
            state.toggle_timeline()
        else:
            self._keys.character(character)

    def _commands(self, shift: bool) -> dict[str, Callable[[], object]]:
        """Returns the action of each letter with Ctrl or Cmd."""
        state = self._state
        dialogs = {"n": "new", "o": "open", "e": "export", "s": "save"}
        commands: dict[str, Callable[[], object]] = {
            "c": self._copy_camera,
            "v": self._paste_camera,
        }
        commands |= {letter: partial(state.ask, dialog) for letter, dialog in dialogs.items()}
        return commands if shift else commands | {"s": state.save}

    def _copy_camera(self) -> None:
        import tomlkit

        keys = {k: v for k, v in asdict(self._state.scene.camera).items() if v is not None}
        glfw.set_clipboard_string(None, tomlkit.dumps({"camera": keys}))
        self._state.say("Copied the camera")

    def _paste_camera(self) -> None:
        text = (glfw.get_clipboard_string(None) or b"").decode(errors="replace")
        try:
            keys = parse(text).get("camera")
        except GpufisError:
            keys = None
        usual = {declared.name: declared.default for declared in fields(Camera)}
        if isinstance(keys, dict) and keys.keys() <= usual.keys():
            self._state.move(**usual | keys | {"framing": "steady"})
        else:
            self._state.say("The clipboard holds no [camera] table.", error=True)
