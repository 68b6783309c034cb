"""Working memory that is kept from one frame to the next."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpufis.engine.backend import Backend, Buffer


class Buffers:
    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self._kept: dict[str, Buffer] = {}
        self._constants: dict[str, tuple[bytes, Buffer]] = {}

    def get(self, name: str, shape: tuple[int, ...], dtype: DTypeLike, spare: int = 0) -> Buffer:
        """An unset buffer, in the memory of the last one of that name if it fits there.

        A vector loop may read `spare` elements past its end.
        """
        size = math.prod(shape)
        kept = self._kept.pop(name, None)
        if kept is None or kept.size < size + spare or kept.dtype != np.dtype(dtype):
            del kept
            kept = self.backend.empty(size + spare, dtype)
        self._kept[name] = kept
        return kept[:size].reshape(shape)

    def constant(self, name: str, array: NDArray[Any]) -> Buffer:
        """A small array in the back end's memory, uploaded again only when it changes."""
        content = array.tobytes()
        if name not in self._constants or self._constants[name][0] != content:
            self._constants[name] = content, self.backend.upload(array)
        return self._constants[name][1]
