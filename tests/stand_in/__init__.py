"""A stand-in for NVIDIA's driver, so that real CuPy, real cuda.core and NVRTC's real PTX run with
no GPU. It needs x86-64 Linux.

ptx.py parses a module, and translation.py and instructions.py turn it into C++. machine.py builds
that with the compiler that gpufis installs, and runs it one thread at a time. driver.py answers
the calls of the driver and the runtime, and linking.py routes them there.

Every access to global or local memory is checked for bounds and alignment, and every read of
global memory for an earlier write. Work on two streams must be ordered (streams.py). On request it
finds races between threads (races.h), and counts traffic (traffic.h). It says nothing of time.
"""

import os
import platform
import subprocess
import sys
from functools import cache
from importlib.util import find_spec

from gpufis.engine import cache as kernel_cache

_FIND_GPU = (
    "import ctypes as c; cuda = c.WinDLL('nvcuda') if hasattr(c, 'WinDLL') else "
    "c.CDLL('libcuda.so.1'); count = c.c_int(); cuda.cuInit(0); "
    "cuda.cuDeviceGetCount(c.byref(count)); raise SystemExit(not count.value)"
)


@cache
def has_gpu():
    """Asked of another process, since one can hold only one driver."""
    return (
        subprocess.run([sys.executable, "-S", "-c", _FIND_GPU], capture_output=True).returncode == 0
    )


def can_run():
    return (sys.platform, platform.machine()) == ("linux", "x86_64") and bool(find_spec("cupy"))


@cache
def install():
    """The Driver that answers this process's CUDA calls from now on."""
    os.environ["CUPY_COMPILE_WITH_PTX"] = "1"
    os.environ["CUPY_ACCELERATORS"] = ""
    os.environ["CUPY_CACHE_DIR"] = str(kernel_cache.directory() / "cupy")

    from stand_in import linking
    from stand_in.driver import Driver

    driver = Driver()
    linking.route(driver)
    import cupy

    # In CuPy's pool, an access just past a buffer would land unseen in its neighbour.
    cupy.cuda.set_allocator(None)
    return driver
