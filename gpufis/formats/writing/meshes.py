"""Triangles over a lattice of heights, and the solid under them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats, Ints
from gpufis._errors import InputError

_TOGETHER = 1e-7  # Vertices closer than this fraction of a mesh's size are welded.
_BASE = 0.04  # The solid's minimum thickness, as a fraction of its width.


@dataclass(frozen=True)
class Mesh:
    vertices: Floats
    faces: Ints
    """Vertex indices, anticlockwise seen from outside. A point cloud has none."""
    colours: NDArray[np.uint8] | None = None
    uv: NDArray[np.float32] | None = None
    """Texture coordinates over the region, from its top left corner."""
    texture: NDArray[np.uint8] | None = None
    """The texture, as RGB rows from the top."""
    true_heights: tuple[float, float] | None = None
    """The offset and the scale that turn a vertex's z into the data's height."""

    def normals(self) -> NDArray[np.float32]:
        """Returns the unit vertex normals: the area-weighted means of the triangles' normals."""
        sums = np.zeros_like(self.vertices)
        for faces in np.array_split(self.faces, len(self.faces) // 2**20 + 1):
            a, b, c = self.vertices[faces.T]
            areas = np.cross(b - a, c - a).repeat(3, axis=0)
            for axis in range(3):
                sums[:, axis] += np.bincount(faces.ravel(), areas[:, axis], len(sums))
        sums[~sums.any(axis=1), 2] = 1  # where a sheet is folded flat onto itself
        sums /= np.abs(sums).max(axis=1, keepdims=True)
        return np.asarray(sums / np.linalg.norm(sums, axis=1, keepdims=True), np.float32)


def sheet(
    x: Floats,
    y: Floats,
    z: Floats,
    colours: NDArray[np.uint8] | None,
    solid: bool,
    faces: Ints | None = None,
) -> Mesh:
    """Triangulates a lattice of heights, leaving out triangles with a missing corner.

    `faces` are flat indices of the lattice. By default there are two for each square.
    """
    index = np.arange(z.size, dtype=np.int32).reshape(z.shape)
    every_point, faces = faces is None, _triangles(index) if faces is None else faces
    vertices = np.stack(np.broadcast_arrays(x, y[:, None], z), axis=-1).reshape(-1, 3)
    convex = bool((known := ~np.isnan(z).ravel()).all())
    if convex and every_point:
        ring = np.concatenate([index[0, :-1], index[:-1, -1], index[-1, :0:-1], index[:0:-1, 0]])
        rim = np.column_stack([ring, np.roll(ring, -1)])
        return _closed(vertices, faces, rim, convex) if solid else Mesh(vertices, faces, colours)
    while True:
        faces = faces[known[faces].all(axis=1)]
        rim = _rim(faces) if solid else faces[:0]
        # Where two parts touch at a corner, four walls would share an edge.
        if not (pinched := np.bincount(rim[:, 0], minlength=z.size) > 1).any():
            break
        known &= ~pinched
    if not len(faces):
        raise InputError("no triangle lies wholly on the data at this size. Ask for a larger one.")
    used = np.bincount(faces.ravel(), minlength=z.size) > 0
    renumbered = np.cumsum(used, dtype=np.int32) - 1
    if solid:
        return _closed(vertices[used], renumbered[faces], renumbered[rim], convex)
    return Mesh(vertices[used], renumbered[faces], None if colours is None else colours[used])


def welded_sheet(lattice: Floats, colours: NDArray[np.uint8] | None) -> Mesh:
    """Triangulates rows x columns of 3D points, welding the lattice's edges where they meet."""
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import KDTree

    vertices = lattice.reshape(-1, 3)
    index, known = np.arange(len(vertices), dtype=np.int32), ~np.isnan(vertices[:, 0])
    square = index.reshape(len(lattice), -1)
    rim = np.unique(np.concatenate([square[0], square[-1], square[:, 0], square[:, -1]]))
    if (rim := rim[known[rim]]).size:
        # A pole has thousands of points in one place, so points are rounded before they are paired.
        tolerance = _TOGETHER * np.ptp(vertices[known], axis=0).max()
        cells = np.rint((vertices[rim] - vertices[rim[0]]) / (tolerance or 1))
        places, place_of = np.unique(cells, axis=0, return_inverse=True)
        pairs = KDTree(places).query_pairs(1, p=np.inf, output_type="ndarray")
        links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), (len(places),) * 2)
        group = csgraph.connected_components(links, directed=False)[1][place_of.ravel()]
        index[rim] = rim[np.unique(group, return_index=True)[1][group]]
    faces = _triangles(square)
    a, b, c = (vertices[corner] - vertices[known.argmax()] for corner in faces.T)
    areas = np.cross(b - a, c - a)
    # false for a triangle that is missing, or that welding made degenerate
    kept = np.abs(areas).max(axis=1) > 0
    if not kept.any():
        raise InputError("look.coordinates: no triangle has any area under these.")
    inside_out = np.einsum("fk,fk->", a[kept] - a[kept].mean(axis=0), areas[kept]) < 0
    used, corners = np.unique(faces[kept, :: -1 if inside_out else 1], return_inverse=True)
    row, column = np.divmod(used, square.shape[1])
    uv = np.column_stack([column / (square.shape[1] - 1), 1 - row / (square.shape[0] - 1)])
    tints = None if colours is None else colours[used]
    return Mesh(
        vertices[used], corners.reshape(-1, 3).astype(np.int32), tints, uv.astype(np.float32)
    )


def open_edges(faces: Ints) -> int:
    """Returns the number of boundary edges, which belong to only one face."""
    return len(_rim(faces))


def _triangles(index: Ints) -> Ints:
    """Returns two triangles for each square of a lattice of vertex indices."""
    a, b, c, d = index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]
    return np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)


def _rim(faces: Ints) -> Ints:
    """Returns the boundary edges, each directed as in its face."""
    edges = faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    start, end = edges.T
    names = np.minimum(start, end).astype(np.int64) << 31 | np.maximum(start, end)
    order = np.argsort(names, kind="stable")
    shared = np.concatenate([[False], np.diff(names[order]) == 0, [False]])
    return np.asarray(edges[np.sort(order[~(shared[1:] | shared[:-1])])])


def _closed(top: Floats, faces: Ints, rim: Ints, convex: bool) -> Mesh:
    """Closes a sheet with walls and a flat floor.

    A convex floor is a triangle fan. Any other floor copies the top's triangles.
    """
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
