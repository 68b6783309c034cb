"""The CPU back end: the kernels compiled for the host, run by a pool of threads."""

from __future__ import annotations

import ctypes
import math
import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpufis._errors import BackendError
from gpufis.engine import host_compiler
from gpufis.engine.backend import Backend, Buffer
from gpufis.engine.program import Program
from gpufis.engine.records import parameters

_CACHE_LINE = 64
_LARGEST_GRAIN = 64  # items; small enough that Ctrl-C is answered at once
_WAKING = 2e-4  # seconds that it takes to wake the pool and hear back
_QUICK, _QUICK_ITEMS = 4 * _WAKING, 2048
_item_seconds: dict[tuple[Program, str], float] = {}
"""From each kernel's last launch. One that promises to be quick runs in the calling thread."""


class CpuBackend(Backend):
    name = "cpu"
    lanes = 64
    arrays = np

    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads or available_cores()

    @property
    def hardware(self) -> str:
        threads = f"{self.threads} thread{'s' * (self.threads > 1)}"
        return f"{host_compiler.processor()['name']}, {threads}"

    @property
    def memory(self) -> str:
        return "host"

    def empty(self, shape: int | tuple[int, ...], dtype: DTypeLike) -> Buffer:
        sides = shape if isinstance(shape, tuple) else (shape,)
        size = math.prod(sides) * np.dtype(dtype).itemsize
        try:
            raw = np.empty(size + _CACHE_LINE, np.uint8)
        except MemoryError:
            raise BackendError(
                f"not enough memory for {size / 2**30:.1f} GB. Ask for a smaller size."
            ) from None
        start = -raw.ctypes.data % _CACHE_LINE
        return raw[start : start + size].view(dtype).reshape(sides)

    def upload(self, array: NDArray[Any]) -> Buffer:
        return np.ascontiguousarray(array)

    def download(self, buffer: Buffer) -> NDArray[Any]:
        return np.asarray(buffer)

    def launch(self, program: Program, kernel: str, items: int, /, **fields: Any) -> None:
        function = _function(program, kernel)
        packed = parameters(program)[kernel].pack(fields, lambda array: array.ctypes.data)
        grain = min(max(1, items // (16 * self.threads)), _LARGEST_GRAIN)
        taken = ctypes.c_int64(0)

        def work() -> object:
            function(packed.ctypes.data, items, grain, ctypes.byref(taken))
            return fields  # the buffers must outlive the call, whatever happens to the caller

        start = time.perf_counter()
        if items < _QUICK_ITEMS and items * _item_seconds.get((program, kernel), math.inf) < _QUICK:
            work()
            workers = 1
        else:
            workers = min(self.threads, items)
            self._share(work, workers, lambda: setattr(taken, "value", items))
        if items:
            elapsed = time.perf_counter() - start - _WAKING * (workers > 1)
            _item_seconds[program, kernel] = elapsed * workers / items

    def _share(self, work: Callable[[], object], workers: int, stop: Callable[[], None]) -> None:
        # The caller only waits, so that it can take Ctrl-C.
        pool = _pool(self.threads, os.getpid())
        running = []
        try:
            for _ in range(workers):
                running.append(pool.submit(work))
            for future in running:
                future.result()
        except BaseException:
            stop()
            wait(running)
            raise

    def seconds(self, work: Callable[[], object]) -> float:
        start = time.perf_counter()
        work()
        return time.perf_counter() - start


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Keyed by process because a forked child inherits a pool without its threads."""
    return ThreadPoolExecutor(threads, thread_name_prefix="gpufis")


@cache
def _library(program: Program) -> ctypes.CDLL:
    path = host_compiler.library(program.label, program.source(LANES=CpuBackend.lanes))
    with suppress(OSError):  # on Linux, kernels leave sin and the like for the process to supply
        ctypes.CDLL("libm.so.6", ctypes.RTLD_GLOBAL)
    try:
        return ctypes.CDLL(str(path))
    except OSError as error:
        raise BackendError(
            f"cannot load a compiled kernel: {error}. "
            "Set GPUFIS_CACHE to a folder from which programs may run."
        ) from None


@cache
def _function(program: Program, kernel: str) -> Any:
    function = _library(program)[kernel]
    function.argtypes = [ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64, ctypes.c_void_p]
    function.restype = None
    return function
