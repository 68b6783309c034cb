"""Timing two pieces of work in turns, so that a change in the machine's speed falls on both."""

from __future__ import annotations

import statistics
import time
from collections.abc import Iterable
from dataclasses import replace

from gpufis.bench.workloads import Workload
from gpufis.engine.backend import Backend

Pair = tuple[Workload, Workload, int]
"""Ours, what it stands beside, and the number of turns."""


def named(workload: Workload, name: str) -> Workload:
    return replace(workload, name=name)


def print_pairs(pairs: Iterable[Pair], backend: Backend) -> None:
    """A table of median times and their ratios. Our output is checked."""

    def timed(side: Workload) -> float:
        """After untimed runs, in which the other side's threads go to sleep and the cores wake."""
        start = time.perf_counter()
        while time.perf_counter() - start < 0.05:
            side.work()
        return backend.seconds(side.work)

    print(f"{backend.hardware}\n")
    print("| Work | ms | Beside | ms | Times as fast | Times the time |\n" + "| --- " * 6 + "|")
    for ours, theirs, turns in pairs:
        times = [[timed(side) for side in (ours, theirs)] for _ in range(turns + 1)]
        ours.check()
        own, other = (1e3 * statistics.median(side) for side in zip(*times[1:], strict=True))
        ratios = f"{other / own:.3g} | {own / other:.3g}"
        print(f"| {ours.name} | {own:.1f} | {theirs.name} | {other:.1f} | {ratios} |", flush=True)
