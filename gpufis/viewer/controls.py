"""Widgets that are bound to a scene's keys. Their tooltips come from the keys' declarations."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any

from slimgui import imgui

from gpufis.scene.idle_keys import can_matter
from gpufis.viewer.state import ViewerState

Keys = dict[str, Any]
_LABEL_WIDTH = 5.2  # in text heights


def beside(label: str) -> str:
    """Puts the next button or tick on the same line as the last, if there is room for it."""
    width = (
        imgui.calc_text_size(label)[0]
        + imgui.get_frame_height()
        + imgui.get_style().item_spacing[0]
    )
    edge = imgui.get_cursor_screen_pos()[0] + imgui.get_content_region_avail()[0]
    if imgui.get_item_rect_max()[0] + width <= edge:
        imgui.same_line()
    return label


class Controls:
    """Those of one table: "attractor", "camera" or "look"."""

    def __init__(self, state: ViewerState, table: str) -> None:
        self.state, self._table = state, table

    @property
    def part(self) -> Any:
        return getattr(self.state.scene, self._table)

    def restore(self, **keys: Any) -> None:
        """Set keys to what they were before they were cleared, or else to these values."""
        earlier = {key: self.state.shelved(key, value) for key, value in keys.items()}
        if not self.state.edit(self._table, **earlier):
            self.set(**keys)

    def set(self, dragging: bool = False, **keys: Any) -> None:
        if self._table == "camera":
            self.state.move(**keys)
        else:
            self.state.edit(self._table, dragging, **keys)

    def row(self, label: str, key: str) -> str:
        """Starts a labelled row, and gives the name for its widget."""
        imgui.align_text_to_frame_padding()
        imgui.text_disabled(label)
        for declared in fields(self.part):
            if declared.name == key and imgui.is_item_hovered():
                imgui.begin_tooltip()
                imgui.push_text_wrap_pos(24 * imgui.get_font_size())
                imgui.text(f"{key}: {declared.metadata['doc']}")
                imgui.pop_text_wrap_pos()
                imgui.end_tooltip()
        imgui.same_line(imgui.get_style().window_padding[0] + _LABEL_WIDTH * imgui.get_font_size())
        imgui.set_next_item_width(-1)
        return f"##{label}"

    def slider(
        self,
        label: str,
        key: str,
        span: tuple[float, float],
        value: float | None = None,
        keys: Callable[[float], Keys] | None = None,
        digits: int = 3,
        logarithmic: bool = False,
    ) -> None:
        """`keys` turns the slider's number into keys, where it is not the value of `key` itself."""
        if not can_matter(self.state.subject, f"{self._table}.{key}"):
            return
        value = float(getattr(self.part, key) if value is None else value)
        flags = imgui.SliderFlags.LOGARITHMIC if logarithmic else imgui.SliderFlags.NONE
        changed, new = imgui.slider_float(
            self.row(label, key), value, *span, "%.4g" if logarithmic else f"%.{digits}f", flags
        )
        if changed and (new := round(new, digits)) != value:
            self.set(True, **(keys(new) if keys else {key: new}))

    def whole(
        self, label: str, key: str, span: tuple[int, int], unset: int | None = None, word: str = ""
    ) -> None:
        """The place `unset` stands for no value, and reads `word`."""
        value = getattr(self.part, key)
        name, text = self.row(label, key), word if value is None else "%d"
        changed, new = imgui.slider_int(name, unset or 0 if value is None else value, *span, text)
        if changed:
            self.set(True, **{key: None if new == unset else new})

    def choice(self, label: str, key: str, words: Sequence[str], shown: str | None = None) -> None:
        if (
            word := self.pick(label, key, words, shown or str(getattr(self.part, key)))
        ) is not None:
            self.set(False, **{key: word})

    def pick(self, label: str, key: str, words: Sequence[str], shown: str) -> str | None:
        """The word that was just chosen, if it is another."""
        picked = None
        if imgui.begin_combo(self.row(label, key), shown, imgui.ComboFlags.HEIGHT_LARGE):
            for word in words:
                if imgui.selectable(word, word == shown)[0] and word != shown:
                    picked = word
            if imgui.is_key_pressed(imgui.Key.KEY_ESCAPE):
                imgui.close_current_popup()
            imgui.end_combo()
        return picked

    def tick(self, label: str, key: str, usual: bool) -> None:
        value = getattr(self.part, key)
        changed, new = imgui.checkbox(label, usual if value is None else bool(value))
        if changed:
            self.set(**{key: new})
