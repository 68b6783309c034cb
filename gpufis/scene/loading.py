"""Scene files: from TOML to a Scene."""

from __future__ import annotations

import io
import os
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

from gpufis import _arrays as arrays
from gpufis._errors import InputError, nearest, prefixed, shown, suggest
from gpufis._settings import Built, Settings, alternatives, check_seed, choice
from gpufis.attractors.common.base.attractor import Attractor
from gpufis.attractors.curves.alpha import AlphaFractal
from gpufis.attractors.curves.curve import Curve
from gpufis.attractors.curves.quadratic import QuadraticCurve
from gpufis.attractors.custom.custom import Custom
from gpufis.attractors.detail.gaps import with_gaps_filled
from gpufis.attractors.grid_surface import Grid
from gpufis.attractors.ifs.ifs import IFS
from gpufis.attractors.quadratic_grid.surface import QuadraticGrid
from gpufis.attractors.scattered.surface import Scattered
from gpufis.attractors.simplicial.function import Simplicial
from gpufis.formats import stored_arrays
from gpufis.formats.dataset import Data, Hints, Units
from gpufis.formats.files import reading
from gpufis.formats.reading.reader import mention_idle_hints
from gpufis.scene.camera import OTHER_WINDOWS, Camera
from gpufis.scene.colours import TRANSPARENT
from gpufis.scene.data_files import read_array, read_data, read_detail
from gpufis.scene.keyframe import Keyframe
from gpufis.scene.look import Look
from gpufis.scene.origin import FORMAT
from gpufis.scene.overrides import Override
from gpufis.scene.scene import Scene
from gpufis.scene.timeline import Timeline

KINDS: dict[str, type[Attractor]] = {
    kind.kind: kind
    for kind in (
        Grid,
        Scattered,
        Curve,
        AlphaFractal,
        QuadraticCurve,
        QuadraticGrid,
        Simplicial,
        Custom,
        IFS,
    )
}
_TABLES = {"camera": Camera, "look": Look, "data": Hints}
_TOP_KEYS = ["format", "title", "attractor", *_TABLES, "keyframe"]
_HEIGHTS = {
    "grid": ("z", "map"),
    "curve": ("y", "profile"),
    "quadratic-curve": ("y", "profile"),
    "scattered": ("z", "points"),
    "custom": ("z", ""),
}
"""For each kind: the key whose file may also give the coordinates, and that file's layout."""
# a file's suffix, which no expression ends with
_SUFFIX = re.compile(r"\.(?!e[-+\d])[a-z]\w*$", re.IGNORECASE)

Document = dict[str, Any]


def parse(text: str) -> Document:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("its arrays are nested too deeply.") from None
    except ValueError as error:
        place = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error))
        if not place:
            raise InputError(f"is not valid TOML: {error}.") from None
        line = text.split("\n")[int(place[2]) - 1].strip()
        advice = ""
        if re.search("[\u201c\u201d\u2018\u2019]", line):
            advice = " Use plain quotes, not curly ones."
        elif "\\" in line:
            advice = " Write a path with / or put it in single quotes."
        elif re.search(r"=\s*[A-Za-z]", line):
            advice = " A word needs quotes round it."
        raise InputError(f"line {place[2]}: {place[1]} in {shown(line)}.{advice}") from None


