"""The window: its events, and the loop that draws only when something has changed."""

from __future__ import annotations

import time
from typing import Any

import glfw

from gpufis.engine.backend import Backend
from gpufis.rendering.renderer import SAMPLES, Renderer, give_notices
from gpufis.viewer.display import open_window
from gpufis.viewer.presenter import Presenter
from gpufis.viewer.state import ViewerState

_REST = 0.2  # seconds without a change, after which the frame is refined
_IDLE = 0.25  # seconds between chances for Python to notice Ctrl-C
_KEY_DRAG = 20  # pixels
_ORBIT_KEYS = {
    glfw.KEY_LEFT: (-1, 0),
    glfw.KEY_RIGHT: (1, 0),
    glfw.KEY_UP: (0, -1),
    glfw.KEY_DOWN: (0, 1),
}
_ZOOM_CHARACTERS = {"+": 1, "=": 1, "-": -1}


class ViewerWindow:
    def __init__(self, state: ViewerState, backend: Backend, size: tuple[int, int]) -> None:
        self._state, self._renderer = state, Renderer(backend)
        give_notices(state.scene, backend)
        self._window = window = open_window(size, state.title)
        self._presenter = Presenter()
        self._cursor = glfw.get_cursor_pos(window)
        self._exposed = False
        glfw.swap_interval(1)
        glfw.set_cursor_pos_callback(window, self._on_cursor)
        glfw.set_scroll_callback(window, lambda _, across, along: state.zoom(along))
        glfw.set_key_callback(window, self._on_key)
        glfw.set_char_callback(window, self._on_character)
        glfw.set_window_refresh_callback(window, self._on_refresh)

    def run(self) -> None:
        shown, refined, changed = None, False, 0.0
        while not glfw.window_should_close(self._window):
            size = glfw.get_framebuffer_size(self._window)
            wanted = self._state.scene, size
            if min(size) == 0:  # minimised
                glfw.wait_events_timeout(_IDLE)
                continue
            if wanted != shown:
                self._draw(size, samples=1)
                shown, refined, changed = wanted, False, time.monotonic()
            elif not refined and time.monotonic() - changed >= _REST:
                self._draw(size, SAMPLES)
                refined = True
            if self._exposed:
                self._exposed = False
                self._presenter.draw(size)
                glfw.swap_buffers(self._window)
            glfw.wait_events_timeout(_IDLE if refined else _REST / 4)

    def _draw(self, size: tuple[int, int], samples: int) -> None:
        renderer = self._renderer
        picture = renderer.frame(self._state.scene, size).draw(samples)
        self._presenter.load(renderer.backend.download(picture))
        glfw.set_window_title(self._window, self._state.title)
        self._exposed = True

    def _on_refresh(self, window: Any) -> None:
        self._exposed = True

    def _on_cursor(self, window: Any, x: float, y: float) -> None:
        if glfw.get_mouse_button(window, glfw.MOUSE_BUTTON_LEFT) == glfw.PRESS:
            self._state.orbit(x - self._cursor[0], y - self._cursor[1])
        self._cursor = x, y

    def _on_key(self, window: Any, key: int, scancode: int, action: int, modifiers: int) -> None:
        if action == glfw.RELEASE:
            return
        if key in _ORBIT_KEYS:
            self._state.orbit(*(_KEY_DRAG * step for step in _ORBIT_KEYS[key]))
        elif key == glfw.KEY_ESCAPE:
            glfw.set_window_should_close(window, True)

    def _on_character(self, window: Any, code: int) -> None:
        """Letters and signs come as characters, so that they follow the keyboard's layout."""
        character = chr(code).lower()
        if character in _ZOOM_CHARACTERS:
            self._state.zoom(_ZOOM_CHARACTERS[character])
        elif character == "r":
            self._state.reset()
        elif character == "q":
            glfw.set_window_should_close(window, True)
