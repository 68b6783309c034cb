"""Checks for the keys `scale`, `coupling`, `dimension` and `hidden`, which several kinds share."""

from __future__ import annotations

from typing import Any

import numpy as np

from gpufis._arrays import Floats, describe, size
from gpufis._errors import InputError, prefixed, shown
from gpufis._limits import COMPONENTS
from gpufis._settings import Check, number
from gpufis.attractors.common.conditions import contraction


def dimension_check(least: int, *words: str) -> Check:
    def check(value: Any) -> float | str:
        if isinstance(value, str) and value in words:
            return value
        try:
            if (dimension := number(least, least + 1)(value)) < least + 1:
                return float(dimension)
        except InputError:
            pass
        raise InputError(
            f"must be {', '.join(map(shown, words))}, or at least {least} and below {least + 1}, "
            f"not {shown(value)}."
        )

    return check


def planes_of(name: str, heights: Floats, hidden: Floats | None) -> list[Floats]:
    """Returns the heights and then each hidden variable. `name` is the heights' key, for errors."""
    if hidden is None or hidden.shape == (0,):
        return [heights]
    if heights.shape not in (hidden.shape, hidden.shape[1:]):
        raise InputError(
            f"hidden: must be {size(heights.shape)} like {name}, or a list of such arrays, "
            f"not {describe(hidden)}."
        )
    planes = [heights, *hidden.reshape(-1, *heights.shape)]
    if len(planes) > COMPONENTS:
        raise InputError(
            f"hidden: {len(planes) - 1} hidden variables make {len(planes)} components. "
            f"The limit is {COMPONENTS}."
        )
    return planes


def by_cell(name: str, value: Floats | None, cells: tuple[int, ...], cell: str) -> Floats:
    """Broadcasts a key's value, which is one number or one per cell, over the cells.

    None gives 0.
    """
    if value is not None and value.shape not in ((), cells):
        raise InputError(
            f"{name}: must be a number, or {size(cells)} for one per {cell}, not {describe(value)}."
        )
    return np.broadcast_to(0.0 if value is None else value, cells)


def checked_coupling(coupling: Floats, cells: tuple[int, ...], components: int) -> Floats:
    """Checks a coupling's shape. Returns one matrix if all cells agree, or else one per cell."""
    matrix = components, components
    if coupling.shape not in (matrix, cells + matrix):
        raise InputError(
            f"coupling: with {components} component(s) it must be {size(matrix)}, "
            f"or {size(cells + matrix)} for one per cell, not {describe(coupling)}."
        )
    first: Floats = coupling.reshape(-1, *matrix)[0]
    return first if (coupling == first).all() else coupling


def coupling_of(
    scale: Floats | None, coupling: Floats | None, cells: int, components: int, cell: str
) -> tuple[Floats, Floats]:
    """Returns the coupling S, as one matrix or one per cell, and its envelope."""
    if coupling is None:
        scales = by_cell("scale", scale, (cells,), cell)
        with prefixed("scale: "):
            contraction.check_scale(scales if scale is None else scale)
        coupling = scales[:, None, None] * np.eye(components)
    coupling = checked_coupling(coupling, (cells,), components)
    with prefixed("coupling: "):
        return coupling, contraction.envelope(coupling)
