"""A mesh of simplices: checking it, and finding the cells at a point."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from gpufis._arrays import Floats, Indices, runs
from gpufis._errors import InputError

TOUCHING = 1e-8
"""The distance within which simplices touch, in barycentric coordinates."""
_MOST_PAIRS = 2**21


class SimplicialMesh:
    """A checked mesh. Its points are relative to the least corner of their bounding box."""

    def __init__(self, vertices: Floats, simplices: Indices) -> None:
        used = vertices[simplices.ravel()]
        self.low, self.high = used.min(axis=0), used.max(axis=0)
        self.points, self.simplices = vertices - self.low, simplices
        self.sides, self.variables = self.high - self.low, vertices.shape[1]
        if (flat := self.flat(simplices)).any():
            at = int(flat.argmax())
            raise InputError(f"simplices: [{at}], {simplices[at].tolist()}, has no volume.")
        self.volumes = self.volumes_of(simplices)
        self.inverses = self.inverses_of(simplices)
        self._fill_buckets()
        self._check_fit()

    def edges_of(self, simplices: Indices) -> Floats:
        """Each simplex's first vertex, and then its edges from there."""
        corners = self.points[simplices]
        corners[:, 1:] -= corners[:, :1]
        return np.asarray(corners)

    def inverses_of(self, simplices: Indices) -> Floats:
        """Each simplex's first vertex, then the matrix from an offset to
        barycentric coordinates.
        """
        edges = self.edges_of(simplices)
        edges[:, 1:] = np.linalg.inv(edges[:, 1:]).swapaxes(1, 2)
        return edges

    def volumes_of(self, simplices: Indices) -> Floats:
        """The simplices' volumes, as shares of a simplex that spans the box."""
        edges = self.edges_of(simplices)[:, 1:] / np.where(self.sides > 0, self.sides, 1)
        return np.asarray(np.abs(np.linalg.det(edges)))

    def flat(self, simplices: Indices) -> Indices:
        edges = self.edges_of(simplices)[:, 1:] / np.where(self.sides > 0, self.sides, 1)
        sizes = np.linalg.svd(edges, compute_uv=False)
        return np.asarray(sizes[:, -1] <= 1e-9 * sizes[:, 0])

    @cached_property
    def centres(self) -> Floats:
        return np.asarray(self.points[self.simplices].mean(axis=1))

    @cached_property
    def facets(self) -> tuple[Indices, Indices]:
        """Each distinct facet's vertices, and the index of the facet opposite each vertex of each
        cell.
        """
        corners = range(self.variables + 1)
        without = [[k for k in corners if k != opposite] for opposite in corners]
        every = np.sort(self.simplices[:, without], axis=2).reshape(-1, self.variables)
        distinct, which = np.unique(every, axis=0, return_inverse=True)
        return distinct, which.reshape(self.simplices.shape)

    def holders(self, points: Floats) -> tuple[Indices, Indices]:
        """Returns (point, cell) index pairs for every cell that contains each point."""
        index = np.clip(points / self.sides * self.buckets, 0, self.buckets - 1).astype(int)
        bucket = self._numbered(index)
        point, listed = runs(self.bucket_first[bucket], np.diff(self.bucket_first)[bucket])
        cell = self.candidates[listed]
        inside = barycentric(self.inverses[cell], points[point]).min(axis=1) >= -TOUCHING
        return point[inside], cell[inside]

    def _fill_buckets(self) -> None:
        """List the cells that meet each bucket of an even grid, the highest cell first."""
        corners = self.points[self.simplices] / self.sides
        count = int(max(4096, 8 * len(corners)) ** (1 / self.variables) + 1e-9)
        while True:
            first = np.clip(corners.min(axis=1) * count - 1e-5, 0, count - 1).astype(int)
            spans = (
                np.clip(corners.max(axis=1) * count + 1e-5, 0, count - 1).astype(int) - first + 1
            )
            if count == 1 or spans.prod(axis=1).sum() <= max(_MOST_PAIRS, 64 * len(corners)):
                break
            count = count * 3 // 4
        cell, rest = runs(np.zeros(len(corners), int), spans.prod(axis=1))
        index = np.empty((len(cell), self.variables), int)
        for axis in range(self.variables):
            rest, index[:, axis] = np.divmod(rest, spans[cell, axis])
        index += first[cell]
        rows = self.inverses[:, 1:] * self.sides / count
        reach = np.abs(np.concatenate([rows.sum(axis=1, keepdims=True), rows], 1)).sum(axis=2) / 2
        at_centre = barycentric(self.inverses[cell], (index + 0.5) * self.sides / count)
        meets = (at_centre + reach[cell]).min(axis=1) >= -1e-6
        self.buckets = count
        cell, bucket = cell[meets], self._numbered(index[meets])
        order = np.lexsort((-cell, bucket))
        self.candidates = cell[order]
        self.bucket_first = np.searchsorted(bucket[order], np.arange(count**self.variables + 1))

    def _numbered(self, index: Indices) -> Indices:
        return np.asarray(index @ self.buckets ** np.arange(self.variables)[::-1])

    def _check_fit(self) -> None:
        """Checks that cells do not overlap: a cell's or facet's centre may lie only in its own
        cells.
        """
        facets, opposite = self.facets
        points = np.concatenate([self.centres, self.points[facets].mean(axis=1)])
        owners = np.append(np.ones(len(self.centres), int), np.bincount(opposite.ravel()))
        point, cell = self.holders(points)
        if (extra := np.bincount(point, minlength=len(points)) > np.minimum(owners, 2)).any():
            first, second = np.sort(cell[point == extra.argmax()])[[0, -1]]
            raise InputError(
                f"simplices: [{first}] and [{second}] overlap, or touch without sharing a whole "
                "face. Neighbours must use the same vertices, each listed once."
            )


def barycentric(inverses: Floats, points: Floats) -> Floats:
    """The n + 1 barycentric coordinates of points,
    given `inverses_of` one simplex or one for each.
    """
    later = (inverses[..., 1:, :] @ (points - inverses[..., 0, :])[..., None])[..., 0]
    return np.concatenate([1 - later.sum(axis=-1, keepdims=True), later], axis=-1)


def spread_over(points: Floats, simplices: Indices, volumes: Floats, shares: Floats) -> Floats:
    """Maps uniform points of the unit box, as (variables + 1) x count, uniformly onto a mesh."""
    cells = np.searchsorted(np.cumsum(volumes)[:-1] / volumes.sum(), shares[-1])
    weights = np.diff(np.sort(shares[:-1], axis=0), axis=0, prepend=0, append=1)
    corners = zip(weights, simplices[cells].T, strict=True)
    return np.asarray(sum(w * points[v].T for w, v in corners))
