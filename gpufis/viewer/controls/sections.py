"""The panel's sections of sliders, which the window and the notebook both show."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from gpufis._arrays import variable_names
from gpufis.analysis.report import component_name
from gpufis.rendering.materials.terrain import terrain_lines, whole_span
from gpufis.rendering.notices import deepest_zoom_of
from gpufis.scene.idle_keys import can_matter
from gpufis.scene.look import LOWEST_SUN, USUAL_SHADOWS
from gpufis.scene.scene import graph_of
from gpufis.scene.subject import Graph, PointSet
from gpufis.viewer.controls.bindings import Controls, Keys
from gpufis.viewer.controls.brush import MODES, can_paint
from gpufis.viewer.controls.editor import Editor
from gpufis.viewer.controls.keys import DEEPEST_LEVEL
from gpufis.viewer.controls.map_controls import MapControls
from gpufis.viewer.controls.quantity_controls import QuantityControls
from gpufis.viewer.controls.toolkit import Row, Toolkit

_COLORMAPS = "land", "ember", "glacier", "viridis", "magma", "cividis", "turbo", "coolwarm", "gray"
_BACKGROUNDS = {
    "white": "white",
    "night": "#10141f",
    "black": "black",
    "transparent": "transparent",
}


def _digits(low: float, high: float) -> int:
    """Returns the decimal places that a slider needs over this range."""
    return max(3 - math.floor(math.log10(high - low or 1)), 0)


class PanelSections:
    def __init__(self, editor: Editor, kit: Toolkit) -> None:
        self._state, self._canvas, self._pointer = editor.state, editor.canvas, editor.pointer
        self._recorder, self._kit = editor.recorder, kit
        self._look, self._camera = (
            Controls(editor.state, name, kit) for name in ("look", "camera")
        )
        self._maps = MapControls(Controls(editor.state, "attractor", kit))
        self._quantities = QuantityControls(self._look)

    def available(self) -> dict[str, Callable[[], None]]:
        """Returns a drawing function for each section that applies to the scene, by title."""
        subject, sections = self._state.subject, {"Maps": self._maps.draw, "Look": self._appearance}
        if can_paint(subject):
            sections = {"Brush": self._brush} | sections
        if isinstance(subject, Graph) and subject.solid:
            sections["Landscape"] = self._landscape
        if not subject.flat:
            sections["Light"] = self._light
        return sections | {"Camera": self._view}

    def _brush(self) -> None:
        brush, kit = self._pointer.brush, self._kit
        row = Row("brush", "A drag over the surface paints. B takes the next brush.")
        if mode := kit.pick(row, ["off", *MODES], brush.mode or "off"):
            brush.mode = None if mode == "off" else mode
        if not brush.mode:
            return
        row = Row("radius", "As a share of the picture's height.")
        if radius := kit.slider(row, brush.radius, (0.01, 0.4), 2, False):
            brush.radius = max(radius, 0.01)
        if strength := kit.slider(Row("strength"), brush.strength, (0.05, 1), 2, False):
            brush.strength = max(strength, 0.01)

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
            controls.tick("colour bar", "color_bar", True, beside=True)
        if function and can_matter(subject, "look.data_points"):
            controls.tick("data", "data_points", self._pointer.handles() is not None, beside=True)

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
            self._kit.label(controls.row("traced", "traced"))
            controls.tick("bounces and mirrors", "traced", False)
        controls.slider("sun azimuth", "light_azimuth", (-180, 180), digits=0)
        controls.slider("sun height", "light_elevation", (LOWEST_SUN, 90), digits=0)
        controls.slider("exposure", "exposure", (-3, 3), digits=1)
        full = USUAL_SHADOWS if scene.look.light == "daylight" else 1
        controls.slider("shadows", "shadows", (0, full), digits=2)
        controls.slider("occlusion", "occlusion", (0, 1), digits=2)
        if not self._canvas.frame or (drawn := self._canvas.frame.exaggeration) is None:
            return
        self._kit.label(controls.row("heights", "exaggeration"))
        if self._kit.tick("fitted to the window", scene.look.exaggeration is None) is not None:
            controls.set(
                exaggeration=float(f"{drawn:.3g}") if scene.look.exaggeration is None else None
            )
        elif scene.look.exaggeration is not None:
            row = controls.row("exaggeration", "exaggeration")
            if (value := self._kit.number(row, scene.look.exaggeration, drawn / 100)) is not None:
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
            if self._kit.button("Clear the bounds"):
                controls.set(bounds=None)
        elif not subject.free:
            deepest = max(deepest_zoom_of(subject), 1.01)
            controls.slider("zoom", "zoom", (1, deepest), digits=1, logarithmic=True)
        if self._kit.button("Reset the camera"):
            self._state.reset_camera()
        if subject.flat:
            return
        if self._kit.button("Orbit" if subject.free else "Fly", beside=True):
            pilot.switch()
        if self._kit.button("Keyframe", beside=True):
            self._recorder.add()

    def _landscape(self) -> None:
        controls, look, frame = self._look, self._state.scene.look, self._canvas.frame
        low, high = frame.box[:, 2].tolist() if frame else (0, 1)
        digits = _digits(low, high)
        controls.tick("sides", "sides", False)
        if look.light == "studio":
            controls.tick("sky", "sky", False, beside=True)
        if self._kit.tick("water", look.water is not None, beside=True) is not None:
            controls.set(
                water=round(low + (high - low) / 4, digits) if look.water is None else None
            )
        if look.water is not None:
            controls.slider("sea level", "water", (low, high), digits=digits)
        controls.slider("haze", "haze", (0, 3), graph_of(self._state.scene).haze, digits=2)
