"""The calls of CUDA's driver and runtime that CuPy and cuda.core make, under their own names.

Work is done as it is queued. But an event is not reported done until the host has waited for it or
for later work, as if the card were as slow as can be.
"""

import ctypes
import inspect
import os
import threading
import time
from collections import Counter
from ctypes import c_char_p, c_int, c_uint64
from dataclasses import dataclass, field

import numpy as np

from stand_in import cubins
from stand_in.graphics import Graphics
from stand_in.linking import address_of
from stand_in.machine import DEVICE_BIT, Fault, Memory, Module, Watch, allocations_at
from stand_in.streams import Streams

NAME = "stand-in for a driver, on the host"
OUT_OF_MEMORY, NOT_INITIALISED, NO_DEVICE, NOT_READY = 2, 3, 100, 600
ILLEGAL_ADDRESS, UNSUPPORTED, UNKNOWN = 700, 801, 999
_MAJOR, _MINOR, _PROCESSORS, _MOST_THREADS, _WARP, _FLOAT64_COST = 75, 76, 16, 1, 10, 87
_HARMLESS = (
    "cuInit cuCtxSetCurrent cuDevicePrimaryCtxRelease cuModuleUnload cuLinkDestroy cudaSetDevice "
    "cudaGetLastError cudaStreamDestroy"
)
_NEED_NO_CONTEXT = "Version", "GetError", "GetProcAddress"
_HANDLES_FROM = 16  # the lowest name the default streams


@dataclass
class _Event:
    place: int = 0
    """In the order of all that has been queued."""
    time: float = 0
    clock: Counter = field(default_factory=Counter)


