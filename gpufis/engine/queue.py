"""The work that goes to one CUDA device: in order, in batches, and never far ahead of it."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._progress import check_stop
from gpufis.engine.backend import groups_of
from gpufis.engine.batches import Batch, Launch
from gpufis.engine.nvrtc import BLOCK_THREADS
from gpufis.engine.streams import StreamOrder
from gpufis.engine.uploads import Parcel, Part, room_for

LAUNCH_EFFORT = 2**24
"""The most in one launch. Windows resets a card that is busy with one for 2 seconds, and this is
under a second of one of the slowest that CUDA 12 runs on, the GeForce GT 1030."""
_QUEUED_EFFORT = 2**25  # the host runs at most twice this far ahead, so that Ctrl-C is heard
_BATCH_EFFORT, _BATCH_BYTES = 2**27, 2**29  # beyond which a batch is sent before it ends
_PARCEL_BYTES = 2**21
_queues: dict[tuple[int, int], DeviceQueue] = {}
"""The queue of each process and device."""


class DeviceQueue:
    """Threads share it. What one holds back is sent before any work that another does not."""

    def __init__(self, cupy: ModuleType) -> None:
        self._cupy, self._order = cupy, StreamOrder(cupy.cuda)
        self.batch = Batch(LAUNCH_EFFORT)
        self._parcels: list[Parcel] = []
        self._due: deque[tuple[Callable[[], None], int, object]] = deque()
        """A batch's calls with their effort and buffers. After Ctrl-C the rest wait here."""
        self._effort_since_mark = 0
        self._mark: Any = None

    @staticmethod
    def of_current_device(cupy: ModuleType) -> DeviceQueue:
        key = os.getpid(), cupy.cuda.runtime.getDevice()
        return _queues.get(key) or _queues.setdefault(key, DeviceQueue(cupy))

    @contextmanager
    def now(self, buffers: object = None) -> Iterator[None]:
        """Runs work at once, after all that is held back, and keeps `buffers` alive for it."""
        with self._order.lock:
            self.send()
            with self._order.queuing(buffers):
                yield

    def launch(self, launch: Launch) -> None:
        if self.batch.is_open and launch.items * launch.effort <= LAUNCH_EFFORT:
            check_stop()
            # Another thread may send it. It must still follow what this stream holds now.
            with self._order.queuing():
                self.batch.add(launch)
                if self.batch.effort > _BATCH_EFFORT or self.batch.allocated_bytes > _BATCH_BYTES:
                    self.send()
            return
        most = max(LAUNCH_EFFORT // launch.effort // BLOCK_THREADS, 1) * BLOCK_THREADS
        for first in range(0, launch.items, most):
            check_stop()
            end = min(first + most, launch.items)
            with self.now(launch.fields):
                _call(launch, first, end)
            self._stay_near((end - first) * launch.effort)

    def upload_small(self, arrays: Sequence[NDArray[Any]]) -> list[Part]:
        """Uploads the arrays in one copy, which in a batch other arrays share."""
        if not arrays:
            return []
        if self.batch.is_open:
            with self._order.queuing():
                return [self._post(array) for array in arrays]
        rooms = [room_for(array) for array in arrays]
        pieces = [array.tobytes().ljust(room) for array, room in zip(arrays, rooms, strict=True)]
        with self.now():
            block = self._cupy.asarray(np.frombuffer(b"".join(pieces), np.uint8))
        starts = np.cumsum([0, *rooms]).tolist()
        return [Part(block, at, a.shape, a.dtype) for a, at in zip(arrays, starts, strict=False)]

    def send(self) -> None:
        """Queue all that has been held back."""
        with self._order.lock:
            calls = [self._merged(group) for group in self.batch.take()]
            self._due += [(parcel.send, 0, parcel) for parcel in self._parcels] + calls
            self._parcels = []
            while self._due:
                call, effort, buffers = self._due[0]
                with self._order.queuing(buffers):
                    call()
                self._due.popleft()
                self._stay_near(effort)

    def caught_up(self) -> None:
        """Note that the host has waited for all its work."""
        self._mark, self._effort_since_mark = None, 0

    def _post(self, array: NDArray[Any]) -> Part:
        if not self._parcels or self._parcels[-1].room < room_for(array):
            self._parcels.append(Parcel(self._cupy, max(_PARCEL_BYTES, room_for(array))))
        return self._parcels[-1].add(array)

    def _merged(self, group: list[Launch]) -> tuple[Callable[[], None], int, object]:
        """One call for a group of launches, with its effort and its buffers."""
        effort = sum(launch.items * launch.effort for launch in group)
        if len(group) == 1:
            return partial(_call, group[0], 0, group[0].items), effort, group
        ends = np.cumsum([groups_of(launch.items, BLOCK_THREADS) for launch in group])
        spans = np.column_stack([[0, *ends[:-1]], [launch.items for launch in group]])
        parameters = np.frombuffer(b"".join(launch.packed for launch in group), np.uint8)
        tables = self._post(parameters), self._post(spans.astype(np.int32))
        arguments = *(np.uint64(table.data.ptr) for table in tables), np.int32(len(group))
        call = partial(group[0].batch_function, (int(ends[-1]),), (BLOCK_THREADS,), arguments)
        return call, effort, (group, tables)

    def _stay_near(self, effort: int) -> None:
        """Python hears no Ctrl-C while it waits, so no wait may have a long queue before it."""
        self._effort_since_mark += effort
        if self._effort_since_mark < _QUEUED_EFFORT:
            return
        earlier, mark = self._mark, self._cupy.cuda.Event(disable_timing=True)
        mark.record()
        self._mark, self._effort_since_mark = mark, 0
        if earlier is not None:
            earlier.synchronize()


def _call(launch: Launch, first: int, end: int) -> None:
    # CuPy passes a NumPy array of one element by value. Plain bytes are quickest to describe.
    struct = np.frombuffer(launch.packed, f"V{len(launch.packed)}")
    blocks = groups_of(end - first, BLOCK_THREADS)
    launch.function((blocks,), (BLOCK_THREADS,), (struct, np.int64(first), np.int64(end)))
