"""Independent tasks, run here or on any Executor, with their results in order."""

from __future__ import annotations

import hashlib
import itertools
import logging
import pickle
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from gpufis._errors import BackendError, InputError, shown
from gpufis._progress import check_stop, track
from gpufis._threads import in_daemon_thread
from gpufis.engine.backend import Backend
from gpufis.engine.selection import select

_BYTES_IN_FLIGHT, _MOST_IN_FLIGHT = 2**29, 256
_CONNECTING, _ASKING_EVERY, _ANSWERING, _CLOSING = 10, 2, 20, 2  # Dask's time limits, in seconds

log = logging.getLogger(__name__)
_lock = threading.Lock()
_started: dict[bytes, Callable[[Any], Any]] = {}
"""The job that this process last started. Its tasks run one at a time, each on all the cores."""


class Job(ABC):
    """The state that a set of tasks shares. It is pickled and sent with each task."""

    @abstractmethod
    def start(self, backend: Backend) -> Callable[[Any], Any]:
        """Prepares the job on a back end, and returns the function that does one task."""


@dataclass(frozen=True)
class Runner:
    """Runs a job's tasks, in this process or on an executor."""

    backend: str = "auto"
    threads: int | None = None
    executor: Executor | None = None

    def __post_init__(self) -> None:
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise InputError(
                f"executor: must be a concurrent.futures.Executor, not {shown(self.executor)}."
            )

    @property
    def here(self) -> Backend:
        """The back end for planning. The workers may have a GPU where this process has none."""
        return select(
            "auto" if self.executor and self.backend == "cuda" else self.backend, self.threads
        )

    def results(self, job: Job, tasks: Sequence[Any], label: str, size: int) -> Iterator[Any]:
        """Yields the tasks' results in order. `size`, a result's bytes, limits how many are in
        flight.
        """
        if self.executor:
            return track(self._submitted(self.executor, job, tasks, size), label, len(tasks))
        return (do(task) for do in [job.start(self.here)] for task in track(tasks, label))

    def _submitted(
        self, executor: Executor, job: Job, tasks: Sequence[Any], size: int
    ) -> Iterator[Any]:
        packed = pickle.dumps((job, self.backend, self.threads))
        key = hashlib.sha256(packed).digest()
        room = min(max(_BYTES_IN_FLIGHT // (size + len(packed)), 2), _MOST_IN_FLIGHT)
        futures = (executor.submit(_do, key, packed, task) for task in tasks)
        waiting: deque[Future[Any]] = deque()
        try:
            waiting.extend(itertools.islice(futures, room))
            while waiting:
                yield _result(waiting[0], executor)
                waiting.popleft()
                waiting.extend(itertools.islice(futures, 1))
        except RuntimeError as error:  # a broken pool raises a RuntimeError
            raise BackendError(f"a worker failed: {error}") from error
        finally:
            for future in waiting:
                future.cancel()
            _started.pop(key, None)


def _result(future: Future[Any], executor: Executor) -> Any:
    """Waits for a result. Raises BackendError if the Dask scheduler stops answering."""
    # Dask's executor has no public attribute for its client
    client = getattr(executor, "_client", None)
    while not wait([future], _ASKING_EVERY).done:
        check_stop()
        if client and not _answers(client):
            raise _lost()
    if client and client.status != "running" and (future.cancelled() or future.exception()):
        raise _lost()
    return future.result()


def _answers(client: Any) -> bool:
    try:
        client.sync(client.scheduler.ncores, callback_timeout=_ANSWERING)
    except (OSError, AttributeError, RuntimeError):  # a disconnected client has no `scheduler`
        return False
    return True


def _within(seconds: float, call: Callable[[], Any]) -> Any:
    """The call's result, or a TimeoutError. A call that hangs does not keep the program alive."""
    outcome = in_daemon_thread(call)
    if not wait([outcome], seconds).done:
        raise TimeoutError(f"nothing came in {seconds} s")
    return outcome.result()


def _lost() -> BackendError:
    return BackendError(
        f"the Dask scheduler has gone, or did not answer for {_ANSWERING} s. An .mp4 or numbered "
        "frames will resume where they stopped."
    )


def one_ahead(results: Iterable[Any], use: Callable[[Any], None]) -> None:
    """Passes each result to `use` in a second thread, while this one computes the next."""
    with ThreadPoolExecutor(1, "gpufis-writer") as writer:
        last: Future[None] | None = None
        for result in results:
            if last:
                last.result()
            last = writer.submit(use, result)
        if last:
            last.result()


def _do(key: bytes, packed: bytes, task: Any) -> Any:
    with _lock:
        if (do := _started.get(key)) is None:
            _started.clear()
            job, backend, threads = pickle.loads(packed)
            do = _started[key] = job.start(select(backend, threads))
        return do(task)


@contextmanager
def cluster(address: str | None) -> Iterator[Executor | None]:
    """Connects to a Dask scheduler and yields its executor, or None if there is no address."""
    if address is None:
        yield None
        return
    try:
        import distributed
    except ImportError:
        raise BackendError("--scheduler needs Dask: pip install distributed") from None
    try:
        connect = partial(distributed.Client, address, timeout=_CONNECTING, set_as_default=False)
        client = _within(_CONNECTING + 1, connect)  # Dask waits for ever on a port that is silent
    except (OSError, ValueError, RuntimeError) as error:
        raise BackendError(
            f"--scheduler: no Dask scheduler answers at {shown(address)}: {error}"
        ) from None
    try:
        if not client.nthreads():
            log.warning("the scheduler has no workers yet, so this waits for one.")
        yield client.get_executor(pure=False)
    except (distributed.KilledWorker, CancelledError, ModuleNotFoundError) as error:
        raise BackendError(
            f"the cluster could not finish the work ({error!r}). Every worker needs this gpufis."
        ) from None
    finally:
        with suppress(OSError):  # closing times out if the scheduler has gone
            client.close(timeout=_CLOSING)
