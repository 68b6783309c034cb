"""gpufis render"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from gpufis._errors import InputError, listed
from gpufis.cli import options
from gpufis.engine.selection import select
from gpufis.exporting.pictures import ALL_SUFFIXES, BITS, VECTOR, save_picture
from gpufis.exporting.tasks import cluster
from gpufis.formats.files import check_output, writing
from gpufis.rendering.renderer import SAMPLES, SIZE, Renderer, with_method
from gpufis.scene.look import METHODS
from gpufis.scene.scene import origin_of, place_of
from gpufis.scene.sources import load

_SIZE = options.size_text(SIZE)


def command(
    source: options.Source,
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help=f"The picture: {listed(ALL_SUFFIXES, 'or')}.",
        ),
    ],
    size: options.Size = _SIZE,
    samples: options.Samples = SAMPLES,
    bits: Annotated[
        int,
        typer.Option(
            metavar="|".join(map(str, BITS)),
            help="Bits in each channel. An .exr has 32 unless this is 16.",
        ),
    ] = 8,
    method: Annotated[
        str | None, typer.Option(metavar="|".join(METHODS), help="How the points are made.")
    ] = None,
    positions: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.npy",
            help="Also write the x, y and height seen at each pixel, with NaN for the background.",
        ),
    ] = None,
    overrides: options.Overrides = None,
    backend: options.BackendName = "auto",
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Draw a picture. It needs no display.

    Example: gpufis render highlands -o close.png --set camera.zoom=40
    """
    sides = options.parse_size(size)
    scene = with_method(load(source, *overrides or ()), method)
    if positions:
        if output.suffix.lower() in VECTOR:
            raise InputError(f"--positions: are those of pixels, and {output} has none.")
        check_output(positions, [".npy"], origin_of(scene).files)
    with cluster(scheduler) as executor:
        save_picture(
            scene,
            output,
            sides,
            samples,
            bits=bits,
            backend=backend,
            threads=threads,
            executor=executor,
        )
    if positions:
        seen = Renderer(select(backend, threads)).frame(scene, sides, samples=samples).positions()
        if place := place_of(scene):
            seen[..., :2] = place.to_world(seen[..., :2])
        with writing(positions) as file:
            np.save(file, seen)
