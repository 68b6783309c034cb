"""Compiled kernels on disk.

An entry is named by a hash of all that went into it and a hash of its own bytes. The second is
checked before loading, because a truncated library can crash the loader.
"""

from __future__ import annotations

import atexit
import hashlib
import logging
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

from gpufis._errors import BackendError

log = logging.getLogger(__name__)


def directory() -> Path:
    return Path(os.environ.get("GPUFIS_CACHE") or user_cache_path("gpufis", appauthor=False))


def fetch(label: str, suffix: str, inputs: Iterable[str], build: Callable[[], bytes]) -> Path:
    """The path of the cache entry for these inputs. It calls `build` if none is intact."""
    stem = f"{label}-{_digest(chr(0).join(inputs).encode())}"
    with suppress(OSError):
        for path in directory().glob(f"{stem}-*{suffix}"):
            if path.name == f"{stem}-{_digest(path.read_bytes())}{suffix}":
                return path.absolute()
    words = "-".join(word for word in label.split("-") if not word.isdigit())
    log.info("compiling the %s kernels (once; later runs use the cache)", words)
    content = build()
    name = f"{stem}-{_digest(content)}{suffix}"
    with suppress(OSError):
        return _store(directory(), name, content)
    try:
        return _store(_private_folder(), name, content)
    except OSError as error:
        raise BackendError(
            f"cannot write a compiled kernel to {directory()} or to a temporary folder: "
            f"{error.strerror}. Set GPUFIS_CACHE to a folder with room."
        ) from None


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]


def _store(folder: Path, name: str, content: bytes) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as private:
        partial = Path(private, name)
        partial.write_bytes(content)
        return partial.replace(folder / name).absolute()


@cache
def _private_folder() -> Path:
    """A temporary folder for this process, used when the cache cannot be written."""
    folder = tempfile.mkdtemp(prefix="gpufis-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
