"""Routing CUDA's entry points to a Driver.

A small library named libcuda.so.1 has one jump for each, through a table of addresses. CuPy links
the runtime statically, so those functions are overwritten in memory with jumps into that library.
"""

import atexit
import ctypes
import mmap
import re

from elftools.elf.elffile import ELFFile

from gpufis.engine import host_compiler

_JUMP = '__asm__(".text; .globl {name}; .type {name}, @function; {name}: jmp *table+{at}(%rip)");'
_FIXED_ANSWERS = """
#define EXPORT extern "C" __attribute__((visibility("default")))
EXPORT void** entries() { return table; }
EXPORT int succeed() { return 0; }
EXPORT int cudaGetDevice(int* device) { return *device = 0; }
"""
_kept = []


def route(driver):
    runtime = _runtime_functions()
    entries = driver.entry_points(wanted=runtime.keys() - {"cudaGetDevice"})
    # A driver has later versions of some functions, and callers ask for them by those names.
    entries |= {f"{name}_v2": entry for name, entry in entries.items() if name[2].isupper()}
    jumps = [_JUMP.format(name=name, at=8 * index) for index, name in enumerate(entries)]
    table = f'extern "C" {{ __attribute__((used)) void* table[{len(entries)}]; }}'
    source = "\n".join([table, _FIXED_ANSWERS, *jumps])
    path = host_compiler.library("libcuda", source, ["-Wl,-soname,libcuda.so.1"])
    driver.library = library = ctypes.CDLL(str(path), ctypes.RTLD_GLOBAL)
    library.entries.restype = ctypes.POINTER(ctypes.c_void_p * len(entries))
    addresses = library.entries().contents
    addresses[:] = [address_of(entry) for entry in entries.values()]
    _kept.append(entries)
    for name, address in runtime.items():
        _write_jump(address, address_of(library[name]))

    @atexit.register
    def stop_calling_python():
        addresses[:] = [address_of(library.succeed)] * len(entries)


def address_of(function):
    return ctypes.cast(function, ctypes.c_void_p).value


def _runtime_functions():
    """Their addresses within CuPy, by name."""
    from cupy_backends.cuda.api import runtime

    with open(runtime.__file__, "rb") as file:  # noqa: PTH123
        symbols = ELFFile(file).get_section_by_name(".symtab").iter_symbols()
        offsets = {one.name: one["st_value"] for one in symbols if one["st_size"] >= 12}
    start = address_of(ctypes.CDLL(runtime.__file__).PyInit_runtime) - offsets["PyInit_runtime"]
    return {name: start + at for name, at in offsets.items() if re.match("cuda[A-Z]", name)}


def _write_jump(at, target):
    code = b"\x48\xb8" + target.to_bytes(8, "little") + b"\xff\xe0"  # mov rax, target; jmp rax
    page, anything = at - at % mmap.PAGESIZE, mmap.PROT_READ | mmap.PROT_WRITE | mmap.PROT_EXEC
    if ctypes.CDLL(None).mprotect(ctypes.c_void_p(page), at + len(code) - page, anything):
        raise OSError("this system does not let the stand-in redirect CuPy's runtime")
    ctypes.memmove(at, code, len(code))
