"""gpufis identify"""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from gpufis._errors import InputError, shown
from gpufis.cli import options
from gpufis.cli.listing import labelled
from gpufis.formats.files import check_output
from gpufis.scene.sources import hints_of


def command(
    data: Annotated[
        Path,
        typer.Argument(metavar="DATA", help="A file of heights, a profile or scattered points."),
    ],
    cells: Annotated[
        str, typer.Option(metavar="N|WxH", help="How many even cells lie along x, and along y.")
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE.toml", help="Save it as a scene.")
    ] = None,
    block: Annotated[
        int | None,
        typer.Option(metavar="K", help="Find each cell's domain, among blocks of K cells a side."),
    ] = None,
    as_json: options.Json = False,
    overrides: options.DataOverrides = None,
    backend: options.BackendName = "auto",
    threads: options.Threads = None,
) -> None:
    """Find the scales, domains and flips of the maps behind some samples.

    Example: gpufis identify dem.tif --cells 4x4 --block 2 -o maps.toml
    """
    from gpufis.exporting.identifying import identify_file

    if output:
        check_output(output, [".toml"], [data])
    found = identify_file(data, hints_of(overrides or ()), _counts(cells), block, backend, threads)
    if output:
        found.scene.save(output)
    scales = found.attractor.scale
    if as_json:
        figures = {"rms": found.rms, "largest": found.largest, "bound": found.bound}
        figures |= {"scale": scales, "uncertainty": found.uncertainty, "undecided": found.undecided}
        print(json.dumps(figures, indent=2, default=np.ndarray.tolist))
        return
    rows = {
        "RMS error": f"{found.rms:.6g}",
        "Largest error": f"{found.largest:.6g}",
        "Collage bound": f"{found.bound:.6g}",
        "Scales": f"from {scales.min():.4f} to {scales.max():.4f}, "
        f"with a median uncertainty of {np.median(found.uncertainty):.1g}",
        "Undecided": f"{found.undecided.sum():,} of {scales.size:,} cells",
    }
    print(*labelled(rows.items()), sep="\n")


def _counts(text: str) -> int | tuple[int, ...]:
    """The value of --cells as `identify` takes it, with the rows first."""
    try:
        counts = options.parse_counts(text)
    except InputError:
        raise InputError(f"--cells: must be like 6 or 6x4, not {shown(text)}.") from None
    return counts[0] if len(counts) == 1 else counts[::-1]
