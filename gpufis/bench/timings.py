"""Timing a workload."""

from __future__ import annotations

import statistics
from dataclasses import dataclass

from gpufis.bench.workloads import Workload
from gpufis.engine.backend import Backend


@dataclass(frozen=True)
class Timing:
    backend: str
    form: str
    name: str
    points: int
    seconds: float
    """The median time."""
    fastest: float
    slowest: float

    @property
    def points_per_second(self) -> float:
        return self.points / self.seconds


def measure(workload: Workload, backend: Backend, repeats: int, form: str = "") -> Timing:
    backend.seconds(workload.work)  # a warm-up, which compiles, plans and touches the memory
    times = [backend.seconds(workload.work) for _ in range(repeats)]
    workload.check()
    figures = statistics.median(times), min(times), max(times)
    return Timing(backend.name, form, workload.name, workload.points, *figures)
