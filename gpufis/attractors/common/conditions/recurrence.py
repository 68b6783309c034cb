"""The connection graph of a recurrent system: which cells lie in which domains."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis.attractors.common.conditions.contraction import MOST_LEVELS


@dataclass(frozen=True)
class Recurrence:
    volumes: Floats
    """The volume of each cell."""
    domain_of: Indices
    """The domain that each cell's map reads."""
    outer: Indices
    inner: Indices
    """Domain `outer[k]` holds cell `inner[k]`. Every such pair is listed."""

    @classmethod
    def whole(cls, volumes: Floats) -> Recurrence:
        """The graph of a system with one domain, which holds every cell."""
        zeros = np.zeros(len(volumes), np.intp)
        return cls(volumes, zeros, zeros, np.arange(len(volumes)))

    @property
    def domains(self) -> int:
        return int(self.outer.max()) + 1

    def growth(self, gains: Floats, detailed: Indices) -> float:
        """The spectral radius of diag(gains) C, where C is the connection matrix.

        Only domains that lead to a `detailed` one count. The method is power iteration, stopped by
        the Collatz–Wielandt bounds.
        """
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
            vector += image  # adding the identity stops a periodic component from oscillating
            vector /= np.bincount(parts, vector)[parts]
        return float(ratios.max())

    def magnification(self) -> float:
        """The geometric mean, over the region, of domain volume / cell volume."""
        ratios = self.domain_volumes[self.domain_of] / self.volumes
        return float(np.exp(np.average(np.log(ratios), weights=self.volumes)))

    @cached_property
    def domain_volumes(self) -> Floats:
        return np.asarray(np.bincount(self.outer, self.volumes[self.inner]), np.float64)
