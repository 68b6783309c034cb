"""gpufis export"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from gpufis._errors import listed
from gpufis.cli import options
from gpufis.exporting.export import export
from gpufis.exporting.layers.layer import LAYERS
from gpufis.exporting.tasks import cluster
from gpufis.formats.writing import heights, mesh_files
from gpufis.scene.sources import load


def command(
    source: options.Source,
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help=f"Heights: {' '.join(heights.SUFFIXES)}. Meshes: {' '.join(mesh_files.SUFFIXES)}.",
        ),
    ],
    size: Annotated[
        str | None,
        typer.Option(
            metavar="WxH", help="Points along x and y. N for a curve, WxHxD for a volume."
        ),
    ] = None,
    upsample: Annotated[
        int | None,
        typer.Option(metavar="K", help="Turn N cells into K times N, keeping every data point."),
    ] = None,
    dtype: Annotated[
        str | None,
        typer.Option(metavar="|".join(heights.DTYPES), help="The precision of the heights."),
    ] = None,
    levels: Annotated[
        tuple[float, float] | None,
        typer.Option(
            "--range", metavar="LOW HIGH", help="The heights of 16-bit levels 0 and 65535."
        ),
    ] = None,
    width: Annotated[
        float | None,
        typer.Option(
            metavar="MM", help="Scale a mesh to this width, with the picture's proportions."
        ),
    ] = None,
    points: Annotated[
        int | None, typer.Option(metavar="N", help="Write a .ply as a cloud of this many points.")
    ] = None,
    layer: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help=f"In place of heights: {listed(LAYERS, 'or')}.",
        ),
    ] = None,
    max_error: Annotated[
        float | None,
        typer.Option(metavar="E", help="Simplify a mesh to within this, in the heights' unit."),
    ] = None,
    triangles: Annotated[
        int | None, typer.Option(metavar="N", help="Simplify a mesh to at most this many.")
    ] = None,
    overrides: options.Overrides = None,
    backend: options.BackendName = "auto",
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Write heights, a map layer, a mesh or a point cloud, as the file's extension says.

    Example: gpufis export highlands --upsample 64 -o fine.tif
    """
    sides = None if size is None else options.parse_counts(size)
    scene = load(source, *overrides or ())
    with cluster(scheduler) as executor:
        export(
            scene,
            output,
            sides,
            upsample=upsample,
            dtype=dtype,
            range=levels,
            width=width,
            points=points,
            layer=layer,
            max_error=max_error,
            triangles=triangles,
            backend=backend,
            threads=threads,
            executor=executor,
        )
