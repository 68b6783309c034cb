"""What the theorems say of a grid."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis.attractors.common.theory import HOELDER, Dimension, Gains, Theory, hoelder_bound
from gpufis.attractors.grid.axis import Axis, with_ghosts
from gpufis.attractors.grid.maps import GridMaps
from gpufis.attractors.grid.tables import Tables
from gpufis.attractors.grid.tile_plan import ScaleLayout


def grid_theory(maps: GridMaps, continuous: bool) -> Theory:
    (x, y), tables, rate = maps.axes, maps.tables, maps.decay.rate
    data = tables.data
    linear = Tables.build(list(data), x, y, cubic=False)
    ratios = {*np.diff(x.cuts), *np.diff(y.cuts)}
    ratio = int(ratios.pop()) if x.even and y.even and len(ratios) == 1 else None
    gains = _gains(maps, data, linear)
    smooth = maps.mirrored and maps.scale is None and maps.coupling.ndim == 2
    smooth &= bool(ratio and gains.values.max() * ratio < 1)
    zero = np.zeros((maps.components,) * 2)
    return Theory(
        maps=x.cells * y.cells,
        contraction=rate,
        dimension=_dimension(maps, gains, ratio, continuous),
        data=data[0],
        smoothness=int(tables.cubic and (smooth or not maps.coupling.any())),
        mean=None if maps.layout == ScaleLayout.BY_VERTEX else _mean(maps),
        linear=GridMaps(linear, None, zero, zero, True, None),
        ratio=ratio,
        rotates=gains.rotates,
    )


def _gains(maps: GridMaps, data: Floats, linear: Tables) -> Gains:
    if maps.tables.cubic:
        # Slopes come from neighbours, so h and b differ near any data that is not bilinear.
        whole = [Axis(a.coordinates, a.cuts[[0, -1]]) for a in maps.axes]
        linear = Tables.build(list(data), whole[0], whole[1], cubic=False)
    gains = Gains.of(maps.coupling, maps.decay.rate, linear.detail, data)
    if maps.scale is None:
        return gains
    sizes = np.abs(maps.scale)
    if maps.layout == ScaleLayout.BY_CELL:
        return Gains(sizes, True, gains.detailed)
    return Gains(_over_corners(sizes), False, gains.detailed)


def _over_corners(values: NDArray[Any]) -> NDArray[Any]:
    """The greatest of each cell's four vertices."""
    rows = np.maximum(values[1:], values[:-1])
    return np.asarray(np.maximum(rows[:, 1:], rows[:, :-1]))


def _dimension(maps: GridMaps, gains: Gains, ratio: int | None, continuous: bool) -> Dimension:
    if not gains.detailed.any():
        return Dimension(2, 2, "the data has no detail for the maps to repeat")
    values = np.broadcast_to(gains.values, maps.cells[::-1])
    if not ratio:
        return Dimension(2, hoelder_bound(values, maps.shrinkage(), 2), HOELDER)
    if gains.values.ndim == 0 and maps.connection is None:
        growth = float(gains.values) * ratio**2  # a domain with detail leads back to itself
    else:
        recurrence = maps.recurrence
        detailed = np.zeros(recurrence.domains, bool)
        detailed[recurrence.outer[_over_corners(gains.detailed).ravel()]] = True
        growth = recurrence.growth(values.ravel(), detailed)
    upper = max(2, 1 + math.log(max(growth, 1), ratio))
    theorem = "Bouboulis, Dalla and Drakopoulos's Theorem 1"
    if gains.rotates and gains.exact:
        theorem += ", for each component by Hardin and Massopust's Theorem 6"
    # With a cubic base, which domains have detail is known only where the scale is one number.
    sure = not maps.tables.cubic or gains.values.ndim == 0
    return Dimension(upper if gains.exact and continuous and sure else 2, upper, theorem)


def _mean(maps: GridMaps) -> float:
    (x, y), tables = maps.axes, maps.tables
    own = _means(tables.heights, x.knots, y.knots, tables.cubic)
    base = _means(tables.base, x.knots[x.cuts], y.knots[y.cuts], tables.cubic)
    if maps.connection is None and maps.scale is None and maps.coupling.ndim == 2:
        return _mean_by_axis(maps, own, base)
    recurrence = maps.recurrence
    coupling = maps.coupling.reshape(-1, maps.components, maps.components)
    if maps.scale is not None:
        coupling = maps.scale.reshape(-1, 1, 1) * np.eye(maps.components)
    offsets = own - (coupling @ base[recurrence.domain_of, :, None])[..., 0]
    return recurrence.mean(offsets, coupling)


def _mean_by_axis(maps: GridMaps, own: Floats, base: Floats) -> float:
    """The sum of each level's mean, where the axes share their weight out separately."""
    levels = maps.decay.levels(np.array(maps.component(0)), 0, np.dtype(np.float64))
    weights = []
    for axis, ends in zip(maps.axes, maps.ends, strict=True):
        cells = [np.diff(axis.knots) / axis.knots[-1]]
        domains: list[NDArray[Any]] = [np.zeros(axis.domains)]
        shares = np.diff(axis.shares())[:, 0]
        for _ in range(levels - 1):
            domains.append(np.bincount(axis.home[np.minimum(*ends)], cells[-1], axis.domains))
            cells.append(domains[-1][axis.home] * shares)
        weights.append((np.array(cells), np.array(domains)))
    h, b = (
        np.einsum("ki,kic->kc", x, np.tensordot(y, table.reshape(y.shape[1], x.shape[1], -1), 1))
        for table, x, y in zip((own, base), *weights, strict=True)
    )
    return float((maps.decay.powers[:levels, 0] * (h - b)).sum())


def _means(table: Floats, x: Floats, y: Floats, cubic: bool) -> Floats:
    """The interpolant's mean on each rectangle between the knots: rectangles x components."""
    for knots in (y, x):
        table = np.moveaxis(table, 1, -1)
        inner = table[..., 1:-1] if cubic else table
        means = (inner[..., 1:] + inner[..., :-1]) / 2
        if cubic:
            wide = with_ghosts(knots)
            slopes = (table[..., 2:] - table[..., :-2]) / (wide[2:] - wide[:-2])
            means -= np.diff(slopes) * np.diff(knots) / 12
        table = means
    return table.reshape(len(table), -1).T
