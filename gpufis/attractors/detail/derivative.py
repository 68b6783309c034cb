"""The derivative of a surface with detail, summing the terms of kernels/attractors/grid/detail.cuh.

A derivative exists only if `hurst` is set higher than any measured ground's. That is rare, so this
runs in NumPy and has no kernel.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from gpufis._arrays import Floats, Indices, Ints
from gpufis._errors import InputError
from gpufis.attractors.common.evaluation.maps import Cell, Maps, Orders, Query, span_at
from gpufis.attractors.common.sampling.game import ChaosGame
from gpufis.attractors.common.sampling.lattices import LatticeAxis, Subdivision
from gpufis.attractors.grid.axis import piece_weights
from gpufis.attractors.grid.cells import GridCells
from gpufis.engine.backend import Backend, Buffer
from gpufis.engine.program import Program

_AT_ONCE, _SURVEY_STEPS = 2**16, 65


@dataclass(frozen=True)
class DetailSum:
    """F = h + strength * (the sum over levels of gain * texture), each on the level's own cells."""

    strength: Floats
    """The strength at each vertex. With flat water, a second plane has the cubic's weight in h."""
    texture: Floats
    """The texture on the torus, with a ghost vertex before each axis and two after."""
    gains: Floats
    first_starts: list[Ints]
    """The torus's vertex at which each of the data's cells starts, along each axis."""
    later_starts: list[Ints]
    """The torus's vertex at which each of the torus's own cells starts, along each axis."""


@dataclass(frozen=True)
class _OrbitPoint:
    """Where some orbits are along one axis at one level: their cells, and shares of those cells."""

    knots: Floats
    cell: Indices
    share: Floats
    rate: Floats
    """The derivative of `share` with respect to the original coordinate."""

    def weights(self, order: int, cubic: bool) -> Floats:
        """The derivative's weights on the vertices that each point reads, as points x taps."""
        powers = np.moveaxis(piece_weights(self.knots, cubic)[self.cell], 1, 0)
        weights = polyval(self.share[:, None], polyder(powers, order), tensor=False)
        return np.asarray(weights * self.rate[:, None] ** order)

    def onto_torus(self, starts: Ints, side: int) -> _OrbitPoint:
        second = self.share >= 0.5
        knots = np.arange(side + 1.0)
        return _OrbitPoint(
            knots, starts[self.cell] + second, 2 * self.share - second, 2 * self.rate
        )


class DetailDerivative(Maps):
    has_game = False

    def __init__(self, surface: GridCells, terms: DetailSum, orders: Orders) -> None:
        self._surface, self._terms, self._orders = surface, terms, orders
        self.components, self.region, self.cells = 1, surface.region, surface.cells
        widths = [np.diff(axis.coordinates).min() for axis in surface.axes]
        decay, growth = surface.decay, 2.0 ** sum(orders) if terms.gains.any() else 0
        detail = growth * decay.detail / math.prod(np.power(widths, orders))
        self.decay = replace(decay, bound=decay.bound * growth, detail=detail, largest=detail)
        lattice = np.meshgrid(*(np.linspace(*ends, _SURVEY_STEPS) for ends in self.region))
        some = self._sum(np.reshape(lattice, (2, -1)), levels=8)
        self.extremes = np.array([[some.min()], [some.max()]])

    def evaluate(
        self, backend: Backend, points: Buffer, query: Query, lower: int | None = None
    ) -> Buffer:
        out = backend.upload(self._queried(backend.download(points), query))
        if self.holes:
            self.holes.hide_points(backend, out, points)
        return out

    def fill(
        self, backend: Backend, out: Buffer, columns: LatticeAxis, rows: LatticeAxis, query: Query
    ) -> None:
        x, y = columns.places(*self.region[0]), rows.places(*self.region[1])
        points = backend.upload(np.reshape(np.meshgrid(x, y), (2, -1)))
        values = backend.download(self.evaluate(backend, points, query))
        backend.copy(out, backend.upload(values.astype(out.dtype).reshape(out.shape)))

    @property
    def subdivisions(self) -> tuple[Subdivision, ...]:
        return self._surface.subdivisions

    def locate(self, *coordinates: Floats) -> tuple[Indices, Indices]:
        return self._surface.locate(*coordinates)

    def cell(self, number: int) -> Cell:
        return self._surface.cell(number)

    def game(self) -> ChaosGame:
        raise InputError('method: the derivative of detail has no chaos game. Use "tiles".')

    def programs(self) -> list[Program]:
        return []

    def _queried(self, points: Floats, query: Query) -> Floats:
        levels = self.decay.levels(np.ones(1), query.tolerance, np.dtype(np.float64))
        levels = levels if self.depth is None else min(levels, self.depth)
        batches = np.array_split(np.nan_to_num(points), points.shape[1] // _AT_ONCE + 1, axis=1)
        values = np.concatenate([self._sum(batch, levels) for batch in batches])
        return np.asarray((query.mix[0] * values - query.offset) / query.unit)

    def _sum(self, points: Floats, levels: int) -> Floats:
        terms, on_data = self._terms, []
        for axis, at in zip(self._surface.axes, points, strict=True):
            cell, lines = span_at(axis.coordinates, at), axis.coordinates
            width = lines[cell + 1] - lines[cell]
            on_data.append(
                _OrbitPoint(axis.knots, cell, np.clip((at - lines[cell]) / width, 0, 1), 1 / width)
            )
        heights, (strengths, *shares) = self._surface.tables.heights[0], terms.strength

        def linear(orders: Orders) -> Floats:
            return _read(heights[1:-1, 1:-1], on_data, orders, cubic=False)

        total = linear(self._orders) if shares else _read(heights, on_data, self._orders, True)
        # Leibniz's product rule. Both planes are bilinear, so each has one derivative along an
        # axis.
        for own in itertools.product(*(range(min(order, 1) + 1) for order in self._orders)):
            rest = tuple(order - taken for order, taken in zip(self._orders, own, strict=True))
            factor = math.prod(map(math.comb, self._orders, own))
            for share in shares:
                bulge = _read(heights, on_data, rest, cubic=True) - linear(rest)
                total += factor * _read(share, on_data, own, cubic=False) * bulge
            strength = factor * _read(strengths, on_data, own, cubic=False)
            orbits, starts = on_data, terms.first_starts
            for gain in terms.gains[:levels][terms.gains[:levels] != 0]:
                axes = zip(orbits, starts, terms.later_starts, strict=True)
                orbits = [orbit.onto_torus(first, len(later)) for orbit, first, later in axes]
                total += strength * gain * _read(terms.texture, orbits, rest, cubic=True)
                starts = terms.later_starts
        return total


def _read(table: Floats, orbits: list[_OrbitPoint], orders: Orders, cubic: bool) -> Floats:
    """A derivative of a table's bilinear or cubic interpolant."""
    across, along = (
        orbit.weights(order, cubic) for orbit, order in zip(orbits, orders, strict=True)
    )
    taps = np.arange(across.shape[1])
    read = table[
        orbits[1].cell[:, None, None] + taps[:, None], orbits[0].cell[:, None, None] + taps
    ]
    return np.asarray(np.einsum("pj,pji,pi->p", along, read, across))
