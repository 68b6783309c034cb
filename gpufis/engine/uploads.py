"""Sending many small arrays to a device in one copy."""

from __future__ import annotations

import math
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

_ALIGNMENT = 16


class BlockView:
    """A view of an array within a block of device memory.

    Unlike a CuPy array it may hold structs.
    """

    def __init__(
        self, block: Any, start: int, shape: tuple[int, ...], dtype: np.dtype[Any]
    ) -> None:
        self._block, self._start, self.shape = block, start, shape
        self.data, self.dtype, self.flags = block.data + start, dtype, block.flags

    def get(self) -> Any:
        end = self._start + math.prod(self.shape) * self.dtype.itemsize
        return self._block[self._start : end].get().view(self.dtype).reshape(self.shape)


def room_for(array: NDArray[Any]) -> int:
    """The bytes that an array takes in a block. An empty one still gets an address of its own."""
    return (array.nbytes // _ALIGNMENT + 1) * _ALIGNMENT


class UploadBlock:
    """A block of device memory that collects small arrays. They get addresses now, and data on
    `send`.
    """

    def __init__(self, cupy: ModuleType, size: int) -> None:
        self._cupy, self._block = cupy, cupy.empty(size, np.uint8)
        self._content = bytearray()

    @property
    def room(self) -> int:
        return int(self._block.size) - len(self._content)

    def add(self, array: NDArray[Any]) -> BlockView:
        part = BlockView(self._block, len(self._content), array.shape, array.dtype)
        self._content += array.tobytes().ljust(room_for(array))
        return part

    def send(self) -> None:
        # `asarray` goes through pinned memory, so the host does not wait for the stream.
        sent = self._cupy.asarray(np.frombuffer(self._content, np.uint8))
        self._block.data.copy_from_device_async(sent.data, sent.nbytes)
