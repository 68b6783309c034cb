"""The orbits of a lattice's coordinates along an even axis: kernels/attractors/digits.cuh.

Going back a level drops a coordinate's first digit, in the base of the maps' ratio. The digits are
found in whole numbers, so no rounding grows along an orbit.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike

from gpufis._arrays import Floats, Ints
from gpufis.attractors.common.lattices import LatticeAxis


@dataclass(frozen=True)
class Digits:
    """Both are levels x coordinates."""

    cell: Ints
    """At level 0 along the whole axis, and after that within the domain."""
    t: Floats
    """The share of the way through that cell."""

    @classmethod
    def of(cls, axis: LatticeAxis, cells: int, ratio: int, levels: int) -> Self:
        """The axis's far end counts as the start of one more cell."""
        whole = np.int64 if axis.steps * cells < 2**63 else object
        steps = axis.first + np.arange(axis.count, dtype=whole)
        rest, unit = np.clip(steps * axis.stride, 0, axis.steps), axis.steps
        found = cls(np.zeros((levels, axis.count), np.int32), np.zeros((levels, axis.count)))
        for level in range(levels):
            base = ratio if level else cells
            common = math.gcd(base, unit)
            rest, unit = rest * (base // common), unit // common
            found.cell[level] = digit = rest // unit
            if unit == 1:
                break
            rest -= digit * unit
            found.t[level] = rest / unit
        return found

    @property
    def length(self) -> int:
        """The levels until every coordinate is on a vertex, or else all of them."""
        inside = (self.t > 0) & (self.t < 1)
        return min(1 + int(np.count_nonzero(inside.any(axis=1))), len(self.t))

    def within(self, cells: int) -> Digits:
        """Where the one domain is the whole axis: with its far end at the end of the last cell."""
        at_end = self.cell[0] == cells
        return Digits(np.where(at_end, np.int32(cells - 1), self.cell), self.t + at_end)

    def record(self, levels: int, lanes: int, real: DTypeLike = np.float64) -> dict[str, Any]:
        count = self.t.shape[1]
        padded = np.minimum(np.arange(count + -count % lanes), count - 1)
        cell, t = (table[:levels].take(padded, axis=1) for table in (self.cell, self.t))
        return {"cell": cell, "t": t.astype(real, copy=False), "pitch": len(padded), "count": count}
