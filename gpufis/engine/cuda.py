"""The CUDA back end: NVRTC compiles the kernels, and CuPy owns the buffers and launches them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpufis._errors import BackendError
from gpufis._progress import check_stop
from gpufis.engine import nvrtc
from gpufis.engine.backend import Backend, Buffer, Result, groups_of
from gpufis.engine.cpu import CpuBackend
from gpufis.engine.cuda_setup import AFTER_FORK, load_cupy
from gpufis.engine.program import Program
from gpufis.engine.records import parameters
from gpufis.engine.streams import StreamOrder

LAUNCH_EFFORT = 2**24
"""The most in one launch. Windows resets a card that is busy with one for 2 seconds, and this is
under a second of one of the slowest that CUDA 12 runs on, the GeForce GT 1030."""
_QUEUED_EFFORT = 2**25  # the host runs at most twice this far ahead, so that Ctrl-C is heard
_SMALL_BYTES = 2**22  # arrays up to this size share an upload
_ALIGNMENT = 16
_OUT_OF_MEMORY, _NOT_INITIALISED = 2, 3
_CAPABILITY = 75, 76  # cudaDevAttrComputeCapabilityMajor and Minor
_FLOAT64_COST = 87  # cudaDevAttrSingleToDoublePrecisionPerfRatio


class _Part:
    """An array within a block of bytes. Unlike a CuPy array it may hold structs."""

    def __init__(
        self, block: Any, start: int, shape: tuple[int, ...], dtype: np.dtype[Any]
    ) -> None:
        self._block, self._start, self.shape = block, start, shape
        self.data, self.dtype, self.flags = block.data + start, dtype, block.flags

    def get(self) -> Any:
        end = self._start + math.prod(self.shape) * self.dtype.itemsize
        return self._block[self._start : end].get().view(self.dtype).reshape(self.shape)


class _Explained:
    """Turns CuPy's errors into ours."""

    def __init__(self, cupy: ModuleType) -> None:
        cuda = cupy.cuda
        self._no_memory = cuda.memory.OutOfMemoryError
        self._failures = (
            cuda.driver.CUDADriverError,
            cuda.runtime.CUDARuntimeError,
            cuda.compiler.CompileException,
        )

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if not isinstance(error, (self._no_memory, *self._failures)):
            return
        status = getattr(error, "status", None)
        if isinstance(error, self._no_memory) or status == _OUT_OF_MEMORY:
            raise BackendError(
                "the GPU is out of memory. Ask for a smaller size, or use the cpu back end."
            ) from None
        advice = AFTER_FORK if status == _NOT_INITIALISED else "The cpu back end needs no GPU."
        raise BackendError(f"CUDA failed: {error}. {advice}") from None


