"""The notebook kernel's side of the widget. It receives the browser's events, and returns frames.

The browser asks for each step, and waits for the reply before it asks again. So a slow link or a
busy kernel lowers the frame rate, and never builds up a backlog.
"""

from __future__ import annotations

import io
import time
from typing import Any

import numpy as np

from gpufis.engine.backend import Backend, Buffer
from gpufis.rendering.film.film import ColumnRange
from gpufis.rendering.plots.annotations import annotated
from gpufis.viewer.controls.editor import Editor
from gpufis.viewer.controls.sections import PanelSections
from gpufis.viewer.controls.toolkit import Row
from gpufis.viewer.document.state import ViewerState
from gpufis.viewer.notebook.remote_toolkit import RemoteToolkit

Event = dict[str, Any]
_MOVING_QUALITY, _RESTING_QUALITY = 80, 95  # JPEG quality
_FIRST_STEP, _POLL = 0.02, 0.05  # seconds


class Remote:
    def __init__(self, state: ViewerState, backend: Backend, size: tuple[int, int]) -> None:
        self.editor, self.size, self._kit = Editor(state, backend), size, RemoteToolkit()
        self.editor.pointer.shown = np.array(size, float)
        self._sections = PanelSections(self.editor, self._kit)
        self._picture, self._stepped = b"", time.perf_counter()
        self._panel: list[Event] = []

    def step(self, events: list[Event]) -> tuple[Event, list[bytes]]:
        """Handles the events since the last step. Returns the reply, and any new picture as JPEG or
        PNG.

        The reply's "again" is the seconds until the next step, or None if only an event needs one.
        """
        editor, canvas, start = self.editor, self.editor.canvas, time.perf_counter()
        seconds = start - self._stepped if editor.in_motion else _FIRST_STEP
        self._stepped, is_new_view = start, any(event["type"] == "show" for event in events)
        for event in events if canvas.frame else ():
            self._handle(event)
        editor.advance(seconds)
        editor.pointer.forget_missing()
        moving = canvas.moved(self.size) and canvas.frame is not None
        if (drawn := canvas.update(self.size)) is not None:
            self._picture = self._encoded(drawn)
        state, panel = editor.state, self._list_panel()
        reply = {"message": state.message, "error": state.error, "again": self._wait()}
        if is_new_view or panel != self._panel:
            reply["panel"] = self._panel = panel
        if moving and canvas.frame:
            elapsed = time.perf_counter() - start
            canvas.resolution.record(elapsed, canvas.drawing, canvas.frame.points())
        return reply, [self._picture] if is_new_view or drawn is not None else []

    def _wait(self) -> float | None:
        editor = self.editor
        if editor.playback.planning:
            return _POLL
        return 0 if editor.in_motion else None if editor.canvas.finished else _POLL

    def _handle(self, event: Event) -> None:
        pointer, keys, kind = self.editor.pointer, self.editor.keys, event["type"]
        if "place" in event:  # as fractions of the picture's sides
            pointer.move(np.array(event["place"], float) * pointer.shown)
        if kind == "press":
            pointer.press(event["orbiting"])
        elif kind == "release":
            pointer.release()
        elif kind == "wheel":
            pointer.zoom(event["notches"])
        elif kind == "keydown":
            self._key(event["code"], event["key"].lower(), event["shift"], event["command"])
        elif kind == "keyup":
            keys.release(event["code"])
        elif kind == "blur":
            keys.release_all()
        elif kind == "change":
            self._kit.begin((event["label"], event["value"]))
            if draw := self._available().get(event["section"]):
                draw()

    def _key(self, place: str, letter: str, shift: bool, command: bool) -> None:
        keys = self.editor.keys
        if not keys.fly(place, shift, command):
            keys.press(place, letter, shift, command)
            if not command:
                keys.character(letter)

    def _available(self) -> dict[str, Any]:
        film = {"Film": self._film} if self.editor.playback.duration else {}
        return film | self._sections.available()

    def _film(self) -> None:
        playback, playhead = self.editor.playback, self.editor.state.playhead
        new = self._kit.slider(Row("time"), playhead, (0, playback.duration), 1, False)
        if new is not None:
            playback.playing = False
            playback.seek(new)
        if self._kit.tick("play", playback.playing) is not None:
            playback.toggle()

    def _list_panel(self) -> list[Event]:
        panel = []
        for name, draw in self._available().items():
            self._kit.begin()
            draw()
            panel.append({"name": name, "widgets": self._kit.widgets})
        return panel

    def _encoded(self, drawn: Buffer) -> bytes:
        """Encodes the picture, with its axes and colour bar drawn as `render` draws them."""
        from PIL import Image

        canvas = self.editor.canvas
        assert canvas.frame
        pixels, size = canvas.renderer.backend.download(drawn), canvas.drawn_size
        image = Image.fromarray(
            annotated(pixels, canvas.frame, canvas.subject, size, ColumnRange(0, size[0]))
        )
        file = io.BytesIO()
        if image.mode == "RGBA":
            image.save(file, "PNG", compress_level=1)
        elif canvas.refined:
            image.save(file, "JPEG", quality=_RESTING_QUALITY, subsampling=0)
        else:
            image.save(file, "JPEG", quality=_MOVING_QUALITY)
        return file.getvalue()
