"""The point of the attractor that each pixel shows."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis.attractors.common.maps import Query
from gpufis.engine.backend import Backend
from gpufis.rendering.surface.plan import SurfacePlan

_CLOSE_ENOUGH = 0.25  # pixels
_HALVINGS = 40
_AT_ONCE = 2**18


def find_positions(plan: SurfacePlan, depths: Floats, first: int, backend: Backend) -> Floats:
    """(x, y, height) for a band of depths that starts at the column `first`; NaN where empty."""
    positions = np.full((*depths.shape, 3), np.nan)
    rows, columns = np.nonzero(~np.isnan(depths))
    values = backend.download(plan.lattice.values)
    for start in range(0, len(rows), _AT_ONCE):
        row, column = rows[start : start + _AT_ONCE], columns[start : start + _AT_ONCE]
        place, value = _on_ray(plan, first + column + 0.5, row + 0.5, depths[row, column])
        if plan.subject.look.style == "points":
            index = _point_drawn(plan, values, place, value)
            positions[row, column] = _points_at(plan, index, backend)
        else:
            positions[row, column] = _settle(plan, values, place, value, backend)
    return positions


def _on_ray(
    plan: SurfacePlan, x: NDArray[Any], y: NDArray[Any], depth: Floats
) -> tuple[Floats, Floats]:
    """The lattice index (u, v) and the lattice value at which a pixel's ray has this depth."""
    view = plan.view
    shrink = (1 + view.perspective * depth) / view.scale
    across = (x - view.centre_x) * shrink
    last = plan.lattice.columns.count - 1, plan.lattice.rows.count - 1
    place = np.stack(view.ground(across, depth), axis=1).clip(0, last)
    rise = (view.centre_y - y) * shrink - depth * view.sine
    return place, view.level + rise / (view.cosine * view.z_scale)


def _points_at(plan: SurfacePlan, index: Floats, backend: Backend) -> Floats:
    """The attractor's own points at lattice indices, which need not be whole."""
    maps, lattice = plan.maps, plan.lattice
    x, y = (
        np.minimum(
            low + (lattice_axis.first + index[:, axis]) / lattice_axis.steps * (high - low), high
        )
        for axis, (lattice_axis, (low, high)) in enumerate(
            zip((lattice.columns, lattice.rows), maps.region, strict=True)
        )
    )
    heights = maps.at(backend, np.stack([x, y]), Query(lattice.query.mix))
    return np.stack([x, y, heights], axis=1)


def _neighbours(values: Floats, place: Floats) -> NDArray[np.intp]:
    """The 16 lattice indices round each place."""
    around = np.stack(np.meshgrid(np.arange(-1, 3), np.arange(-1, 3)), axis=-1).reshape(-1, 2)
    last = np.array(values.shape[::-1]) - 1
    return np.asarray(np.clip(place.astype(int)[:, None] + around, 0, last))


def _point_drawn(plan: SurfacePlan, values: Floats, place: Floats, value: Floats) -> Floats:
    """The lattice point nearest to the ray's, as they are drawn."""
    candidates = _neighbours(values, place)
    rise = values[candidates[..., 1], candidates[..., 0]] - value[:, None]
    distance = np.square((candidates - place[:, None]) * plan.spacing).sum(axis=2)
    distance += np.square(rise * plan.z_scale * plan.camera.cosine)
    nearest = np.nan_to_num(distance, nan=np.inf).argmin(axis=1)
    return np.asarray(candidates[np.arange(len(place)), nearest], np.float64)


def _settle(
    plan: SurfacePlan, values: Floats, place: Floats, value: Floats, backend: Backend
) -> Floats:
    """Move points from the drawn mesh onto the attractor, by less than a step or two.

    The mesh's height lies between those of the lattice points round it, so a continuous surface
    takes that height somewhere between them, and bisection finds where. On a seam it finds the
    seam, and the point keeps its height on the wall.
    """
    query = plan.lattice.query
    wanted = query.offset + query.unit * value
    pixel = query.unit / (plan.camera.scale * plan.camera.cosine * plan.z_scale)
    close = _CLOSE_ENOUGH * pixel
    points = _points_at(plan, place, backend)
    outside = np.isnan(points[:, 2])  # by rounding, at the region's edge
    place[outside] = _point_drawn(plan, values, place[outside], value[outside])
    points[outside] = _points_at(plan, place[outside], backend)
    open_ = np.flatnonzero(np.abs(points[:, 2] - wanted) > close)
    sign = np.sign(points[open_, 2] - wanted[open_])
    near = place[open_]
    far, bracketed = _other_side(values, near, value[open_], sign)
    # With no lattice point on the other side, the nearest in height is the best there is.
    points[open_[~bracketed]] = _points_at(plan, far[~bracketed], backend)
    open_, sign, near, far = open_[bracketed], sign[bracketed], near[bracketed], far[bracketed]
    for _ in range(_HALVINGS):
        if not len(open_):
            break
        middle = (near + far) / 2
        points[open_] = _points_at(plan, middle, backend)
        error = (points[open_, 2] - wanted[open_]) * sign
        near, far = np.where(error[:, None] > 0, (middle, far), (near, middle))
        left = np.abs(error) > close
        open_, sign, near, far = open_[left], sign[left], near[left], far[left]
    points[open_, 2] = wanted[open_]
    points[:, 2] = np.where(np.isnan(points[:, 2]), wanted, points[:, 2])
    return points


def _other_side(
    values: Floats, place: Floats, value: Floats, sign: Floats
) -> tuple[Floats, NDArray[np.bool_]]:
    """The nearest lattice point whose value is beyond `value`, and whether there is one."""
    candidates = _neighbours(values, place)
    short = (values[candidates[..., 1], candidates[..., 0]] - value[:, None]) * sign[:, None]
    short[np.isnan(short)] = np.inf
    distance = np.square(candidates - place[:, None]).sum(axis=2)
    bracketed = short.min(axis=1, initial=np.inf) <= 0
    cost = np.where(bracketed[:, None], np.where(short <= 0, distance, np.inf), short)
    return candidates[np.arange(len(place)), cost.argmin(axis=1)].astype(np.float64), bracketed
