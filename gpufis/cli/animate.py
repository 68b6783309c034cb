"""gpufis animate"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from gpufis.cli import options
from gpufis.cli.options import size_text
from gpufis.exporting.films import FPS, GIF_SIZE, SAMPLES, animate
from gpufis.exporting.tasks import cluster
from gpufis.rendering.renderer import SIZE
from gpufis.scene.sources import load


def command(
    source: options.Source,
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="An .mp4, a .gif, or numbered frames such as frames/%04d.png.",
        ),
    ],
    frames: Annotated[
        int | None,
        typer.Option(metavar="N", help="By default the keyframes' seconds times the rate."),
    ] = None,
    fps: Annotated[float, typer.Option(metavar="N", help="Frames a second.")] = FPS,
    size: Annotated[
        str | None,
        typer.Option(
            metavar="WxH",
            help=f"By default {size_text(SIZE)}, and {size_text(GIF_SIZE)} for a GIF.",
        ),
    ] = None,
    samples: options.Samples = SAMPLES,
    overrides: options.Overrides = None,
    backend: options.BackendName = "auto",
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Make a film of the scene's keyframes, or else a turntable.

    Example: gpufis animate highlands -o turn.mp4 --size 1280x720
    """
    sides = None if size is None else options.parse_size(size)
    scene = load(source, *overrides or ())
    with cluster(scheduler) as executor:
        animate(
            scene,
            output,
            sides,
            samples,
            frames=frames,
            fps=fps,
            backend=backend,
            threads=threads,
            executor=executor,
        )
