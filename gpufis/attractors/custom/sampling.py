"""Sampling a user's maps over every cell, and over a box of the components' values."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis._errors import InputError
from gpufis.attractors.equations.equations import Equations
from gpufis.attractors.expressions.calculus import divisors
from gpufis.attractors.expressions.tree import Node, evaluate

_PLACES = 2**12  # the number of sample points, shared among the cells
_HEIGHTS, _MIXED = 17, 32  # samples of one component's range, and of a box of several
_AT_ONCE = 2**20


@dataclass(frozen=True)
class Ranges:
    """The least and greatest values of some expression trees, as trees x cells. NaN propagates."""

    lows: Floats
    highs: Floats

    @property
    def sizes(self) -> Floats:
        return np.asarray(np.maximum(-self.lows, self.highs))

    @property
    def box(self) -> Floats:
        """Each tree's range over all the cells, as 2 x trees."""
        return np.stack([self.lows.min(axis=1), self.highs.max(axis=1)])


@dataclass(frozen=True)
class Sampler:
    """Samples the maps, in arrays with an axis each for cells, y, x and the components' values.

    A term is then worked out only along the axes that it depends on.
    """

    equations: Equations

    @cached_property
    def shares(self) -> list[Floats]:
        """Chebyshev points in [0, 1]. They include the ends and the middle, and alias no periodic
        map.
        """
        partition = self.equations.partition
        halves = max(int((_PLACES / partition.count) ** (1 / partition.variables) / 2), 1)
        line = 0.5 + 0.5 * np.sin(np.arange(-halves, halves + 1) * (np.pi / 2 / halves))
        return [line[:, None], line[:, None, None]][: partition.variables]

    def ranges(self, trees: Sequence[Node], box: Floats) -> Ranges:
        """Samples the trees over every cell, and over `box`: each component's low and high ends."""
        z, ends = _spread_over(box), np.empty((2, len(trees), self.equations.partition.count))
        for cells in self._batches(z):
            found = evaluate(trees, self.equations.variables(cells, self.shares, z))
            for index, values in enumerate(found):
                by_cell = np.reshape(values, (len(values) if np.ndim(values) == 4 else 1, -1))
                ends[:, index, cells.ravel()] = by_cell.min(axis=1), by_cell.max(axis=1)
        return Ranges(*ends)

    def first_level(self) -> Iterator[tuple[Indices, Floats, Floats, Floats]]:
        """Batches of cells, with h at the sources, the maps' image of it, and h at the images."""
        equations = self.equations
        for cells in self._batches(np.zeros((1, 1))):
            sources = equations.partition.coordinates(cells, self.shares)["source"]
            before = equations.interpolant_at(sources)
            after = equations.at(equations.trees, cells, self.shares, before)
            self._check_finite(cells, before, after)
            yield cells, before, after, equations.at(equations.seeds, cells, self.shares)

    def refuse_undefined(self, cell: int, box: Floats) -> None:
        """Raises the error for a cell whose map is not finite somewhere in a box."""
        cells, z = np.full((1, 1, 1, 1), cell), _spread_over(box)
        after = self.equations.at(self.equations.trees, cells, self.shares, z)
        self._check_finite(cells, z[:, None, None, None], after)

    def refuse_poles(self, box: Floats) -> None:
        """Raises an error if a divisor is 0 between two samples."""
        if (cell := self.first_crossing(divisors(self.equations.trees), box)) is not None:
            raise InputError(
                f"the map of {self.equations.partition.name(cell)} is unbounded: "
                "within its domain it divides by 0, or meets a pole of log or tan."
            )

    def first_crossing(self, trees: Sequence[Node], box: Floats) -> int | None:
        """The first cell in which one of the trees takes both signs."""
        ranges = self.ranges(trees, box)
        crossing = ((ranges.lows < 0) & (ranges.highs > 0)).any(axis=0)
        return int(crossing.argmax()) if crossing.any() else None

    def _check_finite(self, cells: Indices, before: Floats, after: Floats) -> None:
        if (wrong := ~np.isfinite(after).all(axis=0)).any():
            at = np.unravel_index(wrong.argmax(), wrong.shape)
            cell, *others = (
                np.broadcast_to(v, wrong.shape)[at] for v in (cells, *self.shares, *before)
            )
            raise self.equations.undefined(
                cell, others[: len(self.shares)], others[len(self.shares) :]
            )

    def _batches(self, z: Floats) -> Iterator[Indices]:
        count = self.equations.partition.count
        step = max(_AT_ONCE // (len(self.shares[0]) ** len(self.shares) * z.shape[1]), 1)
        for first in range(0, count, step):
            yield np.arange(first, min(first + step, count)).reshape(-1, 1, 1, 1)


def _spread_over(box: Floats) -> Floats:
    """Samples of a box, as components x samples. They include the point nearest 0, where many maps
    are steepest.
    """
    low, high = box[:, :, None]
    if len(low) == 1:
        shares = np.linspace(0, 1, _HEIGHTS)[None]
    else:
        corners = np.array(list(itertools.product((0, 1), repeat=len(low)))).T
        shares = np.hstack([corners, np.random.default_rng(0).random((len(low), _MIXED))])
    return np.hstack([(1 - shares) * low + shares * high, np.clip(0, low, high)])
