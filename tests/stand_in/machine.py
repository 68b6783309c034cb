"""The memory that stands in for a device's, and the modules that run on it: machine.h."""

import ctypes
from collections import deque
from dataclasses import dataclass, fields

import numpy as np

from gpufis.engine import host_compiler
from stand_in import instructions, ptx
from stand_in.translation import Translation

DEVICE_BIT, _OFFSET_BITS, _ALLOCATIONS = 2**62, 36, 2**20
_RUBBISH = 0xA5
_OPTIONS = "-O1", "-w", "-fwrapv", "-fno-strict-aliasing", "-ffp-contract=off"


class Fault(Exception):
    """Something that would be undefined on a GPU."""


@dataclass(frozen=True)
class Watch:
    """What is watched in a launch, beside its bounds. Each makes it slower."""

    counting: bool
    """Its instructions."""
    finding_races: bool
    tracing: bool
    """Its traffic with global memory."""


@dataclass(frozen=True)
class Launch:
    """Its Cost and its Traffic, as machine.h has them. They are 0 unless they were watched."""

    kernel: str
    threads: int
    instructions: int
    float64: int
    loads: int
    coalesced_loads: int
    stores: int
    coalesced_stores: int
    sectors: int
    distinct_sectors: int


_COUNTS = [field.name for field in fields(Launch)[2:]]


class _State(ctypes.Structure):
    _fields_ = (
        ("allocations", ctypes.c_void_p),
        ("used", ctypes.c_void_p),
        ("used_count", ctypes.c_uint64),
        ("fault", ctypes.c_char_p),
        ("fault_site", ctypes.c_uint64),
        *((field.name, ctypes.c_uint64) for field in fields(Watch)),
        *((name, ctypes.c_uint64) for name in _COUNTS),
    )


def allocations_at(*addresses):
    """The numbers of the allocations that hold some addresses. The host's are left out."""
    return [(one ^ DEVICE_BIT) >> _OFFSET_BITS for one in addresses if one & DEVICE_BIT]


class Memory:
    def __init__(self):
        self.table = np.zeros((_ALLOCATIONS, 4), np.uint64)
        self.launched_on = np.zeros(_ALLOCATIONS, np.uint64)
        self.used = 0
        self._live = {}
        # A number is used again as late as can be, so that a stale address stays a fault.
        self._unused = deque(range(1, _ALLOCATIONS))

    def allocate(self, size):
        number = self._unused.popleft()
        content, written = np.full(size, _RUBBISH, np.uint8), np.zeros(size, np.uint8)
        self._live[number] = content, written
        self.table[number] = content.ctypes.data, written.ctypes.data, size, 0
        self.used += size
        return DEVICE_BIT | number << _OFFSET_BITS

    def free(self, address):
        number = (address ^ DEVICE_BIT) >> _OFFSET_BITS
        self.used -= len(self._live.pop(number)[0])
        self.table[number] = 0
        self._unused.append(number)

    def span(self, address, size):
        """The bytes at an address of the device or the host, and which have been written."""
        if not address & DEVICE_BIT:
            content = np.frombuffer((ctypes.c_char * size).from_address(address), np.uint8)
            return content, np.ones(1, np.uint8)
        number, offset = divmod(address ^ DEVICE_BIT, 2**_OFFSET_BITS)
        if offset + size > int(self.table[number, 2]):
            raise Fault("a copy is out of bounds")
        return tuple(part[offset : offset + size] for part in self._live[number])

    def copy(self, target, source, size):
        (into, marks), (content, written) = self.span(target, size), self.span(source, size)
        into[:] = content
        if target & DEVICE_BIT:
            marks[:] = written

    def fill(self, address, size, content):
        into, marks = self.span(address, size)
        into[:], marks[:] = content, 1


class Module:
    def __init__(self, text, memory):
        parsed = ptx.parse(text)
        translation = Translation(parsed)
        ctypes.CDLL("libm.so.6", ctypes.RTLD_GLOBAL)
        path = host_compiler.library("stand-in", translation.source, _OPTIONS)
        self._library, self._sites = ctypes.CDLL(str(path)), translation.sites
        self._memory = memory
        self.kernels = {one.name: one for one in parsed.functions if one.is_kernel}
        for variable in translation.variables:
            self._place(variable)

    def launch(self, kernel, arguments, blocks, threads, watch):
        """Gives the Launch, and the allocations that it read and that it wrote."""
        table, numbers = self._memory.table, self._memory.launched_on
        state = _State(table.ctypes.data, numbers.ctypes.data, **vars(watch))
        function = self._library[f"launch_{kernel}"]
        function(ctypes.byref(state), ctypes.c_void_p(arguments), blocks, threads)
        used = numbers[: state.used_count]
        read, written = (used[table[used, 3] & bit > 0].tolist() for bit in (1, 2))
        table[used, 3] = 0
        if state.fault:
            raise Fault(f"{state.fault.decode()} in {kernel}, at {self._sites[state.fault_site]}")
        counts = (getattr(state, name) for name in _COUNTS)
        return Launch(kernel, blocks * threads, *counts), read, written

    def _place(self, variable):
        content = np.zeros(variable.count, f"u{ptx.width(variable.type) // 8}")
        values = np.array([*map(instructions.literal, variable.values)], np.uint64)
        content[: len(values)] = values.astype(content.dtype)
        address = self._memory.allocate(variable.size)
        self._memory.fill(address, variable.size, content.view(np.uint8))
        name = instructions.identifier(variable.name)
        ctypes.c_uint64.in_dll(self._library, name).value = address
