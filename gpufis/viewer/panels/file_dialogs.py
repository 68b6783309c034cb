"""The dialogs for New, Open, Save as and Export."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path

from slimgui import imgui

from gpufis.exporting.layers.layer import LAYERS
from gpufis.scene.sources import bundled
from gpufis.viewer.controls.brush import Brush
from gpufis.viewer.controls.file_browser import FileBrowser
from gpufis.viewer.controls.toolkit import Row
from gpufis.viewer.document.exports import Exports, requests_for
from gpufis.viewer.document.new_scenes import TEMPLATES
from gpufis.viewer.document.state import ViewerState
from gpufis.viewer.panels import theme
from gpufis.viewer.panels.widgets import ImGuiToolkit, start_row

_LISTED_LINES = 10


class NewDialog:
    def __init__(self, state: ViewerState, brush: Brush) -> None:
        self._state, self._brush, self._kit = state, brush, ImGuiToolkit()
        self._kind, self._seed = "Landscape", 1
        self._size = TEMPLATES[self._kind].usual_size

    def draw(self) -> None:
        imgui.text("New")
        if kind := self._kit.pick(Row("kind"), list(TEMPLATES), self._kind):
            self._kind, self._size = kind, TEMPLATES[kind].usual_size
        template = TEMPLATES[self._kind]
        sizes = {f"{size} {template.counts}": size for size in template.sizes}
        if size := self._kit.pick(Row("size"), list(sizes), f"{self._size} {template.counts}"):
            self._size = sizes[size]
        if template.seeded:
            self._seed = max(imgui.input_int(start_row(Row("seed")), self._seed)[1], 0)
        if _accepted(self._state, "Create"):
            self._state.start_new(template.make(self._size, self._seed))
            self._brush.mode = "raise" if self._kind == "Surface" else None
            self._seed += template.seeded


class OpenDialog:
    def __init__(self, state: ViewerState) -> None:
        self._state, self._browser = state, FileBrowser(Path(state.save_name).expanduser())
        self._browser.name = ""

    def draw(self) -> None:
        browser = self._browser
        imgui.text("Open a scene, a data file or a picture that records its scene")
        chosen = _browse(browser)
        if not (_accepted(self._state, "Open it", bool(browser.name.strip())) or chosen):
            return
        is_bundled = browser.name in bundled() and not os.path.lexists(browser.path)
        self._state.open(browser.name if is_bundled else browser.path)


class SaveDialog:
    def __init__(self, state: ViewerState) -> None:
        self._state = state
        self._browser = FileBrowser(Path(state.save_name).expanduser(), (".toml",))

    def draw(self) -> None:
        imgui.text("Save the scene as")
        _choose_output(self._state, self._browser, ".toml", "Save it", self._save)

    def _save(self, path: Path) -> None:
        if self._state.save(path):
            self._state.dialog = None


class ExportDialog:
    def __init__(self, state: ViewerState, exports: Exports) -> None:
        self._state, self._exports, self._kit = state, exports, ImGuiToolkit()
        self.requests = requests_for(state.subject)
        self._request = self.requests[bool(state.scene.keyframes)]
        self._browser = FileBrowser(state.free_path(suffix := self._request.formats[0]), (suffix,))
        self._suffix = suffix

    def draw(self) -> None:
        imgui.text("Export")
        products = {request.product: request for request in self.requests}
        if product := self._kit.pick(Row("what"), list(products), self._request.product):
            self._request = products[product]
            self._set_format(self._request.formats[0])
        request = self._request
        if suffix := self._kit.pick(Row("format"), request.formats, self._suffix):
            self._set_format(suffix)
        if request.layer:
            request.layer = self._kit.pick(Row("layer"), LAYERS, request.layer) or request.layer
        names = ("width", "height") if len(request.size) > 1 else ("points",)
        request.size = tuple(map(_count, names, request.size))
        if request.samples:
            request.samples = _count("samples", request.samples)
        if request.fps:
            request.fps = _count("frames/s", request.fps)
        _choose_output(self._state, self._browser, self._suffix, "Export it", self._start)

    def _set_format(self, suffix: str) -> None:
        name = self._browser.name.removesuffix(self._suffix) + suffix
        self._browser, self._suffix = FileBrowser(self._browser.folder / name, (suffix,)), suffix

    def _start(self, path: Path) -> None:
        self._state.dialog = None
        self._exports.start(self._request, path)


def _count(label: str, value: int) -> int:
    return max(imgui.input_int(start_row(Row(label)), value, 0)[1], 1)


def _accepted(state: ViewerState, label: str, enabled: bool = True) -> bool:
    """Draws the dialog's buttons under any error, and returns whether the first was pressed."""
    if state.error:
        imgui.push_style_color(imgui.Col.TEXT, theme.WARNING)
        imgui.text_wrapped(state.message)
        imgui.pop_style_color()
    imgui.spacing()
    imgui.begin_disabled(not enabled)
    accepted = imgui.button(label)
    imgui.end_disabled()
    imgui.same_line()
    if imgui.button("Cancel"):
        state.dialog = None
    return accepted


def _choose_output(
    state: ViewerState, browser: FileBrowser, suffix: str, label: str, write: Callable[[Path], None]
) -> None:
    """Draws a browser for an output file.

    An existing file is overwritten only by a Replace button.
    """
    chosen, path = _browse(browser), browser.path
    named = bool(browser.name.strip(' "./\\'))
    if named and path.suffix.lower() != suffix:
        path = path.with_name(path.name + suffix)
    exists = named and os.path.lexists(path)
    if _accepted(state, "Replace it" if exists else label, named) or (chosen and not exists):
        write(path)


def _browse(browser: FileBrowser) -> bool:
    """Draws the folder and the name. Returns whether a file was double-clicked, or Enter typed."""
    imgui.spacing()
    for label, folder in browser.places().items():
        if imgui.button(label):
            browser.enter(folder)
        imgui.same_line()
    imgui.new_line()
    imgui.text_wrapped(browser.note or str(browser.folder).encode(errors="replace").decode())
    chosen = False
    height = _LISTED_LINES * imgui.get_text_line_height_with_spacing()
    imgui.begin_child(
        "entries", (0, min(height, imgui.get_io().display_size[1] / 4)), imgui.ChildFlags.BORDERS
    )
    for index, entry in enumerate(browser.entries):
        imgui.push_id(index)
        # A name is drawn as plain text, since a label would end at ##.
        start = imgui.get_cursor_pos()
        flags = imgui.SelectableFlags.ALLOW_DOUBLE_CLICK
        clicked = imgui.selectable(f"##{entry.label}", entry.name == browser.name, flags)[0]
        imgui.set_cursor_pos(start)
        imgui.text(entry.label)
        imgui.pop_id()
        if clicked and entry.is_folder:
            browser.enter(browser.folder / entry.name)
        elif clicked:
            browser.name, chosen = entry.name, imgui.is_mouse_double_clicked(imgui.MouseButton.LEFT)
    imgui.end_child()
    shown = browser.name.encode(errors="replace").decode()
    changed, typed = imgui.input_text(start_row(Row("name")), shown)
    browser.name = typed if changed else browser.name
    entered = imgui.is_item_deactivated() and imgui.is_key_pressed(imgui.Key.KEY_ENTER)
    if entered and os.path.isdir(browser.path):  # noqa: PTH112 (never raises)
        browser.enter(browser.path)
        browser.name, entered = "", False
    return chosen or entered
