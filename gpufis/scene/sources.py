"""What a SOURCE may be: a scene file, a bundled scene's name, a Fractint file or bare data."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from gpufis._errors import InputError, prefixed, shown
from gpufis._resources import SCENES
from gpufis.attractors.detail.keys import BARE_CURVE, BARE_GRID, MAP_KEYS
from gpufis.formats import png
from gpufis.formats.dataset import Data, Hints
from gpufis.formats.files import offer_neighbour, reading
from gpufis.formats.reading.text.encodings import read_text
from gpufis.formats.reading.text.fractint import is_fractint
from gpufis.scene import loading
from gpufis.scene.data_files import binary_reader
from gpufis.scene.origin import FORMAT, LoadedScene
from gpufis.scene.overrides import Override
from gpufis.scene.scene import Scene

PAPERS = {
    "chand-kapoor": "Chand and Kapoor: hidden-variable surfaces",
    "bouboulis": "Bouboulis, Dalla and Drakopoulos: recurrent surfaces",
    "hardin-massopust": "Hardin and Massopust: functions on simplices",
    "dalla": "Dalla, Drakopoulos and Prodromou: non-affine curves",
    "massopust": "Massopust: quadratic and smooth functions",
}
"""The papers, by the start of a bundled scene's name."""
_SCENE_LINE = re.compile(r"^\s*(\[attractor\]|format\s*=\s*\d+\s*$)", re.MULTILINE)

log = logging.getLogger(__name__)


def load(source: str | os.PathLike[str], *overrides: str) -> Scene:
    """Read a scene.

    Parameters
    ----------
    source : str or path-like
        A scene file, a bundled scene's name, a data file, a .fis or Fractint file, or a PNG
        that records its scene.
    *overrides : str
        Each is "table.key=value", as after --set.

    Returns
    -------
    Scene
        The scene, with the overrides applied.

    Raises
    ------
    GpufisError
        If the source cannot be found or read, or a key is wrong. The message names the cause.

    Examples
    --------
    >>> import gpufis
    >>> gpufis.load("chand-kapoor-fig3").attractor.components
    2
    >>> gpufis.load("highlands", "camera.zoom=40").camera.zoom
    40.0
    """
    loaded = open_source(source, overrides)
    return replace(loaded.scene, _origin=loaded)


def bundled() -> dict[str, Path]:
    """The scenes that come with gpufis, by name, with the numbers in the names in order."""
    paths = sorted(
        SCENES.glob("*.toml"), key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(4), path.stem)
    )
    return {path.stem: path for path in paths}


def open_source(
    source: str | os.PathLike[str], overrides: Sequence[str] = ()
) -> LoadedScene[Scene]:
    """Loads a source, applies the --set overrides, and returns the scene with its origin."""
    if not isinstance(source, str | os.PathLike) or "\0" in str(source):
        raise InputError(f"expected a path or a bundled scene's name, not {shown(source)}.")
    changes = [Override.parse(text) for text in overrides]
    path = _locate(Path(source))
    document, text = _document(path, any(change.keys[0] == "data" for change in changes))
    attached = png.files(path) if text and png.SCENE in png.texts(path) else None
    builder = loading.SceneBuilder(document, path.parent, attached)
    prefix = f"{source}{' with --set' * bool(changes)}: "
    bare = text is None and "attractor" not in document
    with prefixed(prefix):
        for change in changes:
            if change.keys[0] == "data":
                builder.override(change)
        builder.read_hints()
    if bare:
        document["attractor"] = _attractor_of(builder.data(path), path)
        # `drop_assumed_detail` compares values, so it misses a key set to its bare default.
        changed = {change.keys[:2] for change in changes}
        sets_maps = any(("attractor", key) in changed for key in MAP_KEYS)
        if sets_maps and "detail" in document["attractor"]:
            builder.override(Override(("attractor", "dimension"), "auto"))
    with prefixed(prefix):
        for change in changes:
            builder.override(change)
        scene = builder.build()
    files = tuple(dict.fromkeys([path, *builder.files]))
    read = frozenset(builder.implied), builder.hints, builder.units, frozenset(builder.embedded)
    return LoadedScene(scene, files, text, builder.links, tuple(overrides), *read)


def hints_of(overrides: Sequence[str]) -> Hints:
    """The hints in the --set overrides of a command that takes only data."""
    builder = loading.SceneBuilder({}, Path())
    for change in map(Override.parse, overrides):
        if change.keys[0] != "data":
            raise InputError(f"--set {'.'.join(change.keys)}: only the keys of [data] apply here.")
        builder.override(change)
    builder.read_hints()
    return builder.hints


def _attractor_of(data: Data, path: Path) -> loading.Document:
    """The default [attractor] table for a bare data file."""
    if data.scattered:
        return {"kind": "scattered", "z": path, "dimension": "auto"}
    curve = data.values.ndim == 1
    own = {"kind": "curve", "y": path} if curve else {"kind": "grid", "z": path}
    if data.keys is None:
        return own | (BARE_CURVE if curve else BARE_GRID)
    return own | {name: path if np.ndim(value) else value for name, value in data.keys.items()}


def _locate(path: Path) -> Path:
    name = str(path).removesuffix(".toml")
    if name in bundled() and not os.path.isfile(path):  # noqa: PTH113 (never raises)
        return bundled()[name]
    if not os.path.exists(path):  # noqa: PTH110
        advice = offer_neighbour(path, bundled()) or ' "gpufis scenes" lists the bundled ones.'
        raise InputError(f"{path}: no such file or bundled scene.{advice}")
    return path


def _document(path: Path, as_data: bool) -> tuple[loading.Document, str | None]:
    """A source's TOML document, and its text if it has any. A data file's has no attractor yet."""
    document: loading.Document = {"format": FORMAT, "title": path.name}
    with reading(path):
        if not binary_reader(path):
            text, guess = read_text(path)
            if path.suffix.lower() == ".toml" or _SCENE_LINE.search(text, 0, 2**16):
                if guess:
                    log.warning("%s: is not UTF-8, and was read as %s.", path, guess)
                return loading.parse(text), text
            if is_fractint(path, text):
                document["attractor"] = {"kind": "ifs", "file": path}
        elif not as_data and (text := png.texts(path).get(png.SCENE, "")):
            log.info(
                "%s: opened the scene that it records; --set data.layout=matrix takes its "
                "brightness as heights",
                path,
            )
            return loading.parse(text), text
    return document, None
