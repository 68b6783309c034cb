"""Planning a frame: which points to compute, and where they stand before the camera.

A coarse survey of the window sets the units of height, and how tall the surface is drawn. A trial
camera on the survey gives the size of a pixel, which chooses the lattice. The true camera is then
fitted to the lattice's own extremes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpufis._arrays import Floats
from gpufis.attractors.common.maps import LatticeAxis, Maps, Query
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.frame import FixedFraming
from gpufis.rendering.splats import Rows
from gpufis.rendering.surface.camera import SurfaceCamera, View
from gpufis.rendering.surface.lattice import Lattice, Survey, measured
from gpufis.rendering.window import Window
from gpufis.scene.subject import Graph

_FEWEST_STEPS, _MOST_STEPS = 24, 14336  # the largest lattice takes 0.8 GB
_MOST_POINT_STEPS = 2**15
_HEIGHT_ERROR = 0.1  # of a lattice step
_STEEPEST = 1e6  # the tallest box that float32 can draw


@dataclass(frozen=True)
class SurfacePlan:
    """A lattice of the attractor before a camera."""

    subject: Graph
    size: tuple[int, int]
    maps: Maps
    window: Window
    lattice: Lattice
    tint: Lattice | None
    """A second lattice, where the colour shows a hidden variable, the cell or the domain."""
    z_scale: float
    """The drawn height of one unit of the lattice's values."""
    camera: SurfaceCamera

    def placing(self, axis: int, lattice_axis: LatticeAxis) -> tuple[float, float]:
        """The drawn distance between neighbours, and the index of the window's middle."""
        window = self.window
        middle = (window.start[axis] + 0.5 / window.zoom) * lattice_axis.steps - lattice_axis.first
        return window.extent[axis] * window.zoom / lattice_axis.steps, middle

    @cached_property
    def spacing(self) -> tuple[float, float]:
        """The drawn distance between neighbours along x and y."""
        return self.placing(0, self.lattice.columns)[0], self.placing(1, self.lattice.rows)[0]

    @cached_property
    def point_axes(self) -> tuple[LatticeAxis, LatticeAxis]:
        """The columns and rows of the bare points: about as many as the look asks for."""
        if not (wanted := self.subject.look.points):
            return self.lattice.columns, self.lattice.rows
        window = self.window
        steps = min(math.isqrt(wanted) - 1, _MOST_POINT_STEPS) / math.sqrt(math.prod(window.extent))
        across, along = (math.ceil(max(steps * side, 2) * window.zoom) for side in window.extent)
        return window.lattice_axis(0, across), window.lattice_axis(1, along)

    @cached_property
    def box(self) -> Floats:
        """The least and greatest x, y and height that are drawn."""
        lattice, region = self.lattice, self.maps.region
        x, y = lattice.columns.places(*region[0]), lattice.rows.places(*region[1])
        return np.array([x[[0, -1]], y[[0, -1]], lattice.span]).T

    @cached_property
    def rows(self) -> Rows:
        """The camera of kernels/common/view.cuh, as factors of a point's x, y, height and 1."""
        camera, lattice, view, (low, high) = self.camera, self.lattice, self.view, self.box
        point_x, point_y, height, one = np.eye(4)
        # These run from -1 to 1 across the window.
        u = (2 * point_x - (low[0] + high[0]) * one) / (high[0] - low[0])
        v = (2 * point_y - (low[1] + high[1]) * one) / (high[1] - low[1])
        column = (u + one) * (lattice.columns.count - 1) / 2
        row = (v + one) * (lattice.rows.count - 1) / 2
        value = (height - lattice.query.offset * one) / lattice.query.unit
        # The point as it is drawn, from the middle of the box.
        x = (column - view.middle_u * one) * self.spacing[0]
        y = (row - view.middle_v * one) * self.spacing[1]
        z = (value - lattice.middle * one) * self.z_scale
        cos, sin = math.cos(camera.azimuth), math.sin(camera.azimuth)
        across, depth = x * cos + y * sin, y * cos - x * sin
        rise = depth * camera.sine + z * camera.cosine
        w = one + camera.perspective * depth
        pixel_x = camera.centre_x * w + camera.scale * across
        pixel_y = camera.centre_y * w - camera.scale * rise
        return Rows(x=pixel_x, y=pixel_y, w=w, depth=depth, u=u, v=v)

    @cached_property
    def view(self) -> View:
        middle = self.placing(0, self.lattice.columns)[1], self.placing(1, self.lattice.rows)[1]
        return self.camera.view(middle, self.spacing, self.lattice.middle, self.z_scale)


