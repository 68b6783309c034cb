"""The picture from panoramas: the launches of kernels/rendering/flight/shade.cu."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpufis.engine.backend import Buffer, Struct, groups_of
from gpufis.engine.records import records
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.depths import STRIP, DepthBuffer
from gpufis.rendering.flight import SHADE
from gpufis.rendering.flight.landscape import landscape_of
from gpufis.rendering.flight.levels import Fade, Placed
from gpufis.rendering.flight.panorama import Panorama, Tile
from gpufis.rendering.flight.plan import FlightPlan
from gpufis.rendering.flight.sweeping import Rings
from gpufis.rendering.frame import ColumnRange, Picture
from gpufis.rendering.surface.paint import Paint

_SAMPLES_A_UNIT = 4  # of effort
_FAINTEST = 1e-4  # the least range of heights that float32 can colour, over its depth below the eye


@dataclass
class LightLevel(Struct):
    words: Buffer
    box: Placed
    fade: Fade


class Shader:
    def __init__(self, plan: FlightPlan, rings: Rings, samples: int, buffers: Buffers) -> None:
        self._samples, self._buffers, backend = samples, buffers, buffers.backend
        lights = [
            LightLevel(held.light.words, level.placed(held.light.box), level.light_fade)
            for level, held in zip(plan.levels, plan.held, strict=True)
            if held.light
        ]
        table = records(SHADE)["LightLevel"].table(lights, backend)
        across, down, middle = plan.compass.rays.T
        centre = dict(zip(("centre_x", "centre_y"), plan.pinhole.centre, strict=True))
        self._fields: dict[str, Any] = {
            "pinhole": {"middle": middle, "across": across, "down": down} | centre,
            "rings": rings,
            "lights": backend.upload(table) if lights else None,
            "light_levels": len(lights),
            "paint": _paint(plan, buffers),
            "landscape": landscape_of(plan, samples, buffers),
        }

    def shade(self, tile: Tile, panorama: Panorama, picture: Picture) -> None:
        backend, columns = self._buffers.backend, ColumnRange(tile.left, tile.width)
        layout = DepthBuffer.unallocated(columns, tile.height, self._samples, self._buffers)
        if picture.bytes is None:
            from_top = replace(picture, words=picture.words[tile.top :])
        else:
            from_top = replace(picture, bytes=picture.bytes[tile.top :])
        backend.launch(
            SHADE,
            "shade_panorama",
            layout.strips * layout.strip_rows * STRIP // backend.lanes,
            groups_of(self._samples, _SAMPLES_A_UNIT),
            panorama=panorama,
            tile=layout,
            top=tile.top,
            picture=from_top,
            **self._fields,
        )


def _paint(plan: FlightPlan, buffers: Buffers) -> Paint:
    if plan.sketch.tint:
        low, span = plan.sketch.colour_bounds
    else:
        ends = np.array(plan.graph.look.color_range or plan.sketch.heights.span)
        low, high = (ends - plan.pinhole.eye[2]) * plan.vertical
        span = max(high - low, _FAINTEST * abs(low))
        low = (low + high - span) / 2
    return Paint.of(plan.graph, low, 1 / max(span, 1e-30), buffers)
