"""A worker thread for slow jobs, so that input never waits for them."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Generic, TypeVar

from gpufis._progress import stop_signal
from gpufis.engine.backend import Backend

Result = TypeVar("Result")


@dataclass(frozen=True)
class _Job(Generic[Result]):
    future: Future[Result]
    stop: threading.Event


class Worker(Generic[Result]):
    """Runs one job at a time. An abandoned job stops at its next kernel launch, and gives no
    result.
    """

    def __init__(self, backend: Backend) -> None:
        self._backend, self._thread = backend, ThreadPoolExecutor(1, "gpufis-viewer")
        self._job: _Job[Result] | None = None

    @property
    def busy(self) -> bool:
        return self._job is not None

    def start(self, work: Callable[[], Result]) -> None:
        """Abandons any current job, and starts `work` once that has stopped."""
        self.abandon()
        stop, on_device = threading.Event(), self._backend.for_another_thread(work)

        def run() -> Result:
            stop_signal.set(stop)
            return on_device()

        self._job = _Job(self._thread.submit(run), stop)

    def result(self) -> Result | None:
        """Returns a finished job's result once, and otherwise None.

        Re-raises the job's exception.
        """
        if not (self._job and self._job.future.done()):
            return None
        job, self._job = self._job, None
        return job.future.result()

    def stop(self) -> None:
        """Makes the current job raise StoppedError at its next kernel launch."""
        if self._job:
            self._job.stop.set()

    def abandon(self) -> None:
        if job := self._job:
            self._job = None
            job.stop.set()
            job.future.cancel()

    def close(self) -> None:
        self.abandon()
        self._thread.shutdown()
