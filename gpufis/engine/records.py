"""The structs that Python and the kernels share, read from their one declaration in C++."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis.engine.backend import Backend
from gpufis.engine.program import Program

_NUMBERS = {"u16": "u2", "u8": "u1", "int": "i4", "u32": "u4", "i64": "i8", "u64": "u8"}
_NUMBERS |= {"float": "f4", "double": "f8"}
_RECORD = re.compile(r"^RECORD (\w+) \{(.*?)^\};", re.MULTILINE | re.DOTALL)
_FIELDS = re.compile(r"(?:const )?(\w+)(\*?) ([^;]+);")
_KERNEL = re.compile(r"^KERNEL\((\w+), (\w+)\)", re.MULTILINE)


class Lasting(dict[str, Any]):
    """The fields of a nested struct that never change, so that it is packed only once."""

    packed: NDArray[np.void] | None = None


class Resident:
    """A struct's fields on the host, and a copy in each memory where they have been needed."""

    def __init__(self, fields: dict[str, Any]) -> None:
        self.fields = fields
        self._copies: dict[str, Lasting] = {}

    def __reduce__(self) -> tuple[type[Resident], tuple[dict[str, Any]]]:
        return Resident, (self.fields,)

    def on(self, backend: Backend) -> Lasting:
        if backend.memory not in self._copies:
            self._copies[backend.memory] = Lasting(backend.upload_record(self.fields))
        return self._copies[backend.memory]


@dataclass(frozen=True)
class Record:
    """A struct's layout, with what its pointers point to and which fields are structs."""

    name: str
    dtype: np.dtype[np.void]
    pointers: Mapping[str, np.dtype[Any]]
    nested: Mapping[str, Record]

    def pack(self, values: Mapping[str, Any], address: Callable[[Any], int]) -> NDArray[np.void]:
        """The struct as an array of one element. Fields that are not given are zero."""
        packed = np.zeros(1, self.dtype)
        self._fill(packed[0], values, address)
        return packed

    def _fill(self, packed: Any, values: Mapping[str, Any], address: Callable[[Any], int]) -> None:
        for name, value in values.items():
            if isinstance(value, Lasting):
                if value.packed is None:
                    value.packed = self.nested[name].pack(value, address)
                packed[name] = value.packed[0]
            elif name in self.nested:
                self.nested[name]._fill(packed[name], value, address)
            elif name not in self.pointers:
                packed[name] = value
            elif value is not None:
                if value.dtype != self.pointers[name] or not value.flags.c_contiguous:
                    raise TypeError(f"{self.name}.{name} needs contiguous {self.pointers[name]}")
                packed[name] = address(value)


@cache
def records(program: Program) -> dict[str, Record]:
    """Every RECORD in the program, by name."""
    defines = dict(re.findall(r"^#define (\w+) (\w+)$", program.source(), re.MULTILINE))
    found: dict[str, Record] = {}
    for name, body in _RECORD.findall(re.sub(r"//.*", "", program.source())):
        layout: list[Any] = []
        pointers, nested = {}, {}
        for written, star, declarators in _FIELDS.findall(body):
            kind = defines.get(written, written)
            dtype = found[kind].dtype if kind in found else np.dtype(_NUMBERS[kind])
            for declarator in declarators.split(","):
                field, _, size = declarator.strip().removesuffix("]").partition("[")
                shape = (int(defines.get(size, size)),) if size else ()
                layout.append((field, np.uint64 if star else dtype, shape))
                if star:
                    pointers[field] = dtype
                elif kind in found:
                    nested[field] = found[kind]
        found[name] = Record(name, np.dtype(layout, align=True), pointers, nested)
    return found


@cache
def parameters(program: Program) -> dict[str, Record]:
    """The record that each of the program's kernels takes, by the kernel's name."""
    return {kernel: records(program)[name] for kernel, name in _KERNEL.findall(program.source())}
