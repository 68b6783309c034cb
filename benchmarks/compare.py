"""gpufis beside what users would pick instead, on the CPU, as ratios taken in one run.

    pip install ".[benchmarks]"
    python benchmarks/compare.py [--threads N] [--gallery]

The two sides of a ratio take turns, so that a change in the machine's speed falls on both.
"""

from __future__ import annotations

import argparse
import os
import statistics
import time
from collections.abc import Iterator
from dataclasses import replace

import numba_chaos
import numpy as np
import pyvista_mesh
from matplotlib.cbook import get_sample_data

import gpufis
from gpufis.engine.cpu import CpuBackend
from gpufis.io.sources import bundled
from gpufis.rendering import workloads
from gpufis.rendering.workloads import Workload

SIZE = 1920, 1080
Pair = tuple[Workload, Workload, int]
"""Ours, what it stands beside, and the number of turns."""


def pairs(backend: CpuBackend) -> Iterator[Pair]:
    scene = gpufis.load("chand-kapoor-fig3-mirror")
    frame = workloads.frame(scene, SIZE, backend)
    os.environ["LP_NUM_THREADS"] = str(backend.threads)
    draw, device = pyvista_mesh.prepare(scene.attractor, SIZE)
    yield frame, Workload(f"PyVista, 2049 x 2049 mesh, on {device}", 2049**2, draw, None), 5

    for steps in (4096, 8192):
        points = workloads.bare_points(scene, SIZE, backend, steps)
        game = numba_chaos.prepare(scene.attractor, SIZE, points.points, backend.threads)
        yield points, Workload("Numba chaos game", points.points, game, None), 9

    deep = replace(scene, camera=replace(scene.camera, zoom=1e9, target=(1.3, 2.7)))
    yield replace(workloads.frame(deep, SIZE, backend), name="That frame at zoom 1e9"), frame, 15

    heights = get_sample_data("jacksboro_fault_dem.npz")["elevation"]
    terrain = gpufis.Grid(np.flipud(heights), block=2, base="cubic", dimension="auto")
    for zoom in (1, 40, 1e9):
        work = workloads.frame(
            gpufis.Scene(terrain, camera=gpufis.Camera(zoom=zoom)), SIZE, backend
        )
        yield replace(work, name=f"Elevation model at zoom {zoom:g}"), frame, 15


def gallery_pairs(backend: CpuBackend) -> Iterator[Pair]:
    def frame(name: str) -> Workload:
        return replace(workloads.frame(gpufis.load(name), SIZE, backend), name=name)

    usual = frame("chand-kapoor-fig3-mirror")
    return ((frame(name), usual, 5) for name in bundled())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--threads", type=int, help="by default one a core")
    parser.add_argument("--gallery", action="store_true", help="time a frame of each bundled scene")
    arguments = parser.parse_args()
    backend = CpuBackend(arguments.threads)

    def timed(side: Workload) -> float:
        time.sleep(0.05)  # Numba's threads spin for a while after their work
        return backend.seconds(side.work)

    print(f"{backend.hardware}\n")
    print("| Work | ms | Beside | ms | Times as fast |\n| --- | --- | --- | --- | --- |")
    for ours, theirs, turns in (gallery_pairs if arguments.gallery else pairs)(backend):
        times = [[timed(side) for side in (ours, theirs)] for _ in range(turns + 1)]
        ours.check()
        own, other = (1e3 * statistics.median(side) for side in zip(*times[1:], strict=True))
        print(f"| {ours.name} | {own:.0f} | {theirs.name} | {other:.0f} | {other / own:.3g} |")


if __name__ == "__main__":
    main()