class Driver(Graphics):
    def __init__(self):
        self.memory, self._lock = Memory(), threading.RLock()
        self._handles, self._next_handle = {}, _HANDLES_FROM
        self._modules, self._pinned, self._message = {}, {}, ctypes.create_string_buffer(512)
        self.queued = self.finished = 0
        self._streams = Streams()
        self._process, self._refusers = None, {}
        self.reset()
        cubins.append_ptx_to_cubins()

    def reset(self):
        """Tests change these to imitate other machines, and read what was done."""
        self.version, self.capability, self.devices, self.capacity = 13000, (8, 6), 1, 8 * 2**30
        self.refusals = {}
        """By the name of a call: the status with which it fails."""
        self.counting = self.finding_races = self.tracing = False
        """See `Watch`."""
        self.delay = 0.0
        """Seconds that each thread adds to the time between events."""
        self.tape = None
        """A list, to which downloads are added. With `replaying` they are taken from it."""
        self.replaying = False
        """Whether kernels and uploads are skipped, to leave only the host's share of the work."""
        self.calls, self.launches, self.faults = Counter(), [], []
        self.seconds = self._lag = 0.0
        """Spent in here."""

    def entry_points(self, wanted):
        """Its own, and for each other name that is wanted, one that says so when it is called."""
        methods = inspect.getmembers(self, inspect.ismethod)
        calls = {name: method for name, method in methods if name.startswith("cu")}
        calls |= dict.fromkeys(_HARMLESS.split(), lambda: None)
        entries = {name: self._lacking(name) for name in sorted(wanted)}
        return entries | {name: self._entry_point(name, call) for name, call in calls.items()}

    def _lacking(self, name):
        def refuse():
            self.faults.append(f"the stand-in lacks {name}")
            return UNSUPPORTED

        return self._refusers.setdefault(name, self._entry_point(name, refuse))

    def _entry_point(self, name, call):
        """A parameter is 64 bits unless it is annotated. A call that returns nothing succeeds."""
        signature = inspect.signature(call)
        types = [
            call.__annotations__.get(parameter, c_uint64) for parameter in signature.parameters
        ]
        gives_text = call.__annotations__.get("return") is c_char_p
        needs_context = not any(word in name for word in _NEED_NO_CONTEXT)

        def entry(*arguments):
            start = time.perf_counter()
            with self._lock:
                try:
                    refusal = self._refusal(name) if needs_context else 0
                    return refusal or call(*arguments) or 0
                except BaseException as error:  # nothing can be raised through C
                    self.faults.append(str(error) if isinstance(error, Fault) else repr(error))
                    return ILLEGAL_ADDRESS if isinstance(error, Fault) else UNKNOWN
                finally:
                    self.seconds += time.perf_counter() - start

        return ctypes.CFUNCTYPE(c_uint64 if gives_text else c_int, *types)(entry)

    def _refusal(self, name):
        if "Free" in name or "Destroy" in name or "Unload" in name:
            return 0  # Python lets go of things at any time
        if not self.devices:
            return NO_DEVICE
        self._process = self._process or os.getpid()
        if self._process != os.getpid():
            return NOT_INITIALISED  # as after a fork
        return self.refusals.get(name)

    def _new_handle(self, out, value):
        self._next_handle += 1
        self._handles[self._next_handle] = value
        self._put(out, self._next_handle)

    @staticmethod
    def _put(out, value, type_=c_uint64):
        type_.from_address(out).value = value

    def _wait(self, place):
        """A wait for what is known to be finished costs nothing."""
        self.calls["waits"] += place > self.finished
        self.finished = max(self.finished, place)

    # The device.

    def cuDriverGetVersion(self, out):
        self._put(out, self.version, c_int)

    cudaDriverGetVersion = cudaRuntimeGetVersion = cuDriverGetVersion

    def cuDeviceGetCount(self, out):
        self._put(out, self.devices, c_int)

    cudaGetDeviceCount = cuDeviceGetCount

    def cuDeviceGet(self, out):
        self._put(out, 0, c_int)

    cuCtxGetDevice = cuDeviceGet

    def cuDeviceGetAttribute(self, out, attribute: c_int):
        known = {_MAJOR: self.capability[0], _MINOR: self.capability[1], _PROCESSORS: 82}
        self._put(
            out,
            (known | {_MOST_THREADS: 1024, _WARP: 32, _FLOAT64_COST: 64}).get(attribute, 0),
            c_int,
        )

    cudaDeviceGetAttribute = cuDeviceGetAttribute

    def cudaGetDeviceProperties(self, out):
        ctypes.memmove(out, NAME.encode().ljust(700, b"\0"), 700)

    def cuCtxGetCurrent(self, out):
        self._put(out, 1)

    cuDevicePrimaryCtxRetain = cuCtxGetCurrent

    def cuGetProcAddress(self, name: c_char_p, out, version: c_int, flags, status):
        found = getattr(self.library, name.decode(), None) or self._lacking(name.decode())
        self._put(out, address_of(found))
        if status:
            self._put(status, 0, c_int)

    def cuGetExportTable(self):
        """The private calls, through which NVRTC would keep a cache."""
        self.calls["private"] += 1
        return UNSUPPORTED

    def cudaGetErrorString(self, status: c_int) -> c_char_p:
        reason = self.faults[-1] if self.faults else f"status {status}"
        self._message.value = reason.encode()[:500]
        return ctypes.addressof(self._message)

    def cuGetErrorString(self, status: c_int, out):
        self._put(out, self.cudaGetErrorString(status))

    cudaGetErrorName, cuGetErrorName = cudaGetErrorString, cuGetErrorString

    # Memory.

    def cudaMalloc(self, out, size):
        if self.memory.used + size > self.capacity:
            return OUT_OF_MEMORY
        self.calls["allocated"] += size
        return self._put(out, self.memory.allocate(size))

    def cudaFree(self, address):
        if address:
            self.memory.free(address)
            self._streams.forget(*allocations_at(address))

    def cudaMemGetInfo(self, out_free, out_total):
        self._put(out_free, self.capacity - self.memory.used)
        self._put(out_total, self.capacity)

    def cudaHostAlloc(self, out, size):
        block = np.empty(size, np.uint8)
        self._pinned[block.ctypes.data] = block
        self._put(out, block.ctypes.data)

    def cudaFreeHost(self, address):
        del self._pinned[address]

    def cudaPointerGetAttributes(self, out, address):
        on_device, unregistered = 2, 0
        ctypes.memset(out, 0, 24)
        self._put(out, on_device if address & DEVICE_BIT else unregistered, c_int)

    def cudaMemcpyAsync(self, target, source, size, kind: c_int, stream):
        self.queued += 1
        self._streams.work(stream, "a copy", allocations_at(source), allocations_at(target))
        is_download = not target & DEVICE_BIT
        self.calls["downloads"] += is_download
        self.calls["uploads"] += not source & DEVICE_BIT
        if is_download:  # into memory that is not pinned, which holds up the host
            self.cudaStreamSynchronize(stream)
        if not self.replaying:
            self.memory.copy(target, source, size)
        if is_download and self.tape is not None:
            if self.replaying:
                ctypes.memmove(target, self.tape.pop(0), size)
            else:
                self.tape.append(ctypes.string_at(target, size))

    def cudaMemcpy(self, target, source, size):
        self.cudaMemcpyAsync(target, source, size, 0, 0)
        self.cudaStreamSynchronize(0)

    def cudaMemsetAsync(self, address, byte: c_int, size, stream):
        self.queued += 1
        self._streams.work(stream, "a fill", written=allocations_at(address))
        if not self.replaying:
            self.memory.fill(address, size, byte % 256)

    def cudaMemset(self, address, byte: c_int, size):
        self.cudaMemsetAsync(address, byte, size, 0)

    # Streams and events.

    def cudaStreamCreate(self, out):
        self._new_handle(out, None)

    cudaStreamCreateWithFlags = cudaStreamCreateWithPriority = cudaStreamCreate

    def cuStreamGetCtx(self, stream, out):
        self.cuCtxGetCurrent(out)

    def cudaStreamIsCapturing(self, stream, out):
        self._put(out, 0, c_int)

    def cudaDeviceSynchronize(self):
        self._wait(self.queued)
        self._streams.host_waits_for_all()

    cuCtxSynchronize = cudaDeviceSynchronize

    def cudaStreamSynchronize(self, stream):
        self._wait(self.queued)
        self._streams.host_waits(self._streams.clock(stream))

    def cudaStreamWaitEvent(self, stream, event):
        self._streams.wait(stream, self._handles[event].clock)

    def cudaEventCreateWithFlags(self, out):
        self._new_handle(out, _Event())

    def cudaEventRecord(self, event, stream):
        now = time.perf_counter() + self._lag
        self._handles[event] = _Event(self.queued, now, self._streams.clock(stream))

    def cudaEventQuery(self, event):
        if self._handles[event].place > self.finished:
            return NOT_READY
        return self._streams.host_waits(self._handles[event].clock)

    def cudaEventSynchronize(self, event):
        self._wait(self._handles[event].place)
        self._streams.host_waits(self._handles[event].clock)

    def cudaEventElapsedTime(self, out, start, end):
        self._put(out, 1e3 * (self._handles[end].time - self._handles[start].time), ctypes.c_float)
        return self.cudaEventQuery(end)

    def cudaEventDestroy(self, event):
        del self._handles[event]

    # Modules and launches. CuPy passes its own PTX through the linker first.

    def cuLinkCreate(self, count, options, values, out):
        self._new_handle(out, None)

    def cuLinkAddData(self, link, kind, data, size):
        self._handles[link] = ctypes.create_string_buffer(ctypes.string_at(data, size))

    def cuLinkComplete(self, link, out, out_size):
        self._put(out, ctypes.addressof(self._handles[link]))
        self._put(out_size, len(self._handles[link]))

    def cuModuleLoadData(self, out, image):
        if (text := cubins.ptx_at(image)) not in self._modules:
            self._modules[text] = Module(text, self.memory)
        self._new_handle(out, self._modules[text])

    def cuModuleGetFunction(self, out, module, name: c_char_p):
        module = self._handles[module]
        self._new_handle(out, (module, module.kernels[name.decode()]))

    def cuLaunchKernel(
        self,
        function,
        blocks: c_int,
        blocks_y: c_int,
        blocks_z: c_int,
        threads: c_int,
        threads_y: c_int,
        threads_z: c_int,
        shared_bytes: c_int,
        stream,
        arguments,
    ):
        module, kernel = self._handles[function]
        if (blocks_y, blocks_z, threads_y, threads_z) != (1, 1, 1, 1):
            raise NotImplementedError("the stand-in's launches have one dimension")
        if blocks <= 0 or not 0 < threads <= 1024:
            raise Fault(f"{kernel.name} was launched as {blocks} blocks of {threads}")
        if sum(parameter.size for parameter in kernel.parameters) > 4096:
            raise Fault(f"{kernel.name} has too many bytes of parameters")
        self.queued += 1
        self._lag += self.delay * blocks * threads
        self.calls["launches"] += 1
        if not self.replaying:
            watch = Watch(self.counting, self.finding_races, self.tracing)
            launch, read, written = module.launch(kernel.name, arguments, blocks, threads, watch)
            self.launches.append(launch)
            self._streams.work(stream, kernel.name, read, written)
