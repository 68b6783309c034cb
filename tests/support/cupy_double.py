"""A stand-in for the few CuPy calls that gpufis makes, for machines with no GPU.

It runs the real __global__ functions, compiled for the host, over the real launch grid, with the
threads in shuffled order. It is strict where CuPy or a GPU would be: arguments must match the PTX
signature, pointers must be device pointers, fresh memory holds rubbish, device arrays do not turn
into NumPy arrays by themselves, and a write outside an allocation fails the test.
"""

import ctypes
import hashlib
import json
import operator
import re
import time
import weakref
from collections import Counter, deque
from functools import cache
from pathlib import Path
from types import ModuleType, SimpleNamespace

import numpy as np

from gpufis.engine import cache as kernel_cache
from gpufis.engine import host_compiler, nvrtc
from gpufis.engine.program import Program
from gpufis.engine.records import parameters

GUARD, RUBBISH = 256, 0xA5
_allocations = weakref.WeakValueDictionary()
_in_flight = deque(maxlen=16)
calls = Counter()
_real_build = nvrtc.build

_PRELUDE = """
#define __CUDACC_RTC__
#define __device__
#define __global__
#define __forceinline__ inline
#define __launch_bounds__(...)
static struct { unsigned x; } blockIdx, blockDim, threadIdx;
extern "C" {
float sqrtf(float);
double sin(double), cos(double), tan(double), exp(double), log(double), sqrt(double);
double fabs(double), tanh(double), atan(double), pow(double, double);
}
static float rsqrtf(float v) { return 1 / sqrtf(v); }
static int __ffsll(long long v) { return __builtin_ffsll(v); }
static float __fdividef(float a, float b) { return a / b; }
static unsigned __float_as_uint(float v) { return __builtin_bit_cast(unsigned, v); }
static float __uint_as_float(unsigned v) { return __builtin_bit_cast(float, v); }
template <class T> static T atomicMin(T* at, T v) { T old = *at; if (v < old) *at = v; return old; }
template <class T> static T atomicAdd(T* at, T v) { T old = *at; *at += v; return old; }
"""
_LAUNCHER = """
extern "C" __attribute__((visibility("default")))
void launch_{kernel}(const {record}* p, i64 items, const i64* order, i64 threads, unsigned block) {{
    blockDim.x = block;
    for (i64 i = 0; i < threads; ++i) {{
        blockIdx.x = order[i] / block;
        threadIdx.x = order[i] % block;
        {kernel}(*p, items);
    }}
}}
"""


def _notes(cubin):
    return kernel_cache.directory() / f"{hashlib.sha256(cubin).hexdigest()}.json"


def recording_build(program, architecture):
    """nvrtc.build, leaving beside each cubin what it takes to run the same code on the host."""
    compiled = _real_build(program, architecture)
    notes = {"source": compiled.source, "ptx": compiled.ptx, "program": vars(program)}
    kernel_cache._store(
        kernel_cache.directory(), _notes(compiled.cubin).name, json.dumps(notes).encode()
    )
    return compiled


def _synchronise():
    calls["waits"] += 1
    while _in_flight:
        source, content = _in_flight.pop()
        assert source.tobytes() == content, "a host array changed while it was being uploaded"


class DeviceArray:
    def __init__(self, host, allocation):
        self._host, self._allocation = host, allocation
        self.shape, self.dtype, self.size = host.shape, host.dtype, host.size
        self.ndim, self.flags = host.ndim, host.flags
        self.data = SimpleNamespace(ptr=host.ctypes.data)
        self.__cuda_array_interface__ = {"shape": host.shape, "version": 3}

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed.")

    def get(self):
        _synchronise()
        return self._host.copy()

    def fill(self, value):
        self._host.fill(value)

    def reshape(self, *shape):
        return DeviceArray(self._host.reshape(*shape, copy=False), self._allocation)

    def __getitem__(self, index):
        index = index if isinstance(index, tuple) else (index,)
        return DeviceArray(self._host[*index, ...], self._allocation)

    def __setitem__(self, index, value):
        self._host[index] = _unwrap(value)

    def any(self):
        return _on_device(self._host.any())

    def argmax(self):
        return _on_device(self._host.argmax())


def _unwrap(value):
    if isinstance(value, np.ndarray):
        raise TypeError("Unsupported type <class 'numpy.ndarray'>")
    return value._host if isinstance(value, DeviceArray) else value


def _elementwise(function):
    return lambda *values: _on_device(function(*map(_unwrap, values)))


for _name in ("ge", "le", "and", "or", "invert"):
    setattr(DeviceArray, f"__{_name}__", _elementwise(getattr(operator, f"__{_name}__")))
for _kind in (bool, int, float):
    setattr(DeviceArray, f"__{_kind.__name__}__", lambda self, kind=_kind: kind(self.get()))


class OutOfMemoryError(MemoryError):
    pass


class CUDAError(RuntimeError):
    def __init__(self, status):
        super().__init__(f"status {status}")
        self.status = status


