"""Fewer triangles over a lattice of heights, by Garland and Heckbert's greedy insertion (1995)."""

from __future__ import annotations

import logging
from dataclasses import dataclass

import numpy as np

from gpufis._arrays import Floats, Ints, nan_max, nan_min
from gpufis._errors import InputError

_CLIFF = 2.0**20
"""The height given to a missing point, in multiples of the heights' range.

Such a cliff makes the mesh follow the outline of a hole exactly.
"""
_ROUNDING = 2.0**-21  # Delatin's float32 rounding error, as a fraction of the heights' range.

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Simplification:
    """Limits on a simplified mesh. Refinement stops at whichever is reached first."""

    max_error: float | None
    """The largest vertical distance from a lattice point to the mesh, in the heights' unit."""
    triangles: int | None

    def faces(self, z: Floats) -> Ints:
        """Returns anticlockwise triangles as flat indices of the lattice. Some have missing
        corners.
        """
        from pydelatin import Delatin

        low = nan_min(z)
        spread = nan_max(z) - low or 1
        shares = np.nan_to_num((z - low) / spread, nan=_CLIFF).astype(np.float32)
        allowed = min(max((self.max_error or 0) / spread - _ROUNDING, 0), 1)
        most = self.triangles and max(self.triangles - 1, 2)  # the last insertion may add two
        mesh = Delatin(shares, max_error=allowed, max_triangles=most)
        if mesh.error > 1 + _ROUNDING:
            raise InputError(
                f"triangles: {self.triangles:,} are too few to outline the data's gaps."
            )
        columns, rows_from_last = mesh.vertices[:, :2].astype(np.int32).T
        indices = (len(z) - 1 - rows_from_last) * z.shape[1] + columns
        self._report(len(mesh.triangles), mesh.error * spread)
        return np.asarray(indices[mesh.triangles][:, ::-1], np.int32)

    def _report(self, triangles: int, error: float) -> None:
        if self.max_error is not None and error > self.max_error and self.triangles:
            log.warning(
                "with %s triangles the error is %.3g, over the limit.", f"{triangles:,}", error
            )
        else:
            log.info("the simplified surface lies within %.3g of every point of the lattice", error)
