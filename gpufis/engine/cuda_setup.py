"""Loading CuPy, or naming the piece that CUDA lacks on this machine."""

from __future__ import annotations

import ctypes
import importlib
import os
import sys
from importlib.util import find_spec
from types import ModuleType

from gpufis._errors import BackendError
from gpufis.engine import nvrtc

AFTER_FORK = (
    "A process that is forked after CUDA has started cannot use it. Make the pool with "
    'ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")), or use the cpu back end.'
)
_NO_DRIVER = "there is no NVIDIA driver. The cpu back end needs none."
_started_in: int | None = None
"""The id of the process that started CUDA."""


class NoCudaError(BackendError):
    """The machine has no CUDA set-up at all, as opposed to one that failed."""


def load_cupy() -> ModuleType:
    global _started_in
    if _started_in not in (None, os.getpid()):
        raise BackendError(f"this process is a fork. {AFTER_FORK}")
    if not find_spec("cupy"):
        raise NoCudaError(f"CuPy is not installed. {nvrtc.INSTALL}.")
    if not _has_driver():  # checking first saves the time of importing CuPy
        raise NoCudaError(_NO_DRIVER)
    try:
        cupy = importlib.import_module("cupy")
    except ImportError as error:
        raise BackendError(f"CuPy does not load: {error}") from None
    _check_driver(cupy)
    _check_devices(cupy)
    _started_in = os.getpid()
    return cupy


def _has_driver() -> bool:
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


def _check_driver(cupy: ModuleType) -> None:
    if not (version := cupy.cuda.runtime.driverGetVersion()):
        raise NoCudaError(_NO_DRIVER)
    needed = max(cupy.cuda.driver.get_build_version() // 1000, nvrtc.release()[0])
    if version // 1000 < needed:
        raise BackendError(
            f"the NVIDIA driver is too old: it runs CUDA {version // 1000}, and CuPy or NVRTC "
            f"here is for CUDA {needed}. Update it, or install the cuda12 extra alone."
        )


def _check_devices(cupy: ModuleType) -> None:
    runtime, not_initialised = cupy.cuda.runtime, 3
    try:
        devices = runtime.getDeviceCount()
    except runtime.CUDARuntimeError as error:
        if error.status == not_initialised:
            raise BackendError(f"CUDA does not start ({error}). {AFTER_FORK}") from None
        raise NoCudaError(f"CuPy finds no NVIDIA GPU that it can use ({error}).") from None
    if devices == 0:
        raise NoCudaError("CuPy finds no NVIDIA GPU.")
