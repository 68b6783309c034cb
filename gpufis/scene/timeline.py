"""A scene at any time, from its keyframes."""

from __future__ import annotations

import bisect
import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from gpufis._errors import InputError, prefixed, shown, suggest
from gpufis._settings import changed
from gpufis.attractors.common.base.attractor import construction_of
from gpufis.attractors.common.base.interpolant import Function, Interpolant, function_of
from gpufis.attractors.detail.curve import hurst_of
from gpufis.attractors.ifs.system import System
from gpufis.scene.flight_path import CameraKey, FlightPath
from gpufis.scene.keyframe import Keyframe
from gpufis.scene.saving import same_value
from gpufis.scene.scene import Scene, subject_of
from gpufis.scene.subject import Graph

TABLES = "attractor", "camera", "look"
_EASES: dict[str, Callable[[float], float]] = {
    "linear": lambda t: t,
    "smooth": lambda t: t * t * (3 - 2 * t),
    "in": lambda t: t * t,
    "out": lambda t: t * (2 - t),
    "step": lambda t: 0,
}
_BY_RATIO = "zoom", "distance", "points", "altitude", "haze"
_FLOWN = "eye", "altitude", "look_at"
_NEVER_EASED = (
    *("connection", "simplices", "labels", "domain", "flip"),
    *("seed", "component", "hidden", "derivative"),
)


@dataclass(frozen=True)
class _KeyValue:
    time: float
    value: Any
    ease: str = "step"


