"""gpufis scenes"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from gpufis._errors import InputError, shown, suggest
from gpufis.formats.files import check_output, writing
from gpufis.scene.loading import parse
from gpufis.scene.sources import bundled


def command(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="A scene to copy out for editing.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE.toml", help="By default NAME.toml."),
    ] = None,
) -> None:
    """List the bundled scenes, or copy one out to edit.

    Example: gpufis scenes highlands -o mine.toml
    """
    scenes = bundled()
    if name is None:
        if output:
            raise InputError("--output: needs the name of a scene to copy.")
        width = max(map(len, scenes))
        for listed, path in scenes.items():
            print(f"{listed:{width}}  {parse(path.read_text(encoding='utf-8'))['title']}")
        return
    name = name.removesuffix(".toml")
    if name not in scenes:
        raise InputError(f"{shown(name)} is not a bundled scene. {suggest(name, scenes)}")
    output = output or Path(f"{name}.toml")
    check_output(output, [".toml"])
    if output.exists():
        raise InputError(
            f"{output}: already exists, and may hold your edits. Use -o for a new name."
        )
    with writing(output) as file:
        file.write(scenes[name].read_bytes())
    print(output)
