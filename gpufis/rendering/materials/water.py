"""The sea: the Water of kernels/rendering/materials/water.cuh."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpufis._arrays import Floats
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.geometry.stage import Stage
from gpufis.rendering.materials.patterns import mottling, pattern_of, wind_waves
from gpufis.scene.colours import linear_rgb

_EXTINCTION = 260  # the optical depth in a width of the window, for the water's own colour
# `water_color` is a colour on the screen. Daylight's exposure is high, so the albedo must be lower.
_DAYLIGHT_ALBEDO = 0.09
_WAVE_SLOPE = 0.011  # the waves' slope in a light breeze
_ENDLESS = 1e9


def water_of(stage: Stage, buffers: Buffers) -> dict[str, Any] | None:
    """An open sea reaches the horizon. Other water fills the window, down to the solid's base."""
    graph, pinhole = stage.graph, stage.pinhole
    if (level := graph.look.water) is None:
        return None
    up = float(np.clip((level - pinhole.eye[2]) * pinhole.gains[2], -_ENDLESS / 2, _ENDLESS / 2))
    if graph.has_open_sea:
        box = [-_ENDLESS, _ENDLESS, -_ENDLESS, _ENDLESS, -_ENDLESS, up]
    else:
        box = [*_inset_edges(stage, up), min(stage.floor - stage.eye[2], up), up]
    colour = np.array(linear_rgb(graph.look.water_color))
    # The channels that deep water lacks are those that it absorbs soonest.
    extinction = _EXTINCTION * ((colour.max() + 0.01) / (colour + 0.01)) ** 0.5
    return {
        "present": True,
        "albedo": colour * (_DAYLIGHT_ALBEDO if graph.look.light == "daylight" else 1),
        "extinction": extinction,
        "box": box,
        "ripples": pattern_of(wind_waves, 0.11, (35, 0), stage, buffers),
        "waves": pattern_of(wind_waves, 0.9, (62, 0), stage, buffers),
        "gusts": pattern_of(mottling, 31, (50, 0), stage, buffers),
        "wave_slope": _WAVE_SLOPE,
    }


def _inset_edges(stage: Stage, up: float) -> Floats:
    """The window's edges relative to the eye, inset by a pixel so that no water shows round the
    solid.
    """
    edges = stage.edges - stage.eye[[0, 0, 1, 1]]
    pixels = np.hypot(edges, up) * stage.pinhole.pixel_angle
    return np.asarray(edges + np.minimum(pixels, 0.01) * [1, -1, 1, -1])
