"""gpufis eval"""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from gpufis._arrays import variable_names
from gpufis._errors import InputError
from gpufis.attractors.common.interpolant import Interpolant, function_of
from gpufis.cli import options
from gpufis.formats.reading.points import read_points
from gpufis.scene.sources import open_source


def command(
    source: options.Source,
    points: Annotated[
        Path,
        typer.Option(metavar="FILE.csv", help="One point a row. A header is optional."),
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
    function = open_source(source, overrides or ()).scene.attractor
    if not isinstance(function, Interpolant):
        raise InputError(
            f"{source}: an IFS is a set of points, not a function, so it has no value at a point. "
            '"gpufis render --positions" gives its points.'
        )
    names = variable_names(len(function.region))
    coordinates, lines = read_points(points, len(names))
    fill = np.nan if fill_value is None else fill_value
    values = [
        function(*coordinates.T, component=c, fill_value=fill, backend=backend, threads=threads)
        for c in range(function.components)
    ]
    maps = function_of(function).maps
    outside = np.isnan(values[0]) if maps.gaps else maps.outside(coordinates.T)
    if fill_value is None and outside.any():
        at = outside.argmax()
        raise InputError(
            f"{points}: line {lines[at]}: {maps.not_in_region(coordinates[at])} "
            "--fill-value nan allows such points."
        )
    height = {1: "y", 2: "z"}.get(len(names), "value")
    header = ",".join([*names, height, *(f"hidden{c}" for c in range(1, function.components))])
    table = np.column_stack([coordinates, *values])
    np.savetxt(sys.stdout, table, fmt="%.17g", delimiter=",", header=header, comments="")
