"""Maps that are affine on simplices, as those of affine curves and simplicial functions are."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis.attractors.common.conditions.contraction import Decay, gains_of
from gpufis.attractors.common.theorems.theory import Gains


@dataclass(frozen=True)
class Affine:
    """Affine maps: v_c takes the values at the vertices `sources[c]` to those at `targets[c]`."""

    values: Floats
    """Vertices x components."""
    targets: Indices
    sources: Indices
    coupling: Floats
    envelope: Floats
    detail: Floats
    """Samples of h - b that include its extremes, as components x samples."""

    @cached_property
    def offsets(self) -> Floats:
        """The offset q_c = v_c - S_c z, at each vertex of each cell."""
        carried = self.values[self.sources] @ np.swapaxes(self.coupling, -1, -2)
        return np.asarray(self.values[self.targets] - carried)

    @cached_property
    def decay(self) -> Decay:
        detail, largest = np.abs(self.detail).max(axis=1), np.abs(self.values).max(axis=0)
        return Decay(
            self.envelope, detail, largest, self.coupling.ndim == 2, gains_of(self.coupling)
        )

    def table(self) -> Floats:
        """The kernels' table, with a row for each cell: q at its first vertex, q's rise along each
        edge, and S.
        """
        cells, _, components = self.offsets.shape
        start = self.offsets[:, :1]
        coupling = np.broadcast_to(self.coupling, (cells, components, components))
        return np.concatenate([start, self.offsets[:, 1:] - start, coupling], axis=1)

    def gains(self, mix: tuple[float, ...]) -> Gains:
        return Gains.of(mix, self.coupling, self.decay.rate, self.detail, self.values.T)
