"""The data that a function passes through, as points that can be shown and moved."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis.attractors.common.attractor import Attractor
from gpufis.attractors.curves.profile import Profile
from gpufis.attractors.grid import Grid
from gpufis.attractors.quadratic_grid.surface import QuadraticGrid
from gpufis.attractors.simplicial.function import Simplicial


@dataclass(frozen=True)
class DataPoints:
    numbers: Indices
    places: Floats
    """Points x variables."""
    values: Floats
    """Points x components."""


def data_points(attractor: Attractor, low: Floats, high: Floats, most: float) -> DataPoints | None:
    """Those from `low` to `high`. None if there are over `most`, or they are not on the picture."""
    slack = 1e-6 * (high - low)
    low, high = low - slack, high + slack
    if isinstance(attractor, Simplicial) and len(attractor.region) <= 2:
        used = np.unique(attractor.simplices)
        places = attractor.vertices.reshape(len(attractor.vertices), -1)
        axes = slice(places.shape[1])
        numbers = used[((places[used] >= low[axes]) & (places[used] <= high[axes])).all(axis=1)]
        return (
            DataPoints(numbers, places[numbers], values_at(attractor, numbers))
            if len(numbers) <= most
            else None
        )
    if (lines := vertex_lines(attractor)) is None:
        return None
    lines += [np.zeros(1)] * bool(getattr(attractor, "extrude", None))
    inside = [np.flatnonzero((v >= low[axis]) & (v <= high[axis])) for axis, v in enumerate(lines)]
    if np.prod([len(index) for index in inside]) > most:
        return None
    index = [axis.ravel() for axis in np.meshgrid(*inside)]
    numbers = index[0] + len(lines[0]) * index[-1] * (len(lines) > 1)
    places = np.column_stack([line[i] for line, i in zip(lines, index, strict=True)]).astype(float)
    values = values_at(attractor, numbers)
    known = ~np.isnan(values[:, 0])
    return DataPoints(numbers[known], places[known], values[known])


def vertex_lines(attractor: Attractor) -> list[Floats] | None:
    """The data's coordinates along each of its axes, if it lies on a grid."""
    if isinstance(attractor, Profile):
        return [attractor._knots()]
    if isinstance(attractor, Grid):
        given = zip((attractor.x, attractor.y), attractor.z.T.shape, strict=True)
        return [np.arange(count, dtype=float) if line is None else line for line, count in given]
    if isinstance(attractor, QuadraticGrid) and not attractor.integrate:
        return [np.linspace(0, 1, count) for count in attractor.z.T.shape]
    return None


def values_at(attractor: Any, numbers: Indices) -> Floats:
    if isinstance(attractor, Simplicial):
        return np.asarray(attractor.values.reshape(len(attractor.values), -1)[numbers])
    heights, hidden = getattr(attractor, _key(attractor)), getattr(attractor, "hidden", None)
    planes = [heights.ravel(), *(() if hidden is None else hidden.reshape(-1, heights.size))]
    return np.column_stack([plane[numbers] for plane in planes])


def moved(attractor: Any, number: int, component: int, value: float) -> dict[str, Floats]:
    """The key that gives one component of one data point a new value."""
    if isinstance(attractor, Simplicial):
        key, at = "values", number * attractor.components + component
    elif component:
        key, at = "hidden", (component - 1) * getattr(attractor, _key(attractor)).size + number
    else:
        key, at = _key(attractor), number
    array = getattr(attractor, key).copy()
    array.flat[at] = value
    return {key: array}


def _key(attractor: Attractor) -> str:
    return "y" if isinstance(attractor, Profile) else "z"
