"""The point of the attractor that each pixel shows."""

from __future__ import annotations

from itertools import pairwise, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis.attractors.common.maps import Query
from gpufis.engine.backend import Backend
from gpufis.rendering.surface.plan import SurfacePlan

_CLOSE_ENOUGH, _FARTHEST = 0.25, 2  # pixels
_HALVINGS = 40
_AT_ONCE = 2**18


def find_positions(plan: SurfacePlan, depths: Floats, first: int, backend: Backend) -> Floats:
    """(x, y, height) for a band of depths that starts at the column `first`; NaN where empty."""
    positions = np.full((*depths.shape, 3), np.nan)
    rows, columns = np.nonzero(~np.isnan(depths))
    values = _own_values(plan, backend)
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


def _own_values(plan: SurfacePlan, backend: Backend) -> Floats:
    """The attractor's on the plan's lattice, neither raised nor faded."""
    lattice = plan.lattice
    values = backend.empty(lattice.values.shape, np.float32)
    plan.maps.fill(backend, values, lattice.columns, lattice.rows, lattice.query)
    return backend.download(values)


def _points_at(plan: SurfacePlan, index: Floats, backend: Backend, tolerance: float = 0) -> Floats:
    """The attractor's own points at lattice indices, which need not be whole."""
    maps, lattice = plan.maps, plan.lattice
    axes = zip(index.T, (lattice.columns, lattice.rows), maps.region, strict=True)
    x, y = (
        (low + (axis.first + along) / axis.density * (high - low)).clip(low, high)
        for along, axis, (low, high) in axes
    )
    heights = maps.at(backend, np.stack([x, y]), Query(lattice.query.mix, tolerance=tolerance))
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
    """Move points from the drawn surface onto the attractor, by less than a step or two.

    Given a point of the attractor on either side of the drawn height, a continuous surface takes
    that height between them, and bisection finds where. On a seam it finds the seam, and the point
    keeps its height on the wall. So does one whose summit is too fine to be found.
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
    short = ~bracketed
    far[short] = _summits(plan, far[short], -sign[short], wanted[open_[short]], close, backend)
    points[open_[short]] = _points_at(plan, far[short], backend)
    missing = (points[open_, 2] - wanted[open_]) * sign
    too_fine = open_[short & (missing > _FARTHEST * pixel)]
    points[too_fine, 2] = wanted[too_fine]
    bracketed |= missing < -close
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


def _summits(
    plan: SurfacePlan, starts: Floats, signs: Floats, wanted: Floats, close: float, backend: Backend
) -> Floats:
    """Climb from lattice points by ever finer steps, up or down, until past the wanted heights."""
    maps, mix, members = plan.maps, plan.lattice.query.mix, plan.window.family.members
    # The pixels of one needle share a climb.
    keys = (starts @ [1, plan.lattice.columns.count] + 1) * signs
    _, firsts, shared = np.unique(keys, return_index=True, return_inverse=True)
    places, goals = starts[firsts], np.full(len(firsts), -np.inf)
    np.maximum.at(goals, shared, wanted * signs)
    signs, climbing, step = signs[firsts], np.arange(len(firsts)), np.ones(2)
    for last, member in pairwise(members[members.index(plan.member) :]):
        if not len(climbing) or maps.unseen(mix, last.axes) < close:
            break
        factors = member.factors_from(last)
        step /= factors
        offsets = np.array(list(product(*(range(1 - factor, factor) for factor in factors))))
        tried = places[climbing, None] + offsets * step
        heights = _points_at(plan, tried.reshape(-1, 2), backend, close / 4)[:, 2]
        scores = np.fmax(heights.reshape(len(tried), -1) * signs[climbing, None], -np.inf)
        places[climbing] = tried[np.arange(len(tried)), scores.argmax(axis=1)]
        climbing = climbing[scores.max(axis=1) < goals[climbing]]
    return np.asarray(places[shared])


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
