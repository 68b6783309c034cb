"""The window: its events, and the loop that draws only when something has changed."""

from __future__ import annotations

import time
from typing import Any

import glfw
import numpy as np
from slimgui import imgui
from slimgui.integrations.glfw import GlfwRenderer

from gpufis.engine.backend import Backend
from gpufis.viewer.controls.editor import Editor
from gpufis.viewer.document.exports import Exports
from gpufis.viewer.document.state import ViewerState
from gpufis.viewer.panels import panel, theme
from gpufis.viewer.panels.dialogs import Dialogs
from gpufis.viewer.panels.overlay import Overlay
from gpufis.viewer.panels.timeline_bar import TimelineBar
from gpufis.viewer.window.display import open_window
from gpufis.viewer.window.keyboard import COMMAND, Keyboard
from gpufis.viewer.window.presenter import Presenter, to_texture

_IDLE = 0.3  # Seconds between checks of the scene's files, and for Ctrl-C.
_POLL = 0.03  # Seconds between checks for a refined picture.
_FIRST_STEP = 0.02  # seconds
_SETTLING = 2  # Frames that Dear ImGui needs to lay out the effects of an event.


class _Interface(GlfwRenderer):
    _shape: object = None

    def _update_mouse_cursor(self) -> None:
        """Sets the cursor only when its shape changes, because setting it waits for the display."""
        if self._shape != (shape := imgui.get_mouse_cursor()):
            self._shape = shape
            super()._update_mouse_cursor()  # type: ignore[no-untyped-call]


