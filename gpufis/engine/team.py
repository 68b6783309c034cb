"""The threads that share a launch on the CPU: kernels/common/team.cuh."""

from __future__ import annotations

import ctypes
import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from gpufis._progress import check_stop, stop_signal

# seconds: the target length of a time slice, and of one that may be cancelled
_STINT, _BRIEF = 0.1, 0.025
_MOST_REMEMBERED = 256
_own = threading.local()


class ThreadTeam:
    def __init__(self, threads: int) -> None:
        self._threads, self._pool = threads, ThreadPoolExecutor(threads, "gpufis")
        self._state = (ctypes.c_int64 * 16)()
        self._helping: list[Future[Any]] = []
        self._brief: set[tuple[str, int, int]] = set()
        """The (kernel, items, effort) of launches that last finished within one short slice."""

    @staticmethod
    def of_this_thread(threads: int) -> ThreadTeam:
        key = threads, os.getpid()  # a forked child inherits a pool without its threads
        if getattr(_own, "key", None) != key:
            _own.team, _own.key = ThreadTeam(threads), key
        return _own.team  # type: ignore[no-any-return]

    def run(
        self, library: ctypes.CDLL, kernel: str, params: bytes, items: int, effort: int
    ) -> None:
        """Runs a launch in time slices, so that the calling thread can take Ctrl-C between them.

        The threads synchronise after each slice, so a launch that is known to be brief takes only
        one.
        """
        work, whole = getattr(library, kernel), ctypes.c_int64
        done, stint = 0, min(max(items // 16, 8 * self._threads), 128 * self._threads)
        job, began = (kernel, items, effort), time.perf_counter()
        stint = items if job in self._brief else stint
        longest = _BRIEF if stop_signal.get() else _STINT
        while done < items:
            check_stop()
            end, start = min(done + stint, items), time.perf_counter()
            grain = max((end - done) // (64 * self._threads), 1)
            self._call_helpers(library.team_help, end - done)
            library.team_lead(self._state, work, params, whole(done), whole(end), whole(grain))
            growth = min(longest / (time.perf_counter() - start + 1e-6), 32)
            done, stint = end, max(int(stint * growth), 2 * self._threads)
        if len(self._brief) > _MOST_REMEMBERED:
            self._brief.clear()
        self._brief.discard(job)
        if time.perf_counter() - began < _BRIEF:
            self._brief.add(job)

    def _call_helpers(self, help_: Callable[[Any], object], items: int) -> None:
        wanted = min(self._threads, items) - 1
        if self._state[0] < wanted:
            self._helping = [future for future in self._helping if not future.done()]
            self._helping += [
                self._pool.submit(help_, self._state) for _ in range(wanted - len(self._helping))
            ]
