"""The launch queue of one CUDA device: it orders work, batches it, and limits the host's lead."""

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
from gpufis.engine.uploads import BlockView, UploadBlock, room_for

LAUNCH_EFFORT = 2**24
"""The most effort in one launch. Windows resets a card after a 2-second launch. By our model, this
takes under a second on a GeForce GT 1030, one of the slowest cards for CUDA 12.
"""
# the host runs at most twice this far ahead, so that Ctrl-C stays responsive
_QUEUED_EFFORT = 2**25
_BATCH_EFFORT, _BATCH_BYTES = 2**27, 2**29  # a larger batch is sent early
_UPLOAD_BYTES = 2**21
_queues: dict[tuple[int, int], DeviceQueue] = {}
"""The queue of each process and device."""


class DeviceQueue:
    """A device's queue, shared by all threads. Deferred work is sent before any immediate work."""

    def __init__(self, cupy: ModuleType) -> None:
        self._cupy, self._order = cupy, StreamOrder(cupy.cuda)
        self.batch = Batch(LAUNCH_EFFORT)
        self._upload_blocks: list[UploadBlock] = []
        self._due: deque[tuple[Callable[[], None], int, object]] = deque()
        """Calls still to be sent, each with its effort and buffers. After Ctrl-C the rest stay
        here.
        """
        self._effort_since_mark = 0
        self._mark: Any = None

    @staticmethod
    def of_current_device(cupy: ModuleType) -> DeviceQueue:
        key = os.getpid(), cupy.cuda.runtime.getDevice()
        return _queues.get(key) or _queues.setdefault(key, DeviceQueue(cupy))

    @contextmanager
    def now(self, buffers: object = None) -> Iterator[None]:
        """A context for immediate work. It sends deferred work first, and keeps `buffers` alive."""
        with self._order.lock:
            self.send()
            with self._order.queuing(buffers):
                yield

    def launch(self, launch: Launch) -> None:
        if self.batch.is_open and launch.items * launch.effort <= LAUNCH_EFFORT:
            check_stop()
            # Another thread may send this launch, so it is ordered after this stream's current
            # work.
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

    def upload_small(self, arrays: Sequence[NDArray[Any]]) -> list[BlockView]:
        """Uploads the arrays in one copy. In a batch, later arrays share that copy too."""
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
        return [
            BlockView(block, at, a.shape, a.dtype) for a, at in zip(arrays, starts, strict=False)
        ]

    def send(self) -> None:
        """Sends all deferred uploads and launches to the device."""
        with self._order.lock:
            calls = [self._merged(group) for group in self.batch.take()]
            self._due += [(upload.send, 0, upload) for upload in self._upload_blocks] + calls
            self._upload_blocks = []
            while self._due:
                call, effort, buffers = self._due[0]
                with self._order.queuing(buffers):
                    call()
                self._due.popleft()
                self._stay_near(effort)

    def caught_up(self) -> None:
        """Records that the host has waited for all queued work."""
        self._mark, self._effort_since_mark = None, 0

    def _post(self, array: NDArray[Any]) -> BlockView:
        if not self._upload_blocks or self._upload_blocks[-1].room < room_for(array):
            self._upload_blocks.append(UploadBlock(self._cupy, max(_UPLOAD_BYTES, room_for(array))))
        return self._upload_blocks[-1].add(array)

    def _merged(self, group: list[Launch]) -> tuple[Callable[[], None], int, object]:
        """Merges a group of launches, and returns the call, its effort and its buffers."""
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
        """Throttles the host.

        Python cannot take Ctrl-C during a wait, so the queue is kept short.
        """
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
