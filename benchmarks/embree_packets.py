"""A lit frame beside Embree 4's 16-wide packets, on equal threads. It needs x86-64 Linux, and g++.

    micromamba create -p ./embree -c conda-forge "embree>=4"
    python benchmarks/embree_packets.py ./embree

Embree gets a 1281 x 1281 mesh of the surface and the rays of gpufis's camera. Only the casting is
timed: a ray for each pixel's depth, and with shadows one more from each hit to the sun. The mesh
and its tree are ready beforehand, as triangles, quads or a grid, whichever casts most quickly.
"""

from __future__ import annotations

import argparse
import ctypes
import os
import subprocess
import sys
import tempfile
import timeit
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from subjects import elevation_model
from turns import Pair, named, print_pairs

import gpufis
from gpufis.bench import workloads
from gpufis.bench.workloads import Workload
from gpufis.engine.cpu import CpuBackend, available_cores
from gpufis.rendering.lighting.lights import sun_of
from gpufis.rendering.renderer import Renderer
from gpufis.scene.scene import subject_of

SIZE, SIDE = (1920, 1080), 1281
LIFT = 1e-4  # of the region's side, as drawn


class View(ctypes.Structure):
    _fields_ = (
        *(("width", ctypes.c_int), ("height", ctypes.c_int)),
        *(("eye", ctypes.c_float * 3), ("rays", ctypes.c_float * 9), ("sun", ctypes.c_float * 3)),
        *(("lift", ctypes.c_float), ("shadows", ctypes.c_int)),
        *(("depths", ctypes.c_void_p), ("lit", ctypes.c_void_p), ("next_tile", ctypes.c_int)),
    )


def load_library(prefix: Path) -> ctypes.CDLL:
    source, libraries = Path(__file__).with_suffix(".cpp"), prefix.resolve() / "lib"
    options = "-O3", "-march=native", "-shared", "-fPIC", f"-I{prefix / 'include'}"
    linking = f"-L{libraries}", f"-Wl,-rpath,{libraries}", "-lembree4"
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["g++", *options, source, *linking, "-o", f"{folder}/a.so"], check=True)
        library = ctypes.CDLL(f"{folder}/a.so")
    library.build.restype = ctypes.c_void_p
    return library


class Caster:
    """One scene's mesh, in the units in which it is drawn."""

    def __init__(self, library: ctypes.CDLL, scene: gpufis.Scene) -> None:
        self._library, self._pool = library, ThreadPoolExecutor(available_cores())
        frame = Renderer(CpuBackend()).frame(scene, SIZE)
        self._covered = np.isfinite(frame.positions()[..., 0])
        gains, camera = frame.plan.gains, frame.plan.rows.camera
        x, y = np.meshgrid(*(np.linspace(*ends, SIDE) for ends in scene.attractor.region))
        points = np.stack([x, y, scene.attractor.sample((SIDE, SIDE))], axis=2) * gains
        self._vertices = np.append(points, 0).astype(np.float32)  # Embree reads 4 floats at a time
        self._depths, self._lit = np.empty(SIZE[::-1], np.float32), np.empty(SIZE[::-1], bool)
        rays = gains[:, None] * np.linalg.inv(camera[:, :3])
        place = tuple(rays @ -camera[:, 3]), tuple(rays.flat), sun_of(subject_of(scene))
        self._view = View(*SIZE, *place, LIFT, 0, self._depths.ctypes.data, self._lit.ctypes.data)

        first = np.arange(SIDE**2).reshape(SIDE, SIDE)[:-1, :-1].reshape(-1, 1)
        kinds = {
            "triangles": (first + np.array([0, 1, SIDE, 1, SIDE + 1, SIDE])).reshape(-1, 3),
            "quads": first + np.array([0, 1, SIDE + 1, SIDE]),
            "a grid": np.zeros((0, 0)),
        }
        self._faces = {kind: faces.astype(np.uint32) for kind, faces in kinds.items()}
        self._meshes = {kind: self._built(faces) for kind, faces in self._faces.items()}

    def at_its_best(self, threads: int, shadows: bool) -> Workload:
        """The casting, once it is seen to cover the same pixels as gpufis does."""
        works = {kind: partial(self._cast, m, threads, shadows) for kind, m in self._meshes.items()}
        kind = min(works, key=lambda kind: quickest(works[kind]))
        works[kind]()
        if np.mean(np.isfinite(self._depths) != self._covered) > 0.01:
            raise RuntimeError("Embree sees another picture, so its time would mean nothing.")
        if shadows and not 0.2 < self._lit[self._covered].mean() < 1:
            raise RuntimeError("Embree's shadow rays do not find shadows.")
        rays = "with a shadow ray" if shadows else "depth only"
        return Workload(f"Embree, {rays} ({kind})", 0, works[kind], None)

    def _built(self, faces: np.ndarray) -> ctypes.c_void_p:
        vertices, indices = (ctypes.c_void_p(one.ctypes.data) for one in (self._vertices, faces))
        if not (mesh := self._library.build(vertices, SIDE, indices, *faces.shape)):
            raise RuntimeError("Embree could not build the mesh.")
        return ctypes.c_void_p(mesh)

    def _cast(self, mesh: ctypes.c_void_p, threads: int, shadows: bool) -> None:
        self._view.next_tile, self._view.shadows = 0, shadows
        cast = partial(self._library.cast, mesh, ctypes.byref(self._view))
        helpers = [self._pool.submit(cast) for _ in range(threads - 1)]
        cast()
        for helper in helpers:
            helper.result()


def quickest(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, number=1, repeat=5))


def pairs(library: ctypes.CDLL) -> Iterator[Pair]:
    scenes = {
        "chand-kapoor-fig3-mirror": gpufis.load("chand-kapoor-fig3-mirror"),
        "Elevation model": gpufis.Scene(elevation_model()),
    }
    for name, scene in scenes.items():
        caster = Caster(library, scene)
        for threads in sorted({1, available_cores()}):
            frame = workloads.frame(scene, SIZE, CpuBackend(threads))
            ours = named(frame, f"{name}, {threads} thread{'s' * (threads > 1)}")
            for shadows in (False, True):
                yield ours, caster.at_its_best(threads, shadows), 15


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("prefix", type=Path, help="the folder with Embree's include/ and lib/")
    prefix = parser.parse_args().prefix
    # conda-forge's Embree may need a newer C++ library than the one that Python has loaded.
    if (runtime := prefix / "lib/libstdc++.so.6").exists() and "LD_PRELOAD" not in os.environ:
        os.execve(
            sys.executable, sys.orig_argv, os.environ | {"LD_PRELOAD": str(runtime.resolve())}
        )
    print_pairs(pairs(load_library(prefix)), CpuBackend())


if __name__ == "__main__":
    main()
