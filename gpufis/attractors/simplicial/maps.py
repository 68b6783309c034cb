"""A simplicial function's maps, packed for kernels/attractors/forms/simplicial.cu."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis._errors import InputError
from gpufis.attractors.common.conditions.recurrence import Recurrence
from gpufis.attractors.common.evaluation.forms import FormMaps, Regular
from gpufis.attractors.common.evaluation.maps import Cell, Edges, Maps, Orders, Query
from gpufis.attractors.common.sampling.game import ChaosGame
from gpufis.attractors.common.sampling.lattices import LatticeAxis, Subdivision
from gpufis.attractors.common.sampling.quadrature import Quadrature
from gpufis.attractors.common.theorems.affine import Affine
from gpufis.attractors.simplicial.composed import EvenTriangle
from gpufis.attractors.simplicial.folds import Folds, folds_program
from gpufis.attractors.simplicial.mesh import SimplicialMesh, barycentric, spread_over
from gpufis.attractors.simplicial.quadrature import affine_quadrature
from gpufis.attractors.simplicial.slopes import gradient_form
from gpufis.engine.backend import Backend, Buffer
from gpufis.engine.cpu import CpuBackend
from gpufis.engine.program import Program, in_both_precisions
from gpufis.engine.records import Resident

_FORM = "attractors/forms/simplicial.cu"
_SEAM_POINTS, _AT_ONCE = 2**14, 2**16
_MANY_STEPS = 2**22  # with more orbit steps than this, composing the maps pays


class SimplicialMaps(FormMaps):
    seam_advice = "labels with one scale for all the simplices close it"
    seeded_levels = 1

    def __init__(self, mesh: SimplicialMesh, affine: Affine, recurrence: Recurrence) -> None:
        self.mesh, self.affine, self.recurrence, self.decay = mesh, affine, recurrence, affine.decay
        values, sources, variables = affine.values, affine.sources, mesh.variables
        self.components = values.shape[1]
        self.region = tuple(zip(mesh.low.tolist(), mesh.high.tolist(), strict=True))
        self.cells = (math.ceil(len(sources) ** (1 / variables)),) * variables
        self.extremes = np.stack([values.min(axis=0), values.max(axis=0)])
        self.gaps = True
        self.slack = 4 * float((np.spacing(np.maximum(-mesh.low, mesh.high)) / mesh.sides).max())
        labels = np.zeros(len(mesh.points), int)
        labels[mesh.simplices] = sources
        self._labelled = affine.coupling.ndim == 2 and (labels[mesh.simplices] == sources).all()
        self.regular = self._regularity()
        self.form_program = Program.of(_FORM, VARIABLES=variables, COMPONENTS=self.components)
        self.form = Resident(_packed(mesh, affine))

    def open_edges(self) -> list[Edges]:
        if self._labelled:
            return []
        mesh = self.mesh
        facets, opposite = mesh.facets
        shared = facets[np.bincount(opposite.ravel()) > 1]
        random = np.random.default_rng(0)
        # The orbits of these weights end on vertices, so both sides of a facet follow the same
        # orbit.
        ratio = self.regular.ratios[0] if self.regular else 2
        whole = ratio ** max(2, int(math.log(1024, ratio)))
        cuts = np.sort(random.integers(1, whole, (_SEAM_POINTS, mesh.variables - 1)), axis=1)
        weights = np.diff(cuts, axis=1, prepend=0, append=whole) / whole
        corners = mesh.points[np.resize(random.permutation(shared), weights.shape)]
        return [Edges(0, (np.einsum("pk,pkv->pv", weights, corners) + mesh.low).T)]

    @cached_property
    def middle(self) -> tuple[float, ...]:
        mesh = self.mesh
        centre = np.average(mesh.centres, axis=0, weights=mesh.volumes)
        if barycentric(mesh.inverses, centre).min(axis=1).max() < 0:
            centre = mesh.centres[mesh.volumes.argmax()]
        return tuple((mesh.low + centre).tolist())

    def spread(self, shares: Floats) -> Floats:
        mesh = self.mesh
        points = spread_over(mesh.points, mesh.simplices, mesh.volumes, shares)
        return np.asarray(mesh.low[:, None] + points)

    @property
    def volume(self) -> float:
        return float(self.mesh.volumes.sum()) * super().volume / math.factorial(self.variables)

    def locate(self, *coordinates: Floats) -> tuple[Indices, Indices]:
        points = np.stack(np.broadcast_arrays(*coordinates), axis=-1) - self.mesh.low
        flat, cells = points.reshape(-1, self.variables), np.zeros(points.shape[:-1], int)
        for start in range(0, len(flat), _AT_ONCE):
            point, cell = self.mesh.holders(flat[start : start + _AT_ONCE])
            np.maximum.at(cells.reshape(-1), start + point, cell)
        return cells, self.recurrence.domain_of[cells]

    def cell(self, number: int) -> Cell:
        mesh, corners = self.mesh, (self.affine.targets[number], self.affine.sources[number])
        return Cell(*((mesh.low + mesh.points[vertices]).T for vertices in corners))

    def sliced(self, axes: tuple[int, int], through: Sequence[float]) -> Maps:
        return self if self.variables == 2 else Slice(self, axes, tuple(through))

    def fill(
        self, backend: Backend, out: Buffer, columns: LatticeAxis, rows: LatticeAxis, query: Query
    ) -> None:
        if self._folds is None:
            return super().fill(backend, out, columns, rows, query)
        levels = self.levels(query, out.dtype)
        many = self.depth is None and levels * columns.count * rows.count > _MANY_STEPS
        folds = self._folds.composed if many else self._folds
        return folds.fill(backend, out, (columns, rows), query, levels)

    def programs(self) -> list[Program]:
        folds = in_both_precisions(folds_program(self.components)) if self._folds else []
        return super().programs() + folds

    def _starts(self, cells: Indices) -> Floats:
        if self.carried > self.components:  # a gradient jumps at a vertex, so start at the centres
            centres = self.mesh.centres[cells]
            return np.column_stack([centres, self.all_at(CpuBackend(), centres.T)])
        vertices = self.mesh.simplices[cells, 0]
        return np.column_stack([self.mesh.points[vertices], self.affine.values[vertices]])

    def quadratures(self) -> Iterator[Quadrature]:
        if self.carried == self.components:  # a gradient's maps are not those of `affine`
            yield affine_quadrature(self.mesh, self.affine, self.recurrence)

    def _differentiated(self, orders: Orders, components: frozenset[int]) -> Maps:
        tables, decay, extremes = gradient_form(
            self.form.fields, self.recurrence, orders, components
        )
        gradient = SimplicialMaps(self.mesh, self.affine, self.recurrence)
        gradient.form, gradient.decay, gradient.extremes = (
            Resident(self.form.fields | tables),
            decay,
            extremes,
        )
        gradient.seeded_levels, gradient._labelled = 0, False
        gradient.form_program = Program.of(
            _FORM,
            VARIABLES=self.variables,
            COMPONENTS=gradient.carried,
            SHOWN=self.components,
            EXACT_AT_VERTICES=0,
        )
        return gradient

    @cached_property
    def _folds(self) -> Folds | None:
        """The fast lattice evaluator, if the mesh is one evenly cut triangle with labels."""
        if not (self.regular and self._labelled and self.variables == 2):
            return None
        if (even := EvenTriangle.of(self.mesh, self.affine, self.regular.ratios[0])) is None:
            return None
        corners = self.mesh.points[np.sort(self.affine.sources[0])]
        return Folds(even, corners / self.mesh.sides, self.slack)

    def _lattice_form(self, backend: Backend) -> dict[str, Any]:
        form = self.form.on(backend)
        return form | {"mesh": form["mesh"] | {"any_cell": self._labelled}}

    def _regularity(self) -> Regular | None:
        """A Regular if there is one domain, and the inverse maps have whole coefficients in its
        frame.
        """
        mesh, sources = self.mesh, self.affine.sources
        ratio = round(len(sources) ** (1 / mesh.variables))
        if self.recurrence.domains > 1 or ratio**mesh.variables != len(sources):
            return None
        frame = np.column_stack([mesh.points[sources[0]] / mesh.sides, np.ones(sources.shape[1])])
        own = np.column_stack([mesh.points / mesh.sides, np.ones(len(mesh.points))])
        corners = (own @ np.linalg.inv(frame))[mesh.simplices] * ratio
        alike = np.allclose(mesh.volumes, mesh.volumes[0], rtol=1e-9, atol=0)
        if not alike or _denominator(corners) != 1:
            return None
        skew = _denominator(frame) * _denominator(np.linalg.inv(frame))
        return Regular((ratio,) * mesh.variables, skew)


def _packed(mesh: SimplicialMesh, affine: Affine) -> dict[str, Any]:
    """Packs the kernel's Form.

    Each cell's vertices are sorted by their sources, so that cells with the same domain list it
    alike.
    """
    order = np.argsort(affine.sources, axis=1)
    cells, domains = (np.take_along_axis(v, order, 1) for v in (affine.targets, affine.sources))
    inverses = mesh.inverses_of(cells)
    return {
        "mesh": {
            "inverses": inverses,
            "magnification": np.abs(inverses[:, 1:] * mesh.sides).sum(axis=2).max(axis=1),
            "bucket_first": mesh.bucket_first.astype(np.int32),
            "candidates": mesh.candidates.astype(np.int32),
            "buckets_a_unit": tuple(mesh.buckets / mesh.sides),
            "buckets": mesh.buckets,
            "cells": len(cells),
        },
        "cells": mesh.edges_of(cells),
        "domains": mesh.edges_of(domains),
        "domain_inverses": mesh.inverses_of(domains),
        "data": affine.values[cells],
        "maps": replace(affine, targets=cells, sources=domains).table(),
        "one_domain": bool((domains == domains[0]).all()),
    }


def _denominator(values: Floats) -> int:
    """The least whole number up to 12 that makes every value whole when multiplied, or else 0."""
    whole = (k for k in range(1, 13) if np.abs(values * k - np.rint(values * k)).max() < 1e-9)
    return next(whole, 0)


@dataclass(unsafe_hash=True)
class Slice(Maps):
    """F over the two variables `axes`. The others keep their values in the point `through`."""

    whole: SimplicialMaps
    axes: tuple[int, int]
    through: tuple[float, ...]

    def __post_init__(self) -> None:
        whole = self.whole
        self.components, self.extremes, self.gaps = whole.components, whole.extremes, True
        self.region, self.cells = tuple(whole.region[axis] for axis in self.axes), whole.cells[:2]
        self.decay = whole.decay

    def evaluate(
        self, backend: Backend, points: Buffer, query: Query, lower: int | None = None
    ) -> Buffer:
        full = backend.empty((len(self.through), points.shape[1]), np.float64)
        for axis, value in enumerate(self.through):
            if axis in self.axes:
                backend.copy(full[axis], points[self.axes.index(axis)])
            else:
                backend.copy(full[axis], backend.upload(np.full(points.shape[1], float(value))))
        return self.whole.evaluate(backend, full, query, lower)

    def fill(
        self, backend: Backend, out: Buffer, columns: LatticeAxis, rows: LatticeAxis, query: Query
    ) -> None:
        through = np.array(self.through, float)
        self.whole.fill_plane(backend, out, (columns, rows), query, self.axes, through)

    @property
    def middle(self) -> tuple[float, ...]:
        return tuple(self.whole.middle[axis] for axis in self.axes)

    @property
    def subdivisions(self) -> tuple[Subdivision, ...]:
        return tuple(replace(self.whole.subdivisions[axis], even=False) for axis in self.axes)

    def locate(self, *coordinates: Floats) -> tuple[Indices, Indices]:
        full = [np.asarray(value, float) for value in self.through]
        full[self.axes[0]], full[self.axes[1]] = coordinates
        return self.whole.locate(*full)

    def cell(self, number: int) -> None:
        return None

    def game(self) -> ChaosGame:
        raise InputError('method: the chaos game never lands on a slice. Use "tiles".')

    def programs(self) -> list[Program]:
        return self.whole.programs()
