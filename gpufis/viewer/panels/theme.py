"""The viewer's colours, type and spacing."""

from __future__ import annotations

from pathlib import Path

from slimgui import imgui

from gpufis.rendering.plots.fonts import font_file

CELL, DOMAIN = (255, 168, 28), (36, 132, 255)
NOTE, ERROR = (44, 48, 56), (168, 44, 40)
WARNING = 1.0, 0.74, 0.36, 1.0
PANEL, FOOTER = (32, 35, 41), (22, 24, 29)
_TEXT_SIZE = 18
_COLOURS = {
    (228, 231, 236): "TEXT",
    (142, 150, 162): "TEXT_DISABLED",
    PANEL: "WINDOW_BG SCROLLBAR_BG",
    (40, 44, 52): "HEADER",
    (14, 16, 20): "POPUP_BG",
    (112, 122, 138): "BORDER",
    (52, 57, 67): "FRAME_BG BUTTON SEPARATOR CHECKBOX_SELECTED_BG",
    (66, 73, 86): "FRAME_BG_HOVERED FRAME_BG_ACTIVE BUTTON_HOVERED HEADER_HOVERED SCROLLBAR_GRAB",
    (52, 128, 122): "SLIDER_GRAB BUTTON_ACTIVE HEADER_ACTIVE TEXT_SELECTED_BG",
    (78, 176, 166): "SLIDER_GRAB_ACTIVE CHECK_MARK",
}


def packed(colour: tuple[int, int, int], alpha: float = 1) -> int:
    return colour[0] | colour[1] << 8 | colour[2] << 16 | round(255 * alpha) << 24


def apply(scale: float, plain: bool) -> None:
    """Applies the theme. `scale` is the interface's magnification, which is above 1 on a HiDPI
    screen.

    `plain` is for software OpenGL, where the many triangles of rounded corners cost frames.
    """
    io, style = imgui.get_io(), imgui.get_style()
    io.ini_filename = None
    io.config_input_text_cursor_blink = False  # the window is not redrawn at rest
    io.fonts.add_font_from_memory_ttf(Path(font_file()).read_bytes(), _TEXT_SIZE)
    for (red, green, blue), names in _COLOURS.items():
        for name in names.split():
            style.colors[imgui.Col[name]] = red / 255, green / 255, blue / 255, 1
    for knob in (imgui.Col.SLIDER_GRAB, imgui.Col.SLIDER_GRAB_ACTIVE):  # digits show through it
        style.colors[knob] = (*style.colors[knob][:3], 0.45)
    style.window_padding, style.frame_padding, style.item_spacing = (12, 10), (7, 2), (6, 4)
    style.frame_rounding = style.grab_rounding = style.popup_rounding = 0 if plain else 3
    style.scrollbar_rounding = style.frame_rounding
    style.window_border_size, style.scrollbar_size = 0, 10
    style.scale_all_sizes(scale)
    style.font_scale_main = scale
