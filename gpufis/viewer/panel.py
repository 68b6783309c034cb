"""The panel beside the picture."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from functools import partial

from slimgui import imgui

from gpufis._arrays import variable_names
from gpufis.analysis.report import component_name
from gpufis.attractors.common.interpolant import Interpolant
from gpufis.rendering.materials.terrain import terrain_lines, whole_span
from gpufis.rendering.notices import deepest_zoom_of
from gpufis.scene.idle_keys import can_matter
from gpufis.scene.look import LOWEST_SUN, USUAL_SHADOWS
from gpufis.scene.scene import graph_of
from gpufis.scene.subject import Graph, PointSet
from gpufis.viewer import theme
from gpufis.viewer.canvas import Canvas
from gpufis.viewer.controls import Controls, Keys, beside
from gpufis.viewer.exports import Exports, choices
from gpufis.viewer.map_controls import MapControls
from gpufis.viewer.pointer import Pointer
from gpufis.viewer.quantity_controls import QuantityControls
from gpufis.viewer.selection import draw_selection
from gpufis.viewer.state import ViewerState

WIDTH = 300
FIXED = imgui.WindowFlags.NO_TITLE_BAR | imgui.WindowFlags.NO_MOVE | imgui.WindowFlags.NO_RESIZE
DEEPEST_LEVEL = 12
_COLORMAPS = "land", "ember", "glacier", "viridis", "magma", "cividis", "turbo", "coolwarm", "gray"
_BACKGROUNDS = {
    "white": "white",
    "night": "#10141f",
    "black": "black",
    "transparent": "transparent",
}


def _digits(low: float, high: float) -> int:
    """The decimals that a slider needs over this range."""
    return max(3 - math.floor(math.log10(high - low or 1)), 0)


class Panel:
    def __init__(
        self,
        state: ViewerState,
        canvas: Canvas,
        pointer: Pointer,
        screenshot: Callable[[], None],
        exports: Exports,
    ) -> None:
        self._state, self._canvas, self._pointer = state, canvas, pointer
        self._screenshot, self._exports, self._to_open = screenshot, exports, ""
        self._attractor, self._look, self._camera = (
            Controls(state, t) for t in ("attractor", "look", "camera")
        )
        self._maps = MapControls(self._attractor)
        self._quantities = QuantityControls(self._look)

    def draw(self, width: float, height: float) -> None:
        height -= self._footer(width, height)
        imgui.set_next_window_pos((0, 0))
        imgui.set_next_window_size((width, height))
        imgui.set_next_window_bg_alpha(0)  # the window was cleared to its colour, which is quicker
        imgui.begin("panel", flags=FIXED | imgui.WindowFlags.NO_BRING_TO_FRONT_ON_FOCUS)
        imgui.text_wrapped(
            self._state.scene.title or f"Untitled ({self._state.scene.attractor.kind})"
        )
        self._buttons()
        self._facts()
        sections = {"Maps": self._maps.draw, "Look": self._appearance}
        closed = {"Camera": self._view, "File": self._file}
        if not self._state.subject.flat:
            closed = {"Light": self._light} | closed
        if isinstance(graph := self._state.subject, Graph) and graph.solid:
            closed = {"Landscape": self._landscape} | closed
        for name, draw in (sections | closed).items():
            flags = (
                imgui.TreeNodeFlags.DEFAULT_OPEN if name in sections else imgui.TreeNodeFlags.NONE
            )
            if imgui.collapsing_header(name, flags=flags)[0]:
                draw()
                imgui.spacing()
        imgui.end()

    def _buttons(self) -> None:
        state, (undo, redo) = self._state, self._state.can_step()
        buttons: dict[str, tuple[Callable[[], object], bool]] = {
            "Gallery": (partial(setattr, state, "dialog", "gallery"), True),
            "Undo": (state.undo, undo),
            "Redo": (state.redo, redo),
            "Save": (state.save, True),
            "Help": (partial(setattr, state, "dialog", "help"), True),
        }
        spacing = imgui.get_style().item_spacing[0]
        texts = [imgui.calc_text_size(name)[0] for name in buttons]
        spare = (imgui.get_content_region_avail()[0] + spacing - sum(texts)) / len(
            buttons
        ) - spacing
        imgui.push_style_var(imgui.StyleVar.FRAME_PADDING, (0, imgui.get_style().frame_padding[1]))
        for (name, (action, enabled)), text in zip(buttons.items(), texts, strict=True):
            imgui.begin_disabled(not enabled)
            if imgui.button(name, (text + spare, 0)):
                action()
            imgui.end_disabled()
            imgui.same_line()
        imgui.pop_style_var()
        imgui.new_line()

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
            self._camera.row(name, "")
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

    def _appearance(self) -> None:
        controls, subject = self._look, self._state.subject
        look, function, flat = subject.look, isinstance(subject, Graph), subject.flat
        hidden = len(subject.mix) - 1
        embedded = subject.function if isinstance(subject, PointSet) else None
        self._quantities.draw()
        if function or embedded:
            shown = look.method or "tiles"
            if not subject.free and (
                method := controls.pick("method", "method", ["tiles", "chaos"], shown)
            ):
                controls.set(method=method, depth=None)
            if look.method != "chaos" and not subject.by_chaos:
                controls.whole(
                    "depth", "depth", (0, DEEPEST_LEVEL + 1), DEEPEST_LEVEL + 1, "all levels"
                )
            if isinstance(subject, Graph) and subject.whole.variables > 2:
                self._slice()
        if hidden:
            names = [*map(component_name, range(hidden + 1))]
            if name := controls.pick("component", "component", names, names[look.component]):
                controls.set(component=names.index(name))
            controls.slider("rotation", "rotation", (-180, 180), digits=0)
        if hidden > 1 and (look.color == "hidden" or look.rotation):
            controls.whole("hidden", "hidden", (1, hidden))
        shows = ["height"] + ["hidden"] * bool(hidden)
        shows += [] if flat else ["slope", "terrain", "cell", "domain"] if function else ["cell"]
        if embedded:
            shows = ["height"] + ["hidden"] * (embedded.components > 1)
        if len(shows) > 1:
            controls.choice("colour by", "color", shows)
        if look.color == "terrain" and isinstance(subject, Graph) and not flat:
            self._terrain_lines(subject)
        else:
            own = None if isinstance(look.colormap, str) else "its own"
            controls.choice("colour map", "colormap", _COLORMAPS, own)
        shown = next(
            (name for name, value in _BACKGROUNDS.items() if value == look.background),
            look.background,
        )
        if name := controls.pick("background", "background", list(_BACKGROUNDS), shown):
            controls.set(background=_BACKGROUNDS[name])
        controls.tick("axes", "axes", function and not subject.free)
        if (not flat or embedded) and look.color in ("height", "hidden"):
            controls.tick(beside("colour bar"), "color_bar", True)
        if function and can_matter(subject, "look.data_points"):
            controls.tick(beside("data"), "data_points", self._pointer.handles() is not None)

    def _terrain_lines(self, graph: Graph) -> None:
        span = whole_span(graph, self._canvas.renderer.buffers)
        lines = zip(("tree_line", "snow_line"), terrain_lines(graph.look, span), strict=True)
        for key, height in lines:
            self._look.slider(key.replace("_", " "), key, span, height, digits=_digits(*span))

    def _slice(self) -> None:
        scene = self._state.scene
        whole = graph_of(scene).whole
        plane = scene.look.slice or ("x", "y", *whole.middle[2:])

        def through(axis: int, value: float) -> Keys:
            return {"slice": (*plane[:axis], value, *plane[axis + 1 :])}

        for axis, (name, value) in enumerate(
            zip(variable_names(whole.variables), plane, strict=True)
        ):
            if not isinstance(value, str):
                self._look.slider(
                    f"slice at {name}", "slice", whole.region[axis], value, partial(through, axis)
                )

    def _light(self) -> None:
        controls, scene = self._look, self._state.scene
        controls.choice("light", "light", ("studio", "daylight"))
        if isinstance(graph := self._state.subject, Graph) and graph.solid:
            controls.row("traced", "traced")
            controls.tick("bounces and mirrors", "traced", False)
        controls.slider("sun azimuth", "light_azimuth", (-180, 180), digits=0)
        controls.slider("sun height", "light_elevation", (LOWEST_SUN, 90), digits=0)
        controls.slider("exposure", "exposure", (-3, 3), digits=1)
        full = USUAL_SHADOWS if scene.look.light == "daylight" else 1
        controls.slider("shadows", "shadows", (0, full), digits=2)
        controls.slider("occlusion", "occlusion", (0, 1), digits=2)
        if not self._canvas.frame or (drawn := self._canvas.frame.exaggeration) is None:
            return
        controls.row("heights", "exaggeration")
        if imgui.checkbox("fitted to the window", scene.look.exaggeration is None)[0]:
            controls.set(
                exaggeration=float(f"{drawn:.3g}") if scene.look.exaggeration is None else None
            )
        elif scene.look.exaggeration is not None:
            name = controls.row("exaggeration", "exaggeration")
            changed, value = imgui.drag_float(
                name, scene.look.exaggeration, drawn / 100, 0, 3e38, "%.4g"
            )
            if changed:
                controls.set(True, exaggeration=float(f"{value:.4g}"))

    def _view(self) -> None:
        controls, subject, pilot = self._camera, self._state.subject, self._pointer.pilot
        if subject.free:
            controls.slider("view angle", "fov", (10, 110), digits=0)
            controls.slider("roll", "roll", (-90, 90), digits=0)
        elif not subject.flat:
            controls.slider("azimuth", "azimuth", (-180, 180), digits=0)
            controls.slider("elevation", "elevation", (-90, 90), digits=0)
            controls.slider("perspective", "fov", (0, 90), digits=0)
        if subject.camera.bounds and not subject.free:
            if imgui.button("Clear the bounds"):
                controls.set(bounds=None)
        elif not subject.free:
            deepest = max(deepest_zoom_of(subject), 1.01)
            controls.slider("zoom", "zoom", (1, deepest), digits=1, logarithmic=True)
        if imgui.button("Reset the camera"):
            self._state.reset_camera()
        if subject.flat:
            return
        if imgui.button(beside("Orbit" if subject.free else "Fly")):
            pilot.switch()
        if imgui.button(beside("Keyframe")):
            pilot.record()

    def _landscape(self) -> None:
        controls, look, frame = self._look, self._state.scene.look, self._canvas.frame
        low, high = frame.box[:, 2].tolist() if frame else (0, 1)
        digits = _digits(low, high)
        controls.tick("sides", "sides", False)
        if look.light == "studio":
            controls.tick(beside("sky"), "sky", False)
        if imgui.checkbox(beside("water"), look.water is not None)[0]:
            controls.set(
                water=round(low + (high - low) / 4, digits) if look.water is None else None
            )
        if look.water is not None:
            controls.slider("sea level", "water", (low, high), digits=digits)
        controls.slider("haze", "haze", (0, 3), graph_of(self._state.scene).haze, digits=2)

    def _file(self) -> None:
        state, row = self._state, self._camera.row
        self._to_open = imgui.input_text(row("open", ""), self._to_open)[1]
        imgui.set_item_tooltip("A scene, a data file or a bundled scene's name")
        entered = imgui.is_item_deactivated() and imgui.is_key_pressed(imgui.Key.KEY_ENTER)
        if (imgui.button("Open") or entered) and (name := self._to_open.strip(' "')):
            state.open(os.path.expanduser(name))  # noqa: PTH111 (never raises)
        state.save_name = imgui.input_text(row("save as", ""), state.save_name)[1]
        if imgui.button("Save the scene"):
            state.save()
        if imgui.button(beside("Screenshot")):
            self._screenshot()
        imgui.begin_disabled(self._exports.busy)
        imgui.align_text_to_frame_padding()
        imgui.text_disabled("export")
        for name, suffix in choices(state.subject).items():
            if imgui.button(beside(name)):
                self._exports.start(suffix)
        imgui.end_disabled()

    def _footer(self, width: float, height: float) -> float:
        """The selection and any export's progress. It gives the height that they take."""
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
