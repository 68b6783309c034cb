"""The modal dialogs: the gallery, the help, the file dialogs,
and the question about unsaved edits.
"""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

import glfw
import numpy as np
from numpy.typing import NDArray
from slimgui import imgui

from gpufis.engine.cpu import CpuBackend
from gpufis.rendering.renderer import Renderer
from gpufis.scene.sources import PAPERS, bundled, open_source
from gpufis.viewer.controls.brush import Brush
from gpufis.viewer.document.exports import Exports
from gpufis.viewer.document.state import ViewerState
from gpufis.viewer.panels import theme
from gpufis.viewer.panels.file_dialogs import ExportDialog, NewDialog, OpenDialog, SaveDialog
from gpufis.viewer.panels.widgets import FIXED

_THUMBNAIL = 256, 160
_FILE_DIALOG_WIDTH = 28  # text heights
HELP = {
    "Drag, or the arrows": "Orbit",
    "Right-drag, Shift-drag, or Shift and the arrows": "Pan",
    "Scroll, or + and -": "Zoom, towards the cursor",
    "F": "Fly, or orbit again. In flight a drag turns, and a scroll goes ahead",
    "W, A, S, D; E or Space, Q": "In flight: ahead, left, back, right; up, down. Shift hurries",
    "B": "The next brush: raise, lower, smooth, roughen, calm, off",
    "K, Delete": "Record the view and the changed numbers as a keyframe; delete one",
    "T, Enter": "Show the timeline; play or pause",
    "Drag the sun, or hold L and drag": "Move the sun",
    "R": "Reset the camera",
    "Drag a data point": "Raise or lower the component on show",
    "Point at the surface": "Outline its cell in orange and that cell's domain in blue",
    "Click, then Ctrl-click": "Select a cell to set its scale, then give it another domain",
    "[ and ]": "One level fewer or more",
    "Ctrl-click a slider": "Type a value",
    "Ctrl+Z, Ctrl+Y": "Undo, redo",
    "Ctrl+C, Ctrl+V": "Copy or paste the camera, as TOML",
    "Ctrl+N, O, S, E": "New, open, save, export. Ctrl+Shift+S saves under another name",
    "P": "Save the picture",
    "Drop a file": "Open it",
    "G, H, Tab": "Gallery, this help, the panel",
    "Escape": "Close. Q does too, except in flight",
}


