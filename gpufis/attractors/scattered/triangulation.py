"""The Delaunay triangulation of scattered points, and how rough their heights are."""

from __future__ import annotations

import logging
import math
from functools import cached_property
from typing import Any

import numpy as np

from gpufis._arrays import Floats, Indices, Ints
from gpufis._errors import InputError

_FLAT = 16  # a triangle is flat if its altitude is under this many rounding errors
_FEWEST_FOR_HURST = 64  # the fewest points from which a Hurst exponent is estimated

log = logging.getLogger(__name__)


class Triangulation:
    """A Delaunay mesh. Points are relative to their box's least corner, to keep map coordinates
    exact.
    """

    def __init__(self, places: Floats, heights: Floats) -> None:
        """Triangulates `places`, which is points x 2 and has no repeats."""
        self.low, self.high = places.min(axis=0), places.max(axis=0)
        self.points, self.heights, self.sides = places - self.low, heights, self.high - self.low
        self.rounding = 4 * float(np.spacing(np.abs([self.low, self.high, self.sides]).max()))
        self.triangles, self.neighbours = _without_flat_rim(self, *self._delaunay())
        if not len(self.triangles):
            raise _collinear(len(places))
        if (uses := np.bincount(self.triangles.ravel(), minlength=len(places))).min() == 0:
            x, y = places[uses.argmin()]
            raise InputError(
                f"the point ({x:.17g}, {y:.17g}) is too close to another to tell them apart in a "
                f"region {self.sides.max():.3g} wide. Round the coordinates, and keep one of each."
            )
        self.areas = _areas(self.points[self.triangles])

    @cached_property
    def roughness(self) -> Floats:
        """Each vertex's roughness: its neighbours' RMS distance from the best plane through it.

        Near neighbours count for more, so that the long edges of the hull do not set it.
        """
        starts, ends = self._edges()
        (run, rise), up = (self.points[ends] - self.points[starts]).T, self.heights
        run, rise = run / self.sides.max(), rise / self.sides.max()
        climb, weights = (up[ends] - up[starts]) / (np.ptp(up) or 1), 1 / (run**2 + rise**2)

        def total(values: Floats | float) -> Floats:
            return np.asarray(np.bincount(starts, weights * values, len(up)), np.float64)

        xx, xy, yy = total(run**2), total(run * rise), total(rise**2)
        xz, yz = total(run * climb), total(rise * climb)
        determinant = np.maximum(xx * yy - xy**2, 1e-14)
        along_x, along_y = (yy * xz - xy * yz) / determinant, (xx * yz - xy * xz) / determinant
        residuals = climb - along_x[starts] * run - along_y[starts] * rise
        squares = total(residuals**2) / total(1)
        # Fitting a plane uses two of about six neighbours, so the estimate is scaled up and
        # smoothed.
        squares = (squares + 2 * total(squares[ends]) / total(1)) / 2
        return np.asarray(np.sqrt(squares * (squares > 1e-20)) * np.ptp(up))

    @cached_property
    def hurst(self) -> float:
        """The Hurst exponent, from the roughness of a quarter of the points, twice as far apart."""
        if len(self.points) < _FEWEST_FOR_HURST or not (near := self.roughness.mean()):
            return 1
        kept = np.random.default_rng(0).random(len(self.points)) < 0.25
        try:
            far = Triangulation(self.points[kept], self.heights[kept]).roughness.mean()
        except InputError:  # the chosen points are collinear
            return 1
        return math.log2(far / near) if far else 1

    def lookup(self) -> dict[str, Any]:
        """The kernel's point-location grid: each bucket names a triangle in or near it."""
        from scipy.ndimage import distance_transform_edt

        counts = self.across(len(self.triangles))
        centres = self.points[self.triangles].mean(axis=1)
        columns, rows = np.minimum(centres / self.sides * counts, counts - 1).astype(int).T
        cells = np.full(counts[::-1], -1, np.int32)
        np.maximum.at(cells, (rows, columns), np.arange(len(centres), dtype=np.int32))
        nearest = distance_transform_edt(cells < 0, return_distances=False, return_indices=True)
        found = {"first_tried": cells[*nearest], "buckets": tuple(counts)}
        return found | {"buckets_a_unit": tuple(counts / self.sides)}

    def across(self, squares: int) -> Indices:
        """The numbers of columns and rows that cut the box into about `squares` squares."""
        aspect = math.sqrt(self.sides[0] / self.sides[1])
        counts = math.sqrt(squares) * np.array([aspect, 1 / aspect])
        return np.asarray(np.rint(counts.clip(2, max(squares, 2))).astype(int))

    def _delaunay(self) -> tuple[Ints, Ints]:
        from scipy.spatial import Delaunay, QhullError

        if len(self.points) < 3 or self.sides.min() == 0:
            raise _collinear(len(self.points))
        try:
            mesh = Delaunay((self.points - self.sides / 2) / self.sides.max())
        except QhullError:
            raise _collinear(len(self.points)) from None
        if mesh.simplices.max() >= len(self.points):  # Qhull kept its own point at infinity
            raise _collinear(len(self.points))
        return mesh.simplices.astype(np.int32), mesh.neighbors.astype(np.int32)

    def _edges(self) -> tuple[Indices, Indices]:
        """The start and end vertices of every edge, in both directions."""
        starts, ends = self.triangles[:, [1, 2, 0]], self.triangles[:, [2, 0, 1]]
        hull = self.neighbours < 0
        return np.append(starts, ends[hull]), np.append(ends, starts[hull])


