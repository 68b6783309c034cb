"""gpufis doctor"""

from __future__ import annotations

import os
import platform
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

import gpufis
from gpufis._errors import BackendError, GpufisError
from gpufis.attractors.common.base.attractor import construction_of
from gpufis.attractors.embedding import Embedding
from gpufis.engine import cache, host_compiler, nvrtc
from gpufis.engine.cpu import available_cores
from gpufis.engine.program import Program
from gpufis.engine.selection import select
from gpufis.rendering import renderer
from gpufis.scene.scene import subject_of
from gpufis.scene.sources import bundled, load
from gpufis.scene.subject import Graph
from gpufis.viewer.window.display import load_glfw, open_window

_ROUNDING = 2  # the difference allowed in a channel, out of 255
# the share of pixels that may differ more, where rounding decides which slope is seen
_EDGE_SHARE = 0.01


def command(
    architecture: Annotated[
        str | None,
        typer.Option(
            "--compile",
            metavar="sm_86",
            help="Build every CUDA kernel for this architecture. It needs no GPU.",
        ),
    ] = None,
) -> None:
    """Say what works on this machine, and how to mend what does not.

    The exit status is 1 if no back end works, or if the two draw different pictures.

    Example: gpufis doctor --compile sm_86
    """
    if architecture:
        _compile(architecture)
        return
    print(f"gpufis {gpufis.__version__}, Python {platform.python_version()}, {platform.platform()}")
    checks: dict[str, Callable[[], str]] = {
        "Compiler": lambda: Path(host_compiler.command()[0]).name,
        "CPU": lambda: _try_backend("cpu"),
        "NVRTC": lambda: f"version {nvrtc.version()}",
        "CUDA": lambda: _try_backend("cuda"),
        "Viewer": _try_window,
        "Cache": _try_cache,
    }
    works = {name: _report(name, check) for name, check in checks.items()}
    if works["CPU"] and works["CUDA"] and not _report("Pictures", _compare_pictures):
        raise typer.Exit(1)
    if not (works["CPU"] or works["CUDA"]):
        raise typer.Exit(1)


def gallery_programs() -> list[Program]:
    """Every kernel, in every specialisation that the bundled scenes use."""
    from gpufis.exporting.layers.colour import COLOURS
    from gpufis.exporting.layers.relief import OCCLUSION, RELIEF
    from gpufis.fitting.search import SEARCH

    used = [COLOURS, OCCLUSION, RELIEF]
    for scene in map(load, bundled()):
        used += construction_of(scene.attractor).programs()
        if isinstance(subject := subject_of(scene), Graph):
            used += subject.whole.programs()
        elif isinstance(subject.system, Embedding):
            used.append(subject.system.program)
    return sorted(
        {*renderer.PROGRAMS, SEARCH, *used}, key=lambda program: (program.label, program.defines)
    )


def _compile(architecture: str) -> None:
    programs = gallery_programs()
    nvrtc.check_architecture(architecture)
    print(f"{'Program':40}{'Kernel':18}{'Registers':>10}{'Stack':>7}{'Spills':>8}")
    with ThreadPoolExecutor(available_cores()) as pool:
        built = pool.map(lambda program: nvrtc.build(program, architecture), programs)
        for program, compiled in zip(programs, built, strict=True):
            for kernel, usage in compiled.usage.items():
                figures = f"{usage.registers:10}{usage.stack_bytes:7}{usage.spill_bytes:8}"
                print(f"{program.label:40}{kernel:18}{figures}")
    print(f"Compiled for {architecture} with NVRTC {nvrtc.version()}. Nothing was run on a GPU.")


def _report(name: str, check: Callable[[], str]) -> bool:
    try:
        works, finding = True, check()
    except GpufisError as error:
        works, finding = False, str(error)
    print(f"{name:10}{'ok' if works else 'no':4}{finding}")
    return works


def _try_backend(name: str) -> str:
    """Run a kernel, on a surface whose value at one point is quickly found by hand."""
    backend = select(name)
    surface = gpufis.Grid([[0, 0, 0], [0, 1, 0], [0, 0, 0]], scale=0.5)
    if not np.isclose(height := surface(0.5, 0.5, backend=name), 0.25 + 0.5 * 1):
        raise BackendError(
            f"a kernel gave {height} where 0.75 is right. Clear {cache.directory()}."
        )
    return backend.hardware


def _compare_pictures() -> str:
    scene = load("chand-kapoor-fig3-mirror")
    on_cpu, with_cuda = (gpufis.render(scene, (160, 100), 2, backend=on) for on in ("cpu", "cuda"))
    differing = float((np.abs(on_cpu - with_cuda.astype(int)) > _ROUNDING).any(axis=2).mean())
    if differing > _EDGE_SHARE:
        raise BackendError(
            f"CUDA and the CPU disagree on {differing:.1%} of a small picture's pixels. Clear "
            f"{cache.directory()}, and if they still do, use --backend cpu."
        )
    return "CUDA and the CPU agree on a small picture"


def _try_window() -> str:
    with load_glfw():
        open_window((64, 64), "gpufis", visible=False)
        from OpenGL import GL

        version, device = (GL.glGetString(key).decode() for key in (GL.GL_VERSION, GL.GL_RENDERER))
        return f"OpenGL {version} on {device}"


def _try_cache() -> str:
    folder = cache.directory()
    if not os.access(next(p for p in (folder, *folder.absolute().parents) if p.exists()), os.W_OK):
        raise BackendError(f"{folder} is read-only, so every run compiles. Set GPUFIS_CACHE.")
    return str(folder)
