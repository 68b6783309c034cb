"""What the rest of gpufis asks of a back end."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpufis.engine.program import Program

Buffer: TypeAlias = Any
"""A NumPy array on the CPU, and a CuPy array on the GPU."""


class Backend(ABC):
    """Owns buffers and launches kernels. Launches run in the order in which they are made."""

    name: str
    lanes: int
    """The elements in one work item: LANES in kernels/portable.cuh."""
    threads = 1
    """Those of the host that run kernels."""
    arrays: ModuleType
    """NumPy or CuPy, for arithmetic on buffers that is not worth a kernel."""

    @property
    @abstractmethod
    def hardware(self) -> str: ...

    @property
    @abstractmethod
    def memory(self) -> str:
        """Names the memory that buffers are in. Back ends that agree can share them."""

    @abstractmethod
    def empty(self, shape: int | tuple[int, ...], dtype: DTypeLike) -> Buffer: ...

    @abstractmethod
    def upload(self, array: NDArray[Any]) -> Buffer:
        """A contiguous buffer with the array's content. It may be the array itself."""

    @abstractmethod
    def download(self, buffer: Buffer) -> NDArray[Any]:
        """The buffer's content once earlier launches are done. It may be the buffer itself."""

    @abstractmethod
    def launch(self, program: Program, kernel: str, items: int, /, **fields: Any) -> None:
        """Run `items` work items, with `fields` as the kernel's parameter struct."""

    @abstractmethod
    def seconds(self, work: Callable[[], object]) -> float:
        """The time that the work takes, with all that it launches."""

    def upload_record(self, fields: dict[str, Any]) -> dict[str, Any]:
        """The fields of a struct with every array uploaded, once however often it appears."""
        buffers: dict[int, Buffer] = {}

        def upload(value: Any) -> Any:
            if isinstance(value, dict):
                return {name: upload(inner) for name, inner in value.items()}
            if isinstance(value, np.ndarray) and id(value) not in buffers:
                buffers[id(value)] = self.upload(value)
            return buffers.get(id(value), value)

        return {name: upload(value) for name, value in fields.items()}

    def groups(self, count: int) -> int:
        """The work items that cover `count` elements."""
        return groups_of(count, self.lanes)


def output(out: Buffer) -> dict[str, Buffer]:
    """The field of a kernel's parameters that takes a buffer of this precision."""
    return {"out64" if out.dtype == np.float64 else "out32": out}


def groups_of(count: int, size: int) -> int:
    return -(-count // size)
