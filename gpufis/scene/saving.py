"""Saving a scene, with the comments and the layout of the file that it came from."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from gpufis._settings import keys_of
from gpufis.formats.files import check_output, free_name, writing
from gpufis.scene.origin import FORMAT, LoadedScene, SceneTables
from gpufis.scene.overrides import Override

_MOST_INLINE = 4096  # values; a larger array goes in a file beside the scene


def save_scene(scene: SceneTables, origin: LoadedScene[SceneTables], path: Path) -> None:
    """Only what differs from the origin is rewritten. No data file is ever replaced."""
    check_output(path, [".toml"])
    text = scene_text(scene, origin, path, sidecars=True)
    source = origin.files[0] if origin.text and origin.files[0].suffix == path.suffix else None
    if source and os.path.isfile(source) and b"\r\n" in source.read_bytes():  # noqa: PTH113
        text = text.replace("\n", "\r\n")
    with writing(path) as file:
        file.write(text.encode(errors="replace"))


def scene_text(
    scene: SceneTables, origin: LoadedScene[SceneTables], path: Path, sidecars: bool = False
) -> str:
    """For a file at `path`. With `sidecars`, large arrays are saved beside it; without, named."""
    tables = "attractor", "camera", "look", "title", "keyframes"
    unchanged = all(getattr(scene, name) == getattr(origin.scene, name) for name in tables)
    if origin.text and unchanged and not origin.overrides and len(origin.files) == 1:
        return origin.text
    import tomlkit

    document: Any = tomlkit.parse(origin.text or f"format = {FORMAT}\n")
    overridden = {Override.parse(text).keys[:2] for text in origin.overrides}
    if scene.title != document.get("title", ""):
        document["title"] = scene.title
    pairs = {name: (getattr(scene, name), getattr(origin.scene, name)) for name in tables[:3]}
    heights = "z" if hasattr(scene.attractor, "z") else "y"
    linked = same_value(*(getattr(one.attractor, heights, None) for one in (scene, origin.scene)))
    for table, (now, before) in (pairs | {"data": (origin.hints, origin.hints)}).items():
        written = document.get(table, {})
        for name in set(written) - {"kind", *keys_of(now)}:  # of another kind of attractor
            del written[name]
        changes = {"kind": scene.attractor.kind} if table == "attractor" else {}
        for declared in fields(now):
            name, value = declared.name, getattr(now, declared.name)
            kept = type(now) is type(before) and same_value(value, getattr(before, name))
            if value is None or (name not in written and same_value(value, declared.default)):
                if name in written:
                    del written[name]
            elif kept and table == "attractor" and name in origin.links:
                changes[name] = _plain(origin.links[name], path.parent)
            elif kept and table == "attractor" and name in origin.implied and linked:
                continue
            elif isinstance(value, Path):
                changes[name] = _plain(value, path.parent)
            elif not kept or name not in written or (table, name) in overridden:
                changes[name] = _stored(value, declared.metadata.get("file"), path, name, sidecars)
        for name, value in changes.items():
            _update(document.setdefault(table, tomlkit.table()), name, value)
    moved = len(origin.files) > 1 and any(
        keyframe.attractor or "drape" in (keyframe.look or {}) for keyframe in scene.keyframes
    )
    if (
        scene.keyframes != origin.scene.keyframes
        or moved
        or ("keyframe",) in overridden
        or not origin.text
    ):
        document.pop("keyframe", None)
        if scene.keyframes:
            keys = [
                {k: v for k, v in keys_of(frame).items() if v is not None}
                for frame in scene.keyframes
            ]
            document["keyframe"] = _plain(keys, path.parent)
    return tomlkit.dumps(document)


def same_value(one: Any, other: Any) -> bool:
    if one is other:
        return True
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        return one.keys() == other.keys() and all(same_value(one[key], other[key]) for key in one)
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        floats = all(np.asarray(value).dtype.kind == "f" for value in (one, other))
        return np.array_equal(one, other, equal_nan=floats)
    return bool(one == other)


def _stored(value: Any, layout: str | None, scene_path: Path, name: str, sidecars: bool) -> Any:
    if isinstance(value, np.ndarray) and value.size > _MOST_INLINE:
        if not sidecars:
            return f"{name}.npy"
        beside = free_name(scene_path.with_name(f"{scene_path.stem}-{name}.npy"))
        # In a file the top row comes first.
        flipped = {"map": value.ndim - 2, "matrix": 0 if value.ndim == 4 else None}.get(
            layout or ""
        )
        with writing(beside) as file:
            np.save(file, value if flipped is None else np.flip(value, flipped))
        value = beside
    elif name == "maps" and isinstance(
        value, np.ndarray
    ):  # one row each, as they are written by hand
        value = np.hstack([value[..., :-1].reshape(len(value), -1), value[..., -1]])
    return _plain(value, scene_path.parent)


def _plain(value: Any, folder: Path) -> Any:
    """As TOML has it, with paths from the scene's folder."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(inner, folder) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(inner, folder) for inner in value]
    if isinstance(value, Path):
        try:
            relative = Path(os.path.relpath(value.parent.resolve() / value.name, folder.resolve()))
        except ValueError:  # on another drive
            return value.absolute().as_posix()
        return relative.as_posix() if relative.suffix[1:2].isalpha() else f"./{relative.as_posix()}"
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    return int(value) if whole else value


def _update(holder: Any, key: Any, value: Any) -> None:
    """Change as little as can be: an array of the same shape keeps its lines and their comments."""
    import tomlkit

    old = holder[key] if isinstance(key, int) or key in holder else None
    if isinstance(old, list) and isinstance(value, list) and len(old) == len(value):
        for index, inner in enumerate(value):
            _update(old, index, inner)
    elif isinstance(value, dict) and old != value:
        holder[key] = tomlkit.inline_table()
        holder[key].update(value)
    elif old != value:
        rows = (
            isinstance(value, list)
            and value
            and isinstance(value[0], list)
            and isinstance(key, str)
        )
        holder[key] = tomlkit.item(value).multiline(True) if rows else value