class ViewerWindow:
    def __init__(self, state: ViewerState, backend: Backend, size: tuple[int, int]) -> None:
        self.editor = editor = Editor(state, backend)
        self.state, self.canvas, self.pointer = state, editor.canvas, editor.pointer
        self.window = window = open_window(size, state.title)
        self._exports = Exports(state, backend)
        self._keyboard = Keyboard(editor, lambda: self._exports.screenshot(self.canvas.size))
        self._panel, self._timeline = panel.Panel(editor, self._exports), TimelineBar(editor)
        self._overlay = Overlay(state, self.canvas, self.pointer)
        self._dialogs = Dialogs(state, self.pointer.brush, self._exports, to_texture)
        self._presenter, self._title = Presenter(backend), state.title
        self._owed, self._left, self._covered = _SETTLING, 0.0, False
        self._unswapped = self._was_in_motion = False
        self._stepped = self._polled = time.perf_counter()

        self._context = imgui.create_context()
        # On macOS the framebuffer is larger than the window, and already provides the scaling.
        larger = glfw.get_framebuffer_size(window)[0] / max(glfw.get_window_size(window)[0], 1)
        self._scale = max(glfw.get_window_content_scale(window)[0] / max(larger, 1), 1)
        theme.apply(self._scale, self._presenter.in_software)
        self.pointer.reach *= self._scale
        self._gui = _Interface(
            window,
            prev_key_callback=self._on_key,
            prev_char_callback=self._on_character,
            prev_cursor_pos_callback=self._on_cursor,
            prev_mouse_button_callback=self._on_button,
            prev_scroll_callback=self._on_scroll,
        )
        glfw.swap_interval(1)
        glfw.set_window_refresh_callback(window, self._wake)
        glfw.set_framebuffer_size_callback(window, self._wake)
        glfw.set_cursor_enter_callback(window, self._on_enter)
        glfw.set_drop_callback(window, self._on_drop)

    def run(self) -> None:
        try:
            while not self.state.closing:
                self.step()
                if self._owed or self._unswapped:
                    glfw.poll_events()
                else:
                    idle = self.canvas.finished and not self.editor.playback.planning
                    glfw.wait_events_timeout(_IDLE if idle else _POLL)
        finally:
            self.close()

    def close(self) -> None:
        self.editor.close()
        self._exports.close()
        self._dialogs.close()
        self._presenter.close()
        self._gui.shutdown()
        imgui.destroy_context(self._context)

    def step(self) -> None:
        """Draws one frame, if there is anything new to show."""
        state, canvas, start = self.state, self.canvas, time.perf_counter()
        if glfw.window_should_close(self.window):
            glfw.set_window_should_close(self.window, False)
            state.close()
            if state.dialog and glfw.get_window_attrib(self.window, glfw.ICONIFIED):
                glfw.restore_window(self.window)
            self._wake()
        # Idle time does not advance a flight, a brush stroke or a film.
        seconds = start - self._stepped if self._was_in_motion else _FIRST_STEP
        self._stepped, self._was_in_motion = start, self.editor.in_motion
        advanced = self.editor.advance(seconds)
        if state.watch() or self._dialogs.fresh or advanced:
            self._wake()
        if start - self._polled > _IDLE / 2 and self._exports.poll():
            self._polled = start
            self._wake()
        units, pixels = glfw.get_window_size(self.window), glfw.get_framebuffer_size(self.window)
        if min(*units, *pixels) == 0:  # minimised
            self._owed, self._unswapped = 0, False
            return
        self._left = round(min(panel.WIDTH * self._scale, units[0] / 2)) * state.panel
        left = round(self._left * pixels[0] / units[0])
        size = max(pixels[0] - left, 1), pixels[1]
        self.pointer.shown = np.array([units[0] - self._left, units[1]], float)
        self.pointer.forget_missing()
        moving = canvas.moved(size) and canvas.frame is not None
        picture = canvas.update(size)
        self._swap()
        if picture is not None:
            self._presenter.load(picture)
        elif not self._owed:
            return
        self._owed = max(self._owed - 1, 0)
        self._presenter.draw(left, size)
        self._draw_interface(*units)
        self._unswapped = True
        if moving:  # OpenGL finishes this frame while the next is planned
            self._presenter.flush()
        else:
            self._swap()
        if state.title != self._title:
            self._title = state.title
            glfw.set_window_title(self.window, self._title.replace("\0", ""))
        if canvas.moved(size) or self.editor.playback.playing:  # a widget changed the scene
            self._wake()
        if moving and canvas.frame:
            canvas.resolution.record(
                time.perf_counter() - start, canvas.drawing, canvas.frame.points()
            )

    def _swap(self) -> None:
        if self._unswapped:
            self._unswapped = False
            glfw.swap_buffers(self.window)

    def _draw_interface(self, width: int, height: int) -> None:
        self._gui.new_frame()
        imgui.new_frame()
        self._overlay.draw(self._left, self._timeline.height)
        imgui.begin_disabled(bool(self.state.dialog))
        self._timeline.draw(self._left, width, height)
        if self.state.panel:
            self._panel.draw(self._left, height)
        imgui.end_disabled()
        self._dialogs.draw(width, height)
        if not imgui.is_any_item_active() and not self.pointer.doing:
            self.state.release()
        self._covered = imgui.is_popup_open("", imgui.PopupFlags.ANY_POPUP)
        imgui.render()
        self._gui.render(imgui.get_draw_data())

    def _wake(self, *_: Any) -> None:
        self._owed = max(self._owed, _SETTLING)

    def _queue(self) -> None:
        """Schedules extra frames, because Dear ImGui handles only one press or
        release per frame.
        """
        self._owed = min(self._owed + _SETTLING + 1, 60)

    @property
    def _typing(self) -> bool:
        return bool(imgui.get_io().want_text_input)

    def _on_cursor(self, window: Any, x: float, y: float) -> None:
        dragging = imgui.is_any_item_active() and not self._typing
        on_timeline = self._timeline.height and y > self.pointer.shown[1] - self._timeline.height
        blocked = x < self._left or on_timeline or self.state.dialog or self._covered or dragging
        self.pointer.move(
            None if blocked and not self.pointer.doing else np.array([x - self._left, y])
        )
        self._owed = max(self._owed, 1 if self.pointer.doing else _SETTLING)

    def _on_enter(self, window: Any, entered: int) -> None:
        if not entered and not self.pointer.doing:
            self.pointer.move(None)
            self._wake()

    def _on_button(self, window: Any, button: int, action: int, modifiers: int) -> None:
        if action == glfw.RELEASE:
            if self.pointer.doing:
                self.pointer.release()
        elif not (self.state.dialog or self._covered):
            left = button == glfw.MOUSE_BUTTON_LEFT
            self.pointer.press(
                left and not modifiers & glfw.MOD_SHIFT, left and bool(modifiers & COMMAND)
            )
        self._queue()

    def _on_scroll(self, window: Any, across: float, along: float) -> None:
        if self.pointer.place is not None and not self.state.dialog:
            self.pointer.zoom(along)
        self._wake()

    def _on_key(self, window: Any, key: int, scancode: int, action: int, modifiers: int) -> None:
        if action == glfw.RELEASE:
            self._keyboard.release(key)
        elif not self._typing and not (self._covered and key == glfw.KEY_ESCAPE):
            # Escape over an open dropdown only closes that.
            self._keyboard.key(key, scancode, modifiers)
        self._queue()

    def _on_character(self, window: Any, code: int) -> None:
        if not self._typing:
            self._keyboard.character(chr(code))
        self._wake()

    def _on_drop(self, window: Any, paths: list[str]) -> None:
        if paths:
            self.state.open(paths[0])
        self._wake()