def empty(shape, dtype):
    if np.dtype(dtype).kind not in "biuf":
        raise ValueError(f"Unsupported dtype {dtype}")
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    if size > 2**31:
        raise OutOfMemoryError(size)
    calls["allocated"] += size
    allocation = np.full(size + 2 * GUARD, RUBBISH, np.uint8)
    _allocations[allocation.ctypes.data] = allocation
    return DeviceArray(allocation[GUARD : GUARD + size].view(dtype).reshape(shape), allocation)


def _on_device(values, dtype=None):
    values = np.asarray(values, dtype)
    array = empty(values.shape, values.dtype)
    array._host[...] = values
    return array


def asarray(values, dtype=None):
    if isinstance(values, np.ndarray):
        _in_flight.append((values, values.tobytes()))
    return _on_device(values._host if isinstance(values, DeviceArray) else values, dtype)


class RawModule:
    def __init__(self, *, path):
        assert isinstance(path, str)
        cubin = Path(path).read_bytes()
        assert cubin.startswith(b"\x7fELF")
        self._library, self._ptx, self._program = _load(_notes(cubin))

    def get_function(self, name):
        entry = re.search(rf"\.entry {name}\((.*?)\)\s*\.maxntid (\d+)", self._ptx, re.DOTALL)
        record = parameters(self._program)[name]
        return RawKernel(self._library[f"launch_{name}"], entry[1], int(entry[2]), record)


@cache
def _load(path):
    notes = json.loads(path.read_text())
    program = Program(notes["program"]["file"], tuple(map(tuple, notes["program"]["defines"])))
    launchers = [
        _LAUNCHER.format(kernel=kernel, record=record.name)
        for kernel, record in parameters(program).items()
    ]
    source = "".join([_PRELUDE, notes["source"], *launchers])
    library = host_compiler.library("double", source, ["-O2", "-fno-strict-aliasing", "-w"])
    return ctypes.CDLL(str(library)), notes["ptx"], program


class RawKernel:
    def __init__(self, function, signature, most_threads, record):
        self._function, self._most_threads, self._record = function, most_threads, record
        self._sizes = [
            int(bits) // 8 * int(count or 1)
            for bits, count in re.findall(r"\.[bu](\d+) \w+(?:\[(\d+)\])?", signature)
        ]
        pointer, whole = ctypes.c_void_p, ctypes.c_int64
        function.argtypes = [pointer, whole, pointer, whole, ctypes.c_uint]

    def __call__(self, grid, block, args):
        (blocks,), (threads,) = grid, block
        assert type(blocks) is type(threads) is int
        assert 0 < blocks < 2**31
        assert 0 < threads <= self._most_threads
        for argument in args:
            assert isinstance(argument, np.generic | np.ndarray)
            assert argument.size == 1, "CuPy passes only single NumPy elements by value"
        assert [argument.nbytes for argument in args] == self._sizes
        assert sum(self._sizes) <= 4096, "too many bytes of parameters"
        packed, items = args
        touched = [_owner(name, at) for name, at in _pointers(self._record, packed[0]) if at]
        order = np.random.default_rng(calls["launches"]).permutation(blocks * threads)
        calls["launches"] += 1
        self._function(packed.ctypes.data, int(items), order.ctypes.data, len(order), threads)
        for allocation in touched:
            guards = np.concatenate([allocation[:GUARD], allocation[-GUARD:]])
            assert (guards == RUBBISH).all(), "the kernel wrote outside a buffer"


def _pointers(record, packed):
    for name in record.pointers:
        yield name, int(packed[name])
    for name, nested in record.nested.items():
        yield from _pointers(nested, packed[name])


def _owner(name, address):
    for start, allocation in list(_allocations.items()):
        if start + GUARD <= address <= start + allocation.size - GUARD:
            return allocation
    raise AssertionError(f"{name} is not a pointer to live device memory")


class Event:
    def record(self):
        self.time = time.perf_counter()

    def synchronize(self):
        _synchronise()
        self.done = self.time


def module():
    """What `import cupy` gives."""
    cupy = ModuleType("cupy")
    cupy.empty, cupy.asarray, cupy.RawModule = empty, asarray, RawModule
    cupy.full = lambda shape, value, dtype: _on_device(np.full(shape, value, dtype))
    for name in ("where", "isnan"):
        setattr(cupy, name, _elementwise(getattr(np, name)))
    cupy.cuda = SimpleNamespace(
        Device=lambda: SimpleNamespace(id=0, compute_capability="86"),
        Event=Event,
        get_elapsed_time=lambda start, end: 1000 * (end.done - start.time),
        memory=SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
        driver=SimpleNamespace(CUDADriverError=CUDAError, get_build_version=lambda: 13000),
        runtime=SimpleNamespace(
            CUDARuntimeError=CUDAError,
            driverGetVersion=lambda: 13000,
            getDeviceCount=lambda: 1,
            getDeviceProperties=lambda device: {"name": b"the host, standing in for a GPU"},
        ),
    )
    return cupy
