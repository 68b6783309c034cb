"""Compiling a kernel source for an NVIDIA GPU. NVRTC needs no GPU and no driver."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from gpufis._errors import BackendError, InputError
from gpufis.engine import cache
from gpufis.engine.program import Program

BLOCK_THREADS = 128
INSTALL = (
    'In the gpufis folder, run pip install ".[cuda13]" (or ".[cuda12]" for a driver older than '
    "580, or a card older than Turing)"
)

_USAGE = re.compile(
    # The backreference skips the properties of library functions, such as sin's.
    r"Compiling entry function '(\w+)'.*?Function properties for \1\n"
    r".*?(\d+) bytes stack frame, (\d+) bytes spill stores"
    r".*?Used (\d+) registers",
    re.DOTALL,
)


@dataclass(frozen=True)
class Usage:
    """What ptxas reports of one kernel."""

    registers: int
    stack_bytes: int
    spill_bytes: int


@dataclass(frozen=True)
class Compiled:
    cubin: bytes
    ptx: str
    usage: dict[str, Usage]


def release() -> tuple[int, ...]:
    return tuple(_call("nvrtcVersion"))


def version() -> str:
    return ".".join(map(str, release()))


def architectures() -> list[str]:
    return [f"sm_{number}" for number in _call("nvrtcGetSupportedArchs")[0]]


def cubin(program: Program, architecture: str) -> bytes:
    """The program's machine code, from the cache if it is there."""
    inputs = [_source(program), *_options(architecture), version()]
    label = f"{program.label}-{architecture}"
    path = cache.fetch(label, ".cubin", inputs, lambda: build(program, architecture).cubin)
    return path.read_bytes()


def check_architecture(architecture: str) -> None:
    if architecture not in architectures():
        raise InputError(
            f'NVRTC {version()} cannot compile for "{architecture}". '
            f"It knows {', '.join(architectures())}."
        )


def build(program: Program, architecture: str) -> Compiled:
    check_architecture(architecture)
    source = _source(program)
    options = [option.encode() for option in _options(architecture)]
    (handle,) = _call("nvrtcCreateProgram", source.encode(), program.label.encode(), 0, [], [])
    try:
        try:
            _call("nvrtcCompileProgram", handle, len(options), options)
        except BackendError as error:
            raise BackendError(f"{error}\n{_text(handle, 'ProgramLog')[:2000]}") from None
        usage = {
            kernel: Usage(int(registers), int(stack), int(spills))
            for kernel, stack, spills, registers in _USAGE.findall(_text(handle, "ProgramLog"))
        }
        return Compiled(_output(handle, "CUBIN"), _text(handle, "PTX"), usage)
    finally:
        _call("nvrtcDestroyProgram", handle)


def _source(program: Program) -> str:
    return program.source(LANES=1, BLOCK_THREADS=BLOCK_THREADS)


def _options(architecture: str) -> list[str]:
    options = [f"--gpu-architecture={architecture}", "--std=c++17", "--ptxas-options=-v"]
    # Later releases keep a cache in the driver, and a hit there has no report from ptxas.
    return options + ["--no-cache"] * (release() >= (12, 9))


def _output(handle: Any, what: str) -> bytes:
    content = bytearray(_call(f"nvrtcGet{what}Size", handle)[0])
    _call(f"nvrtcGet{what}", handle, content)
    return bytes(content)


def _text(handle: Any, what: str) -> str:
    return _output(handle, what).rstrip(b"\0").decode(errors="replace")


def _call(name: str, *arguments: Any) -> list[Any]:
    try:
        from cuda.bindings import nvrtc

        status, *results = getattr(nvrtc, name)(*arguments)
    except (ImportError, RuntimeError, OSError):
        raise BackendError(
            f"NVRTC, the CUDA compiler, is not installed. {INSTALL}, "
            'or pip install ".[nvrtc]" to compile without a GPU.'
        ) from None
    if status != nvrtc.nvrtcResult.NVRTC_SUCCESS:
        raise BackendError(f"{name} failed with {status.name}.")
    return list(results)
