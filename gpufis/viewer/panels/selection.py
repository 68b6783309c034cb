"""The controls of the selected data point or cell, in the panel's footer."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from slimgui import imgui

from gpufis._arrays import Floats
from gpufis.analysis.report import component_name
from gpufis.attractors.common.base.interpolant import function_of
from gpufis.attractors.custom.custom import Custom
from gpufis.attractors.data_points import data_of
from gpufis.attractors.grid_surface import Grid, grid_maps
from gpufis.scene.scene import graph_of
from gpufis.viewer.controls.bindings import Controls, Keys
from gpufis.viewer.controls.map_controls import GREEK
from gpufis.viewer.controls.parameter_controls import slider_range
from gpufis.viewer.controls.pointer import Pointer, connection_of
from gpufis.viewer.panels.widgets import start_row


def draw_selection(controls: Controls, pointer: Pointer) -> None:
    if pointer.point is not None:
        _point(controls, pointer.point)
    if pointer.cell is None:
        return
    attractor, name = controls.part, str(pointer.cell)
    on_grid = isinstance(attractor, Grid) and attractor.detail is None
    if on_grid:
        name = str(divmod(pointer.cell, grid_maps(attractor).cells[0])[::-1])
    start_row(controls.row("cell", ""))
    imgui.text(name)
    _scaling(controls, pointer.cell)
    if isinstance(attractor, Custom):
        _parameters(controls, pointer.cell)
    if on_grid:
        _domain(controls, pointer, pointer.cell)


def by_cell(attractor: Any) -> tuple[str, Floats] | None:
    """Returns "scale" or "coupling" with its value for each cell, or None if it cannot vary by
    cell.
    """
    kind, scale = attractor.kind, getattr(attractor, "scale", None)
    if getattr(attractor, "detail", None) is not None or isinstance(scale, str | tuple):
        return None
    if kind in ("grid", "quadratic-grid"):
        cells = tuple(side - 1 for side in attractor.z.shape)
    elif kind in ("curve", "alpha-fractal"):
        cells = (len(data_of(attractor).heights) - 1,)
    elif kind == "simplicial" and len(attractor.region) > 1:
        cells = (len(attractor.simplices),)
    else:
        return None
    if (coupling := getattr(attractor, "coupling", None)) is not None:
        return "coupling", np.broadcast_to(coupling, cells + coupling.shape[-2:])
    if (dimension := getattr(attractor, "dimension", None)) == "local":
        return None
    if dimension is not None:
        scale = np.array(function_of(attractor).maps.decay.rate)
    scale = np.zeros(()) if scale is None else scale
    return ("scale", np.broadcast_to(scale, cells)) if scale.shape in ((), cells) else None


def with_own(key: str, values: Floats, cell: int, entry: int, value: float) -> Keys:
    """Returns the key with one cell's value changed. `entry` is a flat index into a coupling
    matrix.
    """
    values, entries = values.copy(), values.shape[-1] ** 2 if key == "coupling" else 1
    values.flat[cell * entries + entry] = value
    return {key: values}


def _point(controls: Controls, point: int) -> None:
    if (data := data_of(controls.part)).key is None:
        return
    spreads = np.ptp(graph_of(controls.state.before).whole.extremes, axis=0)
    for component, value in enumerate(data.values_at(np.array([point]))[0]):
        name = start_row(controls.row(component_name(component), ""))
        changed, new = imgui.drag_float(name, value, (spreads[component] or 1) / 200, format="%.5g")
        if changed:
            controls.set(True, **data.moved(point, component, float(f"{new:.6g}")))


def _scaling(controls: Controls, cell: int) -> None:
    if not (found := by_cell(controls.part)):
        return
    key, values = found
    shape = values.shape[-2:] if key == "coupling" else ()
    own = values[np.unravel_index(cell, values.shape[: values.ndim - len(shape)])]
    for entry, index in enumerate(np.ndindex(shape)):
        name = GREEK[index[0], index[1]] if shape == (2, 2) else str(list(index)) if shape else key
        controls.slider(
            f"its {name}", key, (-1, 1), own[index], partial(with_own, key, values, cell, entry)
        )


def _parameters(controls: Controls, cell: int) -> None:
    """Draws a slider for the cell's value of each of a custom map's parameters."""
    parameters, shape = controls.part.parameters or {}, function_of(controls.part).maps.cells[::-1]
    before = getattr(controls.state.before.attractor, "parameters", None) or {}

    def keys(name: str, value: float) -> Keys:
        values = np.broadcast_to(parameters[name], shape).copy()
        values.flat[cell] = value
        return {"parameters": parameters | {name: values}}

    for name, values in parameters.items():
        span, digits = slider_range(before.get(name, values))
        own = np.broadcast_to(values, shape).flat[cell]
        controls.slider(f"its {name}", "parameters", span, own, partial(keys, name), digits)


def _domain(controls: Controls, pointer: Pointer, cell: int) -> None:
    maps = grid_maps(controls.part)
    if (count := maps.recurrence.domains) == 1:
        return
    row, column = divmod(cell, maps.cells[0])
    domain = int(connection_of(controls.part)[column * maps.cells[1] + row])
    changed, domain = imgui.input_int(start_row(controls.row("its domain", "connection")), domain)
    if changed:
        pointer.set_domain(min(max(domain, 1), count))
    imgui.text_disabled("or Ctrl-click a domain")
