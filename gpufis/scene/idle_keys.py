"""Warnings for idle keys: those that a scene sets, but that have no effect on its picture."""

from __future__ import annotations

import logging
import re
from collections.abc import Hashable, Iterator
from dataclasses import fields
from typing import Any

import numpy as np

from gpufis._errors import listed
from gpufis.attractors.custom.custom import Custom, unread_parameters
from gpufis.attractors.detail.keys import BARE_GRID
from gpufis.scene.colours import stop_range
from gpufis.scene.look import USUAL_SHADOWS, Look, page_of
from gpufis.scene.scene import Scene, subject_of
from gpufis.scene.subject import Graph, Kind, PointSet, Subject

_ORBIT = "camera.azimuth", "camera.elevation", "camera.fov", "camera.framing"
_LIGHT = tuple(
    f"look.{key}"
    for key in ("light", "exposure", "light_azimuth", "light_elevation", "shadows", "occlusion")
)
_HEIGHTS = "look.exaggeration", "look.style"
_RANGES = "look.height_range", "look.color_range"
_FREE = "camera.eye", "camera.altitude", "camera.look_at", "camera.roll"
_LANDSCAPE = tuple(
    f"look.{key}" for key in ("sky", "haze", "water", "water_color", "sides", "drape", "traced")
)
_LINES = "look.snow_line", "look.tree_line"
_FLAT = *_ORBIT, *_FREE, "camera.up", *_LIGHT, *_HEIGHTS, *_LANDSCAPE, *_LINES
_NEVER = {
    Kind.SURFACE: ("a surface", ("camera.up",)),
    Kind.CURVE: (
        "the plot of a curve",
        (*_FLAT, "camera.distance", "camera.shift"),
    ),
    Kind.DENSITY: (
        "the flat picture of an IFS",
        (*_FLAT, *_RANGES, "camera.bounds", "look.color", "look.data_points"),
    ),
    Kind.SOLID: (
        "a solid IFS",
        (
            *_HEIGHTS,
            *_RANGES,
            *_LANDSCAPE,
            *_LINES,
            "camera.altitude",
            "camera.bounds",
            "look.data_points",
        ),
    ),
}

log = logging.getLogger(__name__)


def mention_idle_keys(scene: Scene) -> None:
    subject = subject_of(scene)
    picture, never = _never(subject)
    reasons: list[tuple[str, tuple[str, ...]]] = [(f"on {picture}", never)]
    if subject.free:
        reasons.append(("with camera.eye", _idle_in_flight(subject)))
    if scene.camera.bounds and isinstance(subject, Graph):
        aims = scene.camera.distance < 1  # a close orbit turns round its target
        reasons.append(("with camera.bounds", ("camera.zoom", *["camera.target"] * (not aims))))
    reasons += _idle_in_the_maps(scene.attractor)
    if not scene.keyframes:  # a keyframe may give these keys an effect later
        reasons += _idle_for_now(subject)
    _mention_unread_parameters(scene)
    given = _given(scene)
    for reason, keys in reasons:
        if idle := [key for key in keys if key in given]:
            log.warning(
                "%s %s no effect %s.", ", ".join(idle), "have" if idle[1:] else "has", reason
            )
            given -= set(idle)


def can_matter(subject: Subject, key: str) -> bool:
    """Whether a key such as "look.shadows" ever bears on this kind of picture."""
    return key not in _never(subject)[1]


def _never(subject: Subject) -> tuple[str, tuple[str, ...]]:
    """The picture's name for a message, and the keys that can never affect it."""
    picture, keys = _NEVER[subject.kind]
    if not subject.look.coordinates:
        return picture, (*keys, *["look.data_points"] * bool(np.any(subject.look.derivative)))
    kept = (key for key in keys if key not in ("look.color", "look.color_range"))
    return "a picture of look.coordinates", (*kept, "look.component", "look.rotation")


def _mention_unread_parameters(scene: Scene) -> None:
    if not isinstance(scene.attractor, Custom):
        return
    words = re.findall(r"\w+", " ".join(scene.look.coordinates or ()))
    if unread := [name for name in unread_parameters(scene.attractor) if name not in words]:
        verb = "have" if unread[1:] else "has"
        log.warning(
            "attractor.parameters: %s %s no effect: no expression uses that name.",
            listed(unread),
            verb,
        )


