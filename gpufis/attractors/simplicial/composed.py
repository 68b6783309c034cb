"""Composing the maps of an evenly cut triangle, so that a point passes several levels at once.

The first k levels are linear between the vertices of a finer mesh, which has labels too. That mesh
has the same attractor, with the coupling S^k.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis.attractors.common.theorems.affine import Affine
from gpufis.attractors.simplicial.mesh import SimplicialMesh, barycentric

_MOST_VALUES = 2**17  # so that the tables stay in a core's cache


@dataclass(frozen=True)
class EvenTriangle:
    """A triangle cut into an even lattice. Tables are indexed [j][i], where i + j is at most
    `side`.
    """

    values: Floats
    labels: Indices
    """The corner of the domain, 0, 1 or 2, that each vertex comes from."""
    coupling: Floats
    levels: int = 1
    """How many levels of the user's maps one composed map stands for."""

    @classmethod
    def of(cls, mesh: SimplicialMesh, affine: Affine, side: int) -> EvenTriangle | None:
        """A regular labelled mesh as one triangle. None unless it is cut parallel to its sides."""
        corners = np.sort(affine.sources[0])
        weights = barycentric(mesh.inverses_of(corners[None]), mesh.points[affine.targets])
        steps = np.rint(side * weights).astype(int)
        if (np.ptp(steps, axis=1) != 1).any() or steps.min() < 0:
            return None
        values = np.zeros((side + 1, side + 1, affine.values.shape[1]))
        labels, at = np.zeros(values.shape[:2], int), (steps[..., 2], steps[..., 1])
        values[at] = affine.values[affine.targets]
        labels[at] = np.searchsorted(corners, affine.sources)
        return cls(values, labels, affine.coupling)

    @property
    def side(self) -> int:
        return len(self.labels) - 1

    @property
    def levels_in_one(self) -> int:
        """How many levels to compose into one map: as many as the tables have room for."""
        longest = np.sqrt(_MOST_VALUES / self.values.shape[2]) - 1
        return max(int(np.log(longest) / np.log(self.side)), 1)

    @property
    def offsets(self) -> Floats:
        return np.asarray(self.values - self._corners[self.labels] @ self.coupling.T)

    def composed(self) -> EvenTriangle:
        finer = self
        for _ in range(self.levels_in_one - 1):
            finer = self._before(finer)
        return finer

    @property
    def detail(self) -> Floats:
        """The difference h - b at each vertex."""
        j, i = np.indices(self.labels.shape)
        base = np.stack([self.side - i - j, i, j], axis=2) / self.side @ self._corners
        return np.where(self._used(self.side)[..., None], self.values - base, 0)

    @property
    def corner_colours(self) -> tuple[int, int]:
        """The colours of the vertices that come from corners 1 and 2. Vertex (i, j) has (i + 2j)
        mod 3.
        """
        by_colour = [self.labels[0, 0], self.labels[0, 1], self.labels[1, 0]]
        return by_colour.index(1), by_colour.index(2)

    @property
    def _corners(self) -> Floats:
        return np.asarray(self.values[[0, 0, -1], [0, -1, 0]])

    @staticmethod
    def _used(side: int) -> Indices:
        return np.add.outer(np.arange(side + 1), np.arange(side + 1)) <= side

    def _before(self, inner: EvenTriangle) -> EvenTriangle:
        """Composes this mesh with `inner`, by placing a copy in each cell. Indices stay whole
        numbers.
        """
        parts, side = inner.side, inner.side * self.side
        rows, columns = np.nonzero(self._used(side))
        i = np.minimum(columns // parts, self.side - 1)
        j = np.minimum(rows // parts, self.side - 1 - i)
        across, along = columns - i * parts, rows - j * parts
        odd = across + along > parts
        right, up = np.where(odd, parts - along, across), np.where(odd, parts - across, along)
        weights = np.stack([parts - right - up, right, up])
        vertices = np.stack([j + odd, j, j + 1]), np.stack([i + odd, i + 1, i])
        source = tuple((weights * (self.labels[vertices] == k)).sum(axis=0) for k in (2, 1))
        offsets = np.einsum("vp,vpc->pc", weights / parts, self.offsets[vertices])
        values = np.zeros((side + 1, side + 1, self.values.shape[2]))
        labels = np.zeros(values.shape[:2], int)
        values[rows, columns] = offsets + inner.values[source] @ self.coupling.T
        values[::parts, ::parts], labels[rows, columns] = self.values, inner.labels[source]
        return EvenTriangle(values, labels, self.coupling @ inner.coupling, inner.levels + 1)
