"""gpufis info"""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from gpufis._arrays import size
from gpufis.analysis.report import Report, report_and_growth, spectra_of
from gpufis.cli import options
from gpufis.cli.listing import listing
from gpufis.engine.selection import select
from gpufis.formats.dates import shown_date
from gpufis.formats.files import check_output
from gpufis.formats.units import DATE
from gpufis.formats.writing import pictures
from gpufis.scene.sources import open_source


def command(
    source: options.Source,
    as_json: options.Json = False,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE.png", help="Draw the dimension's fit, and the spectrum."),
    ] = None,
    maps: Annotated[bool, typer.Option("--maps", help="Also list every map's numbers.")] = False,
    overrides: options.Overrides = None,
    backend: options.BackendName = "auto",
    threads: options.Threads = None,
) -> None:
    """Say what the attractor is: its dimension, continuity, range and roughness.

    Example: gpufis info bouboulis-fig2 --plot fit.png
    """
    loaded = open_source(source, overrides or ())
    scene, inputs = loaded.scene, loaded.files
    if plot:
        check_output(plot, pictures.SUFFIXES, inputs)
    engine, units = select(backend, threads), getattr(scene.attractor, "units", None)
    coefficients = scene.attractor.coefficients() if maps else {}
    report, growth = report_and_growth(scene.attractor, engine)
    if plot:
        from gpufis.figures.info import draw_info

        spectra = spectra_of(scene.attractor, engine)
        draw_info(plot, growth, report["dimension"]["exact"], spectra, units)
    if as_json:
        report |= {"coefficients": coefficients} if maps else {}
        print(json.dumps(report, indent=2, default=np.ndarray.tolist))
        return
    print(f"{scene.title or source}\n")
    for name, text in _rows(report, units or ()):
        if text:
            print(f"{name:16}{text}")
    if maps:
        print("", *listing(coefficients), sep="\n")


def _rows(report: Report, units: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    function, dimension = report["shape"] is not None, report["dimension"]
    parts = f"{report['components']} component(s)" if function else f"in {report['components']}D"
    yield "Kind", f"{report['kind']}, {report['maps']:,} maps, {parts}"
    spans = [f"[{low:.9g}, {high:.9g}]" for low, high in report["region"]]
    if units[:1] == (DATE,):
        spans[0] = " to ".join(map(shown_date, report["region"][0]))
    yield "Region", " x ".join(spans)
    yield "Units", ", ".join(unit or "unknown" for unit in units)
    if function:
        data = report["data"] | {"missing": report["data"]["missing"] or None}
        yield "Data", f"{size(report['shape'])} points; {_figures(data)}"
    yield "  RMS", _figures(report["at_spacing"])
    checks = report["checks"] or {}
    yield "Interpolates", _interpolation(checks) if checks else ""
    where = _in_cell(checks.get("contraction_cell")) if function else " on average"
    yield "Contraction", f"{report['contraction']:.6g}{where}"
    if dimension["exact"] is None:
        yield "Dimension", f"between {dimension['lower']:.7g} and {dimension['upper']:.7g}"
    else:
        yield "Dimension", f"{dimension['exact']:.7g} exactly"
    yield "  from", dimension["theorem"]
    yield "  measured", f"{dimension['measured']:.4f}"
    if report["continuous"]:
        yield "Continuous", f"yes, and of class C{report['smoothness']}"
    elif function:
        place = ", ".join(f"{value:.9g}" for value in report["seam_at"])
        where = f"at ({place}){_in_cell(checks.get('seam_cell'))}"
        yield "Continuous", f"no: the largest seam found is {report['seam']:.4g}, {where}"
    yield "Heights", _figures({**report["range"], "mean": report["mean"]})
    yield "Integral", "" if report["integral"] is None else f"{report['integral']:.9g}"
    yield "Chand-Kapoor", _figures(report["roughness"])
    yield "Texture", _figures(report["texture"])


def _interpolation(checks: Report) -> str:
    miss = f"{checks['miss']:.4g}{_in_cell(checks['miss_cell'])}"
    if not checks["corrected"]:
        met = "there is no data, and the maps agree at every knot"
        return met if checks["interpolates"] else f"no: the maps disagree at a knot by {miss}"
    if checks["miss_cell"] is None:
        return "yes, and the maps need no q"
    return f"yes, with q added; without it the maps miss the data by {miss}"


def _in_cell(index: list[int] | None) -> str:
    return "" if index is None else ", in cell " + "".join(f"[{at}]" for at in index)


def _figures(figures: dict[str, float | None]) -> str:
    return ", ".join(f"{name} {value:.6g}" for name, value in figures.items() if value is not None)