def _given(scene: Scene) -> set[str]:
    """The keys that differ from their defaults, or that a keyframe sets."""
    given = set()
    for table in ("attractor", "camera", "look"):
        own = getattr(scene, table)
        keys = [key.name for key in fields(own) if _is_set(getattr(own, key.name), key.default)]
        keys += [key for keyframe in scene.keyframes for key in getattr(keyframe, table) or ()]
        given |= {f"{table}.{key}" for key in keys}
    return given


def _is_set(value: object, default: object) -> bool:
    return value is not None and not (isinstance(value, Hashable) and value == default)


def _idle_in_the_maps(attractor: Any) -> list[tuple[str, tuple[str, ...]]]:
    if not hasattr(attractor, "detail"):
        return []
    if attractor.detail is None:
        return [("without attractor.detail", ("attractor.hurst", "attractor.seed"))]
    own = {key: BARE_GRID.get(key) for key in ("block", "base", "join", "domains")}
    other = [key for key, value in own.items() if getattr(attractor, key, value) != value]
    return [("with attractor.detail", tuple(f"attractor.{key}" for key in other))]


def _idle_in_flight(subject: Subject) -> tuple[str, ...]:
    """The keys that a free camera ignores. The azimuth is not one, since the sun follows it."""
    orbit = "camera.elevation", "camera.distance", "camera.zoom", "camera.target", "camera.bounds"
    if isinstance(subject, PointSet):
        return orbit
    return *orbit, "look.style", *("look.method",) * (subject.look.method == "chaos")


def _idle_in_daylight(look: Look) -> Iterator[tuple[str, tuple[str, ...]]]:
    if look.light == "daylight" and isinstance(look.sky, str):
        yield "on the colour of daylight's sky", ("look.sky",)
    if look.light == "daylight" and look.shadows > USUAL_SHADOWS:
        yield f"above {USUAL_SHADOWS} in daylight, where that is full strength", ("look.shadows",)


def _idle_for_now(subject: Subject) -> Iterator[tuple[str, tuple[str, ...]]]:
    camera, look, kind = subject.camera, subject.look, subject.kind
    if camera.eye is None:
        yield "without camera.eye", _FREE
    elif len(camera.eye) == 3:
        yield "where camera.eye has a z", ("camera.altitude",)
    if isinstance(subject, Graph) and not subject.solid:
        yield "on bare points", _LANDSCAPE
    if look.water is None:
        yield "without look.water", ("look.water_color",)
    yield from _idle_in_daylight(look)
    if look.color != "terrain":
        yield 'without color = "terrain"', _LINES
    elif kind is Kind.SURFACE:
        yield 'with color = "terrain"', ("look.colormap",)
    if stop_range(look.colormap):
        yield "where look.colormap has its own heights", ("look.color_range",)
    if look.sky:
        yield "behind look.sky", ("look.background",)
    if kind is Kind.CURVE and camera.zoom == 1:
        yield "until camera.zoom is above 1", ("camera.target",)
    if kind is Kind.SURFACE and camera.zoom == 1 and camera.distance >= 1:
        yield "until camera.zoom is above 1 or camera.distance below 1", ("camera.target",)
    if not subject.by_chaos:
        unused = ("look.seed",) if look.style == "points" else ("look.seed", "look.points")
        yield 'without method = "chaos"', unused
    elif not isinstance(subject, PointSet):
        yield "on the chaos game, which draws bare points", ("look.style",)
    if look.color != "hidden" and not look.rotation:
        yield 'without color = "hidden" or a rotation', ("look.hidden",)
    embedded = isinstance(subject, PointSet) and subject.function is not None
    if (
        look.color != "hidden"
        if kind is Kind.CURVE or embedded
        else (isinstance(subject, PointSet) and look.color in ("slope", "terrain"))
    ):
        yield f'on this picture when it is "{look.color}"', ("look.color",)
    unscaled = ("cell", "domain") if kind is Kind.SOLID else ("cell", "domain", "slope", "terrain")
    if look.color_bar and (subject.flat or look.color in unscaled) and not embedded:
        yield "where the colours have no scale", ("look.color_bar",)
    if look.color != "hidden" and (kind is Kind.CURVE or look.color != "height"):
        yield "where the colours have no scale", ("look.color_range",)
    if not (look.axes or look.color_bar or (kind is Kind.CURVE and look.axes is None)):
        yield "without look.axes or look.color_bar", ("look.labels", "look.font_size")
    if look.page != page_of(look):
        yield 'unless look.background is "transparent"', ("look.page",)
