"""The vertex values from which the kernels interpolate h and b."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from gpufis._arrays import Floats
from gpufis.attractors.common.evaluation.maps import Query
from gpufis.attractors.grid.axis import Axis, with_ghosts
from gpufis.engine.records import Resident

_LANDMARKS = 4
_WIDEST_SPAN = 1e20


@dataclass(frozen=True)
class Tables:
    """The vertex tables of the Grid record in grid.cuh, each as components x rows x columns."""

    x: Axis
    y: Axis
    heights: Floats
    detail: Floats
    corners: Floats | None
    extremes: Floats
    """The data's least and greatest values, by component."""
    detail_bound: Floats
    """An upper bound on |h - b|, for each component."""
    records: dict[Hashable, tuple[Resident, Resident]] = field(default_factory=dict, compare=False)
    """A cache of the latest kernel records made from these tables, keyed by the join and
    connection.
    """
    tile_records: dict[Hashable, Resident] = field(default_factory=dict, compare=False)
    """A cache of the records that tiles read, keyed by precision and centring."""

    @cached_property
    def unit(self) -> float:
        """A power of two near the largest value. Dividing by it keeps the values within float32's
        range.
        """
        largest = max(np.abs(self.extremes).max(), self.detail_bound.max())
        return math.ldexp(1, max(math.frexp(largest)[1] - 1, -1022))

    def precision(self, query: Query, output: np.dtype[Any]) -> type[np.floating[Any]]:
        """The query's precision, or float64 if its unit is too far below `unit` for float32 to
        span.
        """
        return query.precision(output) if self.unit / query.unit < _WIDEST_SPAN else np.float64

    @cached_property
    def middle(self) -> Floats:
        return np.asarray(self.extremes.mean(axis=0))

    @cached_property
    def landmarks(self) -> Floats:
        """The highest and lowest few vertices of each component, from different rows."""
        found = []
        for plane in self.data:
            for extremes, position in (
                (plane.min(axis=1), np.argmin),
                (-plane.max(axis=1), np.argmax),
            ):
                rows = np.argsort(extremes)[:_LANDMARKS]
                found.append(
                    [self.x.coordinates[position(plane[rows], 1)], self.y.coordinates[rows]]
                )
        return np.hstack(found)

    @property
    def cubic(self) -> bool:
        return self.corners is not None

    @property
    def data(self) -> Floats:
        """The heights without the ghost vertices."""
        return self.heights[:, 1:-1, 1:-1] if self.cubic else self.heights

    @property
    def base(self) -> Floats:
        """The vertices of b, with ghost vertices where `heights` has them."""
        return (
            self.heights[:, self.y.cuts][:, :, self.x.cuts]
            if self.corners is None
            else self.corners
        )

    @classmethod
    def build(cls, planes: list[Floats], x: Axis, y: Axis, cubic: bool) -> Tables:
        data = planes[0][None] if len(planes) == 1 else np.stack(planes)
        corners = data[:, y.cuts][:, :, x.cuts]
        extremes = np.stack([data.min(axis=(1, 2)), data.max(axis=(1, 2))])
        detail = _at_vertices(_at_vertices(corners, x, 2), y, 1)
        np.subtract(data, detail, out=detail)
        bound = _largest(detail)
        if not cubic:
            return cls(x, y, data, detail, None, extremes, bound)
        del detail
        heights = _pad(data, x.knots, y.knots)
        corners = _pad(corners, x.knots[x.cuts], y.knots[y.cuts])
        bound += _bulge(heights, x.knots, y.knots)
        bound += _bulge(corners, x.knots[x.cuts], y.knots[y.cuts])
        return cls(x, y, heights, heights, corners, extremes, bound)

    @classmethod
    def free_at_edges(cls, data: Floats, x: Axis, y: Axis) -> Tables:
        """Tables for a cubic h and no b. At an edge, the slope is that of the last cell."""
        heights = np.pad(data, 1, "reflect", reflect_type="odd")[None]
        extremes = np.array([[data.min()], [data.max()]])
        return cls(x, y, heights, heights, np.zeros(0), extremes, np.zeros(1))


def _largest(table: Floats) -> Floats:
    return np.asarray(np.maximum(table.max(axis=(1, 2)), -table.min(axis=(1, 2))))


def _along(values: Floats, dimension: int) -> Floats:
    return values if dimension == 2 else values[:, None]


def _at_vertices(at_cuts: Floats, axis: Axis, dimension: int) -> Floats:
    """Linear interpolation from an axis's cuts to all its vertices."""
    domain = np.append(axis.home, axis.domains - 1)
    share = _along(np.append(axis.shares()[:, 0], 1), dimension)
    values = at_cuts.take(domain, dimension)
    values *= 1 - share
    further = at_cuts.take(domain + 1, dimension)
    further *= share
    values += further
    return values


def _pad(values: Floats, x: Floats, y: Floats) -> Floats:
    """Adds a ring of ghost vertices, so that a central difference gives the wanted slope at an
    edge.

    That slope is the bilinear function's through the four outer corners. So a ghost is its mirror
    vertex, plus that function's change between the two.
    """
    u, v = ((with_ghosts(knots) - knots[0]) / (knots[-1] - knots[0]) for knots in (x, y))
    outer = values[:, [0, -1]][:, :, [0, -1]]
    rise_x = (outer[:, :, 1] - outer[:, :, 0]) @ np.stack([1 - v, v])
    rise_y = (outer[:, 1] - outer[:, 0]) @ np.stack([1 - u, u])
    padded = np.pad(values, ((0, 0), (1, 1), (1, 1)))
    for ghost, reflection in ((0, 2), (-1, -3)):
        padded[:, :, ghost] = padded[:, :, reflection] + rise_x * (u[ghost] - u[reflection])
    for ghost, reflection in ((0, 2), (-1, -3)):
        padded[:, ghost] = padded[:, reflection] + rise_y * (v[ghost] - v[reflection])
    return padded


def _bulge(padded: Floats, x: Floats, y: Floats) -> Floats:
    """A bound on how far the cubic interpolant strays from the linear one.

    Along one axis that is a quarter of the cell's width times the larger difference between its
    chord's slope and an end slope. The other axis's weights add up to at most 3/2 in magnitude.
    """
    total = np.zeros(len(padded))
    for dimension, knots in ((2, x), (1, y)):
        widths = np.diff(with_ghosts(knots))
        chords = np.diff(padded, axis=dimension)
        chords /= _along(widths, dimension)
        bends = np.diff(chords, axis=dimension)
        bends *= _along(widths[1:] * widths[:-1] / (widths[1:] + widths[:-1]), dimension)
        total += _largest(bends) * 3 / 8
    return total
