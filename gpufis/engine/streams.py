"""Keeping our work in order on a device, whichever of CuPy's streams it is queued on.

Tables and plans are cached on the device, so one stream may use what another is still filling. And
CuPy gives freed memory back to the stream that allocated it, while another may still be reading it.
"""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

_PER_THREAD = 2  # the handle of cudaStreamPerThread, which is a different stream in each thread


class StreamOrder:
    """Orders work across streams with events.

    It adds nothing until a second stream is used. From then on each piece of work ends with an
    event, and work on another stream waits for it.
    """

    def __init__(self, cuda: ModuleType) -> None:
        self._cuda, self.lock = cuda, threading.RLock()
        self._last_stream: tuple[int, int] | None = None
        self._unfinished: deque[tuple[Any, object]] | None = None
        """Pending events, each with the buffers that must stay alive until it completes."""

    @contextmanager
    def queuing(self, buffers: object = None) -> Iterator[None]:
        """A context whose work is ordered after all our earlier work, and keeps `buffers` alive."""
        stream = self._cuda.get_current_stream()
        name = stream.ptr, threading.get_ident() if stream.ptr == _PER_THREAD else 0
        with self.lock:
            if self._last_stream not in (None, name):
                self._follow_last_work(stream)
            self._last_stream = name
            try:
                yield
            finally:
                if self._unfinished is not None:
                    self._note_end(self._unfinished, stream, buffers)

    def _follow_last_work(self, stream: Any) -> None:
        if self._unfinished is None:
            # The first stream has no event, and its owner may have destroyed it by now.
            self._cuda.runtime.deviceSynchronize()
            self._unfinished = deque()
        elif self._unfinished:
            stream.wait_event(self._unfinished[-1][0])

    def _note_end(
        self, unfinished: deque[tuple[Any, object]], stream: Any, buffers: object
    ) -> None:
        while unfinished and unfinished[0][0].done:
            unfinished.popleft()
        unfinished.append((stream.record(self._cuda.Event(disable_timing=True)), buffers))
