"""gpufis beside what users would pick instead, on the CPU, as ratios taken in one run.

pip install ".[benchmarks]"
python benchmarks/compare.py [--threads N] [--gallery]
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numba_chaos
import numba_points
import numpy as np
import pyvista_mesh
from subjects import elevation_model
from turns import Pair, named, print_pairs

import gpufis
from gpufis.attractors.grid.tiles import forget_plans
from gpufis.bench import flight, workloads
from gpufis.bench.workloads import Workload
from gpufis.engine.cpu import CpuBackend
from gpufis.rendering.renderer import Renderer
from gpufis.scene.sources import bundled

SIZE, SCENE = (1920, 1080), "chand-kapoor-fig3-mirror"
FLIGHT_SIZE, FILM_FRAMES = (1280, 720), 48


def pairs(backend: CpuBackend) -> Iterator[Pair]:
    scene, threads = gpufis.load(SCENE), backend.threads
    frame = workloads.frame(scene, SIZE, backend)
    os.environ["LP_NUM_THREADS"] = str(threads)
    draw, device = pyvista_mesh.prepare(scene.attractor, SIZE)
    mesh = Workload(f"PyVista, 2049² mesh, on {device.split()[0]}", 2049**2, draw, None)
    yield frame, mesh, 9
    yield planned_afresh(frame), mesh, 5

    terrain = elevation_model()
    for zoom in (1, 40):
        close = gpufis.Scene(terrain, camera=gpufis.Camera(zoom=zoom))
        yield (
            named(workloads.frame(close, SIZE, backend), f"Elevation model, zoom {zoom}"),
            frame,
            21,
        )
    deep = replace(scene, camera=replace(scene.camera, zoom=1e9, target=(1.3, 2.7)))
    yield named(workloads.frame(deep, SIZE, backend), "Shaded frame at zoom 1e9"), frame, 21

    yield from cliffs(backend)
    yield from films(scene, backend)
    yield from flights(gpufis.Scene(terrain), backend)

    def numba_game(ours: Workload, count: str) -> Pair:
        game = numba_chaos.prepare(scene.attractor, SIZE, ours.points, threads)
        return named(ours, f"{ours.name}, {count}"), Workload("Numba chaos game", 0, game, None), 11

    for steps in (4096, 8192):
        yield numba_game(workloads.bare_points(scene, SIZE, backend, steps), f"{steps + 1}²")
    yield numba_game(workloads.chaos_points(scene, SIZE, backend, 2**24), "4096² points")

    lattice = named(workloads.heights(scene, CpuBackend(1), 4096), "4097² heights, one thread")
    yield lattice, workloads.fill_baseline(backend, 4096), 21
    yield planned_afresh(lattice), workloads.fill_baseline(backend, 4096), 21
    loop = numba_points.prepare(scene.attractor, 10**6, threads)
    points = named(workloads.scattered_points(scene, backend, 10**6), "A million scattered points")
    yield points, Workload("Numba loop", 10**6, loop, None), 15

    for make in (
        lambda on: workloads.frame(scene, SIZE, on),
        lambda on: workloads.bare_points(scene, SIZE, on, 8192),
        lambda on: workloads.chaos_points(scene, SIZE, on, 2**24),
        lambda on: workloads.scattered_points(scene, on, 10**6),
    ):
        yield make(backend), named(make(CpuBackend(1)), "The same on one thread"), 21

    one_loop = numba_points.prepare(scene.attractor, 10**6, 1)
    yield (
        Workload("Numba loop", 0, loop, None),
        Workload("The same on one thread", 0, one_loop, None),
        21,
    )

    render = "-m", "gpufis", "render", SCENE, "-o", "a.png", "--threads", str(threads)
    yield process("`gpufis render`", *render), process("`import numpy`", "-c", "import numpy"), 11


def cliffs(backend: CpuBackend) -> Iterator[Pair]:
    """Work that the plain grid's tiles and patches do not reach."""

    def heights(name: str, side: int) -> Workload:
        workload = workloads.heights(gpufis.load(name), backend, side - 1)
        return named(workload, f"{side}² heights of {name}")

    usual = heights(SCENE, 4000)
    yield usual, heights(SCENE, 4097), 11
    for name in ("bouboulis-fig2", "hardin-massopust-fig1"):
        yield heights(name, 4000), usual, 5
    for name in ("bouboulis-fig2", "hardin-massopust-fig1"):
        whole, deep = (gpufis.load(name, f"camera.zoom={zoom}") for zoom in (1, 1e9))
        frames = [workloads.frame(scene, SIZE, backend) for scene in (deep, whole)]
        if name == "hardin-massopust-fig1":
            # So rough and so deep, the point evaluator's own rounding is 3% of the window's range.
            frames[0] = replace(frames[0], sound=None)
        yield named(frames[0], f"{name} at zoom 1e9"), named(frames[1], "At zoom 1"), 9

    def triangulated(count: int) -> Workload:
        points = np.random.default_rng(0).random((3, count))
        work = lambda: gpufis.Scattered(*points, dimension=2.3)  # noqa: E731
        return Workload(f"A surface of {count:,} scattered points", 0, work, None)

    yield triangulated(10**5), triangulated(10**4), 1


