"""gpufis eval"""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from gpufis._arrays import Floats, variable_names
from gpufis._errors import InputError
from gpufis.attractors.common.base.interpolant import Interpolant, function_of
from gpufis.attractors.common.evaluation.maps import Maps
from gpufis.cli import options
from gpufis.formats import dates
from gpufis.formats.georeference import Georeference
from gpufis.formats.reading.points import read_points
from gpufis.formats.writing.heights import as_lines
from gpufis.scene.origin import georeference_of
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
    loaded = open_source(source, overrides or ())
    function, place = loaded.scene.attractor, georeference_of(loaded.scene, loaded)
    if not isinstance(function, Interpolant):
        raise InputError(
            f"{source}: an IFS is a set of points, not a function, so it has no value at a point. "
            '"gpufis render --positions" gives its points.'
        )
    names = variable_names(len(function.region))
    maps = function_of(function).maps
    given, lines = read_points(points, len(names), maps.dated and len(names) == 1)
    turned = place if place and place.turned else None
    coordinates = _along_the_sides(turned, given, maps) if turned else given
    fill = np.nan if fill_value is None else fill_value
    values = [
        function(*coordinates.T, component=c, fill_value=fill, backend=backend, threads=threads)
        for c in range(function.components)
    ]
    outside = np.isnan(values[0]) if maps.gaps else maps.outside(coordinates.T)
    if fill_value is None and outside.any():
        at = outside.argmax()
        fault = maps.not_in_region(coordinates[at])
        if turned:
            fault = "the point ({:.15g}, {:.15g}) is outside the raster.".format(*given[at])
        raise InputError(
            f"{points}: line {lines[at]}: {fault} --fill-value nan allows such points."
        )
    height = {1: "y", 2: "z"}.get(len(names), "value")
    header = ",".join([*names, height, *(f"hidden{c}" for c in range(1, function.components))])
    print(header)
    date = dates.writer(given[:, 0]) if maps.dated else None
    for text in as_lines(np.column_stack([given, *values]), ",", date):
        sys.stdout.write(text)


def _along_the_sides(place: Georeference, points: Floats, maps: Maps) -> Floats:
    """Converts world points to a rotated raster's axes,
    snapping those within rounding of a line.
    """
    own, (low, high) = place.from_world(points), np.array(maps.region).T
    steps = (high - low) / maps.cells
    nearest = low + np.rint((own - low) / steps) * steps
    return np.where(np.abs(own - nearest) <= 16 * np.spacing(np.abs(points).max()), nearest, own)
