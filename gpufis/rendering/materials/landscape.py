"""The sky, haze and water: the Air and the Water of kernels/rendering/materials/landscape.cuh."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpufis._arrays import Floats
from gpufis.rendering.geometry.stage import Stage
from gpufis.scene.colours import linear_rgb
from gpufis.scene.look import haze_of, page_of, sky_of

_PALE, _PALENESS = "#eef4f8", 0.76  # what a sky's colour turns towards at the horizon, and how far
_BRIGHT_SKY = (
    0.76  # the root of the brightest channel below which a sky's horizon is dimmed with it
)
_MURK = 60  # the water's optical depth in a width of the window
_ENDLESS = 1e9


def air_of(stage: Stage) -> dict[str, Any]:
    look = stage.graph.look
    zenith = horizon = np.sqrt(linear_rgb(sky_of(look) or page_of(look)))
    if look.sky:
        pale = np.sqrt(linear_rgb(_PALE)) * min(zenith.max() / _BRIGHT_SKY, 1)
        horizon = zenith + _PALENESS * (pale - zenith)
    haze = haze_of(look)
    # An orbit's distance from the window says more about its lens than about the air.
    start = _distance_to_box(stage) if haze and not stage.graph.free else 0
    colours = {"zenith": zenith, "horizon": horizon}
    return colours | {"has_sky": bool(look.sky), "haze": haze, "haze_start": start}


def water_of(stage: Stage) -> dict[str, Any] | None:
    """An open sea reaches the horizon. Other water fills the window, down to the solid's base."""
    graph, pinhole = stage.graph, stage.pinhole
    if (level := graph.look.water) is None:
        return None
    up = float(np.clip((level - pinhole.eye[2]) * pinhole.gains[2], -_ENDLESS / 2, _ENDLESS / 2))
    if graph.has_open_sea:
        box = [-_ENDLESS, _ENDLESS, -_ENDLESS, _ENDLESS, -_ENDLESS, up]
    else:
        box = [*_inset_edges(stage, up), min(stage.floor - stage.eye[2], up), up]
    albedo = linear_rgb(graph.look.water_color)
    return {"present": True, "albedo": albedo, "box": box, "murk": _MURK}


def _inset_edges(stage: Stage, up: float) -> Floats:
    """The window's edges from the eye, a pixel inside, so that no water shows round the solid."""
    edges = stage.edges - stage.eye[[0, 0, 1, 1]]
    pixels = np.hypot(edges, up) * stage.pinhole.pixel_angle
    return np.asarray(edges + np.minimum(pixels, 0.01) * [1, -1, 1, -1])


def _distance_to_box(stage: Stage) -> float:
    return float(np.linalg.norm(np.zeros(3).clip(*stage.pinhole.drawn(stage.outline.box))))