class Timeline:
    """Each key has its own track of values, starting from the scene's value."""

    def __init__(self, scene: Scene) -> None:
        self._scene = replace(scene, keyframes=())
        self._tracks: dict[tuple[str, str], list[_KeyValue]] = {}
        self._last: tuple[dict[str, Any], Any] = {}, scene.attractor
        self.duration = max((keyframe.time for keyframe in scene.keyframes), default=0)
        for number, keyframe in enumerate(scene.keyframes, 1):
            with prefixed(f"keyframe {number}: "):
                if number > 1 and keyframe.time <= (before := scene.keyframes[number - 2].time):
                    raise InputError(f"time: must be later than the one before, {before:g}.")
                for table in TABLES:
                    with prefixed(f"{table}."):
                        self._add(keyframe, table)

    def at(self, time: float, flown: bool = True) -> Scene:
        """The scene at a time. With `flown` off, a free camera eases like any key, and has no
        flight path.
        """
        scene = self._key_by_key(time)
        if not flown:
            return scene
        flights = [path for start, path in self._flights if start <= time + 1e-9]
        if not (flights and subject_of(scene).free):
            return scene
        with prefixed(f"at {time:.4g} s: "):
            return flights[-1].applied(scene, time)

    @cached_property
    def _flights(self) -> list[tuple[float, FlightPath]]:
        """A free camera's paths, with the time at which each starts. A step is a cut."""
        eases, keys = {0.0: "step"}, defaultdict[float, set[str]](set)
        for name in _FLOWN:
            for keyed in self._tracks.get(("camera", name), [])[1:]:
                eases[keyed.time] = keyed.ease
                keys[keyed.time].add(name)
        runs: list[list[CameraKey]] = []
        for time in sorted(eases) if keys else ():
            if subject_of(scene := self._key_by_key(time)).free:
                if not runs or eases[time] == "step":
                    runs.append([])
                moves, turns = bool(keys[time] - {"look_at"}), "look_at" in keys[time]
                runs[-1].append(CameraKey(time, eases[time], scene, moves, turns))
        return [(run[0].time, FlightPath(run)) for run in runs]

    def _key_by_key(self, time: float) -> Scene:
        values: dict[str, dict[str, Any]] = {table: {} for table in TABLES}
        for (table, name), track in self._tracks.items():
            first, second, share = _around(track, time)
            if name == "target" and first.time < second.time:
                share = self._target_share(first.time, time, second.time, share)
            stepped = name in _NEVER_EASED and (table, name) != ("attractor", "hidden")
            if (
                value := _between(name, first.value, second.value, share * (not stepped))
            ) is not None:
                values[table][name] = value
        with prefixed(f"at {time:.4g} s: "):
            scene, (last, attractor) = self._scene, self._last
            now = values.pop("attractor")
            if not same_value(now, last):
                with prefixed("attractor."):
                    attractor = changed(scene.attractor, now)
                self._last = now, attractor
            tables = {table: changed(getattr(scene, table), keys) for table, keys in values.items()}
            return replace(scene, attractor=attractor, **tables)

    def _add(self, keyframe: Keyframe, table: str) -> None:
        settings = getattr(self._scene, table)
        declared = {field.name: field for field in fields(settings)}
        for name, given in (getattr(keyframe, table) or {}).items():
            if name not in declared:
                raise InputError(f"{name}: is not a known key. {suggest(str(name), declared)}")
            with prefixed(f"{name}: "):
                value = declared[name].metadata["check"](given)
            track = self._tracks.setdefault((table, name), [_KeyValue(0, self._start(table, name))])
            # names that a keyframe leaves out keep their values
            if declared[name].metadata.get("merged"):
                value = self._merged(name, track[-1].value or {}, value)
            track.append(_KeyValue(keyframe.time, value, keyframe.ease))

    @staticmethod
    def _merged(key: str, before: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
        for name in given.keys() - before.keys():
            raise InputError(
                f"{key}: {shown(name)} is not one of the scene's. {suggest(name, before)}"
            )
        return before | given

    def _start(self, table: str, name: str) -> Any:
        """A key's value at time 0: the scene's, or the effective one if it is unset."""
        attractor, subject = self._scene.attractor, subject_of(self._scene)
        value = getattr(getattr(self._scene, table), name)
        if name == "dimension" and value == "auto" and isinstance(attractor, Interpolant):
            return function_of(attractor).dimension
        if value is not None:
            return value
        if name == "target" and isinstance(subject, Graph):
            return subject.maps.middle
        if name == "look_at" and isinstance(subject, Graph):
            return subject.maps.middle
        if name == "slice" and isinstance(subject, Graph) and subject.whole.variables > 2:
            return "x", "y", *subject.whole.middle[2:]
        if name == "bounds" and isinstance(subject, Graph) and not subject.flat:
            low, high = np.transpose(subject.maps.region)
            half = (high - low) / subject.camera.zoom / 2
            middle = np.clip(subject.camera.target or subject.maps.middle, low + half, high - half)
            return *(middle - half).tolist(), *(middle + half).tolist()
        if name == "hurst" and getattr(attractor, "detail", None) is not None:
            return hurst_of(function_of(cast(Interpolant, attractor)).maps)
        if name == "haze" and isinstance(subject, Graph):
            return subject.haze
        if table == "attractor":
            return _effective_map_key(attractor, name, subject.mix)
        return (0.0, 0.0) if name == "shift" else None

    def _target_share(self, start: float, now: float, end: float, share: float) -> float:
        """The eased share for the target, matched to a changing zoom so that it stays in the
        window.
        """
        if not (track := self._tracks.get(("camera", "zoom"))):
            return share
        widths = []
        for time in (start, now, end):
            first, second, part = _around(track, time)
            widths.append(1 / _between("zoom", first.value, second.value, part))
        if math.isclose(widths[0], widths[2]):
            return share
        return float(min(max((widths[1] - widths[0]) / (widths[2] - widths[0]), 0), 1))


def _effective_map_key(attractor: Any, name: str, mix: tuple[float, ...]) -> Any:
    """The value of an unset key that would give the attractor's own maps, if there is one."""
    built = construction_of(attractor)
    if name == "weights" and isinstance(built, System):
        return built.weights
    if name in ("zz", "yz", "zx", "s", "t", "end_slope", "end_curvature"):
        return 0.0
    if name not in ("scale", "coupling", "dimension", "detail") or not isinstance(built, Function):
        return None
    others = {key: getattr(attractor, key, None) for key in ("scale", "coupling", "dimension")}
    if getattr(attractor, "detail", None) is not None or others["coupling"] is not None:
        return None
    if name == "dimension":
        return built.theory(mix, lambda _: True).dimension.exact
    scale = others["scale"]
    if scale is None:
        scale = getattr(built.maps, "curve", built.maps).decay.rate if others["dimension"] else 0.0
    if name == "coupling":
        return np.multiply.outer(scale, np.eye(built.maps.components))
    return scale if name == "scale" else None if np.any(scale) else 0.0


def _around(track: list[_KeyValue], time: float) -> tuple[_KeyValue, _KeyValue, float]:
    """The values before and after a time, and the eased share of the way between them."""
    index = bisect.bisect_right(track, time + 1e-9, key=lambda keyed: keyed.time)
    if index == len(track):
        return track[-1], track[-1], 0
    first, second = track[index - 1], track[index]
    return (
        first,
        second,
        _EASES[second.ease](max(time - first.time, 0) / (second.time - first.time)),
    )


def _between(name: str, first: Any, second: Any, share: float) -> Any:
    """Interpolates a key.

    Numbers blend, while words and arrays of unequal shape switch at the end.
    """
    if share == 0:
        return first
    if name == "parameters":
        return {key: _between("", first[key], second[key], share) for key in first}
    if (
        name == "slice"
        and first
        and [v for v in first if isinstance(v, str)]
        and len(first) == len(second)
    ):
        return tuple(_between("", a, b, share) for a, b in zip(first, second, strict=True))
    if name == "slice":
        return first
    a, b = np.asarray(first), np.asarray(second)
    if not {a.dtype.kind, b.dtype.kind} <= {"i", "f"} or (a.shape != b.shape and a.ndim and b.ndim):
        return first
    by_ratio = name in _BY_RATIO and a > 0 and b > 0
    value = a * (b / a) ** share if by_ratio else a + (b - a) * share
    if a.dtype.kind == b.dtype.kind == "i":
        value = np.rint(value).astype(int)
    return value if value.ndim else value.item()
