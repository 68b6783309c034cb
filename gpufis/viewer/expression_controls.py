"""The panel's controls for expressions, and for the parameters that they name."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from slimgui import imgui

from gpufis._arrays import Floats
from gpufis.viewer import theme
from gpufis.viewer.controls import Controls, Keys

_MOST_SLIDERS = 6  # for one parameter's cells; more share one


class ExpressionBoxes:
    """Boxes of text. What is typed stays in its box, in another colour, until it can be drawn."""

    def __init__(self, controls: Controls) -> None:
        self._controls = controls
        self._drafts: dict[str, tuple[str, str]] = {}
        """For each label, the scene's text when the draft was begun, and the draft."""

    def draw(self, label: str, key: str, text: str, apply: Callable[[str], object]) -> None:
        """`apply` gets the text on Enter, or when the box is left."""
        begun, draft = self._drafts.pop(label, (text, text))
        draft = draft if begun == text else text
        name, pending = self._controls.row(label, key), draft != text
        if pending:
            imgui.push_style_color(imgui.Col.TEXT, theme.WARNING)
        draft = _text_box(name, draft, text)
        if pending:
            imgui.pop_style_color()
        if draft != text:
            self._drafts[label] = text, draft
        if imgui.is_item_deactivated_after_edit():
            self._controls.state.say("")
            if draft != text:
                apply(draft)

    def draw_each(
        self,
        labels: Sequence[str],
        key: str,
        texts: Sequence[str],
        keys: Callable[[list[str]], Keys],
    ) -> None:
        """A box for each of some expressions. `keys` turns them all into keys."""

        def apply(index: int, text: str) -> None:
            self._controls.set(**keys([*texts[:index], text, *texts[index + 1 :]]))

        for index, (label, text) in enumerate(zip(labels, texts, strict=False)):
            self.draw(label, key, text, partial(apply, index))


def _text_box(name: str, draft: str, text: str) -> str:
    """Text that would not fit beside its label gets a box of several lines below it.

    The scene's text decides, and not the draft, so that the box stays the same during typing.
    """
    if "\n" not in text and imgui.calc_text_size(text + "  ")[0] < imgui.calc_item_width():
        return imgui.input_text(name, draft)[1]
    imgui.new_line()
    room = imgui.get_content_region_avail()[0] - 2 * imgui.get_font_size()
    height = imgui.calc_text_size(draft, wrap_width=room)[1] + imgui.get_text_line_height()
    flags = imgui.InputTextFlags.WORD_WRAP | imgui.InputTextFlags.CTRL_ENTER_FOR_NEW_LINE
    return imgui.input_text_multiline(name, draft, (-1, height), flags)[1]


def slider_range(values: Floats) -> tuple[tuple[float, float], int]:
    """The ends and the decimals of a slider for a parameter. A scale's runs from -1 to 1."""
    size = float(np.abs(values).max())
    power = 0 if 0.01 <= size <= 1 or not size else math.ceil(math.log10(2 * size))
    return (-(10.0**power), 10.0**power), max(3 - power, 0)


def parameter_sliders(controls: Controls) -> None:
    """One for each parameter, or for each of its few cells. Many cells keep their pattern."""
    parameters = controls.part.parameters or {}
    before = getattr(controls.state.before.attractor, "parameters", None) or {}

    def with_value(name: str, value: Floats) -> Keys:
        return {"parameters": parameters | {name: value}}

    def with_entry(name: str, index: int, value: float) -> Keys:
        values = parameters[name].copy()
        values.flat[index] = value
        return with_value(name, values)

    def with_largest(name: str, pattern: Floats, value: float) -> Keys:
        return with_value(name, pattern * value)

    for name, values in parameters.items():
        # The range follows the value from before a drag, so that it holds still during one.
        start = before.get(name, values)
        size, (span, digits) = float(np.abs(start).max()), slider_range(start)
        if values.size > _MOST_SLIDERS:
            keys = partial(with_largest, name, start / size if size else np.ones_like(start))
            controls.slider(
                f"largest {name}", "parameters", (0, span[1]), np.abs(values).max(), keys, digits
            )
            continue
        for index, value in enumerate(values.flat):
            label = f"{name} {index}" if values.ndim else name
            controls.slider(
                label, "parameters", span, value, partial(with_entry, name, index), digits
            )
