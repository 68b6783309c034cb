"""A scene: an attractor, where it is seen from, and how it looks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from gpufis._arrays import variable_names
from gpufis._errors import InputError, shown
from gpufis.attractors.common.attractor import Attractor
from gpufis.attractors.common.interpolant import Interpolant
from gpufis.attractors.common.maps import Maps
from gpufis.attractors.ifs.ifs import IFS
from gpufis.scene.camera import Camera
from gpufis.scene.keyframe import Keyframe
from gpufis.scene.look import Look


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
        if isinstance(self.attractor, IFS):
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
        if isinstance(self.attractor, IFS):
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
