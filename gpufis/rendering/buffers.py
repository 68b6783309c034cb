"""Working memory that is kept from one frame to the next."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpufis.engine.backend import Backend, Buffer

Made = TypeVar("Made")


class Buffers:
    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self._kept: dict[str, Buffer] = {}
        self._last: dict[str, tuple[object, Buffer]] = {}
        self._made: dict[str, tuple[object, Any]] = {}
        self._constants: dict[str, tuple[bytes, Buffer]] = {}
        self._parts: dict[str, Buffers] = {}

    @cached_property
    def host(self) -> Buffers:
        """A second set of buffers, in the host's memory."""
        return Buffers(self.backend.host)

    def part(self, name: str) -> Buffers:
        """A nested set of buffers with its own names, for one of several similar jobs."""
        if name not in self._parts:
            self._parts[name] = Buffers(self.backend)
        return self._parts[name]

    def get(self, name: str, shape: tuple[int, ...], dtype: DTypeLike, spare: int = 0) -> Buffer:
        """An uninitialised buffer. It reuses the memory last given under `name`, if it fits.

        A vector loop may read `spare` elements past either end.
        """
        if (last := self._last.get(name)) and last[0] == (shape, dtype, spare):
            return last[1]
        del last
        self._last.pop(name, None)
        size = math.prod(shape)
        kept = self._kept.pop(name, None)
        if kept is None or kept.size < size + 2 * spare or kept.dtype != np.dtype(dtype):
            del kept
            kept = self.backend.empty(size + 2 * spare, dtype)
        self._kept[name] = kept
        buffer = kept[spare : spare + size].reshape(shape)
        self._last[name] = (shape, dtype, spare), buffer
        return buffer

    def give_away(self, name: str) -> None:
        """Hands a buffer over to the caller, so that the next `get` of `name` allocates afresh."""
        self._last.pop(name, None)
        self._kept.pop(name, None)

    def forget(self) -> None:
        """Clears the results that `reuse` has cached, but keeps the memory."""
        self._made.clear()

    def reuse(self, name: str, key: object, make: Callable[[], Made]) -> Made:
        """A one-entry cache under `name`: the last result if its key is equal, or else `make()`."""
        kept = self._made.pop(name, None)  # an interrupted `make` must leave nothing stale
        made: Made = kept[1] if kept and kept[0] == key else make()
        self._made[name] = key, made
        return made

    def constant(self, name: str, array: NDArray[Any]) -> Buffer:
        """Uploads a small array, unless the last one under `name` had the same content."""
        content = array.tobytes()
        if name not in self._constants or self._constants[name][0] != content:
            self._constants[name] = content, self.backend.upload(array)
        return self._constants[name][1]
