"""Saving a scene, with the comments and the layout of the file that it came from."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import Field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._errors import InputError
from gpufis._settings import Settings, keys_of
from gpufis.formats import stored_arrays
from gpufis.formats.dataset import Hints
from gpufis.formats.files import check_output, free_name, writing
from gpufis.scene.origin import FORMAT, LoadedScene, SceneTables, georeference_of
from gpufis.scene.overrides import Override

_MOST_INLINE = 4096  # the most values written in the scene. A larger array goes in a file beside it
_MOST_EMBEDDED = 2**21
"""The most values, in all its large arrays, that a PNG records with its scene."""
_FROM_THE_HEIGHTS = "x", "y", "units", "crs"


class UnnameableFileError(InputError):
    """A scene needs a file whose name its text cannot hold."""


def save_scene(scene: SceneTables, origin: LoadedScene[SceneTables], path: Path) -> None:
    """Writes a scene, changing only what differs from its origin. It never replaces a data file."""
    check_output(path, [".toml"])
    stem = path.stem.encode(errors="replace").decode().replace("?", "_").replace("\\", "_")
    writer = _Writer(
        scene, origin, path.parent, lambda key: free_name(path.with_name(f"{stem}-{key}.npy"))
    )
    text = writer.text()
    source = origin.files[0] if origin.text and origin.files[0].suffix == path.suffix else None
    if source and os.path.isfile(source) and b"\r\n" in source.read_bytes():  # noqa: PTH113
        text = text.replace("\n", "\r\n")
    for beside, array in writer.arrays.items():
        with writing(beside) as file:
            stored_arrays.write_array(file, array)
    with writing(path) as file:
        file.write(text.encode(errors="replace"))


def scene_record(
    scene: SceneTables, origin: LoadedScene[SceneTables], path: Path
) -> tuple[str, dict[str, bytes]]:
    """The text for a PNG at `path`, and the large arrays that it names, if they fit."""
    writer = _Writer(scene, origin, path.parent, lambda key: path.with_name(f"{key}.npy"))
    text, arrays = writer.text(), writer.arrays
    if sum(array.size for array in arrays.values()) > _MOST_EMBEDDED:
        return text, {}
    return text, {file.name: stored_arrays.packed(array) for file, array in arrays.items()}


def same_value(one: Any, other: Any) -> bool:
    if one is other:
        return True
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        return one.keys() == other.keys() and all(same_value(one[key], other[key]) for key in one)
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        floats = all(np.asarray(value).dtype.kind == "f" for value in (one, other))
        return np.array_equal(one, other, equal_nan=floats)
    return bool(one == other)


class _Writer:
    """Edits the origin's text until it describes the scene."""

    def __init__(
        self,
        scene: SceneTables,
        origin: LoadedScene[SceneTables],
        folder: Path,
        file_for: Callable[[str], Path],
    ) -> None:
        """`file_for` names the file of a key's large array."""
        self._scene, self._origin, self._folder, self._file_for = scene, origin, folder, file_for
        self.arrays: dict[Path, NDArray[Any]] = {}
        """The large arrays that the text names, as their files are to hold them."""
        self._stale = {Override.parse(text).keys[:2] for text in origin.overrides}
        """The keys whose text in the origin does not give the value that was loaded."""
        self._stale |= {("attractor", key) for key in origin.embedded}
        self._heights = "z" if hasattr(scene.attractor, "z") else "y"
        self._links = self._usable_links()

    def text(self) -> str:
        scene, origin = self._scene, self._origin
        tables = "attractor", "camera", "look", "title", "keyframes"
        unchanged = all(getattr(scene, name) == getattr(origin.scene, name) for name in tables)
        if origin.text and unchanged and not self._stale and len(origin.files) == 1:
            return origin.text
        import tomlkit

        document: Any = tomlkit.parse(origin.text or f"format = {FORMAT}\n")
        if scene.title != document.get("title", ""):
            document["title"] = scene.title
        _update(document.setdefault("attractor", tomlkit.table()), "kind", scene.attractor.kind)
        for table in tables[:3]:
            self._write_table(document, table, getattr(scene, table), getattr(origin.scene, table))
        self._write_table(document, "data", self._hints(), origin.hints)
        self._write_keyframes(document)
        return tomlkit.dumps(document)

    def _is_kept(self, key: str) -> bool:
        """Whether one of the attractor's keys is unchanged since loading."""
        now, before = self._scene.attractor, self._origin.scene.attractor
        values = getattr(now, key, None), getattr(before, key, None)
        return type(now) is type(before) and same_value(*values)

    def _heights_load_the_same(self) -> bool:
        """Whether reloading the heights' source would give the same attractor.

        It would not if a new seed fills its gaps, or if its file restores coordinates that were
        removed.
        """
        attractor = self._scene.attractor
        refilled = self._origin.hints.fill and not self._is_kept("seed")
        unset = [key for key in _FROM_THE_HEIGHTS if getattr(attractor, key, None) is None]
        from_file = self._heights in self._origin.links
        regained = from_file and not all(map(self._is_kept, unset))
        return self._is_kept(self._heights) and not refilled and not regained

    def _usable_links(self) -> dict[str, Any]:
        """The attractor's keys that can go on naming their files."""
        links = self._origin.links
        usable = {
            key: link
            for key, link in links.items()
            if self._is_kept(key) and all(_can_name(one, self._folder) for one in _paths(link))
        }
        if self._heights_load_the_same() and (self._heights in usable) == (self._heights in links):
            return usable
        self._stale.add(("attractor", self._heights))
        # A .fis file gives its other keys only together with its heights.
        return {key: link for key, link in usable.items() if link != links.get(self._heights)}

    def _hints(self) -> Hints:
        """The [data] table to save.

        Heights that are written out need no filling and no file hints.
        """
        hints, key = self._origin.hints, ("attractor", self._heights)
        if self._heights in self._links or key not in self._stale:
            return hints
        return replace(hints, fill=False) if self._links else Hints()

    def _write_table(self, document: Any, table: str, now: Settings, before: Settings) -> None:
        import tomlkit

        written = document.get(table, {})
        # these keys belong to another kind of attractor
        for name in set(written) - {"kind", *keys_of(now)}:
            del written[name]
        for declared in fields(now):
            name, value = declared.name, self._value(now, declared.name)
            kept = type(now) is type(before) and same_value(value, getattr(before, name))
            if value is None or (name not in written and same_value(value, declared.default)):
                written.pop(name, None)
                continue
            if table == "attractor" and name in self._links:
                value = _plain(self._links[name], self._folder)
            elif table == "attractor" and self._is_implied(name):
                continue
            elif not kept or name not in written or self._needs_rewriting(table, name, value):
                value = self._stored(value, declared)
            else:
                continue
            _update(document.setdefault(table, tomlkit.table()), name, value)

    def _value(self, settings: Settings, name: str) -> Any:
        """A key's value to save. A coordinate system is kept even if only the scene's origin has
        it.
        """
        value = getattr(settings, name)
        if name == "crs" and value is None:
            place = georeference_of(self._scene, self._origin)
            return place and place.key()
        return value

    def _is_implied(self, name: str) -> bool:
        """Whether the heights' file gives the key. It gives all such keys or none."""
        implied = self._origin.implied
        return name in implied and self._heights in self._links and all(map(self._is_kept, implied))

    def _needs_rewriting(self, table: str, name: str, value: Any) -> bool:
        was_linked = table == "attractor" and name in self._origin.links
        return was_linked or isinstance(value, Path) or (table, name) in self._stale

    def _stored(self, value: Any, declared: Field[Any]) -> Any:
        """A value as TOML holds it. A large array is named, and noted in `arrays`."""
        layout = declared.metadata.get("file")
        if isinstance(value, np.ndarray) and value.size > _MOST_INLINE and layout:
            file = self._file_for(declared.name)
            self.arrays[file] = stored_arrays.flipped(value, layout)
            return _plain(file, self._folder)
        # one row per map, as people write them
        if declared.name == "maps" and isinstance(value, np.ndarray):
            value = np.hstack([value[..., :-1].reshape(len(value), -1), value[..., -1]])
        return _plain(value, self._folder)

    def _write_keyframes(self, document: Any) -> None:
        keyframes, origin = self._scene.keyframes, self._origin
        may_name_files = len(origin.files) > 1 and any(
            keyframe.attractor or "drape" in (keyframe.look or {}) for keyframe in keyframes
        )
        as_written = origin.text and keyframes == origin.scene.keyframes
        if as_written and not may_name_files and ("keyframe",) not in self._stale:
            return
        document.pop("keyframe", None)
        if keyframes:
            keys = [{k: v for k, v in keys_of(one).items() if v is not None} for one in keyframes]
            document["keyframe"] = _plain(keys, self._folder)


