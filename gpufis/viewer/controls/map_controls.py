"""The part of the panel that changes the maps, for each kind."""

from __future__ import annotations

from functools import partial
from typing import Any, cast

import numpy as np

from gpufis._arrays import Floats
from gpufis.attractors.common.base.attractor import construction_of
from gpufis.attractors.common.base.interpolant import function_of
from gpufis.attractors.curves.alpha import AlphaFractal
from gpufis.attractors.curves.curve import Curve
from gpufis.attractors.curves.quadratic import QuadraticCurve
from gpufis.attractors.custom.custom import Custom
from gpufis.attractors.detail.curve import hurst_of
from gpufis.attractors.grid_surface import Grid, grid_maps
from gpufis.attractors.ifs.nonlinear import COORDINATES
from gpufis.attractors.ifs.system import AffineSystem, System
from gpufis.attractors.quadratic_grid.surface import QuadraticGrid
from gpufis.attractors.scattered.surface import Scattered
from gpufis.attractors.simplicial.function import Simplicial
from gpufis.scene.subject import PointSet
from gpufis.viewer.controls.bindings import Controls, Keys
from gpufis.viewer.controls.parameter_controls import parameter_sliders

GREEK = {(0, 0): "α", (0, 1): "β", (1, 1): "γ", (1, 0): "z to hidden"}
_MOST_SLIDERS = 6


