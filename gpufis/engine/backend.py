"""What the rest of gpufis asks of a back end."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from types import ModuleType
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpufis._errors import BackendError
from gpufis.engine.program import Program

Buffer: TypeAlias = Any
"""A NumPy array on the CPU, and a CuPy array on the GPU."""

Result = TypeVar("Result")
CHECK = Program.of("common/check.cu")


class Backend(ABC):
    """Owns buffers and launches kernels. Launches run in the order in which they are made."""

    name: str
    lanes: int
    """The elements in one work item: LANES in kernels/common/portable.cuh."""
    coarse_grained: bool
    """Whether a few threads each take a large item that stays in their cache, as on a CPU.
    Otherwise it takes very many small items to keep the hardware busy."""
    has_device_memory: bool
    """Whether buffers are apart from the host's memory."""
    slow_float64 = False
    """Whether float64 takes many times as long as float32, as on a consumer card."""
    batch_bytes: int
    """The working memory for one batch of a long job."""
    concurrency: int
    """About how many elements it takes to keep the hardware busy."""
    threads = 1
    """The number of CPU threads that run kernels."""
    arrays: ModuleType
    """NumPy or CuPy. Only a benchmark's baseline computes with it: CuPy compiles each operation."""

    @property
    @abstractmethod
    def hardware(self) -> str: ...

    @property
    @abstractmethod
    def memory(self) -> str:
        """Names the memory that buffers are in. Back ends that agree can share them."""

    @property
    @abstractmethod
    def host(self) -> Backend:
        """The CPU back end, for small work that Python needs without waiting for a device."""

    @abstractmethod
    def empty(self, shape: int | tuple[int, ...], dtype: DTypeLike) -> Buffer: ...

    @abstractmethod
    def upload(self, array: NDArray[Any]) -> Buffer:
        """A contiguous buffer with the array's content. It may be the array itself."""

    def upload_all(self, arrays: Sequence[NDArray[Any]]) -> list[Buffer]:
        """Uploads arrays in as few copies as can be. They serve only `launch` and `download`."""
        return [self.upload(array) for array in arrays]

    @abstractmethod
    def download(self, buffer: Buffer) -> NDArray[Any]:
        """The buffer's content once earlier launches are done. It may be the buffer itself."""

    @abstractmethod
    def address(self, buffer: Buffer) -> int:
        """The buffer's address, as a kernel's pointer holds it."""

    @abstractmethod
    def copy(self, target: Buffer, source: Buffer) -> None:
        """Into a contiguous buffer. Only converting or broadcasting makes CuPy compile."""

    @abstractmethod
    def fill(self, buffer: Buffer, byte: int) -> None:
        """Set every byte of a contiguous buffer."""

    @abstractmethod
    def launch(
        self, program: Program, kernel: str, items: int, effort: int = 1, /, **fields: Any
    ) -> None:
        """Run `items` work items, with `fields` as the kernel's parameter struct.

        `effort` bounds the work for one element. Its unit is one level of one component's map: a
        few hundred float64 operations, or some thousands of others.
        """

    @abstractmethod
    def seconds(self, work: Callable[[], object]) -> float:
        """The time that the work takes, with all that it launches."""

    def batch(self) -> AbstractContextManager[None]:
        """Launches and small uploads within this may be held back until it ends, and merged."""
        return nullcontext()

    def independent(self) -> AbstractContextManager[None]:
        """Within a batch: a job that needs no launch of the batch but those of the jobs within it.

        It may run before the batch's other launches, and beside other such jobs.
        """
        return nullcontext()

    def compile_ahead(self, program: Program) -> None:  # noqa: B027
        """A hint that a program will be launched soon, so that it may be compiled meanwhile."""

    def for_another_thread(self, work: Callable[[], Result]) -> Callable[[], Result]:
        """The work, made to use this thread's device and stream in whichever thread it runs."""
        return work

    def check(self) -> None:
        """Raises BackendError unless a kernel loads, runs and gives the right result."""
        given = np.arange(self.lanes * 4, dtype=np.int32)
        numbers = self.upload(given.copy())
        self.launch(CHECK, "double_numbers", self.groups(len(given)), numbers=numbers)
        if (self.download(numbers) != 2 * given).any():
            raise BackendError("a kernel ran, but gave wrong numbers.")

    def upload_record(self, fields: dict[str, Any]) -> dict[str, Any]:
        """The fields of a struct with every array uploaded, once however often it appears."""
        arrays: dict[int, NDArray[Any]] = {}
        with_arrays(fields, lambda array: arrays.setdefault(id(array), array))
        buffers = dict(zip(arrays, self.upload_all(list(arrays.values())), strict=True))
        return with_arrays(fields, lambda array: buffers[id(array)])

    def groups(self, count: int) -> int:
        """The work items that cover `count` elements."""
        return groups_of(count, self.lanes)


class Struct:
    """A dataclass whose fields are those of a RECORD in the kernels, so that it can be launched."""


def with_arrays(fields: dict[str, Any], change: Callable[[NDArray[Any]], Any]) -> dict[str, Any]:
    """The fields of a struct, and of those within it, with each array changed."""
    changed = dict(fields)
    for name, value in fields.items():
        if isinstance(value, np.ndarray):
            changed[name] = change(value)
        elif isinstance(value, dict):
            changed[name] = with_arrays(value, change)
        elif isinstance(value, Struct):
            changed[name] = type(value)(**with_arrays(vars(value), change))
    return changed


def output(out: Buffer) -> dict[str, Buffer]:
    """The field of a kernel's parameters that takes a buffer of this precision."""
    return {"out64" if out.dtype == np.float64 else "out32": out}


def groups_of(count: int, size: int) -> int:
    return -(-count // size)
