"""The chaos game for a hidden-variable surface, as a Numba user would write it.

Each point is mapped, projected and depth-tested, which is the work that "bare points" stands for.
"""

from __future__ import annotations

from collections.abc import Callable

import numba
import numpy as np

import gpufis


def coefficients(grid: gpufis.Grid) -> np.ndarray:
    """The four maps of a mirrored 3 x 3 grid on the unit square, in the papers' form.

    A row is a, b, c, d for (a x + b, c y + d), then e, f, g, k for each of z and t.
    """
    data = np.stack([grid.z, grid.hidden])
    square = [(0, 0), (1, 0), (0, 1), (1, 1)]
    basis = np.array([[x, y, x * y, 1] for x, y in square], float)
    rows = []
    for i, j in square:
        a, b, c, d = 0.5 - i, i, 0.5 - j, j
        wanted = [
            data[:, round(2 * (c * y + d)), round(2 * (a * x + b))]
            - grid.coupling @ data[:, 2 * y, 2 * x]
            for x, y in square
        ]
        rows.append([a, b, c, d, *np.linalg.solve(basis, wanted).T.ravel()])
    return np.array(rows)


@numba.njit(inline="always")
def step(m: np.ndarray, s: np.ndarray, x: float, y: float, z: float, t: float) -> tuple:
    return (
        m[0] * x + m[1],
        m[2] * y + m[3],
        m[4] * x + m[5] * y + m[6] * x * y + m[7] + s[0, 0] * z + s[0, 1] * t,
        m[8] * x + m[9] * y + m[10] * x * y + m[11] + s[1, 0] * z + s[1, 1] * t,
    )


@numba.njit(parallel=True, fastmath=True)
def play(
    maps: np.ndarray, s: np.ndarray, start: np.ndarray, points: int, depths: np.ndarray
) -> None:
    """One walker and one depth buffer for each thread."""
    threads, height, width = depths.shape
    cos, sin, tilt_cos, tilt_sin = np.cos(0.61), np.sin(0.61), np.cos(0.56), np.sin(0.56)
    for thread in numba.prange(threads):
        buffer = depths[thread]
        buffer[:] = np.inf
        x, y, z, t = 0.0, 0.0, start[0], start[1]
        for _ in range(points // threads):
            x, y, z, t = step(maps[np.random.randint(4)], s, x, y, z, t)  # noqa: NPY002
            depth = (y - 0.5) * cos - (x - 0.5) * sin
            scale = 1.1 * height / (1 + 0.28 * depth)
            column = int(width / 2 + scale * ((x - 0.5) * cos + (y - 0.5) * sin))
            row = int(height / 2 - scale * (depth * tilt_sin + 0.2 * (z - 0.7) * tilt_cos))
            if 0 <= column < width and 0 <= row < height and depth < buffer[row, column]:
                buffer[row, column] = depth


def prepare(
    grid: gpufis.Grid, size: tuple[int, int], points: int, threads: int
) -> Callable[[], np.ndarray]:
    """The work to time, once a short walk is seen to stay on the surface."""
    maps, s = coefficients(grid), np.array(grid.coupling)
    start = np.array([grid.z[0, 0], grid.hidden[0, 0]])
    point = 0.0, 0.0, *start
    for choice in np.random.default_rng(0).integers(4, size=30):
        point = step(maps[choice], s, *point)
    (x0, x1), (y0, y1) = grid.region
    height = grid(x0 + point[0] * (x1 - x0), y0 + point[1] * (y1 - y0))
    np.testing.assert_allclose(point[2], height, atol=1e-9)

    numba.set_num_threads(threads)
    depths = np.empty((threads, size[1], size[0]), np.float32)

    def work() -> np.ndarray:
        play(maps, s, start, points, depths)
        return depths.min(axis=0)

    return work