class MapControls:
    def __init__(self, controls: Controls) -> None:
        self._controls, self._kit, self._map = controls, controls.kit, 0

    def draw(self) -> None:
        controls, attractor = self._controls, self._controls.part
        if isinstance(attractor, Grid | Scattered | Curve | Simplicial):
            self._scaling(attractor)
        if getattr(attractor, "detail", None) is not None:
            return
        if isinstance(attractor, Grid):
            self._grid(attractor)
        elif isinstance(attractor, Curve):
            self._curve(attractor)
        elif isinstance(attractor, Scattered):
            self._seed(attractor)
        elif isinstance(attractor, AlphaFractal):
            self._alpha_fractal(attractor)
        elif isinstance(attractor, QuadraticCurve):
            self._quadratic_curve(attractor)
        elif isinstance(attractor, QuadraticGrid):
            for key in ("scale", "zz", "yz", "zx"):
                self._numbers(key, key)
            controls.whole("integrate", "integrate", (0, 3))
        elif isinstance(attractor, Custom):
            self._custom(attractor)
        elif isinstance(system := construction_of(attractor), System):
            self._system(system)

    def _numbers(self, label: str, key: str) -> None:
        """Draws a slider for each of a few numbers, or one slider that scales a larger array."""
        controls, values = self._controls, getattr(self._controls.part, key)
        if values is None or values.ndim == 0:
            controls.slider(label, key, (-1, 1), 0 if values is None else values)
        elif values.size <= _MOST_SLIDERS:
            for index in range(values.size):
                keys = partial(_with_entry, key, values, index)
                controls.slider(f"{label} {index}", key, (-1, 1), values.flat[index], keys)
        else:
            pattern = getattr(controls.state.before.attractor, key)
            pattern = pattern / np.abs(pattern).max() if pattern.any() else np.ones_like(pattern)
            largest = np.abs(values).max()
            controls.slider(
                f"largest {label}", key, (0, 1), largest, lambda v: {key: (pattern * v).round(6)}
            )

    def _scaling(self, attractor: Any) -> None:
        controls, components = self._controls, attractor.components
        ways = (
            ["scale"]
            + ["dimension"] * hasattr(attractor, "dimension")
            + (["coupling"] if components > 1 else ["detail"] * hasattr(attractor, "detail"))
        )
        way = next(
            (
                w
                for w in ("coupling", "dimension", "detail")
                if getattr(attractor, w, None) is not None
            ),
            "scale",
        )
        least = 1 if isinstance(attractor, Curve) else 2
        if len(ways) > 1 and (wanted := controls.pick("set by", "", ways, way)):
            maps: Any = function_of(attractor).maps
            rate = round(getattr(maps, "curve", maps).decay.rate, 3)
            starts = {
                "scale": rate,
                "coupling": rate * np.eye(components),
                "dimension": least + 0.3,
                "detail": 1,
            }
            controls.restore(**{wanted: starts[wanted]})
        elif way == "detail":
            self._detail(attractor)
        elif way == "dimension":
            controls.slider("dimension", way, (least, least + 1), function_of(attractor).dimension)
        elif way == "coupling" and attractor.coupling.shape == (2, 2):
            for (row, column), name in GREEK.items():
                keys = partial(_with_entry, way, attractor.coupling, 2 * row + column)
                controls.slider(name, way, (-1, 1), attractor.coupling[row, column], keys)
        else:
            self._numbers(way, way)

    def _detail(self, attractor: Any) -> None:
        controls = self._controls
        if np.ndim(detail := attractor.detail):
            shares = detail / detail.max() if detail.any() else np.ones(detail.shape)

            def scaled(most: float) -> Keys:
                return {"detail": shares * max(most, 0.01)}  # 0 would lose the pattern

            controls.slider("most detail", "detail", (0, 4), detail.max(), scaled, digits=2)
        else:
            controls.slider("detail", "detail", (0, 4), digits=2)
        controls.slider(
            "hurst", "hurst", (0.05, 2), hurst_of(function_of(attractor).maps), digits=2
        )
        self._seed(attractor)
        if attractor.hurst is not None and self._kit.button("Data's hurst", beside=True):
            controls.set(hurst=None)

    def _seed(self, attractor: Any) -> None:
        self._kit.label(self._controls.row(f"seed {attractor.seed or 0}", "seed"))
        if self._kit.button("Next seed"):
            self._controls.set(seed=((attractor.seed or 0) + 1) % 2**32)

    def _expressions(self, key: str) -> None:
        """Draws a text box for a key's expressions. One per interval is separated by semicolons."""
        controls, given = self._controls, getattr(self._controls.part, key) or ""
        text = given if isinstance(given, str) else "; ".join(map(str, given))

        def apply(text: str) -> None:
            parts = [part.strip() for part in text.split(";")]
            keys: Keys = {key: parts if len(parts) > 1 else text or None}
            # A range of y that suited the last expression may not suit this one.
            if not controls.state.edit("attractor", **keys) and key in ("g", "h"):
                controls.set(**keys, y_range=None)

        controls.text(key, key, text, apply)

    def _custom(self, custom: Custom) -> None:
        controls = self._controls
        parameter_sliders(controls)
        if isinstance(custom.map, str):
            controls.text("map", "map", custom.map, lambda text: controls.set(map=text))
        else:
            labels = [
                f"map of {name}" for name in ("z", *(f"t{k}" for k in range(1, custom.components)))
            ]
            controls.texts(labels, "map", custom.map, lambda texts: {"map": texts})
        if custom.connection is None and custom.flip is None:
            controls.choice("join", "join", ["direct", "mirror"], custom.join or "direct")

    def _alpha_fractal(self, curve: AlphaFractal) -> None:
        if isinstance(curve.scale, str | tuple):
            self._expressions("scale")
        else:
            self._numbers("scale", "scale")
        self._expressions("germ")
        self._expressions("base")

    def _grid(self, grid: Grid) -> None:
        controls, maps = self._controls, grid_maps(grid)
        joined = "direct" if grid.join == "direct" or grid.connection is not None else "mirror"
        if join := controls.pick("join", "join", ["mirror", "direct"], joined):
            connection = controls.state.shelved("connection") if join == "direct" else None
            if not controls.state.edit("attractor", join=join, connection=connection):
                controls.set(join=join)
        controls.choice("base", "base", ["linear", "cubic"])
        widest = min(max(maps.cells), 16)
        if grid.connection is not None or widest < 3:
            return
        listed = grid.domains or controls.state.shelved("domains")
        word, last = "" if grid.block else "as listed" if listed else "one domain", widest + 1
        if block := self._kit.whole(
            controls.row("block", "block"), grid.block or last, (2, last), word
        ):
            controls.set(True, **{"domains": listed} if block == last else {"block": block})

    def _curve(self, curve: Curve) -> None:
        controls, cells = self._controls, len(curve.y) - 1
        recurrent = curve.block or curve.base or curve.join or curve.domains is not None
        if recurrent:
            controls.choice("base", "base", ["linear", "cubic"], curve.base or "linear")
        if curve.block and curve.connection is None:
            controls.whole("block", "block", (2, min(cells, 16)))
        if cells <= _MOST_SLIDERS and (curve.join == "direct" or not recurrent):
            flips = np.broadcast_to(False if curve.flip is None else curve.flip, cells)
            toggled = self._kit.ticks(controls.row("flip", "flip"), flips.astype(bool).tolist())
            if toggled is not None:
                controls.set(flip=flips ^ (np.arange(cells) == toggled))
        for key in ("g", "h") if curve.components == 1 and not recurrent else ():
            self._expressions(key)

    def _quadratic_curve(self, curve: QuadraticCurve) -> None:
        controls, classes = self._controls, ["C0", "C1", "C2"]
        if picked := controls.pick("smoothness", "smoothness", classes, classes[curve.smoothness]):
            order = classes.index(picked)
            # Default end conditions that suit Massopust's data, scaled to this data's height.
            height = (
                float(np.abs(curve.y - np.linspace(curve.y[0], curve.y[-1], len(curve.y))).max())
                or 1
            )
            slope, curvature = (
                (None, -8 * height, -5 * height)[order],
                (None, None, -10 * height)[order],
            )
            usual: Keys = {"s": None, "t": None, "end_slope": slope, "end_curvature": curvature}
            used = ["s", "t"][order:] + ["end_slope", "end_curvature"][:order]
            kept = {key: getattr(curve, key) for key in used if getattr(curve, key) is not None}
            earlier = {key: controls.state.shelved(key, usual[key]) for key in used}
            if not controls.state.edit("attractor", smoothness=order, **usual | earlier | kept):
                controls.set(smoothness=order, **usual)
            return
        for key in "st"[curve.smoothness :]:
            self._numbers(key, key)
        reach = 20 * (float(np.ptp(curve.y)) or 1)
        for key in ("end_slope", "end_curvature")[: curve.smoothness]:
            controls.slider(key.replace("_", " "), key, (-reach, reach))

    def _system(self, system: System) -> None:
        controls, attractor = self._controls, self._controls.part
        last = len(system.weights) - 1
        chosen = self._kit.whole(controls.row("map", "maps"), min(self._map, last), (0, last))
        self._map = min(max(self._map if chosen is None else chosen, 0), last)
        weights = system.weights.round(4) if attractor.weights is None else attractor.weights

        def change(maps: Any, weights: Floats) -> None:
            if attractor.file and isinstance(subject := controls.state.subject, PointSet):
                controls.state.move(up=subject.upright)
            controls.set(True, maps=maps, weights=weights, name=None)

        row, span = controls.row("weight", "weights"), (1e-3, max(weights.max(), 1))
        weight = self._kit.slider(row, weights[self._map], span, 3, False)
        written = attractor.maps if isinstance(attractor.maps, tuple) else None
        if weight is not None:
            maps = written or cast(AffineSystem, system).matrices
            change(maps, _with_entry("", weights, self._map, round(weight, 3))[""])
        if written:
            at, labels = self._map, [f"{name} of {self._map}" for name in COORDINATES]
            controls.texts(
                labels,
                "maps",
                written[at],
                lambda row: {"maps": [*written[:at], row, *written[at + 1 :]]},
            )
            return
        assert isinstance(system, AffineSystem)
        if edit := self._kit.matrix("matrix and offset", system.matrices[self._map]):
            matrices = system.matrices.copy()
            matrices[self._map].flat[edit[0]] = round(edit[1], 3)
            change(matrices, weights)


def _with_entry(key: str, values: Floats, index: int, value: float) -> Keys:
    values = values.copy()
    values.flat[index] = value
    return {key: values}
