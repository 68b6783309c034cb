"""A scene: an attractor, where it is seen from, and how it looks."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from gpufis._errors import InputError, shown
from gpufis._limits import COMPONENTS
from gpufis._settings import Settings, choice, flag, number, point, setting
from gpufis.attractors.attractor import Attractor
from gpufis.attractors.ifs import AffineSystem
from gpufis.attractors.interpolant import Interpolant
from gpufis.attractors.maps import Maps, variable_names
from gpufis.rendering.colours import check_background, check_colormap

METHODS = "tiles", "chaos"


def _shift(value: Any) -> tuple[float, ...]:
    if len(shares := point(value)) != 2:
        raise InputError(f"must be two numbers, [right, up], not {shown(value)}.")
    return tuple(map(number(-100, 100), shares))


def _slice(value: Any) -> tuple[float | str, ...]:
    words = (
        sorted(v for v in value if isinstance(v, str)) if isinstance(value, list | tuple) else []
    )
    if words != ["x", "y"]:
        raise InputError(
            'must list "x" and "y" for the two variables to draw, and a number for each other, '
            f'like ["x", "y", 0.2], not {shown(value)}.'
        )
    return tuple(v if isinstance(v, str) else number()(v) for v in value)


@dataclass(frozen=True, kw_only=True)
class Camera(Settings):
    """The [camera] table of a scene. docs/scenes.md describes the keys."""

    azimuth: float = setting(
        "Degrees anticlockwise round the surface. At 0, x runs to the right and y away.",
        number(),
        35.0,
    )
    elevation: float = setting(
        "Degrees above the horizon. At 90 the picture is a map.", number(-90, 90), 32.0
    )
    fov: float = setting(
        "The angle in degrees that the surface fills. 0 is orthographic.", number(0, 120), 28.0
    )
    distance: float = setting(
        "As a multiple of the distance at which the surface fills the picture.",
        number(0.001, 1000),
        1.0,
    )
    zoom: float = setting("Shows the window of the region that is 1/zoom as wide.", number(1), 1.0)
    target: tuple[float, ...] | None = setting(
        "The window's centre: [x, y], x for a curve, or [x, y, z] for a solid.",
        point,
        None,
    )
    shift: tuple[float, ...] | None = setting(
        "Slides the picture right and up, in shares of its height: [0.1, 0].", _shift, None
    )
    up: str | None = setting(
        'Which axis of a solid IFS is upright: "z", or "y", as it is in a Fractint file.',
        choice("y", "z"),
        None,
    )
    framing: str = setting(
        '"tight" fits this view. "steady" keeps one size at every azimuth.',
        choice("tight", "steady"),
        "tight",
    )


@dataclass(frozen=True, kw_only=True)
class Look(Settings):
    """The [look] table of a scene. docs/scenes.md describes the keys."""

    colormap: str | tuple[str, ...] = setting(
        '"land", "ember", "glacier", a name that the cmap package knows, or a list of colours.',
        check_colormap,
        "land",
    )
    color: str = setting(
        'What the colour shows: "height", "slope", "hidden" (a variable), "cell" or "domain".',
        choice("height", "slope", "hidden", "cell", "domain"),
        "height",
    )
    hidden: int = setting(
        'The hidden variable that color = "hidden" and rotation use, counted from 1.',
        number(1, COMPONENTS - 1, whole=True),
        1,
    )
    component: int = setting(
        "The component drawn as the height. 1 is the first hidden variable.",
        number(0, COMPONENTS - 1, whole=True),
        0,
    )
    rotation: float = setting(
        "Turns the 4D attractor by this many degrees, from that component to the hidden variable.",
        number(),
        0.0,
    )
    slice: tuple[float | str, ...] | None = setting(
        'With 3 or more variables, the plane to draw, like ["x", "y", 0.2]. By default the middle.',
        _slice,
        None,
    )
    method: str | None = setting(
        '"tiles", or "chaos" for the chaos game, which is all that an IFS has.',
        choice(*METHODS),
        None,
    )
    points: int | None = setting(
        "The chaos game's points in each sample, or the bare points. By default 1 or 2 a pixel.",
        number(1, 2**36, whole=True),
        None,
    )
    seed: int = setting("Fixes the chaos game's choices.", number(0, 2**32 - 1, whole=True), 0)
    axes: bool | None = setting(
        "Whether to draw axes. By default curves have them, and surfaces in the viewer.", flag, None
    )
    color_bar: bool | None = setting(
        "Whether to draw one. By default only in the viewer.", flag, None
    )
    depth: int | None = setting(
        "Shows the construction after this many levels. 0 is the plain interpolant.",
        number(0, 100, whole=True),
        None,
    )
    data_points: bool | None = setting(
        "Whether to mark the data points. By default a few are, on curves and in the viewer.",
        flag,
        None,
    )
    exaggeration: float | None = setting(
        "Draws a unit of height as this many units of x. By default heights are fitted.",
        number(0),
        None,
    )
    style: str = setting(
        '"surface", or "points" for the bare points with nothing between them.',
        choice("surface", "points"),
        "surface",
    )
    background: str = setting(
        'A colour name, "#rrggbb" or "transparent".', check_background, "white"
    )
    light_azimuth: float = setting(
        "The sun's direction, in degrees anticlockwise from the camera's.", number(), -105.0
    )
    light_elevation: float = setting("The sun's height, in degrees.", number(1, 90), 38.0)
    shadows: float = setting("The strength of cast shadows, from 0 to 1.", number(0, 1), 0.85)
    occlusion: float = setting("The strength of ambient occlusion, from 0 to 1.", number(0, 1), 1.0)


def _changes(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"must be a table of keys, such as {{ zoom = 4 }}, not {shown(value)}.")
    return dict(value)


@dataclass(frozen=True, eq=False, kw_only=True)
class Keyframe(Settings):
    """One [[keyframe]] table of a scene: the values that some keys reach at a time.

    >>> import gpufis
    >>> gpufis.Keyframe(time=2, camera={"zoom": 100}).ease
    'smooth'
    """

    time: float = setting("Seconds from the start.", number(0, 10**6))
    ease: str = setting(
        'How it is reached: "smooth", "linear", "in" (a slow start), "out" or "step".',
        choice("smooth", "linear", "in", "out", "step"),
        "smooth",
    )
    camera: Any = setting("Keys of [camera], as in `camera.zoom = 100`.", _changes, None)
    look: Any = setting("Keys of [look].", _changes, None)
    attractor: Any = setting("Keys of [attractor].", _changes, None)


@dataclass(frozen=True)
class Scene:
    """All that a picture depends on.

    >>> import gpufis
    >>> surface = gpufis.Grid([[0, 0, 0], [0, 1, 0], [0, 0, 0]], scale=0.6)
    >>> gpufis.Scene(surface, camera=gpufis.Camera(elevation=50)).camera.zoom
    1.0
    """

    attractor: Attractor
    _: KW_ONLY
    camera: Camera = field(default_factory=Camera)
    look: Look = field(default_factory=Look)
    title: str = ""
    keyframes: Sequence[Keyframe] = ()
    _origin: Any = field(default=None, repr=False, compare=False)
    """What was read to make it."""

    def __reduce__(self) -> tuple[Any, ...]:
        keys: dict[str, Any] = {
            name: getattr(self, name) for name in ("camera", "look", "keyframes")
        }
        return partial(Scene, self.attractor, title=self.title, **keys), ()

    def __post_init__(self) -> None:
        keyframes = self.keyframes
        if not isinstance(keyframes, list | tuple) or not all(
            isinstance(k, Keyframe) for k in keyframes
        ):
            raise InputError(
                f"keyframes: must be a list of gpufis.Keyframe, not {shown(keyframes)}."
            )
        object.__setattr__(self, "keyframes", tuple(keyframes))
        kinds = {
            "attractor": (Attractor, "an attractor such as gpufis.Grid(z)"),
            "camera": (Camera, "a gpufis.Camera"),
            "look": (Look, "a gpufis.Look"),
            "title": (str, "text"),
        }
        for name, (kind, wanted) in kinds.items():
            if not isinstance(getattr(self, name), kind):
                raise InputError(f"{name}: must be {wanted}, not {shown(getattr(self, name))}.")
        self._check_look()
        self._check_target()

    @property
    def _components(self) -> int:
        """Those of a solid IFS are its third and fourth coordinates."""
        if isinstance(self.attractor, AffineSystem):
            return max(self.attractor._system.space - 2, 1)
        return self._whole.components

    @property
    def _whole(self) -> Maps:
        assert isinstance(self.attractor, Interpolant)
        return self.attractor._maps

    @property
    def _staged(self) -> Maps:
        return self._whole if self.look.depth is None else self._whole.at_depth(self.look.depth)

    @cached_property
    def _maps(self) -> Maps:
        """The function that is drawn, which has one variable or two."""
        whole, plane = self._staged, self.look.slice
        if plane is None:
            return whole.sliced((0, 1), whole.middle) if whole.variables > 2 else whole
        through = [0 if isinstance(value, str) else value for value in plane]
        return whole.sliced((plane.index("x"), plane.index("y")), through)

    @property
    def _mix(self) -> tuple[float, ...]:
        """The blend of the components that is drawn as the height."""
        look = self.look
        if not look.rotation:
            return tuple(float(index == look.component) for index in range(self._components))
        unit = np.eye(self._components)
        angle, other = (
            math.radians(look.rotation % 360),
            look.hidden * (look.hidden != look.component),
        )
        return tuple(
            np.round(math.cos(angle), 15) * unit[look.component]
            + np.round(math.sin(angle), 15) * unit[other]
        )

    @property
    def _height_name(self) -> str:
        look, plain = (
            self.look,
            "y" if isinstance(self.attractor, Interpolant) and self._maps.variables == 1 else "z",
        )
        name = f"hidden {look.component}" if look.component else plain
        return f"{name}, turned" if look.rotation else name

    @property
    def _flat(self) -> bool:
        """Whether the picture is of a plane, which cannot be orbited."""
        if isinstance(self.attractor, AffineSystem):
            return self.attractor._system.space == 2
        return self._maps.variables == 1

    @property
    def _upright(self) -> str:
        return self.camera.up or ("y" if getattr(self.attractor, "file", None) else "z")

    def _check_look(self) -> None:
        look, hidden = self.look, self._components - 1
        asked = {"component": look.component, "color": look.hidden * (look.color == "hidden")}
        for key, component in (asked | {"rotation": look.hidden * bool(look.rotation)}).items():
            if component > hidden:
                raise InputError(
                    f"look.{key}: asks for hidden variable {component}, "
                    f"but the attractor has {hidden or 'none'}."
                )
        function = isinstance(self.attractor, Interpolant)
        if not function and look.method == "tiles":
            raise InputError('look.method: an IFS has no tiles. Its only method is "chaos".')
        if look.depth is not None and (not function or look.method == "chaos"):
            raise InputError(
                "look.depth: the chaos game has no levels to stop at. Remove one of the two."
            )
        if look.slice is None:
            return
        if (variables := self._whole.variables if function else 0) < 3:
            raise InputError("look.slice: is only for a function of three or more variables.")
        if len(look.slice) != variables:
            raise InputError(f"look.slice: must have one entry for each of {variables} variables.")
        for value, name, (low, high) in zip(
            look.slice, variable_names(variables), self._whole.region, strict=True
        ):
            if not isinstance(value, str) and not low <= value <= high:
                raise InputError(
                    f"look.slice: {value:g} is outside the region, where {name} runs from "
                    f"{low:g} to {high:g}."
                )

    def _check_target(self) -> None:
        if (target := self.camera.target) is None:
            return
        region = self._maps.region if isinstance(self.attractor, Interpolant) else ()
        if len(target) not in {0: (2, 3), 1: (1, 2), 2: (2,)}[len(region)]:
            raise InputError(f"camera.target: must be two numbers, [x, y], not {list(target)}.")
        if region and self._maps.outside(np.array(target)):
            raise InputError(f"camera.target: {self._maps.not_in_region(target[: len(region)])}")


def as_scene(subject: Scene | Attractor) -> Scene:
    if isinstance(subject, Scene):
        return subject
    if isinstance(subject, Attractor):
        return Scene(subject)
    raise InputError(
        f"expected a scene or an attractor, not {shown(subject)}. "
        "gpufis.load reads a file, and gpufis.Grid takes an array."
    )
