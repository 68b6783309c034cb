"""The keys `detail`, `hurst` and `seed`, which grids and curves share."""

from __future__ import annotations

from dataclasses import fields
from typing import Any, NoReturn

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gpufis import _arrays as arrays
from gpufis._arrays import Floats, describe, size
from gpufis._errors import InputError
from gpufis._settings import check_seed, number, setting

_STRONGEST = 1000


class AssumedDetail(float):
    """A `detail` that a bare data file got by default. Setting a conflicting key removes it."""


BARE_GRID: dict[str, Any] = {"block": 2, "base": "cubic", "detail": AssumedDetail(1)}
BARE_CURVE: dict[str, Any] = {"detail": AssumedDetail(1)}
"""The default keys of a bare data file: one that is opened with no scene."""
MAP_KEYS = "block", "domains", "connection", "join", "base", "hidden", "flip", "g", "h", "y_range"
"""Keys that describe maps, which detail does not use. Setting one removes assumed detail."""


def detail_key(layout: str) -> Any:
    doc = (
        "Adds detail below the data's spacing. At 1 it is as rough as the data implies. A number, "
        "one per vertex or one per cell."
    )
    return setting(doc, _strengths, None, group="S", file=layout)


def _strengths(value: Any) -> float | Floats:
    if isinstance(value, AssumedDetail):
        return value
    if not isinstance(value, list | tuple) and getattr(value, "ndim", 0) == 0:
        return float(number(0, _STRONGEST)(value))
    array = arrays.numbers(value)
    if not array.size or array.min() < 0 or array.max() > _STRONGEST:
        raise InputError(f"every value must be from 0 to {_STRONGEST}.")
    return array


def detail_by_vertex(detail: float | Floats, vertices: tuple[int, ...]) -> float | Floats:
    """Converts a per-cell strength to per-vertex. Taking the minimum keeps a cell of 0 smooth."""
    cells = tuple(count - 1 for count in vertices)
    if not isinstance(detail, np.ndarray) or detail.shape == vertices:
        return detail
    if detail.shape != cells:
        raise InputError(
            f"detail: must be a number, {size(vertices)} for one per vertex, or {size(cells)} for "
            f"one per cell, not {describe(detail)}."
        )
    blocks = sliding_window_view(np.pad(detail, 1, "edge"), (2,) * len(cells))
    return np.asarray(blocks.min(axis=tuple(range(-len(cells), 0))))


def drop_assumed_detail(attractor: Any, bare: dict[str, Any]) -> None:
    """Removes assumed detail if S is set, or if a key in MAP_KEYS differs from `bare`."""
    if not isinstance(attractor.detail, AssumedDetail):
        return
    usual: Any = {declared.name: declared.default for declared in fields(attractor)} | bare
    keys = (key for key in MAP_KEYS if key in usual)
    if any(getattr(attractor, key) is not None for key in ("scale", "coupling", "dimension")):
        attractor._derive(detail=None)
    elif not all(np.array_equal(getattr(attractor, key), usual[key]) for key in keys):
        attractor._derive(detail=None, dimension="auto")


def hurst_key() -> Any:
    doc = "The detail's Hurst exponent: lower is rougher. By default it comes from the data."
    return setting(doc, number(0.05, 3), None)


def seed_key() -> Any:
    doc = "The random seed. Each gives different detail through the same points. By default 0."
    return setting(doc, check_seed, None)


def check_beside_detail(attractor: Any, *keys: str) -> None:
    """Refuses keys that describe maps, since detail has maps of its own."""
    for key in keys if attractor.detail is not None else ():
        if getattr(attractor, key) is not None:
            raise InputError(
                f"{key}: cannot be set with detail. Set scale or dimension in place of detail."
            )


def no_coefficients() -> NoReturn:
    raise InputError(
        "with detail, the maps read a random texture and not the data, so they have no "
        "coefficients in a paper's form. Set dimension or scale in place of detail."
    )
