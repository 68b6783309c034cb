"""gpufis bench"""

from __future__ import annotations

import json
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import gpufis
from gpufis._errors import InputError
from gpufis._progress import track
from gpufis.cli import options
from gpufis.engine.backend import Backend
from gpufis.engine.selection import select
from gpufis.formats.files import check_output
from gpufis.formats.writing import pictures
from gpufis.scene.scene import Scene
from gpufis.scene.sources import load

if TYPE_CHECKING:
    from gpufis.bench.headline import Headline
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
_SIZE, _REPEATS = "1920x1080", 7

log = logging.getLogger(__name__)


def command(
    source: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SOURCE]", help="By default, a scene for each form of map."),
    ] = None,
    as_json: options.Json = False,
    plot: Annotated[Path | None, typer.Option(metavar="FILE.png", help="Draw a chart.")] = None,
    size: options.Size = _SIZE,
    repeats: Annotated[
        int, typer.Option(metavar="N", min=1, help="Timed runs of each.")
    ] = _REPEATS,
    overrides: options.Overrides = None,
    backend: options.BackendName = "auto",
    threads: options.Threads = None,
    compare: Annotated[
        bool,
        typer.Option(
            "--compare",
            help="Take files that --json saved in place of SOURCE, and set them side by side. "
            "One alone is set beside a new run.",
        ),
    ] = False,
) -> None:
    """Check the heights, and measure points a second and frame time, on each back end.

    Example: gpufis bench --threads 1 --plot bench.png

    Example: gpufis bench --compare laptop.json workstation.json
    """
    from gpufis.bench import runs

    names = source or []
    _check_names(names, compare, as_json)
    saved = [column for name in names if compare for column in runs.read_columns(Path(name))]
    if len(names) > 1:
        if plot or overrides or threads or (size, repeats, backend) != (_SIZE, _REPEATS, "auto"):
            log.warning(
                "nothing is measured when saved runs are compared, so options have no effect."
            )
        print(*runs.side_by_side(saved), sep="\n")
        return

    sides, own = options.parse_size(size), [] if compare else names
    forms = {name: name for name in own} or FORMS
    scenes = {form: load(name, *overrides or ()) for form, name in forms.items()}
    if plot:
        check_output(plot, pictures.SUFFIXES, map(Path, names))
    engines = [select(backend, threads)]
    if backend == "auto" and engines[0].has_device_memory:
        engines.append(select("cpu", threads))
    headlines, timings = _measure(engines, scenes, sides, repeats, with_headline=not own)

    report = runs.report(gpufis.__version__, engines, headlines, timings)
    if as_json:
        print(json.dumps(report, indent=2))
    elif compare:
        print(*runs.side_by_side(saved + runs.columns_of("now", report)), sep="\n")
    else:
        print(f"gpufis {gpufis.__version__}, {report['status']}.")
        for engine, headline in zip(engines, headlines, strict=False):
            _print_headline(engine, headline)
        for engine in engines:
            _print_table(engine, [t for t in timings if t.backend == engine.name])
    if plot:
        _draw_chart(plot, engines, timings)


def _check_names(names: list[str], compare: bool, as_json: bool) -> None:
    if compare and not names:
        raise InputError("--compare: needs saved runs, as in gpufis bench --compare a.json b.json.")
    if compare and as_json:
        raise InputError("--compare prints a table, so it cannot be given with --json.")
    if len(names) > 1 and not compare:
        raise InputError(f"expected one SOURCE, not {len(names)}. --compare takes saved runs.")


def _measure(
    engines: list[Backend],
    scenes: dict[str, Scene],
    size: tuple[int, int],
    repeats: int,
    with_headline: bool,
) -> tuple[list[Headline], list[Timing]]:
    from gpufis.bench import workloads
    from gpufis.bench.headline import measure_headline
    from gpufis.bench.timings import measure

    checked = track(engines, "Checking") if with_headline else []
    headlines = [measure_headline(engine, size[0], repeats) for engine in checked]
    jobs = [(engine, index, form) for engine in engines for index, form in enumerate(scenes)]
    timings = [
        measure(workload, engine, repeats, form)
        for engine, index, form in track(jobs, "Measuring")
        for workload in workloads.standard(scenes[form], size, engine, full=index == 0)
    ]
    return headlines, timings


def _print_headline(engine: Backend, headline: Headline) -> None:
    ours, plain = headline.points_per_second, headline.plain_points_per_second
    bandwidth = f"{headline.bytes_per_second / 1e9:,.1f} GB/s"
    threads = "" if engine.has_device_memory else " on one thread"
    rate = f"{plain / 1e6:,.1f} million a second{threads}"
    side = headline.side
    rows = {
        "On": engine.hardware,
        "Work": f"{side} x {side} float32 heights, each of {headline.levels} levels",
        "Right": f"to {headline.worst_error:.1g} of their range, beside plain NumPy in float64",
        "Memory": f"{headline.bandwidth_share:.1%} of the measured {bandwidth}",
        f"Plain {headline.plain_library}": f"{rate}; gpufis is {ours / plain:,.0f} times as fast",
    }
    print(f"\n{ours / 1e6:,.0f} million points a second through hidden-variable, recurrent maps")
    for label, finding in rows.items():
        print(f"  {label:13}{finding}")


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
