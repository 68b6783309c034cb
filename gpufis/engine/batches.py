"""Defers launches, so that independent jobs' calls of one kernel merge into one launch."""

from __future__ import annotations

import itertools
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

_IN_ORDER = 0, 0  # the job key of launches outside any independent job


@dataclass(frozen=True)
class Launch:
    function: Any
    batch_function: Any
    """The kernel's entry point for merged launches, or None. See BATCHED_KERNEL."""
    packed: bytes
    items: int
    effort: int
    """The bound on one item's work."""
    fields: dict[str, Any]
    """The unpacked parameters, held to keep their buffers alive."""


class Batch:
    """The deferred launches of one device. All threads share it, under a lock."""

    def __init__(self, most_effort: int) -> None:
        """`most_effort` is the limit on the total effort of one merged launch."""
        self._most_effort = most_effort
        self._jobs: dict[tuple[int, int], deque[Launch]] = {}
        """Each job's launches, keyed by how deeply it is nested and by its number."""
        self._numbers, self._own = itertools.count(1), threading.local()
        self.effort = self.allocated_bytes = 0

    @property
    def is_open(self) -> bool:
        """Whether this thread's launches are being deferred."""
        return self._job is not None

    @contextmanager
    def opened(self) -> Iterator[None]:
        with self._in_job(self._job or _IN_ORDER):
            yield

    @contextmanager
    def independent(self) -> Iterator[None]:
        with self._in_job(self._job and (self._job[0] + 1, next(self._numbers))):
            yield

    def add(self, launch: Launch) -> None:
        self._jobs.setdefault(self._job or _IN_ORDER, deque()).append(launch)
        self.effort += launch.items * launch.effort

    def take(self) -> list[list[Launch]]:
        """Empties the batch, and returns its launches in groups that can each
        be merged into one.
        """
        groups = []
        for depth in sorted({depth for depth, _ in self._jobs}, reverse=True):
            jobs = [job.copy() for (own, _), job in self._jobs.items() if own == depth]
            while jobs := [job for job in jobs if job]:
                groups.append(self._next_group(jobs))
        self._jobs, self.effort, self.allocated_bytes = {}, 0, 0
        return groups

    def _next_group(self, jobs: list[deque[Launch]]) -> list[Launch]:
        """Pops the longest job's next launch, and the other jobs' next launches
        of the same kernel.
        """
        longest = max(jobs, key=len)
        group = [longest.popleft()]
        effort = group[0].items * group[0].effort
        for job in jobs if group[0].batch_function else ():
            if job is not longest and job[0].function is group[0].function:
                with_it = effort + job[0].items * job[0].effort
                if with_it <= self._most_effort:
                    group.append(job.popleft())
                    effort = with_it
        return group

    @property
    def _job(self) -> tuple[int, int] | None:
        return getattr(self._own, "job", None)

    @contextmanager
    def _in_job(self, job: tuple[int, int] | None) -> Iterator[None]:
        outer, self._own.job = self._job, job
        try:
            yield
        finally:
            self._own.job = outer
