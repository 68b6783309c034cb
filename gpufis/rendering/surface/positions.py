"""The point of the attractor that each pixel shows."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis.attractors.common.maps import Query
from gpufis.engine.backend import Backend
from gpufis.rendering.settling import AROUND, Settler
from gpufis.rendering.surface.plan import SurfacePlan

_AT_ONCE = 2**18


def find_positions(plan: SurfacePlan, depths: Floats, first: int, backend: Backend) -> Floats:
    """(x, y, height) for a band of depths that starts at the column `first`; NaN where empty."""
    positions = np.full((*depths.shape, 3), np.nan)
    rows, columns = np.nonzero(~np.isnan(depths))
    find = _bare_points if plan.subject.look.style == "points" else _settled
    for start in range(0, len(rows), _AT_ONCE):
        row, column = rows[start : start + _AT_ONCE], columns[start : start + _AT_ONCE]
        pixels = first + column + 0.5, row + 0.5
        positions[row, column] = find(plan, *pixels, depths[row, column], backend)
    return positions


def _on_ray(plan: SurfacePlan, x: NDArray[Any], y: NDArray[Any], depth: Floats) -> Floats:
    """The lattice index (u, v) and the lattice value at which a pixel's ray has this depth."""
    view = plan.view
    shrink = (1 + view.perspective * depth) / view.scale
    rise = (view.centre_y - y) * shrink - depth * view.sine
    u, v = view.ground((x - view.centre_x) * shrink, depth)
    return np.column_stack([u, v, view.level + rise / (view.cosine * view.z_scale)])


def _in_data_units(plan: SurfacePlan, points: Floats) -> Floats:
    lattice = plan.lattice
    axes = zip(points.T, (lattice.columns, lattice.rows), plan.maps.region, strict=False)
    x, y = (
        low + (axis.first + along) / axis.density * (high - low)
        for along, axis, (low, high) in axes
    )
    return np.column_stack([x, y, lattice.query.offset + lattice.query.unit * points[:, 2]])


def _settled(
    plan: SurfacePlan, x: NDArray[Any], y: NDArray[Any], depth: Floats, backend: Backend
) -> Floats:
    camera, query = plan.camera, plan.lattice.query
    drawn, further = (
        _in_data_units(plan, _on_ray(plan, x, y, depth + steps * min(plan.spacing) * camera.cosine))
        for steps in (0, 1)
    )
    pixel = query.unit / (camera.scale * camera.cosine * plan.z_scale)
    family, window = plan.window.family, plan.box[:, :2]
    settler = Settler(plan.maps, query.mix, family, plan.member, window, pixel, backend)
    return settler.settled(drawn, further - drawn)


def _bare_points(
    plan: SurfacePlan, x: NDArray[Any], y: NDArray[Any], depth: Floats, backend: Backend
) -> Floats:
    """The lattice points that are nearest to the rays', as they are drawn."""
    values, on_ray = backend.download(plan.lattice.values), _on_ray(plan, x, y, depth)
    place, last = on_ray[:, None, :2], np.array(values.shape[::-1]) - 1
    around = np.clip(place.clip(0, last).astype(int) + AROUND, 0, last)
    rise = values[around[..., 1], around[..., 0]] - on_ray[:, 2:]
    distance = np.square((around - place) * plan.spacing).sum(axis=2)
    distance += np.square(rise * plan.z_scale * plan.camera.cosine)
    on_ray[:, :2] = around[np.arange(len(x)), np.nan_to_num(distance, nan=np.inf).argmin(axis=1)]
    places = _in_data_units(plan, on_ray)[:, :2].clip(*np.array(plan.maps.region).T)
    heights = plan.maps.at(backend, places.T, Query(plan.lattice.query.mix))
    return np.column_stack([places, heights])
