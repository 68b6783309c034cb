"""An attractor's coordinate system, and the keys that an xarray DataArray brings with it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpufis._errors import prefixed
from gpufis._settings import setting
from gpufis.formats.georeference import Georeference
from gpufis.formats.units import height_unit_beside

_BESIDE_HEIGHTS = "hidden", "scale", "detail"
"""The keys that may have a value for each vertex or each cell."""


def crs_key() -> Any:
    return setting(
        'The coordinate system of x and y, which exports keep: WKT, or a code like "EPSG:32633".',
        lambda value: Georeference.of_key(value).key() or "",
        None,
    )


def ground_units(attractor: Any, region: Sequence[tuple[float, float]]) -> Sequence[str] | None:
    """A surface's `units`, or failing those, the ones that its `crs` implies."""
    if attractor.units or not attractor.crs or attractor.x is None:
        return attractor.units  # type: ignore[no-any-return]
    known = Georeference.of_key(attractor.crs).axis_units(*np.array(region))
    return known and (*known, height_unit_beside(known[0]))


def is_data_array(value: Any) -> bool:
    return hasattr(value, "dims") and hasattr(value, "coords") and hasattr(value, "attrs")


def keys_from_labels(attractor: Any, heights: str) -> dict[str, Any]:
    """The keys that a DataArray of heights implies: its coordinates, units and system.

    `heights` is the name of the key, "y" or "z". There are none if coordinates are given too.
    """
    array, axes = getattr(attractor, heights), "xy"[: "yz".index(heights) + 1]
    if not is_data_array(array) or any(getattr(attractor, axis) is not None for axis in axes):
        return {}
    from gpufis.formats.reading.labelled.data_arrays import read_data_array

    def upright(labelled: Any) -> Any:
        return (data := read_data_array(labelled)).values[:: 1 if data.y is None else -1]

    def aligned(value: Any) -> Any:
        """Flips and transposes another key's array in the same way as the heights."""
        if is_data_array(value):
            return upright(value)
        if isinstance(value, list | tuple) and any(map(is_data_array, value)):
            return [aligned(plane) for plane in value]
        if not isinstance(value, np.ndarray):
            return value
        if value.ndim == array.ndim + 1:
            return [aligned(plane) for plane in value]
        for like in (array, array[(slice(1, None),) * array.ndim]):
            if value.shape == like.shape:
                return upright(type(array)(value, coords=like.coords, dims=like.dims))
        return value

    with prefixed(f"{heights}: "):
        data = read_data_array(array)
    keys: dict[str, Any] = {heights: data.values[:: 1 if data.y is None else -1]}
    keys |= {axis: getattr(data, axis) for axis in axes}
    for key in _BESIDE_HEIGHTS:
        with prefixed(f"{key}: "):
            keys[key] = aligned(getattr(attractor, key, None))
    place = data.units.georeference
    brought = {"units": data.unit_names, "crs": place and place.key()}
    keys |= {key: value for key, value in brought.items() if getattr(attractor, key, "") is None}
    return {key: value for key, value in keys.items() if value is not None}
