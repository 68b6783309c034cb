"""The launches of equation_traces.cuh and equation_lattice.cuh, in kernels/attractors/forms/."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from gpufis._arrays import Floats
from gpufis.attractors.common.sampling.lattices import LatticeAxis
from gpufis.engine.backend import Backend, groups_of, output
from gpufis.engine.program import Program

TRACES, LATTICE = "attractors/forms/equation_traces.cuh", "attractors/forms/equation_lattice.cuh"
_MANY_POINTS = 2**10  # with fewer points, tracing a lattice's columns and rows does not pay
_MOST_ORBIT_POINTS = 2**23  # the most coordinates times levels, which bounds the traces' memory
_PITCH = 64  # a trace's padding: a multiple of every back end's lanes, and of a tile's rows


def suits_tiles(columns: LatticeAxis, rows: LatticeAxis, levels: int) -> bool:
    many = columns.count * rows.count >= _MANY_POINTS
    return many and (columns.count + rows.count) * levels <= _MOST_ORBIT_POINTS


def trace(
    backend: Backend,
    program: Program,
    follow: dict[str, Any],
    axes: list[tuple[Floats, LatticeAxis]],
    real: DTypeLike,
) -> dict[str, Any]:
    """Traces the orbits of a lattice's columns and rows, and returns the kernel's two traces.

    `axes` has each axis's knots and lattice, `follow` has the kernel's other fields, and `real` is
    the precision of the shares.
    """
    levels, asked, traces = follow["levels"] + 1, {}, {}
    for name, (knots, along) in zip(("columns", "rows"), axes, strict=True):
        shape = levels, groups_of(along.count, _PITCH) * _PITCH
        shared = {"index": backend.empty(shape, np.int32), "pitch": shape[1]}
        traces[name] = shared | {"share": (share := backend.empty(shape, real))}
        asked[name] = shared | output(share) | _steps(knots, along)
    items = sum(backend.groups(one["pitch"]) for one in traces.values())
    fields = {"form": follow["form"], "slack": follow["slack"], "levels": levels}
    backend.launch(program, "trace_lattice", items, levels, **fields, **asked)
    return traces


def evaluate_tiles(
    backend: Backend,
    program: Program,
    follow: dict[str, Any],
    traces: dict[str, Any],
    carried: int,
    effort: int,
) -> None:
    """Applies the vertical maps along the traced orbits. `effort` is the cost of one map."""
    tile_rows = 1 if backend.lanes == 1 else 64 if carried == 1 else 32  # must match the kernel
    tiles = backend.groups(traces["columns"]["pitch"]) * groups_of(follow["rows"], tile_rows)
    effort *= (follow["levels"] + 1) * tile_rows
    backend.launch(program, "equation_lattice", tiles, effort, follow=follow, **traces)


def _steps(knots: Floats, along: LatticeAxis) -> dict[str, Any]:
    """The fields of a TracedAxis that say where its coordinates are."""
    fields = {"first": along.first, "steps": along.density, "count": along.count}
    cells, rounding = len(knots) - 1, 4 * np.spacing(np.abs(knots).max())
    if np.abs(knots - np.linspace(knots[0], knots[-1], cells + 1)).max() > rounding:
        return fields
    common = math.gcd(cells * along.stride, along.steps)
    stride, unit = cells * along.stride // common, along.steps // common
    first_cell, start = divmod(along.first * stride, unit)
    return fields | {"first_cell": first_cell, "start": start, "stride": stride, "unit": unit}
