"""gpufis info"""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from gpufis.cli import options
from gpufis.cli.info_table import table
from gpufis.cli.listing import listing
from gpufis.engine.selection import select
from gpufis.formats.files import check_output
from gpufis.formats.writing import pictures
from gpufis.scene.describing import report_and_growth, spectra_of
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
    report, growth = report_and_growth(scene, engine)
    if plot:
        from gpufis.figures.info import draw_info

        spectra = spectra_of(scene, engine)
        draw_info(plot, growth, report["dimension"]["exact"], spectra, units)
    if as_json:
        report |= {"coefficients": coefficients} if maps else {}
        print(json.dumps(report, indent=2, default=np.ndarray.tolist))
        return
    print(f"{scene.title or source}\n")
    print(*table(report, units or ()), sep="\n")
    if maps:
        print("", *listing(coefficients), sep="\n")
