"""The CPU back end: the kernels compiled for the host, run by a pool of threads."""

from __future__ import annotations

import ctypes
import math
import os
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from threading import Thread
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpufis._errors import BackendError
from gpufis.engine import host_compiler
from gpufis.engine.backend import Backend, Buffer
from gpufis.engine.program import Program
from gpufis.engine.records import parameters
from gpufis.engine.team import ThreadTeam

_CACHE_LINE = 64
_compiling: dict[Program, Thread] = {}
"""The threads that `compile_ahead` has started. A forked process has none of them."""
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_compiling.clear)


class CpuBackend(Backend):
    name = "cpu"
    lanes = 64
    coarse_grained, has_device_memory = True, False
    batch_bytes, concurrency = 2**24, 2**10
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

    @property
    def host(self) -> Backend:
        return self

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

    def address(self, buffer: Buffer) -> int:
        return int(buffer.ctypes.data)

    def copy(self, target: Buffer, source: Buffer) -> None:
        target[...] = source

    def fill(self, buffer: Buffer, byte: int) -> None:
        buffer.view(np.uint8).fill(byte)

    def launch(
        self, program: Program, kernel: str, items: int, effort: int = 1, /, **fields: Any
    ) -> None:
        packed = parameters(program)[kernel].pack(fields, self.address)
        ThreadTeam.of_this_thread(self.threads).run(
            _library(program), kernel, packed, items, effort
        )

    def compile_ahead(self, program: Program) -> None:
        if self.threads > 1 and program not in _compiling:
            thread = Thread(target=_try_compiling, args=[program])
            thread.start()
            _compiling[program] = thread

    def seconds(self, work: Callable[[], object]) -> float:
        start = time.perf_counter()
        work()
        return time.perf_counter() - start


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _compiled(program: Program) -> Path:
    return host_compiler.library(program.label, program.source(LANES=CpuBackend.lanes))


def _try_compiling(program: Program) -> None:
    with suppress(BackendError):  # the program's first launch meets the same error, and reports it
        _compiled(program)


@cache
def _library(program: Program) -> ctypes.CDLL:
    if thread := _compiling.get(program):
        thread.join()
    path = _compiled(program)
    with suppress(OSError):  # on Linux, kernels leave sin and the like for the process to supply
        ctypes.CDLL("libm.so.6", ctypes.RTLD_GLOBAL)
    try:
        return ctypes.CDLL(str(path))
    except OSError as error:
        raise BackendError(
            f"cannot load a compiled kernel: {error}. "
            "Set GPUFIS_CACHE to a folder from which programs may run."
        ) from None
