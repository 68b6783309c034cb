"""Arguments that several commands share."""

from __future__ import annotations

import re
from typing import Annotated

import typer

from gpufis._errors import InputError, shown
from gpufis._limits import check_sides

Source = Annotated[
    str,
    typer.Argument(
        metavar="SOURCE",
        help="A scene file, a bundled scene's name, a Fractint .ifs file or a data file.",
    ),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="TABLE.KEY=VALUE", help="Override a scene key. Repeatable."),
]
BackendName = Annotated[
    str, typer.Option("--backend", metavar="auto|cuda|cpu", help="Where to compute.")
]
Threads = Annotated[
    int | None, typer.Option("--threads", metavar="N", help="CPU threads. By default one a core.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, not a table.")]
Size = Annotated[str, typer.Option("--size", metavar="WxH", help="Width and height in pixels.")]


def parse_size(text: str) -> tuple[int, int]:
    if not (sides := re.fullmatch(r"\s*(\d{1,12})\s*[xX×,]\s*(\d{1,12})\s*", text)):
        raise InputError(f"--size: must be WIDTHxHEIGHT, such as 1920x1080, not {shown(text)}.")
    return check_sides("--size", (int(sides[1]), int(sides[2])), "WIDTHxHEIGHT", least=1)
