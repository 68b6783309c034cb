"""The data that a function passes through, as points that can be shown and moved."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis.attractors.common.base.attractor import Attractor
from gpufis.attractors.common.base.data import InterpolationData
from gpufis.attractors.common.base.interpolant import Interpolant


@dataclass(frozen=True)
class DataPoints:
    numbers: Indices
    places: Floats
    """Points x variables."""
    values: Floats
    """Points x components."""


def data_points(attractor: Attractor, low: Floats, high: Floats, most: float) -> DataPoints | None:
    """The data points in the box from `low` to `high`.

    Returns None if there are more than `most`, or if the attractor has none to show.
    """
    slack = 1e-6 * (high - low)
    low, high = low - slack, high + slack
    if not isinstance(attractor, Interpolant):
        return None
    if (places := (data := attractor._data()).places) is not None:
        axes = slice(places.shape[1])
        numbers = np.flatnonzero(((places >= low[axes]) & (places <= high[axes])).all(axis=1))
        few = len(numbers) <= most
        return DataPoints(numbers, places[numbers], data.values_at(numbers)) if few else None
    if (lines := data.lines) is None:
        return None
    lines += [np.zeros(1)] * bool(getattr(attractor, "extrude", None))
    inside = [np.flatnonzero((v >= low[axis]) & (v <= high[axis])) for axis, v in enumerate(lines)]
    if np.prod([len(index) for index in inside]) > most:
        return None
    index = [axis.ravel() for axis in np.meshgrid(*inside)]
    numbers = index[0] + len(lines[0]) * index[-1] * (len(lines) > 1)
    places = np.column_stack([line[i] for line, i in zip(lines, index, strict=True)]).astype(float)
    values = data.values_at(numbers)
    known = ~np.isnan(values[:, 0])
    return DataPoints(numbers[known], places[known], values[known])


def vertex_lines(attractor: Attractor) -> list[Floats] | None:
    """The data's coordinates along each of its axes, if it lies on a grid."""
    return attractor._data().lines if isinstance(attractor, Interpolant) else None


def data_of(attractor: Any) -> InterpolationData:
    """The data of an attractor that is known to be a function."""
    data: InterpolationData = attractor._data()
    return data
