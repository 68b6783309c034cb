"""gpufis fit"""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import Annotated

import typer

from gpufis.cli import options
from gpufis.cli.listing import labelled
from gpufis.exporting.fit_options import MAP_MODES, USUAL_TOLERANCE
from gpufis.formats.dataset import FIS_SUFFIX
from gpufis.formats.files import check_output
from gpufis.formats.writing import pictures
from gpufis.scene.sources import hints_of


def command(
    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="A file of heights, a grey image or a profile.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE.fis", help="The result.")],
    tolerance: Annotated[
        float | None,
        typer.Option(
            metavar="E",
            help=f"The greatest RMS error. By default {USUAL_TOLERANCE:.0%} of the range.",
        ),
    ] = None,
    size: Annotated[
        int | None, typer.Option("--bytes", metavar="N", help="Or else the largest file.")
    ] = None,
    maps: Annotated[
        str,
        typer.Option(
            metavar="|".join(MAP_MODES),
            help="Scales other than 0. auto keeps them if they are better.",
        ),
    ] = "auto",
    max_step: Annotated[
        float | None, typer.Option(metavar="E", help="The largest step between two sections.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE.png", help="Draw the original, fit, error and quadtree."),
    ] = None,
    as_json: options.Json = False,
    overrides: options.DataOverrides = None,
    backend: options.BackendName = "auto",
    threads: options.Threads = None,
) -> None:
    """Find a recurrent system near the data, and save it as a source for the other commands.

    Example: gpufis fit dem.tif -o dem.fis --tolerance 5 --plot fit.png
    """
    from gpufis.exporting.fits import fit_with

    check_output(output, [FIS_SUFFIX], [data])
    if plot:
        check_output(plot, pictures.SUFFIXES, [data])
    hints = hints_of(overrides or ())
    fit = fit_with(hints, data, tolerance, size, maps, max_step, backend, threads)
    fit.save(output)
    if plot:
        fit.plot(plot)
    if as_json:
        figures = {name: getattr(fit, name) for name in ("bytes", "rms", "largest", "maps", "step")}
        print(json.dumps(figures | {"psnr": None if math.isinf(fit.psnr) else fit.psnr}, indent=2))
        return
    rows = {
        "Bytes": f"{fit.bytes:,}",
        "RMS error": f"{fit.rms:.6g}",
        "Largest error": f"{fit.largest:.6g}",
        "PSNR": "no loss" if math.isinf(fit.psnr) else f"{fit.psnr:.2f} dB",
        "Maps": f"{fit.maps:,}, with steps of up to {fit.step:.4g}"
        if fit.maps
        else "none: every scale is 0",
    }
    print(*labelled(rows.items()), sep="\n")
