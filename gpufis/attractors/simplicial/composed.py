"""Composing the maps of an evenly cut triangle, so that a point passes several levels at once.

The first k levels are linear between the vertices of a finer mesh, which has labels too. That mesh
has the same attractor, with the coupling S^k: kernels/attractors/forms/even_triangles.cu.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis.attractors.common.affine import Affine
from gpufis.attractors.common.contraction import Decay
from gpufis.attractors.common.forms import FormMaps, Regular
from gpufis.attractors.common.maps import Cell
from gpufis.attractors.simplicial.mesh import Mesh, barycentric
from gpufis.engine.program import Program
from gpufis.engine.records import Resident

_MOST_VALUES = 2**17  # so that the tables stay in a core's cache


@dataclass(frozen=True)
class EvenTriangle:
    """Tables go by vertex, as [j][i], and are used where i + j is at most the side."""

    values: Floats
    labels: Indices
    """The corner of the domain, 0, 1 or 2, that each vertex comes from."""
    coupling: Floats

    @classmethod
    def of(cls, mesh: Mesh, affine: Affine, side: int) -> EvenTriangle | None:
        """From a regular mesh with labels. None unless it is cut by lines parallel to its sides."""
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
        """As many as the tables have room for."""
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

    def program(self) -> Program:
        return Program.of("attractors/forms/even_triangles.cu", COMPONENTS=self.values.shape[2])

    def decay(self) -> Decay:
        j, i = np.nonzero(self._used(self.side))
        base = np.column_stack([self.side - i - j, i, j]) / self.side @ self._corners
        detail, largest = (
            np.abs(v).max(axis=0) for v in (self.values[j, i] - base, self.values[j, i])
        )
        return Decay(self.coupling, detail, largest, signed=True)

    def record(self, domain: Floats) -> dict[str, Any]:
        """`domain` has its first corner, and then its two edges from there."""
        by_colour = [self.labels[0, 0], self.labels[0, 1], self.labels[1, 0]]
        tables = {"data": self.values, "offsets": self.offsets, "coupling": self.coupling.copy()}
        shape = {"corner": tuple(domain[0]), "edges": tuple(domain[1:].flat), "side": self.side}
        shape["inverse"] = tuple((self.side * np.linalg.inv(domain[1:].T)).flat)
        return tables | shape | {"colours": (by_colour.index(1), by_colour.index(2))}

    @property
    def _corners(self) -> Floats:
        return np.asarray(self.values[[0, 0, -1], [0, -1, 0]])

    @staticmethod
    def _used(side: int) -> Indices:
        return np.add.outer(np.arange(side + 1), np.arange(side + 1)) <= side

    def _before(self, inner: EvenTriangle) -> EvenTriangle:
        """A copy of the inner mesh in each of this one's cells. All is in whole numbers."""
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
        return EvenTriangle(values, labels, self.coupling @ inner.coupling)


class ComposedMaps(FormMaps):
    """A function's maps on its finer mesh. They fill lattices, and the function keeps its cells."""

    seeded_levels = 1

    def __init__(
        self, whole: FormMaps, regular: Regular, finer: EvenTriangle, domain: Floats
    ) -> None:
        self._whole, self.regular = whole, replace(regular, ratios=(finer.side,) * 2)
        self.components, self.region, self.slack = whole.components, whole.region, whole.slack
        self.form_program, self.decay = finer.program(), finer.decay()
        self.form = Resident(finer.record(domain))

    def locate(self, *coordinates: Floats) -> tuple[Indices, Indices]:
        return self._whole.locate(*coordinates)

    def cell(self, number: int) -> Cell | None:
        return self._whole.cell(number)
