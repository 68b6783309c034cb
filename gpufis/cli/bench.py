"""gpufis bench"""

from __future__ import annotations

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import gpufis
from gpufis._progress import track
from gpufis.cli import options
from gpufis.engine.backend import Backend
from gpufis.engine.selection import select
from gpufis.formats.files import check_output
from gpufis.formats.writing import pictures
from gpufis.scene.sources import load

if TYPE_CHECKING:
    from gpufis.bench.timings import Timing

FORMS = {
    "grid, hidden variable": "chand-kapoor-fig3-mirror",
    "grid, cubic base": "highlands",
    "grid, connection vector": "bouboulis-fig2",
    "quadratic-grid": "massopust-surface",
    "simplicial": "island",
    "curve": "takagi",
    "curve, non-affine": "dalla-example2",
    "quadratic-curve": "massopust-rough",
    "ifs, 2D": "galaxy",
    "ifs, 3D": "romanesco",
}
"""A scene for each form of map. The first is measured at several sizes."""


def command(
    source: Annotated[
        str | None,
        typer.Argument(metavar="[SOURCE]", help="By default, a scene for each form of map."),
    ] = None,
    as_json: options.Json = False,
    plot: Annotated[Path | None, typer.Option(metavar="FILE.png", help="Draw a chart.")] = None,
    size: options.Size = "1920x1080",
    repeats: Annotated[int, typer.Option(metavar="N", min=1, help="Timed runs of each.")] = 7,
    overrides: options.Overrides = None,
    backend: options.BackendName = "auto",
    threads: options.Threads = None,
) -> None:
    """Measure frame time and points a second, on each back end that is present.

    Example: gpufis bench --threads 1 --plot bench.png
    """
    from gpufis.bench import workloads
    from gpufis.bench.timings import measure

    sides, forms = options.parse_size(size), {source: source} if source else FORMS
    scenes = {form: load(name, *overrides or ()) for form, name in forms.items()}
    if plot:
        check_output(plot, pictures.SUFFIXES, [Path(source)] if source else [])
    engines = [select(backend, threads)]
    if backend == "auto" and engines[0].has_device_memory:
        engines.append(select("cpu", threads))
    jobs = [(engine, index, form) for engine in engines for index, form in enumerate(scenes)]
    timings = [
        measure(workload, engine, repeats, form)
        for engine, index, form in track(jobs, "Measuring")
        for workload in workloads.standard(scenes[form], sides, engine, full=index == 0)
    ]
    ran = "run with CUDA" if engines[0].has_device_memory else "run on the CPU; CUDA was not run"
    if as_json:
        facts = {"version": gpufis.__version__, "status": ran}
        hardware = {engine.name: engine.hardware for engine in engines}
        results = [asdict(t) | {"points_per_second": t.points_per_second} for t in timings]
        print(json.dumps({**facts, "hardware": hardware, "results": results}, indent=2))
    else:
        print(f"gpufis {gpufis.__version__}, {ran}.")
        for engine in engines:
            _print_table(engine, [t for t in timings if t.backend == engine.name])
    if plot:
        _draw_chart(plot, engines, timings)


def _draw_chart(path: Path, engines: list[Backend], timings: list[Timing]) -> None:
    from gpufis.figures.rates import Rate, draw_rates

    on_device = {engine.name: engine.has_device_memory for engine in engines}
    rates = [
        Rate(
            group=f"{t.form} ({t.backend})",
            name=f"{t.name}: {t.points:,} points",
            median=t.points_per_second,
            lowest=t.points / t.slowest,
            highest=t.points / t.fastest,
            on_device=on_device[t.backend],
        )
        for t in timings
    ]
    draw_rates(path, rates, "; ".join(engine.hardware for engine in engines))


def _print_table(engine: Backend, timings: list[Timing]) -> None:
    print(f"\n{engine.name}: {engine.hardware}\n")
    print(f"{'Work':34}{'Points':>12}{'Median ms':>11}{'Range ms':>17}{'Million points/s':>18}")
    form = None
    for t in timings:
        if t.form != form:
            print(form := t.form)
        spread = f"{t.fastest * 1e3:.1f} - {t.slowest * 1e3:.1f}"
        figures = f"{t.seconds * 1e3:11.1f}{spread:>17}{t.points_per_second / 1e6:18.1f}"
        print(f"  {t.name:32}{t.points:12,}{figures}")
