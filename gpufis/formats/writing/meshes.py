"""Triangles over a lattice of heights, and the solid under them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats, Ints
from gpufis._errors import InputError

_BASE = 0.04  # the solid's least thickness, as a share of its width


@dataclass(frozen=True)
class Mesh:
    vertices: Floats
    faces: Ints
    """Anticlockwise, seen from outside. A point cloud has none."""
    colours: NDArray[np.uint8] | None = None
    uv: NDArray[np.float32] | None = None
    """Each vertex's place in a picture of the region, from its top left corner."""

    def normals(self) -> NDArray[np.float32]:
        """At each vertex, the mean of its triangles' by their areas."""
        sums = np.zeros_like(self.vertices)
        for faces in np.array_split(self.faces, len(self.faces) // 2**20 + 1):
            a, b, c = self.vertices[faces.T]
            areas = np.cross(b - a, c - a).repeat(3, axis=0)
            for axis in range(3):
                sums[:, axis] += np.bincount(faces.ravel(), areas[:, axis], len(sums))
        sums /= np.abs(sums).max(axis=1, keepdims=True)
        return np.asarray(sums / np.linalg.norm(sums, axis=1, keepdims=True), np.float32)


def sheet(x: Floats, y: Floats, z: Floats, colours: NDArray[np.uint8] | None, solid: bool) -> Mesh:
    """Two triangles for each square, less those with a corner that is missing."""
    index = np.arange(z.size, dtype=np.int32).reshape(z.shape)
    a, b, c, d = index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]
    faces = np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)
    vertices = np.stack(np.broadcast_arrays(x, y[:, None], z), axis=-1).reshape(-1, 3)
    if (known := ~np.isnan(z).ravel()).all():
        ring = np.concatenate([index[0, :-1], index[:-1, -1], index[-1, :0:-1], index[:0:-1, 0]])
        rim = np.column_stack([ring, np.roll(ring, -1)])
        return (
            _closed(vertices, faces, rim, convex=True) if solid else Mesh(vertices, faces, colours)
        )
    while True:
        faces = faces[known[faces].all(axis=1)]
        rim = _rim(faces, z.shape[1]) if solid else faces[:0]
        # Where two parts touch at a corner, four walls would share an edge.
        if not (pinched := np.bincount(rim[:, 0], minlength=z.size) > 1).any():
            break
        known &= ~pinched
    if not len(faces):
        raise InputError("no triangle lies wholly on the data at this size. Ask for a larger one.")
    used = np.bincount(faces.ravel(), minlength=z.size) > 0
    renumbered = np.cumsum(used, dtype=np.int32) - 1
    if solid:
        return _closed(vertices[used], renumbered[faces], renumbered[rim], convex=False)
    return Mesh(vertices[used], renumbered[faces], None if colours is None else colours[used])


def _rim(faces: Ints, width: int) -> Ints:
    """The edges that belong to one face alone, as that face runs along them."""
    edges = faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    way = np.searchsorted([1, width], np.abs(edges[:, 0] - edges[:, 1]))
    names = 3 * edges.min(axis=1) + way
    return np.asarray(edges[np.bincount(names)[names] == 1])


def _closed(top: Floats, faces: Ints, rim: Ints, convex: bool) -> Mesh:
    """With walls down to a flat floor. A convex floor is a fan, and any other a copy of the top."""
    low, high = top.min(axis=0), top.max(axis=0)
    if convex:
        floor, below = np.vstack([top[rim[:, 0]], (low + high) / 2]), np.zeros(len(top), np.int32)
        below[rim[:, 0]] = len(top) + np.arange(len(rim))
        underside = np.column_stack([below[rim[:, ::-1]], np.full(len(rim), len(top) + len(rim))])
    else:
        floor, below = top.copy(), len(top) + np.arange(len(top), dtype=np.int32)
        underside = below[faces[:, ::-1]]
    floor[:, 2] = low[2] - _BASE * (high - low)[:2].max()
    start, end = rim.T
    walls = np.column_stack([end, start, below[start], end, below[start], below[end]]).reshape(
        -1, 3
    )
    return Mesh(np.vstack([top, floor]), np.vstack([faces, walls, underside], dtype=np.int32))
