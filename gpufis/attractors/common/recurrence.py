"""Which cells lie in which domains, and what follows from that alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gpufis._arrays import Floats, Indices, runs
from gpufis.attractors.common.contraction import MOST_LEVELS
from gpufis.attractors.common.game import MarkovChain

_STARTS = 2**14
_MOST_DENSE = 512  # unknowns


@dataclass(frozen=True)
class Recurrence:
    volumes: Floats
    """By cell."""
    domain_of: Indices
    """By cell: the domain that its map reads."""
    outer: Indices
    inner: Indices
    """Domain `outer[k]` holds cell `inner[k]`. Every such pair is listed."""

    @classmethod
    def whole(cls, volumes: Floats) -> Recurrence:
        """One domain that holds every cell."""
        zeros = np.zeros(len(volumes), np.intp)
        return cls(volumes, zeros, zeros, np.arange(len(volumes)))

    @property
    def domains(self) -> int:
        return int(self.outer.max()) + 1

    def chain(self) -> tuple[MarkovChain, Indices]:
        """The chaos game's chain, and cells for walkers to start in.

        A map's chance is its share of its domain's volume, which spreads the points evenly
        wherever the connections allow. Cells that lie in the same domains share a row.
        """
        random = np.random.default_rng(0)
        marks = np.zeros(len(self.volumes), np.uint64)
        np.add.at(
            marks, self.inner, random.integers(2**63, size=self.domains, dtype="u8")[self.outer]
        )
        _, examples, row_after = np.unique(marks, return_index=True, return_inverse=True)
        pairs = np.flatnonzero(examples[row_after[self.inner]] == self.inner)
        pairs = pairs[np.argsort(row_after[self.inner[pairs]], kind="stable")]
        users = np.bincount(self.domain_of, minlength=self.domains)
        owner, index = runs((np.cumsum(users) - users)[self.outer[pairs]], users[self.outer[pairs]])
        options = np.argsort(self.domain_of, kind="stable")[index]
        weights = self.volumes[options] / self._domain_volumes()[self.domain_of[options]]
        chain = MarkovChain(row_after, row_after[self.inner[pairs]][owner], options, weights)
        chances = self.volumes * chain.live[row_after]
        return chain, random.choice(len(chances), _STARTS, p=chances / chances.sum())

    def mean(self, offsets: Floats, coupling: Floats) -> float:
        """The mean height, where a cell's mean is its offset plus S times its domain's mean.

        `offsets` is cells x components, and `coupling` is one matrix or one for each cell.
        """
        cells, components = offsets.shape
        coupling = np.broadcast_to(coupling, (cells, components, components))
        shares = self.volumes[self.inner] / self._domain_volumes()[self.outer]

        def by_cell(means: Floats) -> Floats:
            return np.asarray(offsets + np.einsum("cij,cj->ci", coupling, means[self.domain_of]))

        def by_domain(values: Floats) -> Floats:
            return np.stack([np.bincount(self.outer, shares * v) for v in values[self.inner].T], 1)

        means = by_domain(offsets)
        if means.size <= _MOST_DENSE:
            blocks = np.zeros((self.domains, self.domains, components, components))
            weighed = shares[:, None, None] * coupling[self.inner]
            np.add.at(blocks, (self.outer, self.domain_of[self.inner]), weighed)
            system = np.eye(means.size) - blocks.transpose(0, 2, 1, 3).reshape(means.size, -1)
            means[:] = np.linalg.solve(system, means.ravel()).reshape(means.shape)
        else:
            for _ in range(MOST_LEVELS):
                means, before = by_domain(by_cell(means)), means
                if np.abs(means - before).max() <= 1e-13 * np.abs(offsets).max():
                    break
        return float(np.average(by_cell(means)[:, 0], weights=self.volumes))

    def growth(self, gains: Floats, detailed: Indices) -> float:
        """The spectral radius of diag(gains) C, over the domains that lead to detailed ones."""
        tails, heads, weights = self.outer, self.domain_of[self.inner], gains[self.inner]
        rough = detailed
        while (more := (np.bincount(tails, rough[heads] & (weights > 0)) > 0) & ~rough).any():
            rough = rough | more
        weights *= rough[heads]
        if np.ptp(sums := np.bincount(tails, weights)) <= 1e-12 * sums.max():
            return float(sums.max())

        from scipy.sparse import coo_array, csgraph

        graph = coo_array((weights, (tails, heads)), (self.domains,) * 2).tocsr()
        del tails, heads, weights
        graph.eliminate_zeros()
        parts = csgraph.connected_components(graph, connection="strong")[1]
        graph.data *= parts.repeat(np.diff(graph.indptr)) == parts[graph.indices]
        vector = np.ones(self.domains)
        for _ in range(MOST_LEVELS):
            # In each strongly connected part, the radius lies between the extremes of the ratios.
            image = graph @ vector
            ratios, lows = image / vector, np.full(parts.max() + 1, np.inf)
            np.minimum.at(lows, parts, ratios)
            if ratios.max() - lows.max() <= 1e-9 * ratios.max():
                break
            vector += image  # the shift stops a periodic part from swinging
            vector /= np.bincount(parts, vector)[parts]
        return float(ratios.max())

    def magnification(self) -> float:
        """How many times the volume of a point's cell its domain typically is."""
        ratios = self._domain_volumes()[self.domain_of] / self.volumes
        return float(np.exp(np.average(np.log(ratios), weights=self.volumes)))

    def _domain_volumes(self) -> Floats:
        return np.asarray(np.bincount(self.outer, self.volumes[self.inner]), np.float64)
