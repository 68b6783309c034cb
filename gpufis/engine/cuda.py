"""The CUDA back end: NVRTC compiles the kernels, and CuPy owns the buffers and launches them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpufis._errors import BackendError
from gpufis.engine import nvrtc
from gpufis.engine.backend import Backend, Buffer, Result
from gpufis.engine.batches import Launch
from gpufis.engine.cpu import CpuBackend
from gpufis.engine.cuda_setup import AFTER_FORK, load_cupy
from gpufis.engine.program import Program
from gpufis.engine.queue import DeviceQueue
from gpufis.engine.records import batched_kernels, parameters
from gpufis.engine.uploads import BlockView

_SMALL_BYTES = 2**22  # arrays up to this size share an upload
_OUT_OF_MEMORY, _NOT_INITIALISED = 2, 3
_CAPABILITY = 75, 76  # cudaDevAttrComputeCapabilityMajor and Minor
_FLOAT64_COST = 87  # cudaDevAttrSingleToDoublePrecisionPerfRatio


class _Explained:
    """A context that turns CuPy's errors into BackendErrors with advice."""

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
        sides, record = shape if isinstance(shape, tuple) else (shape,), np.dtype(dtype)
        size = math.prod(sides) * record.itemsize
        with self._explained:
            if (batch := self._queue.batch).is_open:
                batch.allocated_bytes += size
            if record.names:
                return BlockView(self.arrays.empty(size, np.uint8), 0, sides, record)
            return self.arrays.empty(shape, dtype)

    def upload(self, array: NDArray[Any]) -> Buffer:
        with self._explained:
            if array.dtype.names:
                return self._queue.upload_small([array])[0]
            with self._queue.now():
                return self.arrays.asarray(np.ascontiguousarray(array))

    def upload_all(self, arrays: Sequence[NDArray[Any]]) -> list[Buffer]:
        with self._explained:
            small = iter(self._queue.upload_small([a for a in arrays if a.nbytes <= _SMALL_BYTES]))
        return [next(small) if a.nbytes <= _SMALL_BYTES else self.upload(a) for a in arrays]

    def download(self, buffer: Buffer) -> NDArray[Any]:
        with self._explained:
            with (queue := self._queue).now():
                pass  # the lock is released before the wait, so that other threads can queue work
            content = np.asarray(buffer.get())
        queue.caught_up()
        return content

    def address(self, buffer: Buffer) -> int:
        return int(buffer.data.ptr)

    def copy(self, target: Buffer, source: Buffer) -> None:
        alike = (source.shape, source.dtype) == (target.shape, target.dtype)
        with self._explained, self._queue.now((target, source)):
            if alike and source.flags.c_contiguous:
                target.data.copy_from_device_async(source.data, source.nbytes)
            else:
                target[...] = source

    def fill(self, buffer: Buffer, byte: int) -> None:
        with self._explained, self._queue.now(buffer):
            buffer.data.memset_async(byte, buffer.nbytes)

    def launch(
        self, program: Program, kernel: str, items: int, effort: int = 1, /, **fields: Any
    ) -> None:
        packed = parameters(program)[kernel].pack(fields, self.address)
        with self._explained:
            functions = self._kernel(program, kernel)
            if items:
                self._queue.launch(Launch(*functions, packed, items, max(effort, 1), fields))

    @contextmanager
    def batch(self) -> Iterator[None]:
        with self._explained:
            queue = self._queue
        try:
            with queue.batch.opened():
                yield
        finally:
            with self._explained:
                queue.send()

    def independent(self) -> AbstractContextManager[None]:
        with self._explained:
            return self._queue.batch.independent()

    def seconds(self, work: Callable[[], object]) -> float:
        with self._explained:
            start, end = self._cuda.Event(), self._cuda.Event()
            start.record()
            work()
            end.record()
            end.synchronize()
            self._queue.caught_up()
            return float(self._cuda.get_elapsed_time(start, end)) / 1000

    def for_another_thread(self, work: Callable[[], Result]) -> Callable[[], Result]:
        with self._explained:
            device, stream = self._cuda.runtime.getDevice(), self._cuda.get_current_stream()

        def on_device() -> Result:
            with self._explained, self._cuda.Device(device), stream:
                return work()

        return on_device

    @property
    def _queue(self) -> DeviceQueue:
        return DeviceQueue.of_current_device(self.arrays)

    def _architecture(self) -> str:
        runtime = self._cuda.runtime
        with self._explained:
            device = runtime.getDevice()
            major, minor = (runtime.deviceGetAttribute(key, device) for key in _CAPABILITY)
        return f"sm_{major}{minor}"

    def _kernel(self, program: Program, kernel: str) -> tuple[Any, Any]:
        """The kernel's entry point, and the one for batches if it has one."""
        place = self.memory, program
        if (functions := self._kernels.get((*place, kernel))) is None:
            if (module := self._modules.get(place)) is None:
                # The driver cannot open a path that has letters beyond ASCII on Windows.
                module = self._cuda.Module()
                module.load(nvrtc.cubin(program, self._architecture()))
                module = self._modules.setdefault(place, module)
            batched = kernel in batched_kernels(program)
            of_batches = module.get_function(f"{kernel}_batch") if batched else None
            functions = self._kernels[*place, kernel] = module.get_function(kernel), of_batches
        return functions
