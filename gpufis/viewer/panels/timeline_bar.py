"""The timeline along the bottom of the picture."""

from __future__ import annotations

import math

from slimgui import imgui

from gpufis.scene.keyframe import EASES, Keyframe
from gpufis.viewer.controls.editor import Editor
from gpufis.viewer.document.keyframes import described
from gpufis.viewer.panels import theme
from gpufis.viewer.panels.widgets import FIXED

_LINES = 4.4  # The timeline's height, in text heights.
# The track's minimum span in seconds, and its span as a multiple of the film's duration.
_LEAST_SECONDS, _SPARE = 10, 1.25
_CLICK = 3  # Pixels that the cursor may move within a click on a keyframe.
_RULER, _PLAYHEAD, _KEYFRAME = (112, 122, 138), (78, 176, 166), (228, 231, 236)


class TimelineBar:
    def __init__(self, editor: Editor) -> None:
        self._editor, self._state = editor, editor.state
        self.height = 0.0
        """The timeline's height in the window's units, and 0 while it is hidden."""
        self._seconds = float(_LEAST_SECONDS)
        """The time at the track's right end. It is fixed during a drag."""
        self._track = 0.0, 1.0
        """The track's left edge and its width."""
        self._grabbed: float | None = None
        """The cursor's column when a keyframe was grabbed."""
        self._moving = False

    def draw(self, left: float, width: float, height: float) -> None:
        if not self._state.shows_timeline:
            self.height = 0
            return
        self.height = round(_LINES * imgui.get_font_size())
        imgui.set_next_window_pos((left, height - self.height))
        imgui.set_next_window_size((width - left, self.height))
        imgui.push_style_color(imgui.Col.WINDOW_BG, theme.packed(theme.FOOTER))
        unscrolled = imgui.WindowFlags.NO_SCROLLBAR | imgui.WindowFlags.NO_SCROLL_WITH_MOUSE
        imgui.begin("timeline", flags=FIXED | unscrolled)
        imgui.pop_style_color()
        self._buttons()
        self._draw_track()
        imgui.end()

    def column_of(self, time: float) -> float:
        return self._track[0] + time / self._seconds * self._track[1]

    def _buttons(self) -> None:
        playback, recorder, unit = (
            self._editor.playback,
            self._editor.recorder,
            imgui.get_font_size(),
        )
        if imgui.button("Pause###Play" if playback.playing else "Play###Play", (3 * unit, 0)):
            playback.toggle()
        imgui.same_line()
        if imgui.button("Add key"):
            recorder.add()
        imgui.set_item_tooltip("Records the view, and the numbers changed since the last keyframe")
        imgui.begin_disabled(not (selected := recorder.selected))
        for label, action in (("Replace", recorder.replace), ("Delete", recorder.delete)):
            imgui.same_line()
            if imgui.button(label):
                action()
        imgui.same_line()
        imgui.set_next_item_width(5 * unit)
        if imgui.begin_combo("##ease", selected.ease if selected else "ease"):
            for ease in EASES:
                if imgui.selectable(ease, bool(selected and ease == selected.ease))[0]:
                    recorder.set_ease(ease)
            imgui.end_combo()
        imgui.end_disabled()
        imgui.same_line()
        waiting = playback.playing and playback.planning
        times = f"{self._state.playhead:.1f} s of {playback.duration:g}"
        imgui.text_disabled("Planning the film..." if waiting else times)

    def _draw_track(self) -> None:
        state, unit = self._state, imgui.get_font_size()
        (left, top), room = imgui.get_cursor_screen_pos(), imgui.get_content_region_avail()[0]
        imgui.invisible_button("track", (max(room, 1), 1.9 * unit))
        if not imgui.is_item_active():
            self._seconds = max(_SPARE * self._editor.playback.duration, _LEAST_SECONDS)
            self._seconds = max(self._seconds, state.playhead)
        self._track = left + unit / 2, max(room - unit, 1)
        self._follow_mouse(unit / 2)
        shapes, middle = imgui.get_window_draw_list(), top + 0.55 * unit
        self._draw_ruler(middle)
        at = self.column_of(state.playhead)
        shapes.add_line((at, top - 2), (at, top + 1.2 * unit), theme.packed(_PLAYHEAD), 2)
        for keyframe in state.scene.keyframes:
            colour = theme.CELL if keyframe.time == state.playhead else _KEYFRAME
            centre = self.column_of(keyframe.time), middle
            shapes.add_ngon_filled(centre, 0.4 * unit, theme.packed(colour), 4)

    def _draw_ruler(self, middle: float) -> None:
        shapes, unit, ink = (
            imgui.get_window_draw_list(),
            imgui.get_font_size(),
            theme.packed(_RULER),
        )
        shapes.add_line((self.column_of(0), middle), (self.column_of(self._seconds), middle), ink)
        least = 3 * unit / self._track[1] * self._seconds
        power = 10 ** math.floor(math.log10(least))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)
        for index in range(int(self._seconds / step) + 1):
            at, label = self.column_of(index * step), f"{index * step:g}"
            shapes.add_line((at, middle - unit / 5), (at, middle + unit / 5), ink)
            shapes.add_text(
                (at - imgui.calc_text_size(label)[0] / 2, middle + unit / 2), ink, label
            )

    def _follow_mouse(self, reach: float) -> None:
        """Handles the mouse: a drag on a keyframe moves it, and a drag elsewhere scrubs."""
        playback, column = self._editor.playback, imgui.get_mouse_pos()[0]
        time = min(max((column - self._track[0]) / self._track[1], 0), 1) * self._seconds
        near = self._keyframe_near(column, reach)
        if imgui.is_item_activated():
            playback.playing, self._moving = False, False
            self._grabbed = column if near else None
            playback.seek(near.time if near else round(time, 2))
        elif imgui.is_item_active() and self._grabbed is not None:
            self._moving |= abs(column - self._grabbed) > _CLICK
            if self._moving:
                self._editor.recorder.retime(round(time, 1))
        elif imgui.is_item_active() and round(time, 2) != self._state.playhead:
            playback.seek(round(time, 2))
        elif near and imgui.is_item_hovered():
            imgui.set_item_tooltip(f"{near.time:g} s: {described(near)}")

    def _keyframe_near(self, column: float, reach: float) -> Keyframe | None:
        def distance(keyframe: Keyframe) -> float:
            return abs(self.column_of(keyframe.time) - column)

        nearest = min(self._state.scene.keyframes, key=distance, default=None)
        return nearest if nearest and distance(nearest) <= reach else None
