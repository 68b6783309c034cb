"""Typical and extreme points of a function, from its definition. It shares no code with gpufis.

A cell is a box or a simplex. Its map takes a point with some weights of its domain's corners to the
point with the same weights of its own, and adds whatever takes the data at the one to the other's.
"""

from dataclasses import dataclass

import numpy as np


@dataclass
class System:
    places: np.ndarray
    """Vertices x variables."""
    values: np.ndarray
    """Vertices x components."""
    cells: np.ndarray
    domains: np.ndarray
    """Both are cells x corners, of vertices. A box's corners have x running fastest."""
    phi: object
    """Of (cells, source points, image points, values), each with a row for a point."""

    def __post_init__(self):
        variables = self.places.shape[1]
        self.boxed = self.cells.shape[1] > variables + 1
        edges = self.places[self.cells[:, 1 : variables + 1]] - self.places[self.cells[:, :1]]
        self.volumes = np.abs(np.linalg.det(edges))
        self.starts = self.places[self.domains[:, 0]]
        spans = self.places[self.domains[:, 1 : variables + 1]] - self.starts[:, None]
        self.inverses, every = np.linalg.inv(spans), np.arange(len(self.cells))
        centres = self.places[self.cells].mean(axis=1)
        self.holds = np.array(
            [(self.weights(c + 0 * every, centres) > 0).all(axis=1) for c in every]
        )
        corners = zip(self.cells.T, self.domains.T, strict=True)
        self.offsets = np.stack(
            [
                self.values[own]
                - self.phi(every, self.places[far], self.places[own], self.values[far])
                for own, far in corners
            ],
            axis=1,
        )

    def weights(self, cells, points):
        shares = np.einsum("pi,pij->pj", points - self.starts[cells], self.inverses[cells])
        if not self.boxed:
            return np.column_stack([1 - shares.sum(axis=1), shares])
        u, v = shares.T
        return np.column_stack([(1 - u) * (1 - v), u * (1 - v), (1 - u) * v, u * v])

    def images(self, cells, points, values):
        """The points, the values, and the linear interpolant there."""
        weights = self.weights(cells, points)
        moved, offsets, linear = (
            np.einsum("pk,pki->pi", weights, table.take(cells, axis=0))
            for table in (self.places[self.cells], self.offsets, self.values[self.cells])
        )
        return moved, self.phi(cells, points, moved, values) + offsets, linear

    def typical(self, count, levels):
        """Values and linear values, at points with an address drawn by volume."""
        random, chances = np.random.default_rng(0), np.cumsum(self.holds * self.volumes, axis=1)
        address = [random.choice(len(self.cells), count, p=self.volumes / self.volumes.sum())]
        for _ in range(levels):
            ladders = chances[address[-1]]
            address.append((ladders < random.random((count, 1)) * ladders[:, -1:]).sum(axis=1))
        first = self.domains[address[-1], 0]
        points, values = self.places[first], self.values[first]
        for cells in reversed(address):
            points, values, linear = self.images(cells, points, values)
        return values, linear

    def extremes(self, levels, bins=14):
        """The least and greatest height reached, when the extreme points of each box are kept."""
        cells, corners = self.cells.shape
        own = np.repeat(np.arange(cells), corners)
        points, values = self.places[self.cells.ravel()], self.values[self.cells.ravel()]
        side, low, span = bins * cells, self.places.min(axis=0), np.ptp(self.places, axis=0)
        side = round((16 * side) ** (1 / len(low)))
        for _ in range(levels):
            maps, parents = np.nonzero(self.holds[:, own])
            moved, images, _ = self.images(maps, points[parents], values[parents])
            own, points, values = (
                np.append(own, maps),
                np.vstack([points, moved]),
                np.vstack([values, images]),
            )
            boxes = ((points - low) / span * side).astype(int) @ (side + 1) ** np.arange(len(low))
            order = np.lexsort((values[:, 0], keys := boxes * cells + own))
            ends = np.flatnonzero(np.diff(keys[order], prepend=-1, append=-1))
            kept = order[np.union1d(ends[:-1], ends[1:] - 1)]
            own, points, values = own[kept], points[kept], values[kept]
        return values[:, 0].min(), values[:, 0].max()


def curve(x, values, phi, ends=None):
    """`ends` has the vertices that each interval's ends come from: by default the curve's own."""
    cells = np.arange(len(x) - 1)[:, None] + [0, 1]
    ends = np.broadcast_to([0, len(cells)] if ends is None else ends, cells.shape)
    return System(
        np.reshape(x, (-1, 1)).astype(float), np.reshape(values, (len(x), -1)), cells, ends, phi
    )


def grid(x, y, planes, phi, ends):
    """`ends(i, j)` gives the vertices that a cell's ends come from along x, and along y."""

    def corners(across, along):
        return [j * len(x) + i for j in along for i in across]

    indices = [(i, j) for j in range(len(y) - 1) for i in range(len(x) - 1)]
    return System(
        np.reshape(np.meshgrid(x, y), (2, -1)).T.astype(float),
        np.reshape(planes, (-1, len(x) * len(y))).T,
        np.array([corners((i, i + 1), (j, j + 1)) for i, j in indices]),
        np.array([corners(*ends(i, j)) for i, j in indices]),
        phi,
    )
