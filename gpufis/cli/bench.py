"""gpufis bench"""

from __future__ import annotations

import json
from dataclasses import asdict
from typing import Annotated

import typer

import gpufis
from gpufis.cli import options
from gpufis.engine.selection import select
from gpufis.io.sources import open_source
from gpufis.rendering import workloads


def command(
    source: options.Source = "chand-kapoor-fig3-mirror",
    as_json: options.Json = False,
    size: options.Size = "1920x1080",
    repeats: Annotated[int, typer.Option(metavar="N", min=1, help="Timed runs of each.")] = 9,
    overrides: options.Overrides = None,
    backend: options.BackendName = "auto",
    threads: options.Threads = None,
) -> None:
    """Measure frame time and points a second on this machine.

    Example: gpufis bench --threads 1 --json
    """
    scene = open_source(source, overrides or ()).scene
    engine = select(backend, threads)
    timings = [
        workloads.measure(workload, engine, repeats)
        for workload in workloads.standard(scene, options.parse_size(size), engine)
    ]
    ran = "run on a GPU" if engine.name == "cuda" else "run on the CPU; CUDA was not run"
    if as_json:
        facts = {"version": gpufis.__version__, "source": source, "backend": engine.name}
        facts |= {"hardware": engine.hardware, "status": ran}
        results = [asdict(t) | {"points_per_second": t.points_per_second} for t in timings]
        print(json.dumps({**facts, "results": results}, indent=2))
        return
    print(f"{source} on {engine.hardware} ({ran})\n")
    print(f"{'Work':44}{'Points':>12}{'Median ms':>11}{'Range ms':>17}{'Million points/s':>18}")
    for t in timings:
        spread = f"{t.fastest * 1e3:.1f} - {t.slowest * 1e3:.1f}"
        figures = f"{t.seconds * 1e3:11.1f}{spread:>17}{t.points_per_second / 1e6:18.1f}"
        print(f"{t.name:44}{t.points:12,}{figures}")
