"""Edits to a scene's keyframes. The functions return new objects, and do not modify their
arguments.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gpufis._errors import listed
from gpufis._settings import alternatives, keys_of
from gpufis.scene.keyframe import Keyframe
from gpufis.scene.saving import same_value
from gpufis.scene.scene import Scene

Names = dict[str, set[str]]
"""Names of keys, by table: "look" and "attractor"."""
_TABLES = "look", "attractor"
# Most values in a keyed array. Painting larger data changes it for the whole film.
_MOST_KEYED = 256


def keyed_names(keyframes: Sequence[Keyframe]) -> Names:
    return {
        table: {name for keyframe in keyframes for name in getattr(keyframe, table) or ()}
        for table in _TABLES
    }


def has_own_first_view(scene: Scene) -> bool:
    """Whether a keyframe at time 0 sets a whole free camera, so that the scene's own is unused."""
    first = scene.keyframes[0] if scene.keyframes else None
    return bool(
        first and not first.time and {"eye", "look_at", "fov", "roll"} <= {*(first.camera or ())}
    )


def changed_numbers(before: Scene, now: Scene) -> Names:
    """Returns the names of the numeric keys that differ between two scenes."""
    names: Names = {table: set() for table in _TABLES}
    for table in _TABLES:
        old, new = getattr(before, table), getattr(now, table)
        for name, value in keys_of(new).items() if type(old) is type(new) else ():
            if _is_numeric(value) and not same_value(value, getattr(old, name)):
                names[table].add(name)
    return names


def with_keys_of(scene: Scene, other: Scene, names: Names) -> Scene:
    """Returns the scene with the other's values for some keys, and for those keys' alternatives."""
    tables = {}
    for table, wanted in names.items():
        own, theirs = getattr(scene, table), getattr(other, table)
        if type(own) is not type(theirs):
            continue
        taken = wanted.union(*(alternatives(type(own), name) for name in wanted))
        differing = {k for k, v in keys_of(own).items() if not same_value(v, getattr(theirs, k))}
        if differing <= taken:
            tables[table] = theirs  # the same object, since edits are detected by identity
        elif restored := differing & taken:
            tables[table] = replace(own, **{name: getattr(theirs, name) for name in restored})
    return replace(scene, **tables) if tables else scene


def holding(keyframe: Keyframe, scene: Scene, names: Names) -> Keyframe:
    """Returns the keyframe with these keys added at the scene's values. Unset keys are left out."""
    tables: dict[str, Any] = {}
    for table, wanted in names.items():
        values = {name: getattr(getattr(scene, table), name, None) for name in sorted(wanted)}
        values = {name: value for name, value in values.items() if value is not None}
        tables[table] = (getattr(keyframe, table) or {}) | values or None
    return replace(keyframe, **tables)


def inserted(keyframes: Sequence[Keyframe], new: Keyframe) -> list[Keyframe]:
    """Returns the keyframes with a new one, sorted by time. It replaces any at the same time."""
    others = [keyframe for keyframe in keyframes if keyframe.time != new.time]
    return sorted([*others, new], key=lambda keyframe: keyframe.time)


def described(keyframe: Keyframe) -> str:
    """Lists what a keyframe sets, such as "the camera, look.water and attractor.detail"."""
    keys = [f"{table}.{name}" for table in _TABLES for name in getattr(keyframe, table) or ()]
    return listed(["the camera"] * bool(keyframe.camera) + keys or ["nothing"])


def _is_numeric(value: Any) -> bool:
    if isinstance(value, dict):
        return all(map(_is_numeric, value.values()))
    if isinstance(value, tuple):  # a tuple may hold strings too, as look.slice does
        return any(map(_is_numeric, value))
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return is_number or (isinstance(value, np.ndarray) and value.size <= _MOST_KEYED)
