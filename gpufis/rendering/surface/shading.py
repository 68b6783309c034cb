"""Light and colour: the launches of kernels/rendering/shade.cu."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from gpufis.engine.backend import groups_of
from gpufis.engine.program import Program
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.depths import STRIP, DepthBuffer
from gpufis.rendering.frame import ColumnRange, Picture
from gpufis.rendering.surface.light import Rim
from gpufis.rendering.surface.paint import ColourBy, Paint, direction
from gpufis.rendering.surface.plan import SurfacePlan
from gpufis.rendering.surface.visibility import Sweep

SHADE, STRIPS = Program.of("rendering/shade.cu"), Program.of("rendering/strips.cu")
_TELLING_HEIGHT = 8  # pixels; on a flatter picture a pixel's row says too little about its height
_TALL_RIM = 0.02  # of the window's width
_STRIPS_TOGETHER = 4  # their rows are whole cache lines of the picture
_SAMPLES_A_UNIT = 8  # of effort


class Shader:
    """Lights a plan when it is made. `shade` then colours one band of a picture at a time."""

    def __init__(self, plan: SurfacePlan, buffers: Buffers) -> None:
        look, camera = plan.subject.look, plan.camera
        self._plan, self._buffers, self._backend = plan, buffers, buffers.backend

        coloured = plan.tint or plan.heights
        low, span = plan.colour_bounds
        paint = Paint.of(plan.subject, low, 1 / span, buffers)
        tall = camera.scale * camera.cosine * plan.z_scale * plan.heights.bounds.range
        if look.color == "height" and (tall < _TELLING_HEIGHT or look.style == "points"):
            paint.colour_by = ColourBy.LATTICE  # here that of the heights
            paint.colour_low += plan.heights.thickness * (camera.sine < 0)
        view, wall = plan.view, plan.heights.thickness * plan.z_scale * camera.cosine
        evenness = min(wall / _TALL_RIM, 1)
        rim = Rim((view.low_u, view.high_u), (view.low_v, view.high_v), evenness)
        self._fields: dict[str, Any] = {
            "view": view,
            "lattice": plan.lattice.record,
            "light": plan.relief.light(plan.spacing, plan.z_scale, paint.sun, rim, buffers),
            "tint": coloured.lattice.values,
            "paint": paint,
            "slope_u": plan.z_scale / plan.spacing[0],
            "slope_v": plan.z_scale / plan.spacing[1],
            "eye": direction(camera.azimuth, math.atan2(camera.sine, camera.cosine)),
        }

    def shade(self, depths: DepthBuffer, picture: Picture) -> None:
        items = depths.strips * depths.strip_rows * STRIP // self._backend.lanes
        self._backend.launch(
            SHADE,
            "shade_pixels",
            items,
            groups_of(depths.samples, _SAMPLES_A_UNIT),
            depths=depths,
            picture=picture,
            **self._fields,
        )

    def sweep_and_shade(self, part: ColumnRange, samples: int, picture: Picture) -> None:
        """For a coarse-grained back end: both at once, a strip at a time, and keeping no depths."""
        plan, buffers, threads = self._plan, self._buffers, self._backend.threads
        depths = DepthBuffer.unallocated(part, plan.size[1], samples, buffers)
        shape = threads, samples, depths.strip_rows, STRIP
        depths.words = buffers.get("strips", shape, np.uint32)
        together = min(groups_of(depths.strips, 8 * threads), _STRIPS_TOGETHER)
        self._backend.launch(
            STRIPS,
            "draw_strips",
            groups_of(depths.strips, together),
            sweep=Sweep.of(plan, depths, buffers),
            shade=self._fields | {"depths": depths, "picture": picture},
            together=together,
        )
