"""Choosing a back end by name."""

from __future__ import annotations

import logging
import os
from functools import cache

from gpufis._errors import BackendError, prefixed
from gpufis._settings import choice, number
from gpufis.engine.backend import Backend
from gpufis.engine.cpu import CpuBackend
from gpufis.engine.cuda import CudaBackend
from gpufis.engine.cuda_setup import NoCudaError

NAMES = ("auto", "cuda", "cpu")

log = logging.getLogger(__name__)


def select(name: str = "auto", threads: int | None = None) -> Backend:
    """The back end of that name. `threads` matters only to the CPU's."""
    with prefixed("backend: "):
        choice(*NAMES)(name)
    if threads is not None:
        with prefixed("threads: "):
            threads = number(1, 1024, whole=True)(threads)
    if name == "cuda":
        try:
            return _cuda(os.getpid())
        except BackendError as error:
            raise BackendError(f"the cuda back end cannot run: {error}") from None
    if name == "auto" and _cuda_runs(os.getpid()):
        return _cuda(os.getpid())
    return CpuBackend(threads)


@cache
def _cuda(process: int) -> CudaBackend:
    """The CUDA back end, cached by process id because a forked child cannot use its parent's."""
    return CudaBackend()


@cache
def _cuda_runs(process: int) -> bool:
    try:
        _cuda(process)
    except NoCudaError:
        log.info('using the CPU, as CUDA is not available ("gpufis doctor" says why)')
    except BackendError as error:
        log.warning("using the CPU, as CUDA cannot run: %s", error)
    else:
        return True
    return False
