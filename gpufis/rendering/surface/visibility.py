"""Finding what each pixel sees: the launches of kernels/rendering/rasterise.cu."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis.attractors.common.maps import Points
from gpufis.engine.backend import Backend, groups_of
from gpufis.engine.program import Program
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.depths import STRIP, depths_of, sample_places
from gpufis.rendering.frame import Part
from gpufis.rendering.surface.plan import Stage

RASTERISE = Program.of("rendering/rasterise.cu")
_BAND_WORDS = {"cpu": 2**22, "cuda": 2**26}
_GPU_SEGMENT = 16  # steps of the sweep in one thread
_SWEEP_EFFORT = 2

Depths = dict[str, Any]
"""The kernels' record of that name."""


def bands(stage: Stage, part: Part, samples: int, buffers: Buffers) -> Iterator[Depths]:
    """The depths of the picture, a band of columns at a time. Each reuses the last one's memory."""
    backend = buffers.backend
    for depths in unset_bands(part, stage.size[1], samples, buffers, _BAND_WORDS[backend.name]):
        if stage.scene.look.style == "points":
            _scatter(stage, depths, buffers)
        else:
            _sweep(stage, depths, buffers)
        yield depths


def unset_bands(
    part: Part, height: int, samples: int, buffers: Buffers, words: int
) -> Iterator[Depths]:
    width = part.width
    strips = max(1, words // (samples * groups_of(height, STRIP) * STRIP**2))
    band = STRIP * groups_of(groups_of(width, STRIP), groups_of(width, STRIP * strips))
    for first in range(0, width, band):
        columns = Part(part.left + first, min(band, width - first))
        depths = layout(columns, height, samples, buffers)
        shape = samples, depths["strips"], depths["strip_rows"], STRIP
        yield depths | {"words": buffers.get("depths", shape, np.uint32)}


def layout(part: Part, height: int, samples: int, buffers: Buffers) -> Depths:
    """All but the words."""
    return {
        "jitter": buffers.constant("jitter", sample_places(samples)),
        "first": part.left,
        "width": part.width,
        "height": height,
        "samples": samples,
        "strips": groups_of(part.width, STRIP),
        "strip_rows": groups_of(height, STRIP) * STRIP,
    }


def clear(depths: Depths, backend: Backend) -> None:
    backend.launch(RASTERISE, "clear_depths", depths["words"].size // backend.lanes, **depths)


def column_depths(stage: Stage, column: int, buffers: Buffers) -> NDArray[np.float64]:
    """The depths down one column of the surface, with NaN where nothing is seen."""
    (depths,) = unset_bands(Part(column, 1), stage.size[1], 1, buffers, 1)
    _sweep(stage, depths, buffers)
    return read_depths(depths, buffers.backend)[:, 0]


def read_depths(depths: Depths, backend: Backend) -> NDArray[np.float64]:
    """The first sample's depths as rows and columns, with NaN where nothing is seen."""
    return depths_of(unstrip(backend.download(depths["words"])[0], depths))


def unstrip(layer: NDArray[Any], depths: Depths) -> NDArray[Any]:
    """An array that is laid out like a layer of depths, as rows and columns."""
    rows = layer.swapaxes(0, 1).reshape(depths["strip_rows"], -1, *layer.shape[3:])
    return rows[: depths["height"], : depths["width"]]


def sweeping(stage: Stage, depths: Depths, buffers: Buffers) -> dict[str, Any]:
    """The kernels' Sweep. A CPU item has whole columns, and a GPU needs many more threads."""
    backend, step = buffers.backend, max(min(stage.spacing), max(stage.spacing) / 2)
    steps = math.ceil((stage.projection.radius - stage.projection.nearest) / step) + 1
    fields: dict[str, Any] = {"view": stage.view, "lattice": stage.lattice.record, "depths": depths}
    fields |= {"step": step, "steps": steps, "gaps": stage.maps.broken}
    if backend.lanes == 1:
        return fields | {"segments": groups_of(steps, _GPU_SEGMENT)}
    slopes = buffers.get("slopes", (backend.threads, depths["strip_rows"], STRIP), np.float32)
    return fields | {"segments": 1, "slopes": slopes}


def _prepare(depths: Depths, backend: Backend) -> None:
    if backend.lanes == 1:  # a CPU item clears its own strips
        clear(depths, backend)


def _sweep(stage: Stage, depths: Depths, buffers: Buffers) -> None:
    backend, fields = buffers.backend, sweeping(stage, depths, buffers)
    _prepare(depths, backend)
    groups = groups_of(depths["width"], min(backend.lanes, STRIP))
    items = groups * depths["samples"] * fields["segments"]
    backend.launch(RASTERISE, "sweep_columns", items, _SWEEP_EFFORT, **fields)


def _scatter(stage: Stage, depths: Depths, buffers: Buffers) -> None:
    """The stage's own lattice, unless the look asks for another number of points."""
    backend, lattice, values = buffers.backend, stage.lattice, stage.lattice.values
    columns, rows = stage.point_ticks
    points = _points(stage, depths, backend)
    _prepare(depths, backend)
    if (columns, rows) != (lattice.columns, lattice.rows):
        if stage.maps.scatter(backend, columns, rows, lattice.reading, points):
            return
        values = buffers.get("points", (rows.count, columns.count), np.float32, backend.lanes)
        stage.maps.fill(backend, values, columns, rows, lattice.reading)
    points.fields["lattice"]["values"] = values
    backend.launch(RASTERISE, "scatter_points", points.items, points.each, **points.fields)


def _points(stage: Stage, depths: Depths, backend: Backend) -> Points:
    columns, rows = (ticks.count for ticks in stage.point_ticks)
    if backend.lanes > 1:
        slice_width = STRIP * groups_of(depths["strips"], 4 * backend.threads)
        slice_rows, interleave = rows, 1
    else:
        slice_width, slice_rows, interleave = depths["width"], 1, groups_of(columns, 8)
    cos, sin = math.cos(stage.projection.azimuth), math.sin(stage.projection.azimuth)
    (dx, u), (dy, v) = (stage.placing(*along) for along in enumerate(stage.point_ticks))
    x, y = -u * dx, -v * dy
    slices = groups_of(depths["width"], slice_width) * groups_of(rows, slice_rows)
    fields = {
        "view": stage.view,
        "lattice": {"columns": columns, "rows": rows},
        "depths": depths,
        "across_origin": x * cos + y * sin,
        "across_by_column": dx * cos,
        "across_by_row": dy * sin,
        "depth_origin": y * cos - x * sin,
        "depth_by_column": -dx * sin,
        "depth_by_row": dy * cos,
        "slice_width": slice_width,
        "slice_rows": slice_rows,
        "interleave": interleave,
    }
    return Points(slices * interleave * depths["samples"], groups_of(columns, interleave), fields)
