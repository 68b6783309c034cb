"""Finding what each pixel sees: the launches of kernels/rendering/visibility/columns.cu."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpufis._arrays import Floats
from gpufis.attractors.common.evaluation.maps import Query, ScatterLaunch
from gpufis.engine.backend import Backend, Buffer, Struct, groups_of
from gpufis.engine.program import Program
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.cameras.orbit import View
from gpufis.rendering.film.film import ColumnRange
from gpufis.rendering.film.samples import STRIP
from gpufis.rendering.geometry.lattice import LatticeValues
from gpufis.rendering.geometry.plan import SurfacePlan
from gpufis.rendering.geometry.snapping import AROUND
from gpufis.rendering.visibility.depths import DepthBuffer

COLUMNS = Program.of("rendering/visibility/columns.cu")
_FINE_SEGMENT = 16  # the sweep's steps in one work item on a GPU
_SWEEP_EFFORT = 2


@dataclass
class Sweep(Struct):
    view: View
    lattice: LatticeValues
    depths: DepthBuffer
    slopes: Buffer
    thickness: float
    floor: float
    sides: bool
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
            (start * zoom + 0.5) * side + aim
            for start, zoom, side, aim in zip(
                plan.window.start, plan.window.zooms, plan.window.extent, camera.aim, strict=False
            )
        )
        behind = y * math.cos(camera.azimuth) - x * math.sin(camera.azimuth)
        start = camera.nearest - (behind + camera.nearest) % step
        steps = math.ceil((camera.radius - start) / step) + 1
        slopes, segments = None, groups_of(steps, _FINE_SEGMENT)
        if backend.coarse_grained:  # on a CPU, a work item has whole columns
            shape = backend.threads, depths.strip_rows, STRIP
            slopes, segments = buffers.get("slopes", shape, np.float32), 1
        return cls(
            plan.view,
            plan.lattice.record,
            depths,
            slopes,
            thickness=plan.heights.thickness,
            floor=plan.floor,
            sides=plan.subject.has_sides,
            start=start,
            step=step,
            steps=steps,
            segments=segments,
            gaps=plan.maps.broken,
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
    """Yields the picture's depths in bands of columns. Each band reuses the last one's memory."""
    draw = _scatter if plan.subject.look.style == "points" else _sweep
    most_bytes = buffers.backend.batch_bytes
    for depths in DepthBuffer.bands(part, plan.size[1], samples, buffers, most_bytes):
        draw(plan, depths, buffers)
        yield depths


def clear(depths: DepthBuffer, backend: Backend) -> None:
    backend.launch(COLUMNS, "clear_depths", backend.groups(depths.words.size), words=depths.words)


def swept_bands(plan: SurfacePlan, part: ColumnRange, buffers: Buffers) -> Iterator[DepthBuffer]:
    """The depths of the whole surface at one sample, even if the look asks for bare points."""
    for depths in DepthBuffer.bands(part, plan.size[1], 1, buffers, buffers.backend.batch_bytes):
        _sweep(plan, depths, buffers)
        yield depths


def hit_points(plan: SurfacePlan, x: Floats, y: Floats, depth: Floats) -> Floats:
    """The points, as rows in the data's units, at which some pixels' rays have these depths."""
    u, v, value = _on_rays(plan, x, y, depth)
    query = plan.lattice.query
    return np.column_stack(
        [plan.lattice.places(plan.maps, u, v), query.offset + query.unit * value]
    )


def bare_points(plan: SurfacePlan, x: Floats, y: Floats, depth: Floats, backend: Backend) -> Floats:
    """The attractor's points at the lattice points that are drawn nearest to those hits."""
    values, (u, v, value) = backend.download(plan.lattice.values), _on_rays(plan, x, y, depth)
    place, last = np.column_stack([u, v])[:, None], np.array(values.shape[::-1]) - 1
    around = np.clip(place.clip(0, last).astype(int) + AROUND, 0, last)
    rise = values[around[..., 1], around[..., 0]] - value[:, None]
    distance = np.square((around - place) * plan.spacing).sum(axis=2)
    distance += np.square(rise * plan.z_scale * plan.camera.cosine)
    nearest = around[np.arange(len(x)), np.nan_to_num(distance, nan=np.inf).argmin(axis=1)]
    places = plan.lattice.places(plan.maps, *nearest.T).clip(*np.array(plan.maps.region).T)
    return np.column_stack([places, plan.maps.at(backend, places.T, Query(plan.lattice.query.mix))])


def _on_rays(
    plan: SurfacePlan, x: Floats, y: Floats, depth: Floats
) -> tuple[Floats, Floats, Floats]:
    """The lattice's u, v and value at which some pixels' rays have these depths."""
    view = plan.view
    shrink = (1 + view.perspective * depth) / view.scale
    rise = (view.centre_y - y) * shrink - depth * view.sine
    u, v = view.ground((x - view.centre_x) * shrink, depth)
    return u, v, view.level + rise / (view.cosine * view.z_scale)


def _prepare(depths: DepthBuffer, backend: Backend) -> None:
    if not backend.coarse_grained:  # on a CPU, each work item clears its own strips
        clear(depths, backend)


def _sweep(plan: SurfacePlan, depths: DepthBuffer, buffers: Buffers) -> None:
    backend, sweep = buffers.backend, Sweep.of(plan, depths, buffers)
    _prepare(depths, backend)
    groups = groups_of(depths.width, min(backend.lanes, STRIP))
    items = groups * depths.samples * sweep.segments
    backend.launch(COLUMNS, "sweep_columns", items, _SWEEP_EFFORT, **vars(sweep))


def _scatter(plan: SurfacePlan, depths: DepthBuffer, buffers: Buffers) -> None:
    """Draws bare points: the plan's own lattice, or a new one if `look.points` is set."""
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
    backend.launch(COLUMNS, "scatter_points", launch.items, launch.each, **vars(scatter))
