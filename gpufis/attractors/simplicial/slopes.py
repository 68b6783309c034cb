"""The maps that a simplicial function's gradient satisfies, which are simplicial too.

With the edges of a cell as the rows of E, and those of its domain as the rows of D:

    G(u(p)) = E^-1 (rise + D G(p) S')

where G is variables x components, and `rise` is that of v_c along each edge.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from gpufis._arrays import Floats
from gpufis._errors import InputError
from gpufis.attractors.common.conditions.contraction import Decay
from gpufis.attractors.common.conditions.recurrence import Recurrence
from gpufis.attractors.common.evaluation.maps import Orders
from gpufis.attractors.equations.derivatives import (
    FLAT_PIECES,
    PATHS,
    check_rates,
    derivative_decay,
    feeding_components,
)
from gpufis.attractors.equations.orbits import MEASURED_STEPS, PERIODS, growth_rates, sample_paths

_MOST_CARRIED = 32


def gradient_form(
    form: dict[str, Any], recurrence: Recurrence, orders: Orders, components: frozenset[int]
) -> tuple[dict[str, Any], Decay, Floats]:
    """The tables that replace the Form's, their decay, and the range of the interpolant's slopes.

    The carried values start with each component's slope along the axis of `orders`.
    """
    cells, corners, count = form["data"].shape
    if sum(orders) > 1:
        raise InputError(FLAT_PIECES)
    if (carried := (corners - 1) * count) > _MOST_CARRIED:
        raise InputError(f"the gradient has {carried} parts. The limit is {_MOST_CARRIED}.")
    couplings = form["maps"][:, corners:]
    kept = np.isin(np.arange(count), list(feeding_components(couplings, components)))
    axes = np.roll(np.arange(corners - 1), -orders.index(1))
    inverses = np.linalg.inv(form["cells"][:, 1:])[:, axes]
    stretches = inverses @ form["domains"][:, 1:][..., axes]
    multipliers = np.einsum("cab,cij->caibj", stretches, couplings * np.outer(kept, kept))
    multipliers = multipliers.reshape(cells, carried, carried)
    paths = sample_paths(recurrence, PATHS, MEASURED_STEPS, PERIODS)
    rates = growth_rates(multipliers[paths])
    check_rates(rates, orders, lambda path: f"simplex {paths[-1, path]}")

    slopes, offsets = (
        (inverses @ (rises * kept)).reshape(cells, 1, carried)
        for rises in (form["data"][:, 1:] - form["data"][:, :1], form["maps"][:, 1:corners])
    )
    maps = np.concatenate([offsets, np.zeros((cells, corners - 1, carried)), multipliers], axis=1)
    sizes = np.abs(slopes).max(axis=(0, 1))
    extremes = np.stack([slopes.min(axis=(0, 1)), slopes.max(axis=(0, 1))])[:, :count]
    tables = {"maps": maps, "data": slopes.repeat(corners, axis=1)}
    return tables, derivative_decay(float(rates.max()), sizes, sizes), extremes
