"""A curve's whole range over each of many narrow bins: the launches of extremes.cuh."""

from __future__ import annotations

import math

import numpy as np

from gpufis._arrays import Floats
from gpufis.attractors.common.lattices import LatticeAxis
from gpufis.attractors.common.maps import Query
from gpufis.attractors.curves.maps import CurveMaps
from gpufis.engine.backend import Backend

_FEWEST_LEAVES, _MOST_LEAVES = 2**11, 2**17
_CLOSE = 2e-5  # of the range
_MOST_ROUNDS = 200
_DEEPEST = 192  # levels, as in the kernel
_DIRECTIONS = 6  # each is taken both ways


class Extremes:
    """Finds the extreme points over a tree of bins, by applying the maps until they stop moving.

    Every point that it gives is on the attractor.
    """

    def __init__(self, maps: CurveMaps, mix: tuple[float, ...], backend: Backend) -> None:
        self._maps, self._backend, self._mix = maps, backend, np.array(mix)
        self._directions = self._choose_directions()
        wanted = math.ceil(math.log2(4 / maps.shares.min()))
        self._leaves = count = min(max(2**wanted, _FEWEST_LEAVES), _MOST_LEAVES)
        leaves = self._first_guess()
        for _ in range(_MOST_ROUNDS):
            self._nodes = backend.upload(self._tree(leaves))
            found = self._find(0, 1 / count, count)
            candidates = np.concatenate([leaves, found], axis=1)
            best = (candidates[..., 1:] @ self._directions.T).argmax(axis=1)
            before = self._scores(leaves)
            leaves = np.take_along_axis(candidates, best[..., None], axis=1)
            after = self._scores(leaves)
            if ((after - before).max(axis=0) <= _CLOSE * np.ptp(after, axis=0)).all():
                break
        self._nodes = backend.upload(self._tree(leaves))

    def over(self, start: float, width: float, bins: int) -> tuple[Floats, Floats]:
        """The least and greatest values in each bin of a window, given in shares of the region.

        A bin may take in points up to five bins away.
        """
        values = self._find(start, width / bins, bins)[..., 1:] @ self._mix
        return values.min(axis=1), values.max(axis=1)

    def _choose_directions(self) -> Floats:
        """The mix, and what the couplings make of it: deeper down, those are what matter."""
        maps, rows = self._maps, [self._mix]
        if maps.components > 1:
            couplings = maps.form.fields["maps"][:, 2:]
            row, random = self._mix, np.random.default_rng(0)
            for step in range(1, 2**_DIRECTIONS // 4 + 1):
                row = row @ random.choice(couplings)
                row = row / np.abs(row).max() if row.any() else self._mix
                rows += [row] * (step.bit_count() == 1)
        return np.concatenate([rows, np.negative(rows)])

    def _scores(self, nodes: Floats) -> Floats:
        return np.asarray(np.einsum("bdc,dc->bd", nodes[..., 1:], self._directions))

    def _first_guess(self) -> Floats:
        """The best of each leaf's ends and of the data points in it."""
        maps, count = self._maps, self._leaves
        levels = maps.levels(Query(tuple(np.ones(maps.components))), np.dtype(np.float32))
        planes = maps.planes(
            self._backend, LatticeAxis.spanning(count + 1), LatticeAxis.spanning(1), levels
        )
        places = np.linspace(0, maps.knots[-1], count + 1)
        ends = np.column_stack([places, self._backend.download(planes)[:, 0].T])
        points = np.concatenate([ends[:-1], ends[1:], np.column_stack([maps.knots, maps.values])])
        holder = np.minimum(maps.knots / maps.knots[-1] * count, count - 1).astype(int)
        leaf = np.concatenate([np.arange(count), np.arange(count), holder])
        last = np.cumsum(np.bincount(leaf)) - 1
        best = [np.lexsort((points[:, 1:] @ d, leaf))[last] for d in self._directions]
        return np.asarray(points[np.transpose(best)])

    def _tree(self, leaves: Floats) -> Floats:
        rows = [leaves]
        while len(rows[-1]) > 1:
            left, right = rows[-1][::2], rows[-1][1::2]
            rows.append(
                np.where((self._scores(left) > self._scores(right))[..., None], left, right)
            )
        return np.concatenate([rows[-1], *rows[::-1]])

    def _find(self, first: float, width: float, bins: int) -> Floats:
        maps, backend = self._maps, self._backend
        out = backend.empty((bins, len(self._directions), 1 + maps.components), np.float64)
        backend.launch(
            maps.program,
            "curve_extremes",
            backend.groups(bins),
            _DEEPEST * (1 + len(self._directions)) * maps.effort,
            form=maps.form.on(backend),
            nodes=self._nodes,
            leaves=self._leaves,
            directions=len(self._directions),
            first=first,
            width=width,
            bins=bins,
            out=out,
        )
        return backend.download(out)