def _paths(link: Any) -> list[Path]:
    if isinstance(link, Path):
        return [link]
    parts = link.values() if isinstance(link, dict) else link if isinstance(link, list) else []
    return [path for part in parts for path in _paths(part)]


def _path_text(path: Path, folder: Path) -> str:
    """The path from the folder, in a form that is not taken for a number or the user's home."""
    try:
        relative = Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve()))
    except ValueError:  # on another drive
        return path.absolute().as_posix()
    plain = relative.suffix[1:2].isalpha() and not str(relative).startswith("~")
    return relative.as_posix() if plain else f"./{relative.as_posix()}"


def _can_name(path: Path, folder: Path) -> bool:
    """TOML is UTF-8, and a scene's backslash is read as Windows's separator."""
    text = _path_text(path, folder)
    return "\\" not in text and text.encode(errors="replace").decode() == text


def _plain(value: Any, folder: Path) -> Any:
    """A value as TOML holds it, with paths relative to the scene's folder."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(inner, folder) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(inner, folder) for inner in value]
    if isinstance(value, Path):
        if not _can_name(value, folder):
            raise UnnameableFileError(
                f"a scene cannot name {str(value)!a}, since that is not UTF-8 or has a backslash. "
                "Rename the file."
            )
        return _path_text(value, folder)
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    return int(value) if whole else value


def _update(holder: Any, key: Any, value: Any) -> None:
    """Sets a TOML value with the least change, so an array of the same shape keeps its comments."""
    import tomlkit

    old = holder[key] if isinstance(key, int) or key in holder else None
    if isinstance(old, list) and isinstance(value, list) and len(old) == len(value):
        for index, inner in enumerate(value):
            _update(old, index, inner)
    elif isinstance(value, dict) and old != value:
        holder[key] = tomlkit.inline_table()
        holder[key].update(value)
    elif old != value or isinstance(old, bool) != isinstance(value, bool):
        rows = isinstance(value, list) and value and isinstance(value[0], list)
        holder[key] = (
            tomlkit.item(value).multiline(True) if rows and isinstance(key, str) else value
        )
