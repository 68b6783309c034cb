"""Arguments that several commands share."""

from __future__ import annotations

import re
from typing import Annotated

import typer

from gpufis._errors import InputError, shown
from gpufis._limits import check_sides
from gpufis.engine import selection

Source = Annotated[
    str,
    typer.Argument(
        metavar="SOURCE",
        help="A scene file, a bundled scene's name, a data file, or a .fis or .ifs file.",
    ),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="TABLE.KEY=VALUE", help="Override a scene key. Repeatable."),
]
BackendName = Annotated[
    str, typer.Option("--backend", metavar="|".join(selection.NAMES), help="Where to compute.")
]
Threads = Annotated[
    int | None, typer.Option("--threads", metavar="N", help="CPU threads. By default one a core.")
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        "--scheduler", metavar="ADDRESS", help="Share the work among a Dask cluster's workers."
    ),
]
Samples = Annotated[int, typer.Option("--samples", metavar="N", help="Samples in each pixel.")]
DataOverrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="data.KEY=VALUE", help="Say how to read the data."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, not a table.")]
Size = Annotated[str, typer.Option("--size", metavar="WxH", help="Width and height in pixels.")]


def size_text(size: tuple[int, int]) -> str:
    return f"{size[0]}x{size[1]}"


def parse_size(text: str) -> tuple[int, int]:
    return check_sides("--size", parse_counts(text), "WIDTHxHEIGHT", least=1)


def parse_counts(text: str) -> tuple[int, ...]:
    """Parses "N", "WxH" or "WxHxD"."""
    sides = re.split("[xX×,]", text)
    if len(sides) > 3 or not all(re.fullmatch(r"\s*\d{1,12}\s*", side) for side in sides):
        raise InputError(f"--size: must be WIDTHxHEIGHT, such as 1920x1080, not {shown(text)}.")
    return tuple(map(int, sides))