class SceneBuilder:
    """Checks a document, reads the files that it names, and makes the scene."""

    def __init__(
        self, document: Document, folder: Path, attached: Mapping[str, bytes] | None = None
    ) -> None:
        """`attached` has the files embedded in a PNG with its scene,
        or is None for other sources.
        """
        self.document, self.folder, self._attached = document, folder, attached
        self.embedded: set[str] = set()
        """The keys whose arrays were read from `attached`."""
        self.files: list[Path] = []
        """The files that were read."""
        self.links: dict[str, Any] = {}
        """The values of the keys that name files, with a Path for each file."""
        self.implied: set[str] = set()
        """The coordinates and units that came from the heights' file."""
        self.units, self.hints = Units(), Hints()
        self._overridden: set[str] = set()
        self._data: dict[Path, Data] = {}

    def read_hints(self) -> None:
        self.hints = self._settings(Hints, "data", _table(self.document, "data"))

    def data(self, path: Path, wanted: str | None = None) -> Data:
        """Reads a data file, caching it so that each is read once."""
        if path.absolute() not in self._data:
            self._data[path.absolute()] = read_data(path, self.hints, wanted)
        return self._data[path.absolute()]

    def override(self, override: Override) -> None:
        """Applies a --set, clearing that key's alternatives.

        Its paths are from the current folder.
        """
        table, *keys = override.keys
        before = self._background()
        override.apply(self.document)
        if self._background() == TRANSPARENT and before not in (None, TRANSPARENT):
            # the old background becomes the page, so that no ink changes
            self.document["look"].setdefault("page", before)
        self._overridden.add(".".join(override.keys[:2]))
        if table == "camera" and keys:
            for other in OTHER_WINDOWS.get(keys[0], ()):
                if f"camera.{other}" not in self._overridden:
                    self.document[table].pop(other, None)
        if table == "attractor" and keys:
            self.links.pop(keys[0], None)
            kind = KINDS.get(str(self.document[table].get("kind")))
            for other in alternatives(kind, keys[0]) if kind else ():
                self.document[table].pop(other, None)

    def _background(self) -> Any:
        look = self.document.get("look")
        return look.get("background") if isinstance(look, dict) else None

    def build(self) -> Scene:
        document = self.document
        self._check_format()
        _check_keys(document, _TOP_KEYS, "")
        keys = dict(_table(document, "attractor"))
        if "kind" not in keys:
            _check_keys(keys, ["kind", *{n: 0 for kind in KINDS.values() for n in _names(kind)}])
            raise InputError(f"attractor.kind: is missing. {suggest('', KINDS)}")
        with prefixed("attractor.kind: "):
            kind = KINDS[choice(*KINDS)(keys.pop("kind"))]
        self.read_hints()
        camera = self._settings(Camera, "camera", _table(document, "camera"))
        look = self._settings(Look, "look", _table(document, "look"))
        attractor = self._settings(kind, "attractor", keys)
        title, keyframes = document.get("title", ""), self._keyframes(kind)
        scene = Scene(attractor, camera=camera, look=look, title=title, keyframes=keyframes)
        Timeline(scene)
        mention_idle_hints(self.hints, self._data.values())
        return scene

    def _keyframes(self, kind: type[Attractor]) -> list[Keyframe]:
        tables = self.document.get("keyframe", [])
        if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
            raise InputError(
                "keyframe: each must be a table headed [[keyframe]], with two brackets."
            )
        keyframes = []
        for count, table in enumerate(tables, 1):
            with prefixed(f"keyframe {count}: "):
                keyframe = self._settings(Keyframe, "", table)
                for declared in fields(kind):
                    name, changes = declared.name, keyframe.attractor or {}
                    if name in changes and "file" in declared.metadata:
                        with prefixed(f"attractor.{name}: "):
                            changes[name] = self._read(
                                name, changes[name], declared.metadata["file"], self.folder
                            )
                if isinstance(drape := (keyframe.look or {}).get("drape"), str):
                    with prefixed("look.drape: "):
                        keyframe.look["drape"] = self._read("drape", drape, "path", self.folder)
                keyframes.append(keyframe)
        return keyframes

    def _check_format(self) -> None:
        version = self.document.get("format")
        if version is None:
            _check_keys(self.document, _TOP_KEYS, "")
            raise InputError(f'format: is missing. Start the file with "format = {FORMAT}".')
        if type(version) is int and version > FORMAT:
            raise InputError(
                f"format: {version} is newer than this gpufis reads ({FORMAT}). Upgrade gpufis."
            )
        if version != FORMAT or isinstance(version, bool):
            raise InputError(f"format: must be {FORMAT}, not {shown(version)}.")

    def _settings(self, settings: type[Built], table: str, given: Document) -> Built:
        prefix, values = table and f"{table}.", dict(given)
        _check_keys(given, _names(settings), prefix)
        heights, wanted = _HEIGHTS.get(getattr(settings, "kind", ""), ("", ""))
        with prefixed(prefix):
            if table == "attractor":
                values |= self._attached_arrays(settings, values)
            if _is_path(values.get(heights)):
                with prefixed(f"{heights}: "):
                    path = _resolved(values[heights], self._folder_of(prefix + heights))
                    if not self._is_stored(path):
                        self._imply(values, self.data(path, wanted or None), _names(settings))
            for declared in fields(settings):
                name = declared.name
                if name not in values and declared.default is MISSING:
                    raise InputError(f"{name}: is missing. {declared.metadata['doc']}")
                if name in values and "file" in declared.metadata:
                    layout, folder = declared.metadata["file"], self._folder_of(prefix + name)
                    with prefixed(f"{name}: "):
                        values[name] = self._link(name, values[name], layout, folder)
            if heights in values and self.hints.fill and wanted != "points":
                values[heights] = _filled(heights, values[heights], values.get("seed"))
            return settings(**values)

    def _folder_of(self, key: str) -> Path:
        return Path() if key in self._overridden else self.folder

    def _attached_arrays(self, settings: type[Settings], values: Document) -> Document:
        """The arrays that a PNG holds for its scene's keys."""
        arrays = {}
        for declared in fields(settings) if self._attached is not None else ():
            key, file = declared.name, f"{declared.name}.npy"
            if values.get(key) != file or f"attractor.{key}" in self._overridden:
                continue
            with prefixed(f"{key}: "):
                if self._attached and file in self._attached:
                    array = stored_arrays.read_array(io.BytesIO(self._attached[file]))
                    arrays[key] = stored_arrays.flipped(array, declared.metadata.get("file"))
                elif not (self.folder / file).exists():
                    raise InputError(
                        f"the picture does not hold this array, and no {file} lies beside it. "
                        "Scene.save keeps a scene of any size."
                    )
        self.embedded |= arrays.keys()
        return arrays

    def _is_stored(self, path: Path) -> bool:
        """Whether it is an array that was saved with a scene, and is not itself the source."""
        return path.absolute() not in self._data and stored_arrays.is_stored(path)

    def _imply(self, values: Document, data: Data, keys: list[str]) -> None:
        """Adds the coordinates, the units and the system of the heights' file to the values."""
        found = {"x": data.x, "y": data.y}
        self.implied = {
            name for name, line in found.items() if line is not None and name not in values
        }
        values |= {name: found[name] for name in self.implied}
        if len(self.implied) < sum(line is not None for line in found.values()):
            return
        self.units, place = data.units, data.units.georeference
        other_system = "crs" in values and place and place.system
        labels = {"units": None if other_system else data.unit_names, "crs": place and place.key()}
        labels = {key: one for key, one in labels.items() if one and key in {*keys} - {*values}}
        values |= labels
        self.implied |= labels.keys()

    def _read(self, name: str, value: Any, layout: str, folder: Path) -> Any:
        readers: dict[str, Callable[[Path], Any]] = {
            "map": self._read_map,
            "list": self._read_list,
            "formulas": self._read_list,
            "matrix": _read_matrices,
            "path": Path,
        }

        def read(path: Path) -> Any:
            """Reads this key's array from a file. A .fis file holds several keys' arrays."""
            if layout != "path" and self._is_stored(path):
                with reading(path), path.open("rb") as file:
                    return stored_arrays.flipped(stored_arrays.read_array(file), layout)
            if name == "detail":
                return read_detail(path, self.hints, next(iter(self._data.values()), None))
            known = self._data.get(path.absolute())
            fitted = (known and known.keys) or {}
            return fitted[name] if name in fitted else readers[layout](path)

        return self._replaced(value, layout, folder, read)

    def _read_map(self, path: Path) -> Any:
        """Reads a raster, and flips it: a file's first row is the top, at the greatest y."""
        return stored_arrays.flipped(self.data(path, "map").values, "map")

    def _read_list(self, path: Path) -> Any:
        known = self._data.get(path.absolute())
        array = known.values if known else read_array(path)
        return array.ravel() if array.ndim == 2 and 1 in array.shape else array

    def _link(self, name: str, value: Any, layout: str, folder: Path) -> Any:
        """The value with any path in it replaced by that file's array."""
        known = len(self.files)
        read = self._read(name, value, layout, folder)
        if len(self.files) > known:
            self.links[name] = self._replaced(value, layout, folder, Path.absolute)
        return read

    def _replaced(self, value: Any, layout: str, folder: Path, by: Callable[[Path], Any]) -> Any:
        if isinstance(value, dict):
            return {key: self._replaced(inner, layout, folder, by) for key, inner in value.items()}
        if isinstance(value, list) and layout in ("map", "list"):
            return [self._replaced(v, layout, folder, by) if _is_path(v) else v for v in value]
        if not isinstance(value, str | Path):
            return value
        if layout == "formulas" and not _SUFFIX.search(str(value)):
            return value
        if not _is_path(value):
            raise InputError(f"must be numbers or the path of a file, not {shown(value)}.")
        path = _resolved(value, folder)
        self.files.append(path)
        return by(path)


