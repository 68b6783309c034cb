"""What a CUDA frame asks of the card and of the host. It needs no GPU, and x86-64 Linux.

    pip install ".[test]"
    python benchmarks/cuda_model.py

Real CuPy and the real PTX run on the tests' stand-in for the driver. The instructions are those
that it counts for whole warps, and the card's time is a model made from them. The host's time is
measured, with the kernels skipped and less the time spent in the stand-in.
"""

from __future__ import annotations

import os
import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.cbook import get_sample_data

import gpufis
from gpufis.engine import cache, nvrtc
from gpufis.engine.selection import select
from gpufis.rendering.renderer import Renderer

SIZE = 1920, 1080
# An RTX 3090 has 82 processors at 1.7 GHz. In a cycle each issues 4 instructions of a warp, or a
# 16th of one in float64.
WARP_RATE, FLOAT64_RATE = 82 * 1.7e9 * 4, 82 * 1.7e9 / 16
STEPS, ROUNDS = 6, 25
Motion = Callable[[gpufis.Scene, int], gpufis.Scene]


def turn(scene: gpufis.Scene, step: int) -> gpufis.Scene:
    return replace(scene, camera=replace(scene.camera, azimuth=20 + step))


def slide(scene: gpufis.Scene, step: int) -> gpufis.Scene:
    grid = scene.attractor
    if grid.coupling is None:
        return replace(scene, attractor=replace(grid, dimension=2.2 + step / 100))
    return replace(scene, attractor=replace(grid, coupling=grid.coupling * (1 - step / 500)))


def zoom(scene: gpufis.Scene, step: int) -> gpufis.Scene:
    return replace(scene, camera=replace(scene.camera, zoom=1.25 ** (1 + step)))


def scenes() -> dict[str, gpufis.Scene]:
    heights = np.flipud(get_sample_data("jacksboro_fault_dem.npz")["elevation"])
    terrain = gpufis.Grid(heights, block=2, base="cubic", dimension=2.2)
    steady = gpufis.Camera(framing="steady")
    return {
        "chand-kapoor-fig3-mirror": gpufis.load(
            "chand-kapoor-fig3-mirror", "camera.framing=steady"
        ),
        "Elevation model": gpufis.Scene(terrain, camera=steady),
    }


def print_card(driver: Any) -> None:
    mirror = gpufis.load("chand-kapoor-fig3-mirror")
    frames = scenes() | {name: gpufis.load(name) for name in ("bouboulis-fig2", "island")}
    frames["Chaos game, 4096² points"] = replace(
        mirror, look=replace(mirror.look, method="chaos", points=2**24)
    )
    frames["Bare points, 4097²"] = replace(
        mirror, look=replace(mirror.look, style="points", points=4097**2)
    )
    print("| Frame | Launches | Million instructions | Of which float64 | Modelled ms |")
    print("| --- " * 5 + "|")
    for name, scene in frames.items():
        renderer = Renderer(select("cuda"))
        driver.reset()
        driver.counting = True
        renderer.frame(scene, SIZE).draw(1)
        launches = driver.launches
        every, float64 = np.array([(one.instructions, one.float64) for one in launches]).T
        seconds = np.maximum(every / WARP_RATE, float64 / FLOAT64_RATE).sum()
        figures = f"{every.sum() / 1e6:.0f} | {float64.sum() / 1e6:.2f} | {seconds * 1e3:.2f}"
        print(f"| {name} | {len(launches)} | {figures} |")


def rehearsed(driver: Any, scene: gpufis.Scene, motion: Motion) -> Callable[[], list[float]]:
    """Draws the motion for real, and gives a function that repeats the host's share of it."""
    renderer = Renderer(select("cuda"))

    def draw(step: int) -> float:
        start = time.perf_counter() - driver.seconds
        renderer.frame(motion(scene, step), SIZE).draw(1)
        return time.perf_counter() - driver.seconds - start

    driver.reset()
    draw(STEPS - 1)
    driver.tape = tape = []
    for step in range(STEPS):
        draw(step)

    def repeat() -> list[float]:
        driver.reset()
        driver.tape, driver.replaying = tape.copy(), True
        return [draw(step) for step in range(STEPS)]

    return repeat


def print_host(driver: Any) -> None:
    print("| Scene | Change | Host ms | Uploads | Waits | Launches |")
    print("| --- " * 6 + "|")
    for name, scene in scenes().items():
        for label, motion in {"Camera turn": turn, "Slider": slide, "Zoom": zoom}.items():
            repeat = rehearsed(driver, scene, motion)
            seconds = statistics.median(statistics.mean(repeat()) for _ in range(ROUNDS))
            counts = (driver.calls[kind] / STEPS for kind in ("uploads", "waits", "launches"))
            figures = " | ".join(f"{count:.2g}" for count in counts)
            print(f"| {name} | {label} | {seconds * 1e3:.2f} | {figures} |")


def install() -> Any:
    """With CuPy's pool on, as users have it, and a cache apart from theirs."""
    os.environ["GPUFIS_CACHE"] = str(cache.directory() / "stand-in")
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    import stand_in

    driver = stand_in.install()
    import cupy

    cupy.cuda.set_allocator(cupy.get_default_memory_pool().malloc)
    return driver


def main() -> None:
    driver = install()
    print(f"NVRTC {nvrtc.version()}, sm_86, {SIZE[0]} x {SIZE[1]}. Nothing is run on a GPU.\n")
    print_card(driver)
    print()
    print_host(driver)


if __name__ == "__main__":
    main()
