"""The panel beside the picture."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from slimgui import imgui

from gpufis.attractors.common.base.interpolant import Interpolant
from gpufis.viewer.controls.bindings import Controls
from gpufis.viewer.controls.editor import Editor
from gpufis.viewer.controls.sections import PanelSections
from gpufis.viewer.controls.toolkit import Row
from gpufis.viewer.document.exports import Exports
from gpufis.viewer.panels import theme
from gpufis.viewer.panels.selection import draw_selection
from gpufis.viewer.panels.widgets import FIXED, ImGuiToolkit, start_row

WIDTH = 300
_Buttons = dict[str, Callable[[], object] | None]
"""Each button's action, by label. A button with None is disabled."""
_OPEN_AT_FIRST = "Brush", "Maps", "Look"


class Panel:
    def __init__(self, editor: Editor, exports: Exports) -> None:
        self._state, self._canvas, self._pointer = editor.state, editor.canvas, editor.pointer
        self._exports, self._sections = exports, PanelSections(editor, kit := ImGuiToolkit())
        self._attractor = Controls(editor.state, "attractor", kit)

    def draw(self, width: float, height: float) -> None:
        height -= self._footer(width, height)
        imgui.set_next_window_pos((0, 0))
        imgui.set_next_window_size((width, height))
        imgui.set_next_window_bg_alpha(0)  # the window is already cleared to the panel's colour
        imgui.begin("panel", flags=FIXED | imgui.WindowFlags.NO_BRING_TO_FRONT_ON_FOCUS)
        imgui.text_wrapped(
            self._state.scene.title or f"Untitled ({self._state.scene.attractor.kind})"
        )
        self._buttons()
        self._facts()
        for name, draw in self._sections.available().items():
            is_open = name in _OPEN_AT_FIRST
            flags = imgui.TreeNodeFlags.DEFAULT_OPEN if is_open else imgui.TreeNodeFlags.NONE
            if imgui.collapsing_header(name, flags=flags)[0]:
                draw()
                imgui.spacing()
        imgui.end()

    def _buttons(self) -> None:
        state, (undo, redo) = self._state, self._state.can_step()
        dialogs = {"New": "new", "Open": "open", "Save as": "save", "Export": "export"}
        files: _Buttons = {name: partial(state.ask, dialog) for name, dialog in dialogs.items()}
        _button_row(files | {"Gallery": partial(state.ask, "gallery")})
        history = {"Undo": state.undo if undo else None, "Redo": state.redo if redo else None}
        others: _Buttons = {"Timeline": state.toggle_timeline, "Help": partial(state.ask, "help")}
        _button_row({**history, "Save": state.save, **others})

    def _facts(self) -> None:
        canvas, facts = self._canvas, self._canvas.facts
        dimension = seam = "..."
        if facts:
            found = facts.dimension
            dimension = (
                f"{found.lower:.3f} to {found.upper:.3f}"
                if found.exact is None
                else f"{found.exact:.4f}"
            )
            if found.exact is None and not found.lower:
                dimension = f"at most {found.upper:.4f}"
            seam = f"{facts.seam.size:.3g}" if facts.seam else "none"
        frames, points = canvas.resolution.rates
        rows = {"dimension": dimension, "seam": seam}
        rows["frames/s"] = f"{frames:.0f}" if frames else "while moving"
        rows["points/s"] = f"{points / 1e6:,.1f} million" if frames else "while moving"
        if not isinstance(self._state.scene.attractor, Interpolant):
            del rows["seam"]
        imgui.push_style_var(imgui.StyleVar.FRAME_PADDING, (0, 0))
        for name, text in rows.items():
            start_row(Row(name))
            if name in ("dimension", "seam") and not canvas.facts_current:
                imgui.text_disabled(text)
            elif name == "seam" and facts and facts.seam:
                imgui.text_colored(theme.WARNING, text)
                imgui.set_item_tooltip(f"The largest jump; {facts.seam_advice}.")
            else:
                imgui.text(text)
                if name == "dimension" and facts:
                    imgui.set_item_tooltip(f"From {facts.dimension.theorem}.")
        imgui.pop_style_var()
        imgui.spacing()

    def _footer(self, width: float, height: float) -> float:
        """Draws the selection's controls and any export's progress, and returns their height."""
        pointer, exports = self._pointer, self._exports
        if pointer.point is None and pointer.cell is None and not exports.busy:
            return 0
        imgui.set_next_window_pos((0, height), pivot=(0, 1))
        imgui.set_next_window_size_constraints((width, 0), (width, height / 2))
        imgui.push_style_color(imgui.Col.WINDOW_BG, theme.packed(theme.FOOTER))
        imgui.begin("footer", flags=FIXED | imgui.WindowFlags.ALWAYS_AUTO_RESIZE)
        imgui.pop_style_color()
        draw_selection(self._attractor, pointer)
        if exports.busy:
            if imgui.button("Stop"):
                exports.stop()
            imgui.same_line()
            imgui.progress_bar(exports.progress[1], (-1, 0), exports.progress[0])
        taken = imgui.get_window_height()
        imgui.end()
        return taken


def _button_row(buttons: _Buttons) -> None:
    """Draws a row of buttons that fills the panel's width."""
    spacing = imgui.get_style().item_spacing[0]
    texts = [imgui.calc_text_size(name)[0] for name in buttons]
    spare = (imgui.get_content_region_avail()[0] + spacing - sum(texts)) / len(buttons) - spacing
    imgui.push_style_var(imgui.StyleVar.FRAME_PADDING, (0, imgui.get_style().frame_padding[1]))
    for (name, action), text in zip(buttons.items(), texts, strict=True):
        imgui.begin_disabled(not action)
        if imgui.button(name, (text + spare, 0)) and action:
            action()
        imgui.end_disabled()
        imgui.same_line()
    imgui.pop_style_var()
    imgui.new_line()
