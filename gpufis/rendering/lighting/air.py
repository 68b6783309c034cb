"""The haze and the sky behind it: the Air of kernels/rendering/lighting/air.cuh."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpufis.rendering.buffers import Buffers
from gpufis.rendering.geometry.stage import Stage
from gpufis.rendering.lighting.atmosphere import AEROSOL_HEIGHT, MOLECULE_HEIGHT
from gpufis.rendering.lighting.daylight import ATMOSPHERE
from gpufis.rendering.lighting.lights import Lighting
from gpufis.rendering.lighting.sky_dome import SkyDome, painted_sky, plain_sky
from gpufis.rendering.lighting.spectra import rgb_of
from gpufis.scene.look import page_of, shows_sky, sky_of


def air_of(stage: Stage, lighting: Lighting, buffers: Buffers) -> dict[str, Any]:
    look = stage.graph.look
    haze = _physical_haze(stage) if lighting.daylight else _grey_haze(stage.graph.haze)
    air = haze | {"has_sky": shows_sky(look), "has_airlight": bool(lighting.daylight or look.sky)}
    if lighting.daylight:
        air["shaded_airlight"] = lighting.daylight.shaded_airlight
    if air["has_haze"] and not stage.graph.free:
        # Haze starts at the window, since an orbit's distance comes from its lens and not from the
        # scene.
        box = stage.pinhole.drawn(stage.outline.box)
        air["start"] = float(np.linalg.norm(np.zeros(3).clip(*box)))
    if air["has_airlight"] or look.water is not None:
        air["dome"] = _dome(stage, lighting).fields(lighting.lights.sun, buffers)
    return air


def _dome(stage: Stage, lighting: Lighting) -> SkyDome:
    look = stage.graph.look
    if lighting.daylight:
        return lighting.daylight.dome
    if overhead := sky_of(look):
        return painted_sky(overhead, look.light_elevation)
    return plain_sky(page_of(look))


def _grey_haze(density: float) -> dict[str, Any]:
    return {"has_haze": density > 0, "aerosols": {"extinction": [density] * 3}}


def _physical_haze(stage: Stage) -> dict[str, Any]:
    """The atmosphere's own molecules and aerosols, as dense as the look's haze."""
    look, kilometres = stage.graph.look, stage.metres / 1000
    lowest = stage.outline.box[0, 2] if look.water is None else look.water
    molecules, aerosols = rgb_of(ATMOSPHERE.molecules), rgb_of(ATMOSPHERE.aerosols)
    depth = stage.graph.haze / (molecules[1] + aerosols[1])
    return {
        "has_haze": depth > 0,
        "sea_level": np.clip((lowest - stage.pinhole.eye[2]) * stage.pinhole.gains[2], -1e9, 1e9),
        "molecules": {
            "extinction": depth * molecules,
            "by_scale_height": kilometres / MOLECULE_HEIGHT,
        },
        "aerosols": {
            "extinction": depth * aerosols,
            "by_scale_height": kilometres / AEROSOL_HEIGHT,
        },
    }
