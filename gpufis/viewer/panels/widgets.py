"""The controls' toolkit, in Dear ImGui."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from slimgui import imgui

from gpufis._arrays import Floats
from gpufis.viewer.controls.toolkit import Row
from gpufis.viewer.panels import theme

FIXED = imgui.WindowFlags.NO_TITLE_BAR | imgui.WindowFlags.NO_MOVE | imgui.WindowFlags.NO_RESIZE
_LABEL_WIDTH = 5.2  # in text heights


def start_row(row: Row) -> str:
    """Draws a row's label, and returns the ImGui id for its widget."""
    imgui.align_text_to_frame_padding()
    imgui.text_disabled(row.label)
    if row.tooltip and imgui.is_item_hovered():
        imgui.begin_tooltip()
        imgui.push_text_wrap_pos(24 * imgui.get_font_size())
        imgui.text(row.tooltip)
        imgui.pop_text_wrap_pos()
        imgui.end_tooltip()
    imgui.same_line(imgui.get_style().window_padding[0] + _LABEL_WIDTH * imgui.get_font_size())
    imgui.set_next_item_width(-1)
    return f"##{row.label}"


def _stay_on_line(label: str) -> None:
    """Puts the next button or tick on the same line as the last, if there is room for it."""
    spacing = imgui.get_style().item_spacing[0]
    width = imgui.calc_text_size(label)[0] + imgui.get_frame_height() + spacing
    edge = imgui.get_cursor_screen_pos()[0] + imgui.get_content_region_avail()[0]
    if imgui.get_item_rect_max()[0] + width <= edge:
        imgui.same_line()


class ImGuiToolkit:
    def __init__(self) -> None:
        self._drafts: dict[str, tuple[str, str]] = {}
        """For each text box, the scene's text when the draft was begun, and the draft."""

    def label(self, row: Row) -> None:
        start_row(row)

    def slider(
        self, row: Row, value: float, span: tuple[float, float], digits: int, logarithmic: bool
    ) -> float | None:
        flags = imgui.SliderFlags.LOGARITHMIC if logarithmic else imgui.SliderFlags.NONE
        form = "%.4g" if logarithmic else f"%.{digits}f"
        changed, new = imgui.slider_float(start_row(row), value, *span, form, flags)
        return new if changed else None

    def whole(self, row: Row, value: int, span: tuple[int, int], word: str = "") -> int | None:
        changed, new = imgui.slider_int(start_row(row), value, *span, word or "%d")
        return new if changed else None

    def number(self, row: Row, value: float, step: float) -> float | None:
        changed, new = imgui.drag_float(start_row(row), value, step, 0, 3e38, "%.4g")
        return new if changed else None

    def pick(self, row: Row, words: Sequence[str], shown: str) -> str | None:
        picked = None
        if imgui.begin_combo(start_row(row), shown, imgui.ComboFlags.HEIGHT_LARGE):
            for word in words:
                if imgui.selectable(word, word == shown)[0] and word != shown:
                    picked = word
            if imgui.is_key_pressed(imgui.Key.KEY_ESCAPE):
                imgui.close_current_popup()
            imgui.end_combo()
        return picked

    def text(self, row: Row, text: str) -> str | None:
        """Shows a text box.

        A draft stays in it, in the warning colour, until the scene accepts it.
        """
        begun, draft = self._drafts.pop(row.label, (text, text))
        draft = draft if begun == text else text
        name, pending = start_row(row), draft != text
        if pending:
            imgui.push_style_color(imgui.Col.TEXT, theme.WARNING)
        draft = _text_box(name, draft, text)
        if pending:
            imgui.pop_style_color()
        if draft != text:
            self._drafts[row.label] = text, draft
        return draft if imgui.is_item_deactivated_after_edit() else None

    def tick(self, label: str, value: bool, beside: bool = False) -> bool | None:
        if beside:
            _stay_on_line(label)
        changed, new = imgui.checkbox(label, value)
        return new if changed else None

    def ticks(self, row: Row, values: Sequence[bool]) -> int | None:
        name, toggled = start_row(row), None
        for index, value in enumerate(values):
            if imgui.checkbox(f"{name} {index}", value)[0]:
                toggled = index
            imgui.same_line()
        imgui.new_line()
        return toggled

    def matrix(self, label: str, values: Floats) -> tuple[int, float] | None:
        imgui.text_disabled(label)
        spacing, columns = imgui.get_style().item_spacing[0], values.shape[1]
        width, edit = (imgui.get_content_region_avail()[0] + spacing) / columns - spacing, None
        for row, column in np.ndindex(*values.shape):
            if column:
                imgui.same_line()
            imgui.set_next_item_width(width)
            changed, value = imgui.drag_float(f"##{row} {column}", values.item(row, column), 0.003)
            if changed:
                edit = row * columns + column, value
        return edit

    def button(self, label: str, beside: bool = False) -> bool:
        if beside:
            _stay_on_line(label)
        return imgui.button(label)


def _text_box(name: str, draft: str, text: str) -> str:
    """Draws a text box. Text that would not fit beside its label gets a multi-line box below it.

    The scene's text decides, and not the draft, so that the box stays the same during typing.
    """
    if "\n" not in text and imgui.calc_text_size(text + "  ")[0] < imgui.calc_item_width():
        return imgui.input_text(name, draft)[1]
    imgui.new_line()
    room = imgui.get_content_region_avail()[0] - 2 * imgui.get_font_size()
    height = imgui.calc_text_size(draft, wrap_width=room)[1] + imgui.get_text_line_height()
    flags = imgui.InputTextFlags.WORD_WRAP | imgui.InputTextFlags.CTRL_ENTER_FOR_NEW_LINE
    return imgui.input_text_multiline(name, draft, (-1, height), flags)[1]
