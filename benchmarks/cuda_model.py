"""What CUDA's work asks of the card and of the host. It needs no GPU, and x86-64 Linux.

    pip install ".[test]"
    python benchmarks/cuda_model.py [card] [host]

Real CuPy and the real PTX run on the tests' stand-in for the driver. It counts the instructions of
whole warps and their traffic with memory, and the card's time is a model made from those. The
host's time is measured, with the kernels skipped and less the time spent in the stand-in.
"""

from __future__ import annotations

import os
import statistics
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from subjects import elevation_model, small_grids

import gpufis
from gpufis.attractors.grid.tiles import forget_plans
from gpufis.bench import flight, workloads
from gpufis.engine import cache, nvrtc
from gpufis.engine.program import Program
from gpufis.engine.selection import select
from gpufis.rendering.renderer import Renderer

SIZE, FLIGHT_SIZE, ARCHITECTURE = (1920, 1080), (1280, 720), "sm_86"
# An RTX 3090 has 82 processors at 1.7 GHz. In a cycle each issues 4 instructions of a warp, or a
# 16th of one in float64, and its cache serves 4 sectors of 32 bytes. Its memory gives 936 GB/s.
CYCLES = 82 * 1.7e9
RATES = {
    "instructions": 4 * CYCLES,
    "float64": CYCLES / 16,
    "sectors": 4 * CYCLES,
    "distinct_sectors": 936e9 / 32,
}
LIMITS = "issue", "float64", "cache", "memory"
LAUNCH_SECONDS = 4e-6
HOT_SHARE = 0.08  # of some work's modelled time, from which a kernel is listed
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
    mirror = gpufis.load("chand-kapoor-fig3-mirror", "camera.framing=steady")
    terrain = gpufis.Scene(elevation_model(dimension=2.2), camera=mirror.camera)
    return {"chand-kapoor-fig3-mirror": mirror, "Elevation model": terrain}


def card_work() -> Iterator[tuple[str, Callable[[], object]]]:
    backend, mirror = select("cuda"), gpufis.load("chand-kapoor-fig3-mirror")

    def frame(scene: gpufis.Scene) -> None:
        Renderer(backend).frame(scene, SIZE).draw(1)

    frames = scenes() | {name: gpufis.load(name) for name in ("bouboulis-fig2", "island")}
    frames["massopust-surface"] = gpufis.load("massopust-surface")
    frames["Flight over the elevation model"] = gpufis.Scene(
        elevation_model(), camera=gpufis.Camera(eye=(250, 86), altitude=50, fov=60)
    )
    frames["Chaos game, 2048² points"] = replace(
        mirror, look=replace(mirror.look, method="chaos", points=2**22)
    )
    for name, scene in frames.items():
        yield name, partial(frame, scene)
    grids = small_grids(block=2, seed=0)
    for name in ("coupling per cell", "connection, scale per vertex", "connection, uneven knots"):
        heights = workloads.heights(gpufis.Scene(grids[name]), backend, 999)
        yield f"1000² heights: {name}", heights.work
    points = workloads.scattered_points(gpufis.load("hardin-massopust-fig1"), backend, 10**5)
    yield "10⁵ points of hardin-massopust-fig1", points.work


def bounds(launch: Any) -> list[float]:
    """The seconds that each of the LIMITS allows a launch."""
    return [getattr(launch, count) / rate for count, rate in RATES.items()]


def print_card(driver: Any) -> None:
    backend, launch = select("cuda"), select("cuda").launch
    programs: dict[str, Program] = {}

    def noting(program: Program, kernel: str, *given: int, **fields: Any) -> None:
        programs[kernel] = programs[f"{kernel}_batch"] = program
        launch(program, kernel, *given, **fields)

    backend.launch, hot = noting, {}
    print("| Work | Launches | Million instructions | In float64 | MB | Modelled ms | Most by |")
    print("| --- " * 7 + "|")
    for name, work in card_work():
        driver.reset()
        driver.counting = driver.tracing = True
        work()
        times = np.array([bounds(one) for one in driver.launches])
        by_limit = np.bincount(times.argmax(axis=1), times.max(axis=1), len(LIMITS))
        shares = dict(zip(LIMITS, by_limit, strict=True))
        shares["launches"] = len(times) * LAUNCH_SECONDS
        every, float64, _, sectors = (
            sum(getattr(one, count) for one in driver.launches) / 1e6 for count in RATES
        )
        figures = f"{every:.0f} | {float64:.2f} | {32 * sectors:.0f}"
        modelled = f"{sum(shares.values()) * 1e3:.2f} | {max(shares, key=shares.get)}"
        print(f"| {name} | {len(times)} | {figures} | {modelled} |", flush=True)
        by_kernel = defaultdict(list)
        for one in driver.launches:
            by_kernel[one.kernel].append(one)
        for kernel, launches in by_kernel.items():
            if sum(max(bounds(one)) for one in launches) >= HOT_SHARE * by_limit.sum():
                hot.setdefault((kernel, programs[kernel]), (name, launches))
    backend.launch = launch
    print_kernels(hot)


