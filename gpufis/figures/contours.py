"""A surface from above, in the data's coordinates, with contour lines."""

from __future__ import annotations

import logging
from dataclasses import fields
from numbers import Integral
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gpufis import _arrays as arrays
from gpufis._arrays import Floats
from gpufis._errors import InputError, listed, prefixed
from gpufis._settings import number
from gpufis.attractors.common.evaluation.maps import Query
from gpufis.attractors.data_points import data_points
from gpufis.engine.backend import Backend
from gpufis.figures.styles import LINE, colormap_of, mark, name_axes
from gpufis.rendering.cameras.window import Window, is_out_of_proportion
from gpufis.rendering.materials.paint import Legend
from gpufis.scene.look import color_range_of
from gpufis.scene.subject import Graph

_COLOURED_STEPS, _CONTOURED_STEPS = 768, 192
"""The fewest lattice steps along the longer side.

Finer contours of a rough surface would be noise.
"""
_USUAL_LEVELS, _MOST_LEVELS, _MOST_MARKS = 8, 200, 2000
_USED = "zoom target bounds colormap color_range color_bar component rotation hidden slice depth"
_USED += " derivative axes labels font_size data_points"

log = logging.getLogger(__name__)


def check_contours(contours: Any) -> int | Floats:
    """Checks the argument `contours`, and returns a rough number of levels or the levels."""
    with prefixed("contours: "):
        if contours is True:
            return _USUAL_LEVELS
        if isinstance(contours, Integral):
            return int(number(1, _MOST_LEVELS, whole=True)(contours))
        levels = arrays.numbers(contours)
        if levels.ndim != 1 or not 0 < len(levels) <= _MOST_LEVELS:
            raise InputError(f"must be True, a count, or a list of up to {_MOST_LEVELS} heights.")
    return np.unique(levels)


def draw_contours(
    graph: Graph, ax: Axes, levels: int | Floats, color: Any, text: float, backend: Backend
) -> Legend:
    look, window = graph.look, Window.of(graph.maps, graph.camera)
    _mention_idle_keys(graph)
    x, y, heights = _lattice(graph, window, _COLOURED_STEPS, backend)
    if np.isnan(heights).all():
        raise InputError("no part of the surface is in the window. Move camera.target.")
    span = color_range_of(look) or (np.nanmin(heights), np.nanmax(heights))
    legend = Legend(graph.axis_names[2], np.array(span))
    half_x, half_y = (x[1] - x[0]) / 2, (y[1] - y[0]) / 2
    extent = x[0] - half_x, x[-1] + half_x, y[0] - half_y, y[-1] + half_y
    scale: dict[str, Any] = {"cmap": colormap_of(look, legend), "vmin": span[0], "vmax": span[1]}
    ax.imshow(heights, origin="lower", extent=extent, **scale)
    if np.nanmin(heights) < np.nanmax(heights):
        coarse = _lattice(graph, window, _CONTOURED_STEPS, backend)
        lines = ax.contour(*coarse, levels, colors=[color], linewidths=text * LINE)
        ax.clabel(lines, fmt="%g", fontsize=0.75 * text)
    low, high = np.array([[x[0], y[0]], [x[-1], y[-1]]])
    if look.data_points and (data := data_points(graph.attractor, low, high, _MOST_MARKS)):
        mark(ax, data.places[:, :2], look, text)
    across, along = graph.maps.ground or (1, 1)
    ax.set_aspect("auto" if is_out_of_proportion(graph.maps) else along / across)
    ax.set(xlim=x[[0, -1]], ylim=y[[0, -1]])
    name_axes(ax, graph.axis_names, text)
    if not look.axes:
        ax.set_axis_off()
    return legend


def _lattice(graph: Graph, window: Window, steps: int, backend: Backend) -> tuple[Floats, ...]:
    """The x, the y and the heights of one of the maps' own lattices over the window."""
    maps, member = graph.maps, window.family.at_least(steps * window.zoom)
    axes = list(window.covered_by(member, (1, 1)))
    (heights,) = maps.on_patches(backend, axes[:1], axes[1:], Query(graph.mix))
    return *(axis.places(*ends) for axis, ends in zip(axes, maps.region, strict=True)), heights


def _mention_idle_keys(graph: Graph) -> None:
    idle = [
        f"{table}.{key.name}"
        for table, settings in (("camera", graph.camera), ("look", graph.look))
        for key in fields(settings)
        if key.name not in _USED.split() and repr(getattr(settings, key.name)) != repr(key.default)
    ]
    if idle:
        log.info("a map with contours is flat and unlit, so it does not use %s.", listed(idle))
