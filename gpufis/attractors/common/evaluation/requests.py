"""Checks for the `nu` and `depth` arguments, which ask for a derivative or a finite level."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpufis._errors import InputError, shown
from gpufis._settings import number
from gpufis.attractors.common.evaluation.maps import Orders

check_depth = number(0, 100, whole=True)


def check_orders(value: Any) -> int | Orders:
    """Checks a derivative's order: one number, or one for each axis."""
    listed = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim == 1)
    orders = tuple(map(number(0, 2, whole=True), value if listed else [value]))
    if sum(orders) > 2 or not orders:
        raise InputError(f"must ask for a derivative up to the second, not {shown(value)}.")
    return orders if listed else int(orders[0])


def orders_for(given: int | Orders, variables: int) -> Orders:
    """Expands a checked order to one for each of `variables` axes."""
    orders = given if isinstance(given, tuple) else (given,) * (1 if given else variables)
    if len(orders) != variables:
        example = "1" if variables == 1 else str([1] + [0] * (variables - 1))
        wanted = "one order for a curve" if variables == 1 else "an order for each variable"
        raise InputError(f"must be {wanted}, such as {example}, not {shown(given)}.")
    return orders