class SurfacePlanner:
    """Makes plans. It keeps the last lattice, so a frame that only turns the camera reuses it."""

    def __init__(self, buffers: Buffers) -> None:
        self._buffers = buffers

    def plan(
        self, subject: Graph, size: tuple[int, int], fixed: FixedFraming | None = None
    ) -> SurfacePlan:
        maps, camera, look = subject.maps, subject.camera, subject.look
        window, fixed = Window.of(maps, camera), fixed or FixedFraming()
        survey = self._survey("height", maps, window, subject.mix, fixed.heights)
        fitted = fixed.tallness or survey.fitted_height(maps, window)

        def z_scale(spread: float) -> float:
            if look.exaggeration is None:
                return fitted / spread
            true = survey.query.unit / window.length
            return min(max(look.exaggeration * true, 1e-12), _STEEPEST / spread)

        heights = survey.values * z_scale(1)
        rough = SurfaceCamera.fit(camera, size, window.extent, heights, heights)
        steps = min(rough.scale, 3 * max(size), _MOST_STEPS)
        columns, rows = (_lattice_axis(maps, window, axis, steps) for axis in (0, 1))
        step = 1 / max(columns.count, rows.count)
        error = _HEIGHT_ERROR * step / max(z_scale(1), 0.1)
        queries = {"height": (survey.within(error), bool(fixed.heights))}
        if look.color == "hidden":
            colours = self._survey("tint", maps, window, maps.component(look.hidden), fixed.tints)
            queries["tint"] = colours.within(1 / 512), bool(fixed.tints)
        key = maps, columns, rows, queries
        lattices = self._buffers.reuse("lattices", key, lambda: self._sample(*key))
        lattice, tint = lattices["height"], lattices.get("tint")
        if look.color in ("cell", "domain"):
            cells = maps, columns, rows, look.color == "domain"
            tint = self._buffers.reuse(
                "cells", cells, lambda: Lattice.of_cells(*cells, self._buffers)
            )

        gain = z_scale(lattice.range)
        lows, highs = ((ends - lattice.middle) * gain for ends in (lattice.lows, lattice.highs))
        placed = SurfaceCamera.fit(camera, size, window.extent, lows, highs, bool(look.axes))
        return SurfacePlan(subject, size, maps, window, lattice, tint, gain, placed)

    def _survey(
        self,
        name: str,
        maps: Maps,
        window: Window,
        mix: tuple[float, ...],
        span: tuple[float, float] | None,
    ) -> Survey:
        if span:
            return Survey.spanning(maps, mix, span)
        key = maps, window, mix
        return self._buffers.reuse(
            f"{name} survey", key, lambda: Survey.of(*key, self._buffers.backend.host)
        )

    def _sample(
        self,
        maps: Maps,
        columns: LatticeAxis,
        rows: LatticeAxis,
        queries: dict[str, tuple[Query, bool]],
    ) -> dict[str, Lattice]:
        """With each query goes whether its range is fixed, and so need not be measured."""
        lattices = {
            name: Lattice.sample(maps, columns, rows, query, self._buffers, name)
            for name, (query, _) in queries.items()
        }
        free = {name: lattices[name] for name, (_, fixed) in queries.items() if not fixed}
        return lattices | measured(free, self._buffers)


def _lattice_axis(maps: Maps, window: Window, axis: int, steps: float) -> LatticeAxis:
    """Points at most a pixel apart, where the window's longer side is `steps` pixels."""
    wanted = max(steps * window.extent[axis], _FEWEST_STEPS) * window.zoom
    natural = maps.natural_steps(axis, wanted)
    fits = natural <= _MOST_STEPS * window.zoom
    return window.lattice_axis(axis, natural if fits else math.ceil(wanted))
