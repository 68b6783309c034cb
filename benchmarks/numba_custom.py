"""Custom surfaces on a lattice, beside the same recursion as a Numba loop on the same threads.

    pip install ".[benchmarks]"
    python benchmarks/numba_custom.py

The loop is compiled for each map, with its grid as constants, and with fastmath. It follows each
point back as many levels as we do, or until it reaches a data point, and applies the maps on the
way out. Both sides give float64, and neither time includes compiling.
"""

from __future__ import annotations

import math
import statistics
import time
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np

import gpufis
from gpufis.attractors.common.evaluation.maps import Query
from gpufis.engine.cpu import available_cores

SIDES, TURNS = (2048, 2049), 3
inlined = numba.njit(inline="always", fastmath=True)


@inlined
def chand_kapoor(z: float, t: float, x: float, y: float, X: float, Y: float) -> tuple[float, float]:
    return 0.7 * z + 0.4 * t, 0.3 * t


@inlined
def sine(z: float, t: float, x: float, y: float, X: float, Y: float) -> tuple[float, float]:
    return 0.3 * math.sin(2 * z), 0.0


@inlined
def rakotch(z: float, t: float, x: float, y: float, X: float, Y: float) -> tuple[float, float]:
    return z / (1 + z), 0.0


@inlined
def alpha(z: float, t: float, x: float, y: float, X: float, Y: float) -> tuple[float, float]:
    base = math.sin(3 * x) * math.cos(2 * y) * (1 + 16 * x * (1 - x) * y * (1 - y))
    return math.sin(3 * X) * math.cos(2 * Y) + (0.3 + 0.2 * x * y) * (z - base), 0.0


def surfaces() -> Iterator[tuple[str, gpufis.Custom, Any]]:
    """Each is over the unit square, in even cells."""

    def custom(shape: tuple[int, int], **keys: Any) -> gpufis.Custom:
        return gpufis.Custom(x=np.linspace(0, 1, shape[1]), y=np.linspace(0, 1, shape[0]), **keys)

    z, hidden = np.random.default_rng(0).random((2, 33, 33))
    pair = ["0.7*z + 0.4*t", "0.3*t"]
    yield (
        "Hidden variable, linear",
        custom((3, 3), z=z[:3, :3], hidden=hidden[:3, :3], map=pair),
        chand_kapoor,
    )
    germ, base = "sin(3*X)*cos(2*Y)", "sin(3*x)*cos(2*y)*(1 + 16*u*(1 - u)*v*(1 - v))"
    yield "α-fractal", custom((3, 3), map=f"{germ} + (0.3 + 0.2*x*y)*(z - {base})"), alpha
    yield "`z/(1 + z)`", custom((4, 4), z=1 + z[:4, :4], map="z/(1 + z)"), rakotch
    mirrored = {"block": 2, "join": "mirror", "map": "0.3*sin(2*z)"}
    yield "`0.3*sin(2*z)`, mirrored", custom((5, 5), z=z[:5, :5], **mirrored), sine
    yield "The same on 32 × 32 cells", custom((33, 33), z=z, **mirrored), sine


def numba_loop(surface: gpufis.Custom, phi: Any) -> Callable[[int], Any]:
    maps, interpolation = surface._maps, surface._checked.interpolation
    levels, has_data = maps.levels(Query(maps.component(0)), np.dtype(float)), surface.z is not None
    cells, hidden = maps.cells[0], maps.components > 1
    ends = maps.partition.sources[0][:cells] / cells
    values = np.resize(interpolation.vertex_values, (2, cells + 1, cells + 1))
    q = np.resize(interpolation.misses, (2, cells, cells, 2, 2))

    @inlined
    def bilinear(a: float, b: float, c: float, d: float, u: float, v: float) -> float:
        return (1 - v) * (a + u * (b - a)) + v * (c + u * (d - c))

    @inlined
    def corners(table: Any, k: int, j: int, i: int, u: float, v: float) -> float:
        return bilinear(
            table[k, j, i, 0, 0],
            table[k, j, i, 0, 1],
            table[k, j, i, 1, 0],
            table[k, j, i, 1, 1],
            u,
            v,
        )

    @inlined
    def vertices(table: Any, k: int, j: int, i: int, u: float, v: float) -> float:
        return bilinear(
            table[k, j, i], table[k, j, i + 1], table[k, j + 1, i], table[k, j + 1, i + 1], u, v
        )

    @numba.njit(parallel=True, fastmath=True, error_model="numpy")
    def lattice(side: int) -> Any:
        out = np.empty((side, side))
        for row in numba.prange(side):
            xs, ys = np.empty(levels + 2), np.empty(levels + 2)
            for column in range(side):
                xs[0], ys[0], level = column / (side - 1), row / (side - 1), 0
                while True:
                    x, y = xs[level] * cells, ys[level] * cells
                    i, j = min(int(x), cells - 1), min(int(y), cells - 1)
                    u, v = x - i, y - j
                    if level == levels or (u * (1 - u) == 0 and v * (1 - v) == 0):
                        break
                    level += 1
                    xs[level] = ends[i, 0] + u * (ends[i, 1] - ends[i, 0])
                    ys[level] = ends[j, 0] + v * (ends[j, 1] - ends[j, 0])
                z, t = vertices(values, 0, j, i, u, v), vertices(values, 1, j, i, u, v)
                for k in range(level - 1, -1, -1):
                    z, t = phi(z, t, xs[k + 1], ys[k + 1], xs[k], ys[k])
                    if has_data:
                        x, y = xs[k] * cells, ys[k] * cells
                        i, j = min(int(x), cells - 1), min(int(y), cells - 1)
                        z += corners(q, 0, j, i, x - i, y - j)
                        t += corners(q, 1, j, i, x - i, y - j) if hidden else 0
                out[row, column] = z
        return out

    return lattice


def main() -> None:
    numba.set_num_threads(threads := available_cores())
    print(
        f"{threads} threads\n\n| Map | Lattice | ms | Numba, ms | Times as fast |\n"
        + "| --- " * 5
        + "|"
    )
    for name, surface, phi in surfaces():
        loop = numba_loop(surface, phi)
        for side in SIDES:
            sides = [
                lambda s=side, f=surface: f.sample((s, s), backend="cpu"),
                lambda s=side, f=loop: f(s),
            ]
            ours, theirs = (work() for work in sides)
            if not np.quantile(np.abs(ours - theirs), 0.99) < 1e-6:
                raise RuntimeError(f"{name}: the two disagree, so their times mean nothing.")
            turns = [[seconds(work) for work in sides] for _ in range(TURNS)]
            ours, theirs = np.median(turns, axis=0) * 1000
            ratio = statistics.median(second / first for first, second in turns)
            print(f"| {name} | {side}² | {ours:.0f} | {theirs:.0f} | {ratio:.1f} |", flush=True)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


if __name__ == "__main__":
    main()
