"""gpufis eval"""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from gpufis._errors import InputError
from gpufis.cli import options
from gpufis.io.points import read_points
from gpufis.io.sources import open_source


def command(
    source: options.Source,
    points: Annotated[
        Path,
        typer.Option(metavar="FILE.csv", help="One point a row: x and y. A header is optional."),
    ],
    fill_value: Annotated[
        float | None,
        typer.Option(metavar="V", help="The value outside the region, such as nan."),
    ] = None,
    overrides: options.Overrides = None,
    backend: options.BackendName = "auto",
    threads: options.Threads = None,
) -> None:
    """Print every component at the given points, as CSV with 17 digits.

    Example: gpufis eval chand-kapoor-fig3 --points points.csv
    """
    surface = open_source(source, overrides or ())[0].attractor
    coordinates, lines = read_points(points)
    x, y = coordinates.T
    if fill_value is None and (outside := surface._outside(x, y)).any():
        at = outside.argmax()
        raise InputError(
            f"{points}: line {lines[at]}: {surface._not_in_region(x[at], y[at])} "
            "--fill-value nan allows such points."
        )
    values = [
        surface(x, y, component=c, fill_value=fill_value, backend=backend, threads=threads)
        for c in range(surface.components)
    ]
    header = ",".join(["x", "y", "z", *(f"hidden{c}" for c in range(1, surface.components))])
    table = np.column_stack([x, y, *values])
    np.savetxt(sys.stdout, table, fmt="%.17g", delimiter=",", header=header, comments="")