def _filled(name: str, heights: Any, seed: Any) -> Any:
    with prefixed(f"{name}: "):
        array = arrays.numbers(heights, missing=True)
    with prefixed("seed: "):
        return with_gaps_filled(array, int(check_seed(seed or 0)))


def _resolved(path: str | Path, folder: Path) -> Path:
    if isinstance(path, Path):
        return path
    return folder / os.path.expanduser(path.replace("\\", "/"))  # noqa: PTH111 (never raises)


def _read_matrices(path: Path) -> Any:
    """Reads one matrix as it is written, or a raster of matrices with its top row first."""
    return stored_arrays.flipped(read_array(path), "matrix")


def _is_path(value: Any) -> bool:
    if isinstance(value, Path):
        return True
    return isinstance(value, str) and "\0" not in value and not re.fullmatch(r"[-+\d.,\s]*", value)


def _names(settings: type[Settings]) -> list[str]:
    return [declared.name for declared in fields(settings)]


def _table(document: Document, name: str) -> Document:
    table = document.get(name, {})
    if not isinstance(table, dict):
        raise InputError(f"{name}: must be a table, [{name}], not {shown(table)}.")
    return table


def _check_keys(given: Iterable[str], known: list[str], table: str = "attractor.") -> None:
    for key in given:
        if key in known:
            continue
        elsewhere = {name: home for home, kind in _TABLES.items() for name in _names(kind)}
        if table != "attractor.":
            elsewhere |= {name: "attractor" for kind in KINDS.values() for name in _names(kind)}
        match = key if key in elsewhere else None
        if not match and not nearest(key, known):
            match = nearest(key, elsewhere)
        advice = f'Did you mean "{elsewhere[match]}.{match}"?' if match else suggest(key, known)
        raise InputError(f"{table}{key}: is not a known key. {advice}")