def print_kernels(hot: dict[tuple[str, Program], tuple[str, list[Any]]]) -> None:
    """`hot` has the work in which each kernel first mattered, and its launches there."""
    print("\n| Kernel | In | Registers | Spills | Local bytes | Loads coalesced | Stores |")
    print("| --- " * 7 + "|")
    for (kernel, program), (work, launches) in hot.items():
        usage = nvrtc.build(program, ARCHITECTURE).usage[kernel]
        loads, stores = (
            sum(getattr(one, f"coalesced_{kind}") for one in launches)
            / sum(getattr(one, kind) for one in launches)
            for kind in ("loads", "stores")
        )
        resources = f"{usage.registers} | {usage.spill_bytes} | {usage.stack_bytes}"
        print(f"| `{kernel}` | {work} | {resources} | {loads:.0%} | {stores:.0%} |")


def rehearsed(driver: Any, work: Callable[[int], object], steps: int) -> Callable[[], float]:
    """Does some steps for real, and gives a function that repeats the host's share of them."""

    def timed() -> float:
        start = time.perf_counter() - driver.seconds
        for step in range(steps):
            work(step)
        return (time.perf_counter() - driver.seconds - start) / steps

    driver.reset()
    work(steps - 1)
    driver.tape = tape = []
    timed()

    def repeat() -> float:
        driver.reset()
        driver.tape, driver.replaying = tape.copy(), True
        return timed()

    return repeat


def print_host(driver: Any) -> None:
    def row(name: str, label: str, repeat: Callable[[], float], frames: int, each: int = 1) -> None:
        """`repeat` draws so many frames, and gives the time of `each` of them."""
        seconds = statistics.median(repeat() for _ in range(ROUNDS)) / each
        counts = (driver.calls[kind] / frames for kind in ("uploads", "waits", "launches"))
        figures = " | ".join(f"{count:.2g}" if count < 99 else f"{count:.0f}" for count in counts)
        print(f"| {name} | {label} | {seconds * 1e3:.2f} | {figures} |", flush=True)

    def moved(renderer: Renderer, scene: gpufis.Scene, motion: Motion, step: int) -> None:
        renderer.frame(motion(scene, step), SIZE).draw(1)

    print("| Scene | Change | Host ms | Uploads | Waits | Launches |")
    print("| --- " * 6 + "|")
    for name, scene in scenes().items():
        for label, motion in {"Camera turn": turn, "Slider": slide, "Zoom": zoom}.items():
            work = partial(moved, Renderer(select("cuda")), scene, motion)
            row(name, label, rehearsed(driver, work, STEPS), STEPS)

    terrain = gpufis.Scene(elevation_model())
    for cells in (1, 1e-6):
        driver.reset()
        flown = flight.flight(terrain, FLIGHT_SIZE, select("cuda"), cells)
        driver.replaying = True  # a flight reads nothing back
        flown.work()

        def fly(flown: workloads.Workload = flown) -> float:
            driver.calls.clear()
            start = time.perf_counter() - driver.seconds
            flown.work()
            return time.perf_counter() - driver.seconds - start

        row("Elevation model", f"Flying {cells:g} cells up", fly, flight.FRAMES, flight.FRAMES)

    def first_frame(scene: gpufis.Scene, _: int) -> None:
        forget_plans()
        Renderer(select("cuda")).frame(scene, (320, 180)).draw(1)

    low = replace(terrain, camera=gpufis.Camera(eye=(250, 86), altitude=1, fov=60))
    row(
        "Elevation model",
        "A first frame, 1 m up",
        rehearsed(driver, partial(first_frame, low), 1),
        1,
    )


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
    print(f"NVRTC {nvrtc.version()}, {ARCHITECTURE}. Nothing is run on a GPU.")
    for table in sys.argv[1:] or ["card", "host"]:
        print()
        {"card": print_card, "host": print_host}[table](driver)


if __name__ == "__main__":
    main()
