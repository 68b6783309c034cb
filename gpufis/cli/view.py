"""gpufis view"""

from __future__ import annotations

from typing import Annotated

import typer

from gpufis._errors import InputError
from gpufis.cli import options
from gpufis.scene.sources import open_source
from gpufis.viewer import show


def command(
    source: Annotated[
        str | None,
        typer.Argument(metavar="[SOURCE]", help="As for render. By default the gallery."),
    ] = None,
    size: options.Size = "1280x720",
    overrides: options.Overrides = None,
    backend: options.BackendName = "auto",
    threads: options.Threads = None,
) -> None:
    """Show the attractor live in a window, with a panel to change it. H lists the keys.

    Example: gpufis view chand-kapoor-fig3-mirror
    """
    if overrides and source is None:
        raise InputError("--set: needs a SOURCE to change.")
    loaded = None if source is None else open_source(source, overrides or ())
    show(loaded, options.parse_size(size), backend, threads)
