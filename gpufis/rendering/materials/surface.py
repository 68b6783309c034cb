"""What a surface is made of: the Material of kernels/rendering/materials/material.cuh."""

from __future__ import annotations

from enum import IntEnum
from typing import Any

import numpy as np

from gpufis.rendering.buffers import Buffers
from gpufis.rendering.geometry.plan import SurfacePlan
from gpufis.rendering.geometry.stage import Stage
from gpufis.rendering.materials.drape import drape_albedo, drape_of
from gpufis.rendering.materials.paint import Legend, Palette, mean_albedo
from gpufis.rendering.materials.terrain import terrain_albedo, terrain_of
from gpufis.scene.colours import linear_rgb
from gpufis.scene.look import color_range_of

_WALL = "#9a8872"
_FAINTEST = (
    1e-4  # the least range of heights that float32 can colour, over its depth below the origin
)


class ColourBy(IntEnum):
    HEIGHT = 0
    SLOPE = 1
    TINT = 2
    TERRAIN = 3


def material_of(stage: Stage, samples: int, buffers: Buffers) -> dict[str, Any]:
    graph, look = stage.graph, stage.graph.look
    by = ColourBy.__members__.get(look.color.upper(), ColourBy.TINT)
    return {
        "palette": Palette.of(look, *_coloured_range(stage), buffers),
        "colour_by": by,
        "terrain": terrain_of(stage, buffers) if by is ColourBy.TERRAIN else None,
        "drape": drape_of(stage, samples, buffers) if look.drape and graph.solid else None,
        "sides": graph.has_sides,
        "wall": linear_rgb(_WALL),
    }


def typical_albedo(stage: Stage, buffers: Buffers) -> float:
    """The albedo that daylight is exposed for."""
    look = stage.graph.look
    if look.drape and stage.graph.solid:
        return drape_albedo(look, buffers)
    if look.color == "terrain":
        return terrain_albedo(stage.graph, buffers)
    return mean_albedo(look)


def legend_of(plan: SurfacePlan) -> Legend | None:
    """The scale of a surface's colours, if they have one."""
    look = plan.subject.look
    if look.color not in ("height", "hidden"):
        return None
    name = f"hidden {look.hidden}" if plan.tint else plan.subject.axis_names[-1]
    return Legend(name, np.array(color_range_of(look) or (plan.tint or plan.heights).span))


def _coloured_range(stage: Stage) -> tuple[float, float]:
    """The value at the colour map's low end, and the span to its high end,
    in the shader's units.
    """
    look, tint = stage.graph.look, stage.outline.tint
    if look.color == "slope":
        return 0, 1
    if tint and look.color == "hidden" and (given := color_range_of(look)):
        (low, high), query = given, tint.lattice.query
        return (low - query.offset) / query.unit, (high - low) / query.unit
    if tint:
        return tint.bounds.middle - tint.bounds.range / 2, tint.bounds.range
    ends = color_range_of(look) or stage.outline.heights.span.tolist()
    low, high = ((end - stage.origin.item(2)) * stage.vertical for end in ends)
    span = max(high - low, _FAINTEST * abs(low))
    return (low + high - span) / 2, span
