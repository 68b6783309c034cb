"""The CUDA back end: NVRTC compiles the kernels, and CuPy owns the buffers and launches them."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpufis._errors import BackendError
from gpufis.engine import nvrtc
from gpufis.engine.backend import Backend, Buffer, groups_of
from gpufis.engine.program import Program
from gpufis.engine.records import parameters

_OUT_OF_MEMORY = 2
_NO_MEMORY = "the GPU is out of memory. Ask for a smaller size, or use the cpu back end."


class _Structs:
    """An array of structs, held as bytes because CuPy's support for structured types is partial."""

    def __init__(self, raw: Any, dtype: np.dtype[Any]) -> None:
        self._raw, self.dtype, self.data, self.flags = raw, dtype, raw.data, raw.flags

    def get(self) -> Any:
        return self._raw.get().view(self.dtype)[..., 0]


class CudaBackend(Backend):
    """Works on CuPy's current device and stream. Raises BackendError if CUDA cannot run."""

    name = "cuda"
    lanes = 1

    def __init__(self) -> None:
        try:
            self.arrays = importlib.import_module("cupy")
        except ModuleNotFoundError:
            raise BackendError(f"CuPy is not installed. {nvrtc.INSTALL}.") from None
        except ImportError as error:
            raise BackendError(f"CuPy does not load: {error}") from None
        runtime = self.arrays.cuda.runtime
        if not (driver := runtime.driverGetVersion()):
            raise BackendError("there is no NVIDIA driver. The cpu back end needs none.")
        built = self.arrays.cuda.driver.get_build_version()
        needed = max(built // 1000, int(nvrtc.version().split(".")[0]))
        if driver // 1000 < needed:
            raise BackendError(
                f"the NVIDIA driver is too old: it runs CUDA {driver // 1000}, and CuPy or NVRTC "
                f"here is for CUDA {needed}. Update it, or install the cuda12 extra alone."
            )
        try:
            devices = runtime.getDeviceCount()
        except runtime.CUDARuntimeError as error:
            raise BackendError(f"CuPy finds no NVIDIA GPU that it can use ({error}).") from None
        if devices == 0:
            raise BackendError("CuPy finds no NVIDIA GPU.")
        if self._architecture() not in nvrtc.architectures():
            raise BackendError(
                f"NVRTC {nvrtc.version()} cannot compile for this GPU ({self._architecture()}). "
                "Older cards need the cuda12 extra, and the newest need cuda13."
            )
        self._modules: dict[tuple[str, Program], Any] = {}
        self._kernels: dict[tuple[str, Program, str], Any] = {}

    @property
    def hardware(self) -> str:
        cuda = self.arrays.cuda
        name = cuda.runtime.getDeviceProperties(cuda.Device().id)["name"].decode()
        return f"{name} ({self._architecture()})"

    @property
    def memory(self) -> str:
        return f"cuda:{self.arrays.cuda.Device().id}"

    def empty(self, shape: int | tuple[int, ...], dtype: DTypeLike) -> Buffer:
        with self._explained():
            if (record := np.dtype(dtype)).names:
                sides = shape if isinstance(shape, tuple) else (shape,)
                return _Structs(self.arrays.empty((*sides, record.itemsize), np.uint8), record)
            return self.arrays.empty(shape, dtype)

    def upload(self, array: NDArray[Any]) -> Buffer:
        array = np.ascontiguousarray(array)
        with self._explained():
            if array.dtype.names:
                return _Structs(self.arrays.asarray(array[..., None].view(np.uint8)), array.dtype)
            return self.arrays.asarray(array)

    def download(self, buffer: Buffer) -> NDArray[Any]:
        with self._explained():
            return np.asarray(buffer.get())

    def launch(self, program: Program, kernel: str, items: int, /, **fields: Any) -> None:
        if items == 0:
            return
        # CuPy passes a NumPy array of one element by value, which is how a struct travels.
        packed = parameters(program)[kernel].pack(fields, lambda array: array.data.ptr)
        blocks = groups_of(items, nvrtc.BLOCK_THREADS)
        with self._explained():
            function = self._kernel(program, kernel)
            function((blocks,), (nvrtc.BLOCK_THREADS,), (packed, np.int64(items)))

    def seconds(self, work: Callable[[], object]) -> float:
        cuda = self.arrays.cuda
        with self._explained():
            start, end = cuda.Event(), cuda.Event()
            start.record()
            work()
            end.record()
            end.synchronize()
            return float(cuda.get_elapsed_time(start, end)) / 1000

    def _architecture(self) -> str:
        return f"sm_{self.arrays.cuda.Device().compute_capability}"

    def _kernel(self, program: Program, kernel: str) -> Any:
        module = self.memory, program
        if module not in self._modules:
            path = nvrtc.cubin(program, self._architecture())
            self._modules[module] = self.arrays.RawModule(path=str(path))
        if (*module, kernel) not in self._kernels:
            self._kernels[*module, kernel] = self._modules[module].get_function(kernel)
        return self._kernels[*module, kernel]

    @contextmanager
    def _explained(self) -> Iterator[None]:
        cuda = self.arrays.cuda
        try:
            yield
        except cuda.memory.OutOfMemoryError:
            raise BackendError(_NO_MEMORY) from None
        except (cuda.driver.CUDADriverError, cuda.runtime.CUDARuntimeError) as error:
            if error.status == _OUT_OF_MEMORY:  # the driver's own, as when a kernel is loaded
                raise BackendError(_NO_MEMORY) from None
            raise BackendError(f"CUDA failed: {error}. The cpu back end needs no GPU.") from None
