"""The sky, haze, water and walls: the Landscape of kernels/rendering/flight/landscape.cuh."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpufis._arrays import Floats
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.flight.drape import drape_fields
from gpufis.rendering.flight.plan import FlightPlan
from gpufis.scene import colours
from gpufis.scene.look import haze_of, page_of, sky_of

_PALE, _PALENESS = "#eef1f2", 0.72  # what a sky's colour turns towards at the horizon, and how far
_WALL = "#9a8872"
_MURK = 60  # the water's thickness in a width of the window
_ENDLESS = 1e9


def landscape_of(plan: FlightPlan, samples: int, buffers: Buffers) -> dict[str, Any]:
    look = plan.graph.look
    fields = {"wall": _light(_WALL), **_air(plan)}
    if look.water is not None:
        fields |= _water(plan, look.water)
    if look.drape:
        fields |= drape_fields(plan, samples, buffers)
    return fields


def _air(plan: FlightPlan) -> dict[str, Any]:
    look = plan.graph.look
    zenith = horizon = _light(page_of(look))
    if sky := sky_of(look):
        zenith = _light(sky)
        horizon = zenith + _PALENESS * (_light(_PALE) * min(zenith.max() / 200**2, 1) - zenith)
    # An orbit's distance from the window says more about its lens than about the air.
    nearest = np.zeros(3).clip(*plan.surroundings.window)
    start = 0 if plan.graph.free else float(np.linalg.norm(nearest))
    return {
        "has_sky": bool(sky),
        "zenith": zenith,
        "horizon": horizon,
        "haze": haze_of(look),
        "haze_start": start,
    }


def _water(plan: FlightPlan, level: float) -> dict[str, Any]:
    """Under a free camera's sky it reaches the horizon, and otherwise it fills the window."""
    look, up = plan.graph.look, (level - plan.pinhole.eye[2]) * plan.vertical
    endless = plan.graph.free and bool(look.sky)
    edges = np.array([-_ENDLESS, _ENDLESS] * 2) if endless else _inset_edges(plan)
    walled = look.sides and not endless
    bottom = min(plan.floor, up) if walled else -_ENDLESS
    return {
        "has_water": True,
        "water": _light(look.water_color),
        "water_box": [*edges, bottom, np.clip(up, -_ENDLESS / 2, _ENDLESS / 2)],
        "water_walls": walled,
        "murk": _MURK,
    }


def _inset_edges(plan: FlightPlan) -> Floats:
    """The ground's outline is known to a pixel, and water must not show round it."""
    around = plan.surroundings
    edges = around.window[:, :2].T.ravel()
    pixels = np.maximum(np.abs(edges), around.clearance) * plan.pinhole.pixel_angle
    return np.asarray(edges + pixels * [1, -1, 1, -1])


def _light(colour: str) -> Floats:
    """Light is added in the squares of the stored colours."""
    return np.array([level**2 for level in colours.rgb(colour)], float)