def films(scene: gpufis.Scene, backend: CpuBackend) -> Iterator[Pair]:
    """A whole turntable at four samples, beside as many frames that are only drawn."""

    def film(name: str) -> None:
        with tempfile.TemporaryDirectory() as folder:
            keys = {"frames": FILM_FRAMES, "backend": "cpu", "threads": backend.threads}
            gpufis.animate(scene, f"{folder}/{name}", **keys)

    def drawn() -> None:
        renderer = Renderer(backend)
        for azimuth in np.linspace(0, 360, FILM_FRAMES, endpoint=False):
            camera = replace(scene.camera, azimuth=azimuth, framing="steady")
            renderer.frame(replace(scene, camera=camera), SIZE, samples=4).draw(4)

    for name in ("a.mp4", "a.png"):
        whole = Workload(
            f"`animate` of {FILM_FRAMES} frames to {name}", 0, partial(film, name), None
        )
        yield whole, Workload("Drawing alone", 0, drawn, None), 1


def flights(scene: gpufis.Scene, backend: CpuBackend) -> Iterator[Pair]:
    def repeated(frame: Workload) -> Workload:
        work = lambda: [frame.work() for _ in range(flight.FRAMES)]  # noqa: E731
        return replace(frame, name=f"{flight.FRAMES} × {frame.name}", work=work)

    low = flight.flight(scene, FLIGHT_SIZE, backend, cells=1)
    for turning in (True, False):
        yield low, repeated(workloads.frame(scene, FLIGHT_SIZE, backend, turning)), 12
    yield flight.flight(scene, FLIGHT_SIZE, backend, cells=1e-6), low, 12


def planned_afresh(workload: Workload) -> Workload:
    work = lambda: (forget_plans(), workload.work())  # noqa: E731
    return replace(workload, name="The same, planned afresh", work=work)


def process(name: str, *arguments: str) -> Workload:
    """A whole Python process, with its bytecode cached as after an install."""
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}

    def work() -> None:
        with tempfile.TemporaryDirectory() as folder:
            command = sys.executable, *arguments
            subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)

    return Workload(name, 0, work, None)


def gallery_pairs(backend: CpuBackend) -> Iterator[Pair]:
    def frame(name: str) -> Workload:
        return named(workloads.frame(gpufis.load(name), SIZE, backend), name)

    usual = frame(SCENE)
    return ((frame(name), usual, 5) for name in bundled())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--threads", type=int, help="by default one a core")
    parser.add_argument("--gallery", action="store_true", help="time a frame of each bundled scene")
    arguments = parser.parse_args()
    backend = CpuBackend(arguments.threads)

    print_pairs((gallery_pairs if arguments.gallery else pairs)(backend), backend)


if __name__ == "__main__":
    main()
