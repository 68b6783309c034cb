"""The time and memory that `identify` takes for 32 x 32 cells, beside evaluating the same lattice.

    python benchmarks/identify.py

The scales are random up to 0.7 in size. With block = 2, each cell comes from one of 256 domains.
"""

from __future__ import annotations

import logging
import statistics
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np

import gpufis

CELLS = 32
CASES = (
    *((side, block, 0.0) for block in (None, 2) for side in (1025, 2049, 4097)),
    *((side, 2, 0.01) for side in (1025, 2049, 4097)),
    (2049, None, 0.01),
    (2000, 2, 0.0),
)
"""The samples along a side, the block, and the noise as a share of the range."""


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def row(side: int, block: int | None, noise: float) -> str:
    random = np.random.default_rng(0)
    surface = gpufis.Grid(
        random.random((CELLS + 1,) * 2),
        scale=random.uniform(-0.7, 0.7, (CELLS,) * 2),
        block=block,
        connection=block and random.integers(1, (CELLS // block) ** 2 + 1, CELLS**2),
    )
    evaluate = partial(surface.sample, (side, side))
    samples = evaluate()
    samples += noise * np.ptp(samples) * random.normal(size=samples.shape)
    identify = partial(gpufis.identify, samples, CELLS, block=block)
    found = identify()
    error = np.abs(found.attractor.scale - surface.scale).max()
    ours, lattice = seconds(identify), statistics.median(seconds(evaluate) for _ in range(5))
    figures = f"{ours:.2f} | {ours / lattice:.0f} | {peak_bytes(identify) / 1e6:.0f} | {error:.2g}"
    return f"| {side}² | {block or ''} | {noise:.0%} | {figures} | {found.undecided.sum()} |"


def main() -> None:
    logging.disable(logging.WARNING)
    print("| Samples | Block | Noise | Seconds | Evaluations | Peak MB | Worst error | Undecided |")
    print("| --- " * 8 + "|")
    for case in CASES:
        print(row(*case), flush=True)


if __name__ == "__main__":
    main()