class Dialogs:
    def __init__(
        self,
        state: ViewerState,
        brush: Brush,
        exports: Exports,
        to_texture: Callable[[NDArray[np.uint8]], int],
    ) -> None:
        """`to_texture` uploads a picture to OpenGL, and returns the texture's id."""
        self._exports, self._to_texture = exports, to_texture
        self._new = NewDialog(state, brush)
        self._open: tuple[str | None, Callable[[], None]] = None, lambda: None
        """The name of the dialog that was last drawn, and its drawing function."""
        self._state, self._painter = state, ThreadPoolExecutor(1, "gpufis-gallery")
        self._drawing: dict[str, Future[tuple[str, NDArray[np.uint8]]]] = {}
        self._textures: dict[str, int] = {}

    def draw(self, width: float, height: float) -> None:
        dialog = self._state.dialog
        if dialog != "gallery":
            self._drawing = {name: job for name, job in self._drawing.items() if not job.cancel()}
        if dialog != self._open[0]:
            self._open = dialog, self._opened(dialog)
        if dialog is None:
            return
        imgui.set_next_window_pos((0, 0))
        imgui.set_next_window_size((width, height))
        imgui.set_next_window_bg_alpha(1 if dialog == "gallery" else 0.6)
        # The dimmed backdrop ignores clicks, which would bring it in front of the box.
        imgui.begin(
            dialog, flags=FIXED if dialog == "gallery" else FIXED | imgui.WindowFlags.NO_INPUTS
        )
        if dialog == "gallery":
            self._gallery()
        imgui.end()
        if dialog != "gallery":
            imgui.set_next_window_pos((width / 2, height / 2), pivot=(0.5, 0.5))
            if dialog not in ("help", "unsaved"):
                across = min(_FILE_DIALOG_WIDTH * imgui.get_font_size(), width)
                imgui.set_next_window_size_constraints((across, 0), (across, height))
            imgui.begin(f"{dialog} box", flags=FIXED | imgui.WindowFlags.ALWAYS_AUTO_RESIZE)
            self._help(width) if dialog == "help" else self._open[1]()
            imgui.end()

    def _opened(self, dialog: str | None) -> Callable[[], None]:
        """Returns the drawing function of a newly opened dialog.

        A file browser relists its folder.
        """
        if dialog == "open":
            return OpenDialog(self._state).draw
        if dialog == "save":
            return SaveDialog(self._state).draw
        if dialog == "export":
            return ExportDialog(self._state, self._exports).draw
        return self._new.draw if dialog == "new" else self._question

    @property
    def fresh(self) -> bool:
        """Whether a thumbnail has been finished since the gallery was last drawn."""
        waiting = (job for name, job in self._drawing.items() if name not in self._textures)
        return self._state.dialog == "gallery" and any(job.done() for job in waiting)

    def close(self) -> None:
        self._painter.shutdown(cancel_futures=True)

    def _gallery(self) -> None:
        imgui.align_text_to_frame_padding()
        imgui.text("Gallery")
        imgui.same_line()
        advice, done = "Choose a scene, or drop a file on the window.", len(self._textures)
        if done < (count := len(bundled())):
            advice = f"Drawing {done + 1} of {count}. You can choose one now."
        imgui.text_disabled(advice)
        imgui.same_line(imgui.get_window_width() - 5.5 * imgui.get_font_size())
        if imgui.button("Close"):
            self._state.dialog = None
        room, gap = imgui.get_content_region_avail()[0], imgui.get_style().item_spacing[0]
        columns = max(int(room / (12 * imgui.get_font_size())), 1)
        width = (room + gap) / columns - gap
        size = width, width * _THUMBNAIL[1] / _THUMBNAIL[0]
        imgui.push_style_var(imgui.StyleVar.FRAME_PADDING, (0, 0))
        for index, name in enumerate(
            sorted(bundled(), key=lambda name: name.startswith((*PAPERS,)))
        ):
            if index % columns:
                imgui.same_line()
            imgui.begin_group()
            if self._tile(name, size):
                self._state.open(bundled()[name])
            imgui.text(name)
            imgui.dummy((0, imgui.get_font_size() / 2))
            imgui.end_group()
        imgui.pop_style_var()

    def _tile(self, name: str, size: tuple[float, float]) -> bool:
        if name not in self._drawing:
            self._drawing[name] = self._painter.submit(_thumbnail, name)
        # The button is the same widget before and after its thumbnail arrives, so no click is lost.
        chosen = imgui.button(f"##{name}", size)
        corners, shapes = (
            (imgui.get_item_rect_min(), imgui.get_item_rect_max()),
            imgui.get_window_draw_list(),
        )
        if (job := self._drawing[name]).done():
            title, picture = job.result()
            if name not in self._textures:
                self._textures[name] = self._to_texture(picture)
            shapes.add_image(self._textures[name], *corners)
            imgui.set_item_tooltip(title)
        else:
            middle = np.mean(corners, axis=0) - np.divide(imgui.calc_text_size("drawing..."), 2)
            shapes.add_text(
                tuple(middle), imgui.get_color_u32(imgui.Col.TEXT_DISABLED), "drawing..."
            )
        if imgui.is_item_hovered():
            shapes.add_rect(*corners, theme.packed(theme.CELL), thickness=3)
        return chosen

    def _help(self, window_width: float) -> None:
        """Draws the list of keys. In a narrow window both columns wrap."""
        gap = imgui.get_font_size()
        widths = [max(imgui.calc_text_size(t)[0] for t in texts) for texts in (HELP, HELP.values())]
        fit = min((window_width - 5 * gap) / sum(widths), 1)
        column = widths[0] * fit + 2 * gap
        for keys, meaning in HELP.items():
            imgui.push_text_wrap_pos(column - gap / 2)
            imgui.text_disabled(keys)
            imgui.pop_text_wrap_pos()
            imgui.same_line(column)
            imgui.push_text_wrap_pos(column + widths[1] * fit + gap / 2)
            imgui.text(meaning)
            imgui.pop_text_wrap_pos()
        imgui.spacing()
        if imgui.button("Close"):
            self._state.dialog = None

    def _question(self) -> None:
        imgui.text(f"Save your edits to {self._state.save_name}?")
        imgui.spacing()
        by_letter = not self._state.subject.free  # S and D also fly
        for label, choice in {
            "Save" + " (S)" * by_letter: "save",
            "Discard" + " (D)" * by_letter: "discard",
            "Cancel (Escape)": "cancel",
        }.items():
            if imgui.button(label):
                self._state.answer(choice)
            imgui.same_line()


def _thumbnail(name: str) -> tuple[str, NDArray[np.uint8]]:
    scene = open_source(bundled()[name]).scene
    picture = Renderer(CpuBackend()).frame(scene, _THUMBNAIL).draw(4)
    glfw.post_empty_event()
    return scene.title, picture
