"""Building a kernel source into a library for this machine's processor."""

from __future__ import annotations

import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from gpufis._errors import BackendError
from gpufis.engine import cache as kernel_cache

SUFFIX = {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")


def command() -> list[str]:
    """The C++ compiler: $CXX, or the clang in the ziglang package."""
    if words := shlex.split(os.environ.get("CXX", ""), posix=os.name != "nt"):
        if found := shutil.which(words[0]):
            return [found, *words[1:]]
        raise BackendError(
            f'CXX names "{words[0]}", which is not a program here. '
            "Correct it, or unset it to use the compiler that gpufis installs."
        )
    package = find_spec("ziglang")
    if (
        package
        and package.origin
        and (zig := shutil.which("zig", path=Path(package.origin).parent))
    ):
        return [zig, "c++"]
    raise BackendError('no C++ compiler. Run "pip install ziglang", or set CXX to g++ or clang++.')


def options(system: str = sys.platform, machine: str = "", model: str = "native") -> list[str]:
    """The compiler's options for this machine, or for a named system, machine and processor."""
    zig = not os.environ.get("CXX")
    flags = ["-std=c++17", "-O3", "-g0", "-shared", "-fPIC", "-fvisibility=hidden"]
    flags += ["-fno-math-errno", "-fno-trapping-math", "-ffp-contract=fast"]
    flags += ["-fno-exceptions", "-fno-rtti", "-fno-stack-protector"]
    # Without these flags, zig would rebuild its runtime libraries for every kernel.
    flags.append("-nostdlib" if zig or system == "linux" else "-nostdlib++")
    if zig and system == "win32":
        flags += ["-DBARE_WINDOWS", "-lucrtbase", "-lntdll"]
    if (machine or platform.machine()).lower() not in ("x86_64", "amd64"):
        return [*flags, f"-mcpu={model}"]
    if zig:  # plain loads take half the time of gathers on processors patched for Downfall
        flags += ["-Xclang", "-target-feature", "-Xclang", "+prefer-no-gather"]
    return [*flags, f"-march={model}", "-mprefer-vector-width=512"]


@cache
def processor() -> dict[str, str]:
    """The processor's name and features. They are part of the cache key, since we compile for
    "native".
    """
    facts: dict[str, str] = {}
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().partition("\n\n")[0].splitlines():
            key, _, value = line.partition(":")
            facts[key.strip()] = value.strip()
    vectors = np.show_config(mode="dicts").get("SIMD Extensions", {})
    return {
        "name": facts.get("model name") or platform.processor() or platform.machine(),
        "features": facts.get("flags") or facts.get("Features", ""),
        "vectors": " ".join([*vectors.get("baseline", []), *vectors.get("found", [])]),
    }


def library(label: str, source: str, more_options: Sequence[str] = ()) -> Path:
    """The compiled source, from the cache if it is there."""
    words = [*command(), *options(), *more_options]
    program = Path(words[0]).stat()
    inputs = [source, *words[1:], f"{program.st_size} {program.st_mtime_ns}"]
    inputs += [sys.platform, platform.machine(), *processor().values()]
    return kernel_cache.fetch(label, SUFFIX, inputs, lambda: build(words, source))


def build(words: Sequence[str], source: str) -> bytes:
    """Compiles `source` with the command `words`, and returns the library's bytes."""
    try:
        with tempfile.TemporaryDirectory(prefix="gpufis-") as folder:
            Path(folder, "kernel.cpp").write_text(source, encoding="utf-8")
            # zig keeps a cache of its own in the home folder, which may be read-only too.
            scratch = {"ZIG_GLOBAL_CACHE_DIR": folder, "ZIG_LOCAL_CACHE_DIR": folder}
            result = subprocess.run(
                [*words, "kernel.cpp", "-o", f"kernel{SUFFIX}"],
                cwd=folder,
                env={**os.environ, **scratch},
                capture_output=True,
                text=True,
                errors="replace",
            )
            if result.returncode == 0:
                return Path(folder, f"kernel{SUFFIX}").read_bytes()
            reason = result.stderr.strip()[:2000] or f"exit status {result.returncode}"
    except OSError as error:
        reason = str(error)
    raise BackendError(
        f"{Path(words[0]).name} could not compile a kernel. CXX chooses another compiler.\n{reason}"
    )
