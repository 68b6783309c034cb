"""The structs that Python and the kernels share, read from their one declaration in C++."""

from __future__ import annotations

import re
import struct
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpufis.engine.backend import Backend, Struct, with_arrays
from gpufis.engine.program import Program

_NUMBERS = {"u16": "u2", "u8": "u1", "int": "i4", "u32": "u4", "i64": "i8", "u64": "u8"}
_NUMBERS |= {"float": "f4", "double": "f8"}
_RECORD = re.compile(r"^RECORD (\w+) \{(.*?)^\};", re.MULTILINE | re.DOTALL)
_FIELDS = re.compile(r"(?:const )?(\w+)(\*?) ([^;]+);")
_KERNEL = re.compile(r"^(?:BATCHED_)?KERNEL\((\w+), (\w+)\)", re.MULTILINE)
_BATCHED_KERNEL = re.compile(r"^BATCHED_KERNEL\((\w+),", re.MULTILINE)


class ConstantFields(dict[str, Any]):
    """The fields of a nested struct that never change, so that it is packed only once."""

    packed: bytes | None = None


class Resident:
    """A struct's fields on the host, with a cached upload for each device that has used them."""

    def __init__(self, fields: dict[str, Any], shared: Resident | None = None) -> None:
        """`shared` holds further fields, which are uploaded once for all the
        records that use them.
        """
        self._own, self._shared = fields, shared
        self._copies: dict[str, ConstantFields] = {}

    def __reduce__(self) -> tuple[type[Resident], tuple[dict[str, Any]]]:
        return Resident, (self.fields,)

    @property
    def fields(self) -> dict[str, Any]:
        return self._shared.fields | self._own if self._shared else self._own

    def on(self, backend: Backend, real: DTypeLike = np.float64) -> ConstantFields:
        """The fields on a back end, uploaded on first use.

        Float64 arrays are converted to `real`.
        """
        if real == np.float32:
            return self._single.on(backend)
        if (memory := backend.memory) not in self._copies:
            shared = self._shared.on(backend) if self._shared else {}
            self._copies[memory] = ConstantFields(shared | backend.upload_record(self._own))
        return self._copies[memory]

    @cached_property
    def _single(self) -> Resident:
        return Resident(with_arrays(self._own, _narrowed), self._shared and self._shared._single)


def _narrowed(array: NDArray[Any]) -> NDArray[Any]:
    with np.errstate(over="ignore"):
        return array.astype(np.float32) if array.dtype == np.float64 else array


@dataclass(frozen=True)
class Record:
    """A struct's layout, with what its pointers point to and which fields are structs."""

    name: str
    dtype: np.dtype[np.void]
    pointers: Mapping[str, np.dtype[Any]]
    nested: Mapping[str, Record]

    def pack(self, values: Mapping[str, Any], address: Callable[[Any], int]) -> bytes:
        """Packs a struct's bytes.

        Omitted fields are zero, and so is the unfilled end of an array.
        """
        layout, zeros, numbers, others = self._packing
        slots = zeros.copy()
        for name, value in values.items():
            if name in numbers:
                slots[numbers[name]] = bool(value) if type(value) is np.bool_ else value
            elif value is not None:
                slots[others[name]] = self._packed_field(name, value, address)
        return layout.pack(*slots)

    def table(self, rows: Iterable[Struct], backend: Backend) -> NDArray[np.void]:
        """Packs an array of these structs. It holds only addresses, so keep their buffers alive."""
        packed = b"".join(self.pack(vars(row), backend.address) for row in rows)
        return np.frombuffer(packed, self.dtype)

    def _packed_field(self, name: str, value: Any, address: Callable[[Any], int]) -> int | bytes:
        if name in self.pointers:
            if value.dtype != self.pointers[name] or not value.flags.c_contiguous:
                raise TypeError(f"{self.name}.{name} needs contiguous {self.pointers[name]}")
            return address(value)
        if isinstance(value, ConstantFields):
            value.packed = value.packed or self.nested[name].pack(value, address)
            return value.packed
        if name in self.nested:
            return self.nested[name].pack(
                vars(value) if isinstance(value, Struct) else value, address
            )
        array = self.dtype[name]
        if len(content := np.asarray(value, array.base).tobytes()) > array.itemsize:
            raise TypeError(f"{self.name}.{name} holds only {array.shape[0]} numbers")
        return content

    @cached_property
    def _packing(self) -> tuple[struct.Struct, list[int | bytes], dict[str, int], dict[str, int]]:
        """The `struct` layout, default values, and slot indices of the plain
        and the other fields.
        """
        codes, end = [], 0
        zeros: list[int | bytes] = []
        numbers: dict[str, int] = {}
        others: dict[str, int] = {}
        for slot, (name, (dtype, offset, *_)) in enumerate((self.dtype.fields or {}).items()):
            is_bytes = dtype.kind == "V"
            codes += [f"{offset - end}x", f"{dtype.itemsize}s" if is_bytes else dtype.char]
            zeros.append(b"" if is_bytes else 0)
            (others if is_bytes or name in self.pointers else numbers)[name] = slot
            end = offset + dtype.itemsize
        codes.append(f"{self.dtype.itemsize - end}x")
        return struct.Struct("".join(codes)), zeros, numbers, others


@cache
def records(program: Program) -> dict[str, Record]:
    """Every RECORD in the program, by name."""
    defines = dict(re.findall(r"^#define (\w+) (\w+)$", program.source(), re.MULTILINE))
    defines["real"] = defines.get("REAL", "double")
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
                elif kind in found and not shape:
                    nested[field] = found[kind]
        found[name] = Record(name, np.dtype(layout, align=True), pointers, nested)
    return found


@cache
def parameters(program: Program) -> dict[str, Record]:
    """The record that each of the program's kernels takes, by the kernel's name."""
    return {kernel: records(program)[name] for kernel, name in _KERNEL.findall(program.source())}


def batched_kernels(program: Program) -> list[str]:
    """The names of the program's kernels whose launches can be merged."""
    return _BATCHED_KERNEL.findall(program.source())
