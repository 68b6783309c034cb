"""gpufis render"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from gpufis.cli import options
from gpufis.engine.selection import select
from gpufis.io import pictures
from gpufis.io.files import check_output, writing
from gpufis.io.sources import open_source
from gpufis.rendering.renderer import SAMPLES, picture_and_positions
from gpufis.rendering.scene import METHODS


def command(
    source: options.Source,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE.png", help="The picture to write.")
    ],
    size: options.Size = "1920x1080",
    samples: Annotated[int, typer.Option(metavar="N", help="Samples in each pixel.")] = SAMPLES,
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
) -> None:
    """Draw a picture. It needs no display.

    Example: gpufis render highlands -o close.png --set camera.zoom=40
    """
    sides = options.parse_size(size)
    opened = open_source(source, overrides or ())
    scene, inputs = opened.scene, opened.files
    check_output(output, pictures.SUFFIXES, inputs)
    if positions:
        check_output(positions, [".npy"], inputs)
    picture, seen = picture_and_positions(
        scene, sides, samples, method, select(backend, threads), positions is not None
    )
    pictures.write_picture(output, picture)
    if positions and seen is not None:
        with writing(positions) as file:
            np.save(file, seen)
