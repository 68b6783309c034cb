"""Heights at scattered points of a mirrored 3 x 3 grid, as a Numba user would find them."""

from __future__ import annotations

from collections.abc import Callable

import numba
import numpy as np
from numba_chaos import coefficients

import gpufis

LEVELS = 54
"""By then a float64 coordinate has reached the first corner, which is where gpufis stops too."""


@numba.njit(parallel=True, fastmath=True)
def evaluate(maps: np.ndarray, s: np.ndarray, corner: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Each point is followed back, with the first row of the couplings' product carried along."""
    out = np.empty(points.shape[1])
    for i in numba.prange(len(out)):
        x, y, total, a, b = points[0, i], points[1, i], 0.0, 1.0, 0.0
        for _ in range(LEVELS):
            m = maps[(x >= 0.5) + 2 * (y >= 0.5)]
            x, y = 1 - abs(2 * x - 1), 1 - abs(2 * y - 1)
            total += a * (m[4] * x + m[5] * y + m[6] * x * y + m[7])
            total += b * (m[8] * x + m[9] * y + m[10] * x * y + m[11])
            a, b = a * s[0, 0] + b * s[1, 0], a * s[0, 1] + b * s[1, 1]
        out[i] = total + a * corner[0] + b * corner[1]
    return out


def prepare(grid: gpufis.Grid, count: int, threads: int) -> Callable[[], np.ndarray]:
    """The work to time, once it is seen to give the same heights."""
    maps, s = coefficients(grid), np.array(grid.coupling)
    points = np.random.default_rng(0).random((2, count))
    corner = np.array([grid.z[0, 0], grid.hidden[0, 0]])
    places = (
        low + p[:99] * (high - low) for p, (low, high) in zip(points, grid.region, strict=True)
    )
    np.testing.assert_allclose(evaluate(maps, s, corner, points)[:99], grid(*places), atol=1e-6)

    def work() -> np.ndarray:
        numba.set_num_threads(threads)
        return evaluate(maps, s, corner, points)

    return work