def distinct_points(x: Floats, y: Floats, z: Floats) -> tuple[Floats, Floats]:
    """Drops missing and repeated points, and sorts the rest so that the file's order does not
    matter.
    """
    order = np.lexsort((y, x))
    order = order[~np.isnan(z[order])]
    places, heights = np.column_stack([x[order], y[order]]), z[order]
    again = np.append(False, (places[1:] == places[:-1]).all(axis=1))
    if (clashes := np.flatnonzero(again & (heights != np.roll(heights, 1)))).size:
        at, others = clashes[0], f", as do {len(clashes) - 1:,} more" * (len(clashes) > 1)
        raise InputError(
            f"the point ({places[at, 0]:.15g}, {places[at, 1]:.15g}) is repeated with the heights "
            f"{heights[at - 1]:.15g} and {heights[at]:.15g}{others}. A surface has one height at "
            "each place: keep one, or take their mean."
        )
    if again.any():
        log.warning("%d repeated point(s) with the same height were kept once.", again.sum())
    return places[~again], heights[~again]


def _collinear(count: int) -> InputError:
    return InputError(
        f"the {count:,} different points are collinear, or too nearly so, and span no surface. "
        "Heights along a line make a curve: give their distances along it as x."
    )


def _areas(corners: Floats) -> Floats:
    (ax, ay), (bx, by) = (corners[:, 1] - corners[:, 0]).T, (corners[:, 2] - corners[:, 0]).T
    return np.asarray(np.maximum(ax * by - ay * bx, 0) / 2)


def _without_flat_rim(mesh: Triangulation, triangles: Ints, neighbours: Ints) -> tuple[Ints, Ints]:
    """Removes sliver triangles from the hull.

    Collinear points on the hull are joined by triangles whose area is only rounding error. Those
    would skip the points between their corners.
    """
    corners = mesh.points[triangles]
    longest = np.ptp(corners, axis=1).max(axis=1)
    flat = np.flatnonzero(2 * _areas(corners) <= _FLAT * mesh.rounding * longest)
    gone = np.append(np.zeros(len(triangles), bool), True)  # the extra entry stands for the outside
    while (outer := gone[neighbours[flat]].any(axis=1)).any():
        gone[flat[outer]], flat = True, flat[~outer]
    numbers = np.where(gone, -1, np.cumsum(~gone) - 1).astype(np.int32)
    return triangles[~gone[:-1]], numbers[neighbours[~gone[:-1]]]
