"""A scattered surface, packed for kernels/attractors/forms/scattered.cu."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from gpufis._arrays import Floats, Indices, nan_max, nan_min
from gpufis._errors import InputError
from gpufis.attractors.common.conditions.contraction import Decay
from gpufis.attractors.common.evaluation.forms import FormMaps
from gpufis.attractors.common.evaluation.maps import Cell, Maps, Orders, Query
from gpufis.attractors.common.sampling.game import ChaosGame, MarkovChain, endless_fields
from gpufis.attractors.common.sampling.lattices import Subdivision
from gpufis.attractors.common.sampling.quadrature import Quadrature
from gpufis.attractors.equations.derivatives import FLAT_PIECES, check_rates
from gpufis.attractors.scattered.triangulation import Triangulation
from gpufis.attractors.simplicial.mesh import spread_over
from gpufis.attractors.simplicial.quadrature import flat_quadrature
from gpufis.engine.backend import Backend
from gpufis.engine.cpu import CpuBackend
from gpufis.engine.program import Program
from gpufis.engine.records import Resident

# the bits in a point's barycentric coordinates, of which each level uses one
_DIGITS, _WALK_DIGITS = 52, 20
_LANDMARKS = 8


def mesh_record(mesh: Triangulation) -> Resident:
    """The part of the kernel's Form that does not depend on the scale."""
    fields = {"points": mesh.points, "heights": mesh.heights, "amplitudes": mesh.roughness}
    fields |= {"triangles": mesh.triangles, "neighbours": mesh.neighbours}
    sizes = {"cells": len(mesh.triangles), "rounding": mesh.rounding}
    return Resident(fields | sizes | mesh.lookup())


class ScatteredMaps(FormMaps):
    form_program = Program.of("attractors/forms/scattered.cu")
    components, gaps, seeded_levels = 1, True, 1

    def __init__(self, mesh: Triangulation, record: Resident, scale: float, seed: int) -> None:
        self.mesh = mesh
        self.region = tuple(zip(mesh.low.tolist(), mesh.high.tolist(), strict=True))
        self.cells = tuple(mesh.across(len(mesh.points)).tolist())
        self.extremes = np.array([[mesh.heights.min()], [mesh.heights.max()]])
        reach = math.sqrt(3) * mesh.roughness.max(keepdims=True)
        self.decay = Decay(np.full((1, 1), abs(scale)), reach, np.abs(self.extremes).max(axis=0))
        self.form = Resident({"scale": scale, "seed": seed, "levels": _WALK_DIGITS}, shared=record)

    @cached_property
    def subdivisions(self) -> tuple[Subdivision, ...]:
        return tuple(Subdivision(cells, 2, False) for cells in self.cells)

    @cached_property
    def middle(self) -> tuple[float, ...]:
        mesh = self.mesh
        centres = mesh.points[mesh.triangles].mean(axis=1)
        return tuple((mesh.low + np.average(centres, axis=0, weights=self._shares)).tolist())

    @property
    def volume(self) -> float:
        return float(self.mesh.areas.sum())

    @cached_property
    def landmarks(self) -> Floats:
        order = np.argsort(self.mesh.heights)
        ends = np.append(order[:_LANDMARKS], order[-_LANDMARKS:])
        return np.asarray((self.mesh.low + self.mesh.points[ends]).T)

    def spread(self, shares: Floats) -> Floats:
        mesh = self.mesh
        points = spread_over(mesh.points, mesh.triangles, self._shares, shares)
        return np.asarray(mesh.low[:, None] + points)

    def locate(self, *coordinates: Floats) -> tuple[Indices, Indices]:
        """The triangles at some points. Detail is random, so each triangle is its own domain."""
        points = np.stack(np.broadcast_arrays(*coordinates), dtype=np.float64)
        finder = copy.copy(self)
        finder.form, finder.depth = Resident({"numbered": True}, shared=self.form), 0
        numbers = finder.at(CpuBackend(), points.reshape(2, -1), Query((1.0,)))
        cells = np.nan_to_num(numbers).astype(int).reshape(points.shape[1:])
        return cells, cells

    def cell(self, number: int) -> Cell:
        corners = (self.mesh.low + self.mesh.points[self.mesh.triangles[number]]).T
        return Cell(corners, corners)

    def quadratures(self) -> Iterator[Quadrature]:
        mesh = self.mesh
        flat = not (self.decay.rate and mesh.roughness.any())
        # a derivative has another program
        if flat and self.form_program is ScatteredMaps.form_program:
            corners, heights = mesh.low + mesh.points[mesh.triangles], mesh.heights[mesh.triangles]
            yield flat_quadrature(corners, mesh.areas, heights[..., None])

    def _differentiated(self, orders: Orders, components: frozenset[int]) -> Maps:
        fields, mesh = self.form.fields, self.mesh
        if sum(orders) > 1:
            raise InputError(FLAT_PIECES)
        check_rates(
            np.array([2 * self.decay.rate * mesh.roughness.any()]), orders, lambda _: "any triangle"
        )
        slope = ScatteredMaps(
            mesh, self.form, fields["scale"] * mesh.roughness.any(), fields["seed"]
        )
        slope.form_program = self.form_program.plus(SLOPE_AXIS=orders.index(1))
        steepness = np.full(
            1, 4 / math.sqrt(np.median(mesh.areas))
        )  # the gradient of a typical triangle's barycentric coordinates
        detail, largest = steepness * self.decay.detail, steepness * np.ptp(mesh.heights)
        slope.decay = Decay(2 * slope.decay.bound, detail, largest)
        some = slope.at(
            CpuBackend(), self.spread(np.random.default_rng(0).random((3, 256))), Query((1.0,))
        )
        slope.extremes = np.array([[nan_min(some)], [nan_max(some)]])
        return slope

    @property
    def _shares(self) -> Floats:
        return np.asarray(self.mesh.areas / self.mesh.areas.sum())

    @property
    def _walk_program(self) -> Program:
        return self.form_program.plus("attractors/forms/scattered_walk.cuh")

    @cached_property
    def _game(self) -> ChaosGame:
        cells = np.arange(len(self.mesh.triangles))
        chain = MarkovChain(0 * cells, 0 * cells, cells, self._shares)
        record = chain.record(np.zeros((1, 4)), cells[:1], returning=False)
        origin, program = np.append(self.mesh.low, 0), self._walk_program
        game = ChaosGame(
            program, "scattered_walk", self.form, record, origin, np.eye(3), _WALK_DIGITS, skip=1
        )
        levels = self.decay.levels(np.ones(1), 0, np.dtype(np.float64))
        return replace(game, when_typical=partial(endless_fields, self.form, levels))

    def _follow(self, backend: Backend, items: int, fields: dict[str, Any]) -> None:
        """Launches with no levels of maps, since this form sums the levels itself."""
        levels = min(fields["levels"], _DIGITS)
        fields |= {"form": fields["form"] | {"levels": levels}, "levels": 0}
        backend.launch(self.program, "form_follow", items, 2 * levels + 8, **fields)
