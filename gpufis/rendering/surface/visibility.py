"""Finding what each pixel sees: the launches of kernels/rendering/rasterise.cu."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpufis.attractors.common.maps import ScatterLaunch
from gpufis.engine.backend import Backend, Buffer, Struct, groups_of
from gpufis.engine.program import Program
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.depths import STRIP, DepthBuffer
from gpufis.rendering.frame import ColumnRange
from gpufis.rendering.surface.camera import View
from gpufis.rendering.surface.lattice import LatticeValues
from gpufis.rendering.surface.plan import SurfacePlan

RASTERISE = Program.of("rendering/rasterise.cu")
_FINE_SEGMENT = 16  # steps of the sweep in one of many small items
_SWEEP_EFFORT = 2


@dataclass
class Sweep(Struct):
    view: View
    lattice: LatticeValues
    depths: DepthBuffer
    slopes: Buffer
    thickness: float
    start: float
    step: float
    steps: int
    segments: int
    gaps: bool

    @classmethod
    def of(cls, plan: SurfacePlan, depths: DepthBuffer, buffers: Buffers) -> Sweep:
        backend, camera = buffers.backend, plan.camera
        step = 1 / plan.steps
        # The steps stay put on the ground while the window slides, so crests do not flicker.
        x, y = (
            (start * plan.window.zoom + 0.5) * side + aim
            for start, side, aim in zip(
                plan.window.start, plan.window.extent, camera.aim, strict=False
            )
        )
        behind = y * math.cos(camera.azimuth) - x * math.sin(camera.azimuth)
        start = camera.nearest - (behind + camera.nearest) % step
        steps = math.ceil((camera.radius - start) / step) + 1
        slopes, segments = None, groups_of(steps, _FINE_SEGMENT)
        if backend.coarse_grained:  # an item has whole columns
            shape = backend.threads, depths.strip_rows, STRIP
            slopes, segments = buffers.get("slopes", shape, np.float32), 1
        lattice, thickness, gaps = plan.lattice.record, plan.heights.thickness, plan.maps.broken
        return cls(
            plan.view, lattice, depths, slopes, thickness, start, step, steps, segments, gaps
        )


@dataclass
class Scatter(Struct):
    view: View
    lattice: LatticeValues
    depths: DepthBuffer
    across_origin: float
    across_by_column: float
    across_by_row: float
    depth_origin: float
    depth_by_column: float
    depth_by_row: float
    slice_width: int
    slice_rows: int
    interleave: int

    @classmethod
    def of(cls, plan: SurfacePlan, depths: DepthBuffer, backend: Backend) -> Scatter:
        columns, rows = plan.point_axes
        if backend.coarse_grained:
            slice_width = STRIP * groups_of(depths.strips, 4 * backend.threads)
            slice_rows, interleave = rows.count, 1
        else:
            slice_width, slice_rows, interleave = depths.width, 1, groups_of(columns.count, 8)
        cos, sin = math.cos(plan.camera.azimuth), math.sin(plan.camera.azimuth)
        (dx, middle_u), (dy, middle_v) = plan.placing(0, columns), plan.placing(1, rows)
        x, y = -middle_u * dx, -middle_v * dy
        return cls(
            plan.view,
            LatticeValues(None, columns.count, rows.count),
            depths,
            across_origin=x * cos + y * sin,
            across_by_column=dx * cos,
            across_by_row=dy * sin,
            depth_origin=y * cos - x * sin,
            depth_by_column=-dx * sin,
            depth_by_row=dy * cos,
            slice_width=slice_width,
            slice_rows=slice_rows,
            interleave=interleave,
        )

    def launch(self) -> ScatterLaunch:
        slices = groups_of(self.depths.width, self.slice_width)
        slices *= groups_of(self.lattice.rows, self.slice_rows)
        items = slices * self.interleave * self.depths.samples
        return ScatterLaunch(items, groups_of(self.lattice.columns, self.interleave), self)


def bands(
    plan: SurfacePlan, part: ColumnRange, samples: int, buffers: Buffers
) -> Iterator[DepthBuffer]:
    """The depths of the picture, a band of columns at a time. Each reuses the last one's memory."""
    draw = _scatter if plan.subject.look.style == "points" else _sweep
    most_bytes = buffers.backend.batch_bytes
    for depths in DepthBuffer.bands(part, plan.size[1], samples, buffers, most_bytes):
        draw(plan, depths, buffers)
        yield depths


def clear(depths: DepthBuffer, backend: Backend) -> None:
    backend.launch(RASTERISE, "clear_depths", backend.groups(depths.words.size), words=depths.words)


def column_depths(plan: SurfacePlan, column: int, buffers: Buffers) -> NDArray[np.float64]:
    """The depths down one column of the surface, with NaN where nothing is seen."""
    (depths,) = DepthBuffer.bands(ColumnRange(column, 1), plan.size[1], 1, buffers, 0)
    _sweep(plan, depths, buffers)
    return depths.read(buffers.backend)[:, 0]


def _prepare(depths: DepthBuffer, backend: Backend) -> None:
    if not backend.coarse_grained:  # a large item clears its own strips
        clear(depths, backend)


def _sweep(plan: SurfacePlan, depths: DepthBuffer, buffers: Buffers) -> None:
    backend, sweep = buffers.backend, Sweep.of(plan, depths, buffers)
    _prepare(depths, backend)
    groups = groups_of(depths.width, min(backend.lanes, STRIP))
    items = groups * depths.samples * sweep.segments
    backend.launch(RASTERISE, "sweep_columns", items, _SWEEP_EFFORT, **vars(sweep))


def _scatter(plan: SurfacePlan, depths: DepthBuffer, buffers: Buffers) -> None:
    """The plan's own lattice, unless the look asks for another number of points."""
    backend, lattice, values = buffers.backend, plan.lattice, plan.lattice.values
    columns, rows = plan.point_axes
    scatter = Scatter.of(plan, depths, backend)
    launch = scatter.launch()
    _prepare(depths, backend)
    if (columns, rows) != (lattice.columns, lattice.rows):
        if plan.maps.scatter(backend, columns, rows, lattice.query, launch):
            return
        values = buffers.get("points", (rows.count, columns.count), np.float32, backend.lanes)
        plan.maps.fill(backend, values, columns, rows, lattice.query)
    scatter.lattice.values = values
    backend.launch(RASTERISE, "scatter_points", launch.items, launch.each, **vars(scatter))
