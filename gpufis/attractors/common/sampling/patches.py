"""A shortcut for lattices that the inverse maps take onto a small lattice.

The deep levels are computed once on the small lattice, and every point reads them from there.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from gpufis.attractors.common.sampling.lattices import LatticeAxis

_MOST_POINTS = 300**2


@dataclass(frozen=True)
class TailLattice:
    """A small lattice over the whole region, on which every orbit lies after `level` steps."""

    level: int
    columns: LatticeAxis
    rows: LatticeAxis

    @classmethod
    def find(
        cls,
        steps: Sequence[int],
        ratios: Sequence[int],
        lengths: Sequence[int],
        levels: int,
        points: int,
    ) -> TailLattice | None:
        """The shallowest such lattice that is much smaller than `points`, or None.

        Along each axis the region is `lengths` units long, a unit has `steps` steps, and an inverse
        map multiplies distances by `ratios`.
        """
        for level in range(1, levels):
            steps = [s // math.gcd(s, ratio) for s, ratio in zip(steps, ratios, strict=True)]
            columns, rows = (
                LatticeAxis.spanning(s * n + 1) for s, n in zip(steps, lengths, strict=True)
            )
            if columns.count * rows.count <= min(_MOST_POINTS, points // 8):
                return cls(level, columns, rows)
        return None
