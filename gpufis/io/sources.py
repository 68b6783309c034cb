"""What a SOURCE may be: a scene file, a bundled scene's name, a Fractint file or bare data."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gpufis._errors import InputError, prefixed, shown
from gpufis._resources import SCENES
from gpufis.io import scenes
from gpufis.io.files import offer_neighbour, reading
from gpufis.io.fractint import is_fractint
from gpufis.io.overrides import Override
from gpufis.io.rasters import binary_reader, read_array
from gpufis.io.text import read_text
from gpufis.rendering.scene import Scene

_MEASURED_DATA = {"kind": "grid", "block": 2, "base": "cubic", "dimension": "auto"}
_MEASURED_PROFILE = {"kind": "curve", "dimension": "auto"}
_SCENE_LINE = re.compile(r"^\s*(\[attractor\]|format\s*=\s*\d+\s*$)", re.MULTILINE)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Opened:
    """A scene, and what it takes to save it again in its own words."""

    scene: Scene
    files: tuple[Path, ...] = ()
    """All that were read, starting with the source."""
    text: str | None = None
    """Of a scene file."""
    links: dict[str, Any] = field(default_factory=dict)
    """The attractor's keys that come from files."""
    overrides: tuple[str, ...] = ()


def load(source: str | os.PathLike[str]) -> Scene:
    """The scene in a scene file, a bundled scene, a Fractint file or a data file.

    >>> import gpufis
    >>> gpufis.load("chand-kapoor-fig3").attractor.components
    2
    """
    return open_source(source).scene


def bundled() -> dict[str, Path]:
    """The scenes that come with gpufis, by name, with the numbers in the names in order."""
    paths = sorted(
        SCENES.glob("*.toml"), key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(4), path.stem)
    )
    return {path.stem: path for path in paths}


def open_source(source: str | os.PathLike[str], overrides: Sequence[str] = ()) -> Opened:
    """The scene after the --set overrides."""
    if not isinstance(source, str | os.PathLike) or "\0" in str(source):
        raise InputError(f"expected a path or a bundled scene's name, not {shown(source)}.")
    changes = [Override.parse(text) for text in overrides]
    path = _locate(Path(source))
    document, text = _document(path)
    builder = scenes.SceneBuilder(document, path.parent)
    if text is None and "z" in document["attractor"]:
        builder.links["z"] = path.absolute()
    with prefixed(f"{source}{' with --set' * bool(changes)}: "):
        for change in changes:
            builder.override(change)
        scene = builder.build()
    files = tuple(dict.fromkeys([path, *builder.files]))
    return Opened(scene, files, text, builder.links, tuple(overrides))


def _locate(path: Path) -> Path:
    name = str(path).removesuffix(".toml")
    if name in bundled() and not os.path.isfile(path):  # noqa: PTH113 (never raises)
        return bundled()[name]
    if not os.path.exists(path):  # noqa: PTH110
        advice = offer_neighbour(path, bundled()) or ' "gpufis scenes" lists the bundled ones.'
        raise InputError(f"{path}: no such file or bundled scene.{advice}")
    return path


def _document(path: Path) -> tuple[scenes.Document, str | None]:
    with reading(path):
        if not binary_reader(path):
            text, guess = read_text(path)
            if path.suffix.lower() == ".toml" or _SCENE_LINE.search(text, 0, 2**16):
                if guess:
                    log.warning("%s: is not UTF-8, and was read as %s.", path, guess)
                return scenes.parse(text), text
            if is_fractint(path, text):
                return _bare(path, {"kind": "ifs", "file": f"./{path.name}"})
            del text
    data = read_array(path)
    if data.ndim == 2 and data.shape[1] == 2 < len(data):
        x, y = data[:: -1 if data[0, 0] > data[-1, 0] else 1].T
        return _bare(path, {**_MEASURED_PROFILE, "x": x, "y": y})
    if data.ndim == 1 or (data.ndim == 2 and 1 in data.shape):
        return _bare(path, {**_MEASURED_PROFILE, "y": data.ravel()})
    return _bare(path, {**_MEASURED_DATA, "z": data[::-1] if data.ndim else data})


def _bare(path: Path, attractor: scenes.Document) -> tuple[scenes.Document, None]:
    return {"format": scenes.FORMAT, "title": path.name, "attractor": attractor}, None
