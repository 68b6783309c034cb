"""The back end interface: buffers, and kernel launches."""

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
    """Whether buffers live in a device's memory, as opposed to the host's."""
    slow_float64 = False
    """Whether float64 takes many times as long as float32, as on a consumer card."""
    batch_bytes: int
    """The working memory for one batch of a long job."""
    concurrency: int
    """About how many elements it takes to keep the hardware busy."""
    threads = 1
    """The number of CPU threads that run kernels."""
    arrays: ModuleType
    """The array module, NumPy or CuPy. Only benchmark baselines use it, as CuPy compiles each
    operation.
    """

    @property
    @abstractmethod
    def hardware(self) -> str: ...

    @property
    @abstractmethod
    def memory(self) -> str:
        """A name for the memory that buffers live in. Back ends with the same name can share
        buffers.
        """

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
        """Uploads arrays in as few copies as possible. The results work only with `launch` and
        `download`.
        """
        return [self.upload(array) for array in arrays]

    @abstractmethod
    def download(self, buffer: Buffer) -> NDArray[Any]:
        """The buffer's content once earlier launches are done. It may be the buffer itself."""

    @abstractmethod
    def address(self, buffer: Buffer) -> int:
        """The buffer's address, as a kernel's pointer holds it."""

    @abstractmethod
    def copy(self, target: Buffer, source: Buffer) -> None:
        """Copies `source` into a contiguous `target`. Converting or broadcasting makes CuPy
        compile.
        """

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
        """The seconds that `work` takes, including the kernels that it launches."""

    def batch(self) -> AbstractContextManager[None]:
        """A context in which launches and small uploads may be deferred until
        it ends, and merged.
        """
        return nullcontext()

    def independent(self) -> AbstractContextManager[None]:
        """A context, inside a batch, for a job that depends only on the jobs nested in it.

        Its launches may run before the batch's others, and be merged with those of other such jobs.
        """
        return nullcontext()

    def compile_ahead(self, program: Program) -> None:  # noqa: B027
        """A hint that a program will be launched soon, so that it may be compiled meanwhile."""

    def for_another_thread(self, work: Callable[[], Result]) -> Callable[[], Result]:
        """Wraps `work` so that it uses this thread's device and stream,
        whichever thread runs it.
        """
        return work

    def check(self) -> None:
        """Raises BackendError unless a kernel loads, runs and gives the right result."""
        given = np.arange(self.lanes * 4, dtype=np.int32)
        numbers = self.upload(given.copy())
        self.launch(CHECK, "double_numbers", self.groups(len(given)), numbers=numbers)
        if (self.download(numbers) != 2 * given).any():
            raise BackendError("a kernel ran, but gave wrong numbers.")

    def upload_record(self, fields: dict[str, Any]) -> dict[str, Any]:
        """Uploads every array among a struct's fields. An array that appears twice is sent once."""
        arrays: dict[int, NDArray[Any]] = {}
        with_arrays(fields, lambda array: arrays.setdefault(id(array), array))
        buffers = dict(zip(arrays, self.upload_all(list(arrays.values())), strict=True))
        return with_arrays(fields, lambda array: buffers[id(array)])

    def groups(self, count: int) -> int:
        """The work items that cover `count` elements."""
        return groups_of(count, self.lanes)


class Struct:
    """The base of dataclasses that mirror a RECORD of the kernels,
    and can be passed to `launch`.
    """


def with_arrays(fields: dict[str, Any], change: Callable[[NDArray[Any]], Any]) -> dict[str, Any]:
    """Copies a struct's fields, nested ones included, with `change` applied to each array."""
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
    """The kernel field for an output buffer: `out32` or `out64`, by its precision."""
    return {"out64" if out.dtype == np.float64 else "out32": out}


def first_search_step(count: int) -> int:
    """The first step of a kernel's binary search: the greatest power of two below `count`, or 0."""
    return (1 << (count - 1).bit_length()) >> 1


def groups_of(count: int, size: int) -> int:
    return -(-count // size)
