"""What the theorems say of a grid."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis.attractors.common.theorems.theory import (
    HOELDER,
    Dimension,
    Gains,
    Theory,
    hoelder_bound,
)
from gpufis.attractors.grid.axis import Axis
from gpufis.attractors.grid.maps import GridMaps
from gpufis.attractors.grid.tables import Tables
from gpufis.attractors.grid.tile_plan import ScaleLayout


def grid_theory(maps: GridMaps, mix: tuple[float, ...], continuous: bool) -> Theory:
    (x, y), tables, rate = maps.axes, maps.tables, maps.decay.rate
    data = tables.data
    linear = Tables.build(list(data), x, y, cubic=False)
    ratios = {*np.diff(x.cuts), *np.diff(y.cuts)}
    ratio = int(ratios.pop()) if x.even and y.even and len(ratios) == 1 else None
    gains = _gains(maps, mix, data, linear)
    smooth = maps.mirrored and maps.scale is None and maps.coupling.ndim == 2
    smooth &= bool(ratio and gains.values.max() * ratio < 1)
    zero = np.zeros((maps.components,) * 2)
    return Theory(
        maps=x.cells * y.cells,
        contraction=rate,
        dimension=_dimension(maps, gains, ratio, continuous),
        data=np.tensordot(mix, data, 1),
        smoothness=int(tables.cubic and (smooth or not maps.coupling.any())),
        linear=GridMaps(linear, None, zero, zero, True, None),
        ratio=ratio,
        rotates=gains.rotates,
    )


def _gains(maps: GridMaps, mix: tuple[float, ...], data: Floats, linear: Tables) -> Gains:
    if maps.tables.cubic:
        # Slopes come from neighbours, so h and b differ near any data that is not bilinear.
        whole = [Axis(a.coordinates, a.cuts[[0, -1]]) for a in maps.axes]
        linear = Tables.build(list(data), whole[0], whole[1], cubic=False)
    gains = Gains.of(mix, maps.coupling, maps.decay.rate, linear.detail, data)
    if maps.scale is None:
        return gains
    sizes = np.abs(maps.scale)
    if maps.layout == ScaleLayout.BY_CELL:
        return Gains(sizes, True, gains.detailed)
    return Gains(_over_corners(sizes), False, gains.detailed)


def _over_corners(values: NDArray[Any]) -> NDArray[Any]:
    """The maximum over each cell's four vertices."""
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
    # With a cubic base, the domains that have detail are known only if the scale is one number.
    sure = not maps.tables.cubic or gains.values.ndim == 0
    return Dimension(upper if gains.exact and continuous and sure else 2, upper, theorem)