class CudaBackend(Backend):
    """Works on CuPy's current device and stream, from any thread.

    Raises BackendError if CUDA cannot run.
    """

    name = "cuda"
    lanes = 1
    coarse_grained, has_device_memory = False, True
    batch_bytes, concurrency = 2**28, 2**17

    def __init__(self) -> None:
        self.arrays = load_cupy()
        self._cuda, self._explained = self.arrays.cuda, _Explained(self.arrays)
        self._host = CpuBackend(threads=1)
        self._modules: dict[tuple[str, Program], Any] = {}
        self._kernels: dict[tuple[str, Program, str], Any] = {}
        self._effort_since_mark = 0
        self._mark: Any = None
        if self._architecture() not in nvrtc.architectures():
            raise BackendError(
                f"NVRTC {nvrtc.version()} cannot compile for this GPU ({self._architecture()}). "
                "Older cards need the cuda12 extra, and the newest need cuda13."
            )
        with self._explained:
            runtime = self._cuda.runtime
            self.slow_float64 = runtime.deviceGetAttribute(_FLOAT64_COST, runtime.getDevice()) > 4
        self.check()

    @property
    def hardware(self) -> str:
        runtime = self._cuda.runtime
        with self._explained:
            name = runtime.getDeviceProperties(runtime.getDevice())["name"].decode()
        return f"{name} ({self._architecture()})"

    @property
    def memory(self) -> str:
        return f"cuda:{self._cuda.runtime.getDevice()}"

    @property
    def host(self) -> Backend:
        return self._host

    def empty(self, shape: int | tuple[int, ...], dtype: DTypeLike) -> Buffer:
        with self._explained:
            if (record := np.dtype(dtype)).names:
                sides = shape if isinstance(shape, tuple) else (shape,)
                block = self.arrays.empty(math.prod(sides) * record.itemsize, np.uint8)
                return _Part(block, 0, sides, record)
            return self.arrays.empty(shape, dtype)

    def upload(self, array: NDArray[Any]) -> Buffer:
        if array.dtype.names:
            return self._upload_together([array])[0]
        with self._explained, self._queuing():
            return self.arrays.asarray(np.ascontiguousarray(array))

    def upload_all(self, arrays: Sequence[NDArray[Any]]) -> list[Buffer]:
        small = iter(self._upload_together([a for a in arrays if a.nbytes <= _SMALL_BYTES]))
        return [next(small) if a.nbytes <= _SMALL_BYTES else self.upload(a) for a in arrays]

    def download(self, buffer: Buffer) -> NDArray[Any]:
        with self._explained:
            with self._queuing():
                pass  # only the order is needed, and other threads may queue work during the wait
            content = np.asarray(buffer.get())
        self._caught_up()
        return content

    def address(self, buffer: Buffer) -> int:
        return int(buffer.data.ptr)

    def copy(self, target: Buffer, source: Buffer) -> None:
        alike = (source.shape, source.dtype) == (target.shape, target.dtype)
        with self._explained, self._queuing((target, source)):
            if alike and source.flags.c_contiguous:
                target.data.copy_from_device_async(source.data, source.nbytes)
            else:
                target[...] = source

    def fill(self, buffer: Buffer, byte: int) -> None:
        with self._explained, self._queuing(buffer):
            buffer.data.memset_async(byte, buffer.nbytes)

    def launch(
        self, program: Program, kernel: str, items: int, effort: int = 1, /, **fields: Any
    ) -> None:
        packed = parameters(program)[kernel].pack(fields, self.address)
        # CuPy passes a NumPy array of one element by value. Plain bytes are quickest to describe.
        struct, threads = np.frombuffer(packed, f"V{len(packed)}"), nvrtc.BLOCK_THREADS
        most = max(LAUNCH_EFFORT // max(effort, 1) // threads, 1) * threads
        with self._explained:
            function = self._kernel(program, kernel)
            for first in range(0, items, most):
                check_stop()
                end = min(first + most, items)
                blocks = groups_of(end - first, threads)
                with self._queuing(fields):
                    function((blocks,), (threads,), (struct, np.int64(first), np.int64(end)))
                self._stay_near((end - first) * effort)

    def seconds(self, work: Callable[[], object]) -> float:
        with self._explained:
            start, end = self._cuda.Event(), self._cuda.Event()
            start.record()
            work()
            end.record()
            end.synchronize()
            self._caught_up()
            return float(self._cuda.get_elapsed_time(start, end)) / 1000

    def for_another_thread(self, work: Callable[[], Result]) -> Callable[[], Result]:
        with self._explained:
            device, stream = self._cuda.runtime.getDevice(), self._cuda.get_current_stream()

        def placed() -> Result:
            with self._explained, self._cuda.Device(device), stream:
                return work()

        return placed

    def _queuing(self, buffers: object = None) -> AbstractContextManager[None]:
        return StreamOrder.of_current_device(self._cuda).queuing(buffers)

    def _stay_near(self, effort: int) -> None:
        """Python hears no Ctrl-C while it waits, so no wait may have a long queue before it."""
        self._effort_since_mark += effort
        if self._effort_since_mark < _QUEUED_EFFORT:
            return
        earlier, mark = self._mark, self._cuda.Event(disable_timing=True)
        mark.record()
        self._mark, self._effort_since_mark = mark, 0
        if earlier is not None:
            earlier.synchronize()

    def _caught_up(self) -> None:
        self._mark, self._effort_since_mark = None, 0

    def _upload_together(self, arrays: Sequence[NDArray[Any]]) -> list[Buffer]:
        if not arrays:
            return []
        # An empty array still gets an address of its own.
        rooms = [(array.nbytes // _ALIGNMENT + 1) * _ALIGNMENT for array in arrays]
        pieces = [array.tobytes().ljust(room) for array, room in zip(arrays, rooms, strict=True)]
        block, start, parts = self.upload(np.frombuffer(b"".join(pieces), np.uint8)), 0, []
        for array, room in zip(arrays, rooms, strict=True):
            parts.append(_Part(block, start, array.shape, array.dtype))
            start += room
        return parts

    def _architecture(self) -> str:
        runtime = self._cuda.runtime
        with self._explained:
            device = runtime.getDevice()
            major, minor = (runtime.deviceGetAttribute(key, device) for key in _CAPABILITY)
        return f"sm_{major}{minor}"

    def _kernel(self, program: Program, kernel: str) -> Any:
        place = self.memory, program
        if (function := self._kernels.get((*place, kernel))) is None:
            if place not in self._modules:
                # The driver cannot open a path that has letters beyond ASCII on Windows.
                module = self._cuda.Module()
                module.load(nvrtc.cubin(program, self._architecture()))
                self._modules[place] = module
            function = self._kernels[*place, kernel] = self._modules[place].get_function(kernel)
        return function
