"""Each cell's best domain and scale, by the least collage error.

A cell's values are regressed on its domain's, beside a free linear or bilinear term. That term
stands for h - s b, so the scale does not depend on the heights at the knots, which may be noisy or
may fall between the samples.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gpufis._arrays import Floats, Indices
from gpufis.fitting.identification.model import (
    LARGEST_SCALE,
    Layout,
    Model,
    Sources,
    corner_weights,
)

_SHORTLIST = {1: 16, 2: 6}  # the domains kept for each cell, by the number of variables
_AT_ONCE = 2**22
_ROUNDING = 1e-12  # the relative rounding error of a sum of squares


@dataclass(frozen=True)
class Regression:
    """The sums for regressing a cell on a domain, after removing the linear term.

    They broadcast.
    """

    own: Floats
    """The sum of the squares of the cell's values."""
    cross: Floats
    """The sum of the products of the cell's values and the domain's."""
    source: Floats
    """The sum of the squares of the domain's values."""
    negligible: float
    """The sum of squares below which a value counts as rounding error."""

    @property
    def scales(self) -> Floats:
        ratios = self.cross / np.where(self.source > self.negligible, self.source, np.inf)
        return np.clip(ratios, -LARGEST_SCALE, LARGEST_SCALE)

    @property
    def errors(self) -> Floats:
        scales = self.scales
        left = self.own - scales * (2 * self.cross - scales * self.source)
        return np.maximum(left, _ROUNDING * self.own + self.negligible)


@dataclass(frozen=True)
class Collage:
    model: Model
    shortlist: Sources
    """Each cell's best few domains, as choices x cells."""
    details: Floats
    """The sum of squares of the detail in each cell's domain. More detail fixes a scale better."""


def rounding_of(values: Floats, count: float, unit: float) -> float:
    """The sum of squared rounding errors in `count` values of this size, in units of `unit`."""
    return count * (64 * math.ulp(max(-values.min(), values.max())) / unit) ** 2


def best_collage(layout: Layout, lattice: Floats, unit: float) -> Collage:
    """Fits each cell's domain and scale to `lattice`, which has whole steps in each cell.

    `unit` is about the range of its values.
    """
    patches = _Patches(layout, lattice, unit)
    own, options = patches.of_cells(), patches.of_sources(layout.options)
    squares, option_squares = (np.einsum("ij,ij->i", one, one) for one in (own, options))
    count, found = min(_SHORTLIST[layout.variables], len(options)), []
    for cells in np.array_split(np.arange(len(own)), len(own) * len(options) // _AT_ONCE + 1):
        cross = own[cells[0] : cells[-1] + 1] @ options.T
        fit = Regression(squares[cells, None], cross, option_squares, patches.negligible)
        ranks = _least(fit.errors, count)
        found.append(
            (ranks, *(np.take_along_axis(v, ranks, 1)[:, 0] for v in (fit.scales, fit.errors)))
        )
    ranks, scales, errors = map(np.concatenate, zip(*found, strict=True))
    shortlist, details = layout.options[ranks.T], option_squares[ranks[:, 0]]
    if layout.variables == 2:
        mirrored = patches.regression(own, squares, layout.mirrored)
        # A free choice of domains gains this factor from noise alone, so it must beat the mirror by
        # more.
        allowance = math.exp(4 * math.log(len(options)) / own.shape[1])
        if mirrored.errors.sum() <= allowance * errors.sum():
            shortlist, scales, details = layout.mirrored[None], mirrored.scales, mirrored.source
    return Collage(
        Model(layout, shortlist[0], scales, patches.knots), shortlist, details + patches.negligible
    )


def _least(errors: Floats, count: int) -> Indices:
    """The columns of each row's `count` least errors, in order. It overwrites them in `errors`."""
    rows, ranks = np.arange(len(errors)), []
    for _ in range(count):
        ranks.append(errors.argmin(axis=1))
        errors[rows, ranks[-1]] = np.inf
    return np.stack(ranks, axis=1)


class _Patches:
    """The values on cells and on domains, at the same shares of each, less their linear term."""

    def __init__(self, layout: Layout, lattice: Floats, unit: float) -> None:
        self._lattice, self._unit, self._middle = lattice, unit, float(lattice.mean())
        self._steps = [
            (size - 1) // n for size, n in zip(lattice.T.shape, layout.cells, strict=True)
        ]
        self._strides = tuple(slice(None, None, steps) for steps in self._steps[::-1])
        self.knots = lattice[self._strides].flatten()
        lines = (np.linspace(0, 1, steps + 1) for steps in self._steps)
        shares = np.reshape(np.meshgrid(*lines), (layout.variables, -1))
        # Edge points are left out, since across a seam they belong to the neighbour. Corners are
        # shared.
        self._used = np.isin((shares % 1 == 0).sum(axis=0), (0, layout.variables))
        self._basis = np.linalg.qr(corner_weights(shares[:, self._used]))[0]
        self.negligible = rounding_of(lattice, len(self._basis), unit)

    def of_cells(self) -> Floats:
        windows = sliding_window_view(self._lattice, np.add(self._steps[::-1], 1))[self._strides]
        return self._detail(windows.reshape(-1, len(self._used)))

    def of_sources(self, sources: Sources) -> Floats:
        along = [
            sources[:, axis, :1] * steps + np.diff(sources[:, axis]) * np.arange(steps + 1)
            for axis, steps in enumerate(self._steps)
        ]
        index = along if len(along) == 1 else [along[1][:, :, None], along[0][:, None]]
        return self._detail(self._lattice[*index].reshape(len(sources), -1))

    def regression(self, own: Floats, squares: Floats, sources: Sources) -> Regression:
        """Regresses each cell on a domain of its own."""
        details = self.of_sources(sources)
        cross, source = (np.einsum("ij,ij->i", one, details) for one in (own, details))
        return Regression(squares, cross, source, self.negligible)

    def _detail(self, patches: Floats) -> Floats:
        values = patches.compress(self._used, axis=1)
        values -= self._middle
        values /= self._unit
        values -= values @ self._basis @ self._basis.T
        return values
