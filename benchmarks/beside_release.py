"""The time of a frame here, beside that in another checkout of gpufis, as ratios taken in one run.

    git worktree add ../release c09d521
    python benchmarks/beside_release.py ../release [--threads N] [--only WORD]

Each checkout draws in a process of its own. The two take turns, so that a change in the machine's
speed falls on both.
"""

from __future__ import annotations

import argparse
import multiprocessing
import statistics
import sys
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path

SIZE, FLIGHT_SIZE, TURNS = (1920, 1080), (1280, 720), 11
WORK = {
    "chand-kapoor-fig3-mirror, every point computed": ("chand-kapoor-fig3-mirror", "frame"),
    "chand-kapoor-fig3-mirror, turning": ("chand-kapoor-fig3-mirror", "turn"),
    "highlands, every point computed": ("highlands", "frame"),
    "highlands, turning": ("highlands", "turn"),
    "Elevation model, every point computed": ("elevation model", "frame"),
    "Elevation model, turning": ("elevation model", "turn"),
    "Elevation model, flying one cell up": ("elevation model", "flight"),
    "Elevation model, flying 10⁻⁶ of a cell up": ("elevation model", "low flight"),
    "crags, every point computed": ("crags", "frame"),
    "romanesco": ("romanesco", "frame"),
}


def prepare(name: str, motion: str, threads: int | None) -> Callable[[], float]:
    """A function that times a frame. gpufis is imported here, once its path has been chosen."""
    import numpy as np
    from matplotlib.cbook import get_sample_data

    import gpufis
    from gpufis.bench import flight, workloads
    from gpufis.engine.cpu import CpuBackend

    backend = CpuBackend(threads)
    if name == "elevation model":
        heights = np.flipud(get_sample_data("jacksboro_fault_dem.npz")["elevation"])
        scene = gpufis.Scene(gpufis.Grid(heights, block=2, base="cubic", dimension="auto"))
    else:
        scene = gpufis.load(name)
    if motion.endswith("flight"):
        work = flight.flight(scene, FLIGHT_SIZE, backend, 1 if motion == "flight" else 1e-6).work
        return lambda: backend.seconds(work) / flight.FRAMES
    work = workloads.frame(scene, SIZE, backend, turning=motion == "turn").work
    return lambda: statistics.median(backend.seconds(work) for _ in range(5))


def serve(checkout: Path, threads: int | None, pipe: Connection) -> None:
    sys.path.insert(0, str(checkout))
    current, timed = None, None
    while job := pipe.recv():
        if job != current:
            current, timed = job, prepare(*job, threads)
        pipe.send(timed())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("checkout", type=Path)
    parser.add_argument("--threads", type=int, help="by default one a core")
    parser.add_argument("--only", default="", help="time only the work with this in its name")
    arguments = parser.parse_args()
    context, pipes = multiprocessing.get_context("spawn"), []
    for checkout in (Path(__file__).parents[1], arguments.checkout):
        ours, theirs = context.Pipe()
        job = checkout.resolve(), arguments.threads, theirs
        context.Process(target=serve, args=job, daemon=True).start()
        theirs.close()  # so that a failure there ends the wait here
        pipes.append(ours)

    def timed(pipe: Connection, job: tuple[str, str]) -> float:
        time.sleep(0.01)  # so that the other side's threads go to sleep
        pipe.send(job)
        return 1e3 * pipe.recv()

    print("| Work | ms | There | Times the time |\n| --- | --- | --- | --- |")
    for label, job in WORK.items():
        if arguments.only in label:
            times = [[timed(pipe, job) for pipe in pipes] for _ in range(TURNS + 1)][1:]
            here, there = map(statistics.median, zip(*times, strict=True))
            ratio = statistics.median(one / other for one, other in times)
            print(f"| {label} | {here:.1f} | {there:.1f} | {ratio:.2f} |", flush=True)
    for pipe in pipes:
        pipe.send(None)


if __name__ == "__main__":
    main()
