"""A curve's minimum and maximum in each of many narrow bins, by the kernel in extremes.cuh.

The domains' ends cut the curve into sections, and each section has a binary tree of bins.
"""

from __future__ import annotations

import math

import numpy as np

from gpufis._arrays import Floats
from gpufis.attractors.common.base.curve_maps import CurveMaps
from gpufis.attractors.common.evaluation.maps import span_at
from gpufis.engine.backend import Backend

_FEWEST_LEAVES, _MOST_LEAVES = 2**11, 2**18  # over all the trees
_FEWEST_IN_A_TREE, _USUAL_IN_A_TREE = 16, 128
_WIDE = 1 / 64  # a bin wider than this share of a section is read from the tree
_CLOSE = 2e-5  # the trees have converged once no extreme moves by this share of the range
_MOST_ROUNDS = 200
_DEEPEST = 192  # the deepest level followed, which must match the kernel's
_DIRECTIONS = 6  # the most directions in component space, each taken with both signs


class Extremes:
    """Stores the extreme points of each bin of a tree, and applies the maps until they converge.

    Every point that it gives is on the attractor.
    """

    def __init__(self, maps: CurveMaps, mix: tuple[float, ...], backend: Backend) -> None:
        self._maps, self._backend = maps, backend
        self._mix = np.pad(mix, (0, maps.carried - len(mix)))
        self._directions = self._choose_directions()
        self._cuts, sections = maps.knots[maps.cuts], len(maps.cuts) - 1
        section_of = np.repeat(np.arange(sections, dtype=np.int32), np.diff(maps.cuts))
        self._sections = backend.upload_record({"cuts": self._cuts, "section_of": section_of})
        cells_across = (np.diff(self._cuts)[section_of] / np.diff(maps.knots)).max()
        wanted = max(4 * cells_across, _FEWEST_LEAVES / sections, _USUAL_IN_A_TREE)
        most = max(_MOST_LEAVES // 2 // sections, _FEWEST_IN_A_TREE)
        self._leaves = 2 ** min(math.ceil(math.log2(wanted)), int(math.log2(most)))
        edges = np.arange(sections * self._leaves + 1) / self._leaves
        edges = np.interp(edges, np.arange(sections + 1), self._cuts)
        leaves = self._first_guess(edges)
        for _ in range(_MOST_ROUNDS):
            self._nodes = backend.upload(self._tree(leaves))
            found = self._find(edges)
            before, leaves = (
                self._scores(leaves),
                self._best(np.concatenate([leaves, found], axis=1)),
            )
            # The scores are transposed because NumPy reduces long rows far more quickly than short
            # ones.
            before, after = (scores.T.copy() for scores in (before, self._scores(leaves)))
            if ((after - before).max(axis=1) <= _CLOSE * np.ptp(after, axis=1)).all():
                break
        self._nodes = backend.upload(self._tree(leaves))

    @staticmethod
    def suit(maps: CurveMaps) -> bool:
        """Whether the domains are few enough for each to have a tree."""
        return (len(maps.cuts) - 1) * _FEWEST_IN_A_TREE <= _MOST_LEAVES

    def over(self, start: float, width: float, bins: int) -> tuple[Floats, Floats]:
        """The least and greatest values in each bin of a window, given in shares of the region.

        A bin may take in points up to five bins away.
        """
        edges = (start + np.arange(bins + 1) * (width / bins)) * self._cuts[-1]
        inner = self._cuts[(self._cuts > edges[0]) & (self._cuts < edges[-1])]
        pieces = np.sort(np.append(edges, inner))
        found = self._find(pieces)
        values = np.einsum("c,cdb->db", self._mix, found.T[1:], order="C")
        firsts = np.arange(bins) + np.searchsorted(inner, edges[:-1])
        lows = np.minimum.reduceat(values.min(axis=0), firsts)
        return lows, np.maximum.reduceat(values.max(axis=0), firsts)

    def _choose_directions(self) -> Floats:
        """The directions in component space whose extremes are kept: the mix, and its images under
        products of the couplings.
        """
        maps, rows = self._maps, [self._mix]
        if maps.carried > 1:
            row, random = self._mix, np.random.default_rng(0)
            for step in range(1, 2**_DIRECTIONS // 4 + 1):
                row = row @ random.choice(maps.couplings)
                row = row / np.abs(row).max() if row.any() else self._mix
                rows += [row] * (step.bit_count() == 1)
        return np.concatenate([rows, np.negative(rows)])

    def _scores(self, nodes: Floats) -> Floats:
        return np.asarray(np.einsum("bdc,dc->bd", nodes[..., 1:], self._directions))

    def _first_guess(self, edges: Floats) -> Floats:
        """Each leaf's starting extremes, chosen among its two ends and the data points in it."""
        maps, count = self._maps, len(edges) - 1
        ends = np.column_stack([edges, maps.all_at(self._backend, edges[None])])
        points = np.concatenate([ends[:-1], ends[1:], np.column_stack([maps.knots, maps.states])])
        holder = span_at(edges, maps.knots)
        leaf = np.concatenate([np.arange(count), np.arange(count), holder])
        last = np.cumsum(np.bincount(leaf)) - 1
        best = [np.lexsort((points[:, 1:] @ d, leaf))[last] for d in self._directions]
        return np.asarray(points[np.transpose(best)])

    def _best(self, candidates: Floats) -> Floats:
        """For each bin and direction, the candidate that goes farthest in that direction."""
        bins, count, state = candidates.shape
        scores = np.einsum("bkc,dc->bdk", candidates[..., 1:], self._directions, order="C")
        chosen = scores.argmax(axis=2) + count * np.arange(bins)[:, None]
        return np.asarray(candidates.reshape(-1, state).take(chosen, axis=0))

    def _tree(self, leaves: Floats) -> Floats:
        """Builds each section's tree from its leaves, as sections x nodes in heap order."""
        scores, sections = self._scores(leaves), len(self._cuts) - 1
        # each level's winners, as indices among the leaves' points
        rows = [np.arange(scores.size).reshape(scores.shape)]
        while len(scores) > sections:
            rows.append(np.where(scores[::2] > scores[1::2], rows[-1][::2], rows[-1][1::2]))
            scores = np.maximum(scores[::2], scores[1::2])
        by_section = [row.reshape(sections, -1, len(self._directions)) for row in rows]
        nodes = np.concatenate([by_section[-1], *by_section[::-1]], axis=1)
        return leaves.reshape(-1, leaves.shape[2]).take(nodes, axis=0)

    def _find(self, edges: Floats) -> Floats:
        maps, backend, bins = self._maps, self._backend, len(edges) - 1
        out = backend.empty((bins, len(self._directions), 1 + maps.carried), np.float64)
        backend.launch(
            maps.program,
            "curve_extremes",
            backend.groups(bins),
            _DEEPEST * (1 + len(self._directions)) * maps.effort,
            form=maps.form.on(backend),
            nodes=self._nodes,
            leaves=self._leaves,
            directions=len(self._directions),
            wide=max(_WIDE, 1.5 / self._leaves),
            edges=backend.upload(edges),
            **self._sections,
            bins=bins,
            out=out,
        )
        return backend.download(out)
