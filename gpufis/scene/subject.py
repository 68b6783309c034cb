"""Resolves a scene into its subject: the thing that is drawn, and the kind of picture."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from gpufis._arrays import Floats, variable_names
from gpufis._errors import InputError, prefixed
from gpufis.attractors.common.base.attractor import Attractor, construction_of
from gpufis.attractors.common.base.interpolant import Function
from gpufis.attractors.common.evaluation.maps import Maps
from gpufis.attractors.common.evaluation.requests import orders_for
from gpufis.attractors.common.sampling.game import ChaosGame
from gpufis.attractors.embedding import Coordinates, Embedding, own_value, values_read
from gpufis.attractors.ifs.system import System
from gpufis.scene.camera import Camera, window_key
from gpufis.scene.look import Look, shows_sky

CLEAR_AIR = 2.93e-5
"""The optical depth of a metre of daylight's atmosphere, for green light at sea level."""
_USUAL_SIZE = 8000  # the assumed width in metres of a region that has no units
_USUAL_HAZE = 0.3
_LONGEST_NAME = 16  # the longest expression that is used as its own axis's name
_NARROWEST = 0.1  # the least fov in degrees, below which float32 cannot tell the rays apart


class Kind(Enum):
    SURFACE = auto()
    CURVE = auto()
    DENSITY = auto()
    """A point set in the plane."""
    SOLID = auto()


@dataclass(frozen=True, eq=False)
class _Subject:
    attractor: Attractor
    camera: Camera
    look: Look
    kind: Kind
    mix: tuple[float, ...]
    """The weights of the components in the drawn height. For a solid IFS, the components are its
    third and fourth coordinates.
    """

    @property
    def flat(self) -> bool:
        """Whether the picture is of a plane, which cannot be orbited."""
        return self.kind in (Kind.CURVE, Kind.DENSITY)

    @property
    def is_skin(self) -> bool:
        """Whether it is a surface that is drawn as triangles, under three other coordinates."""
        maps = self.function if isinstance(self, PointSet) and not self.by_chaos else None
        return bool(maps and maps.variables == 2)

    @property
    def free(self) -> bool:
        """Whether it is seen by a free camera."""
        return self.camera.eye is not None and not self.flat

    @property
    def axis_names(self) -> tuple[str, ...]:
        """The names of the axes, with the height's last."""
        look, curve = self.look, self.kind is Kind.CURVE
        height = f"hidden {look.component}" if look.component else "y" if curve else "z"
        if isinstance(self, Graph) and look.derivative is not None:
            height = _derivative_label(height, orders_for(look.derivative, self.whole.variables))
        dated = isinstance(self, Graph) and self.maps.dated
        usual = [
            "date" if dated else "x",
            *"y" * (not curve),
            height + ", turned" * bool(look.rotation),
        ]
        for index, text in enumerate(look.coordinates or ()):
            fits = len(text) <= _LONGEST_NAME and text.isprintable()
            usual[index] = text if fits else f"coordinate {index + 1}"
        given = look.labels or ()
        return (*given, *usual[len(given) :])[: len(usual)]


@dataclass(frozen=True, eq=False)
class Graph(_Subject):
    """The graph of a function."""

    whole: Maps
    """The attractor's own maps, or those of the derivative that the look asks for."""
    unsliced: Maps
    """`whole`, stopped at the look's depth."""
    maps: Maps
    """`unsliced`, cut down to one or two variables. These are the maps that are drawn."""

    @property
    def by_chaos(self) -> bool:
        return self.look.method == "chaos" and not self.free

    @property
    def solid(self) -> bool:
        """Whether this is a surface drawn as a continuous sheet, and not as bare points."""
        bare = self.by_chaos or (self.look.style == "points" and not self.free)
        return self.kind is Kind.SURFACE and not bare

    @property
    def traced(self) -> bool:
        return self.look.traced and self.solid

    @property
    def metres(self) -> float:
        """The true length of the region's longer side."""
        maps = self.maps
        if not (maps.ground and maps.height_metres):
            return _USUAL_SIZE
        return float(max(np.ptp(np.array(maps.region), axis=1) * maps.ground) * maps.height_metres)

    @property
    def haze(self) -> float:
        """The optical depth across the window. In daylight it is for green light, at sea level."""
        if self.look.haze is not None:
            return self.look.haze
        if self.look.light == "daylight":
            return CLEAR_AIR * self.metres / (1 if self.free else self._magnification)
        return _USUAL_HAZE * bool(self.look.sky)

    @property
    def shows_all(self) -> bool:
        """Whether the camera shows the whole region."""
        return not window_key(self.camera)

    @property
    def _magnification(self) -> float:
        """The region's longer side over the window's."""
        if not (bounds := self.camera.bounds):
            return self.camera.zoom
        region, lengths = np.array(self.maps.region), self.maps.ground or 1
        inside = np.reshape(bounds, (2, 2)).T[: len(region)].clip(region[:, :1], region[:, 1:])
        return float(max(np.ptp(region, axis=1) * lengths) / max(np.ptp(inside, axis=1) * lengths))

    @property
    def has_open_sea(self) -> bool:
        """Whether its water reaches the horizon, and does not just fill the window."""
        return self.look.water is not None and self.free and shows_sky(self.look)

    @property
    def has_sides(self) -> bool:
        """Whether it stands on solid walls. Water that fills the window needs them beneath it."""
        walled_sea = self.look.water is not None and not self.has_open_sea
        return self.solid and (self.look.sides or walled_sea)

    @property
    def game(self) -> ChaosGame:
        return self.maps.game()


@dataclass(frozen=True, eq=False)
class PointSet(_Subject):
    """The attractor of a general IFS, or any attractor under the look's coordinates."""

    system: System | Embedding
    upright: str
    """The axis that points up."""

    @property
    def function(self) -> Maps | None:
        """The maps that are drawn, if it is a function under other coordinates."""
        source = self.system.source if isinstance(self.system, Embedding) else None
        return source if isinstance(source, Maps) else None

    @property
    def by_chaos(self) -> bool:
        """Whether the chaos game draws it. A surface flattened to a plane overlaps itself, so needs
        it.
        """
        maps = self.function
        return not maps or self.look.method == "chaos" or (self.flat and maps.variables == 2)

    @property
    def game(self) -> ChaosGame:
        return self.system.game


Subject = Graph | PointSet


def resolve(attractor: Attractor, camera: Camera, look: Look) -> Subject:
    """The subject to draw.

    Raises InputError if the camera or the look does not suit the attractor.
    """
    built = construction_of(attractor)
    if not isinstance(built, Function):
        assert isinstance(built, System)
        return _of_system(attractor, built, camera, look)
    if look.coordinates:
        return _embedded(attractor, built.maps, camera, look)
    return _graph(attractor, built.maps, camera, look)


def _drawn_maps(own: Maps, look: Look, components: Iterable[int]) -> tuple[Maps, Maps, Maps]:
    """A Graph's `whole`, `unsliced` and `maps`, where the picture reads these components."""
    if look.method == "chaos":
        _refuse_depth(look)
    with prefixed("look.derivative: "):
        whole = own.derivative(
            orders_for(look.derivative or 0, own.variables), frozenset(components)
        )
    unsliced = whole if look.depth is None else whole.at_depth(look.depth)
    return whole, unsliced, _sliced(unsliced, look)


def _derivative_label(name: str, orders: tuple[int, ...]) -> str:
    """An axis label for a derivative, such as "dz/dx" or "d²z/dxdy"."""
    axes = zip(variable_names(len(orders)), orders, strict=True)
    by = "".join(f"d{axis}{'²' * (order == 2)}" for axis, order in axes if order)
    return f"d{'²' * (sum(orders) == 2)}{name}/{by}" if by else name


def _graph(attractor: Attractor, own: Maps, camera: Camera, look: Look) -> Graph:
    mix = _mix(look, own.components)
    read = [*np.flatnonzero(mix).tolist(), *[look.hidden] * (look.color == "hidden")]
    whole, unsliced, maps = _drawn_maps(own, look, read)
    if (target := camera.target) is not None:
        _check_length(target, (1, 2) if maps.variables == 1 else (2,))
        if maps.outside(np.array(target)):
            raise InputError(f"camera.target: {maps.not_in_region(target[: maps.variables])}")
    kind = Kind.CURVE if maps.variables == 1 else Kind.SURFACE
    if camera.bounds:
        _check_overlap(camera.bounds, maps)
        if kind is Kind.CURVE:
            look = replace(look, height_range=look.height_range or camera.bounds[1::2])
    if kind is Kind.CURVE and len(look.labels or ()) > 2:
        raise InputError("look.labels: has three names, but a curve has two axes.")
    if kind is Kind.SURFACE and camera.eye:
        _check_free_camera(camera, maps)
    return Graph(attractor, camera, look, kind, mix, whole, unsliced, maps)


def _check_overlap(bounds: tuple[float, ...], maps: Maps) -> None:
    for axis, (low, high) in enumerate(maps.region):
        if bounds[axis] >= high or bounds[axis + 2] <= low:
            raise InputError(
                f"camera.bounds: miss the region, where {'xy'[axis]} runs from {low:.10g} to "
                f"{high:.10g}."
            )


def _embedded(attractor: Attractor, own: Maps, camera: Camera, look: Look) -> PointSet:
    """A function under the look's coordinates. Its colour shows its height or a hidden variable."""
    _mix(look, own.components)
    plane, parameters = _sliced(own, look), getattr(attractor, "parameters", None) or {}
    with prefixed("look.coordinates: "):
        coordinates = Coordinates.of_function(look.coordinates or (), plane, parameters)
    colour = own_value(plane.variables + look.hidden * (look.color == "hidden"))
    read = [index - plane.variables for index in values_read([*coordinates.trees, colour])]
    maps = _drawn_maps(own, look, (index for index in read if index >= 0))[2]
    subject = _point_set(attractor, Embedding(maps, coordinates, colour), camera, look, (1.0,))
    if subject.by_chaos:
        _refuse_depth(look)
    return subject


def _of_system(attractor: Attractor, system: System, camera: Camera, look: Look) -> PointSet:
    mix = _mix(look, max(system.space - 2, 1))
    if look.method == "tiles":
        raise InputError('look.method: an IFS has no tiles. Its only method is "chaos".')
    if look.derivative is not None:
        raise InputError("look.derivative: an IFS is a set of points, which has no derivative.")
    _refuse_depth(look)
    _refuse_slice(look)
    if not look.coordinates:
        return _point_set(attractor, system, camera, look, mix)
    with prefixed("look.coordinates: "):
        coordinates = Coordinates.of_system(look.coordinates, system)
    colour = own_value(3 if look.color == "hidden" else system.space)
    if len(coordinates.trees) == 3 and look.color not in ("hidden", "cell", "domain"):
        colour = coordinates.trees["xyz".index(_upright(attractor, camera))]
    return _point_set(attractor, Embedding(system, coordinates, colour), camera, look, (1.0,))


def _point_set(
    attractor: Attractor,
    system: System | Embedding,
    camera: Camera,
    look: Look,
    mix: tuple[float, ...],
) -> PointSet:
    if camera.target is not None:
        _check_length(camera.target, (2, 3))
    kind = Kind.DENSITY if system.space == 2 else Kind.SOLID
    if kind is Kind.SOLID and camera.eye:
        _check_free_camera(camera, None)
    return PointSet(attractor, camera, look, kind, mix, system, _upright(attractor, camera))


def _upright(attractor: Attractor, camera: Camera) -> str:
    return camera.up or ("y" if getattr(attractor, "file", None) else "z")


def upright_axes(upright: str) -> Floats:
    """East, north and up, as rows."""
    return np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]], float) if upright == "y" else np.eye(3)


def _check_free_camera(camera: Camera, ground: Maps | None) -> None:
    if camera.fov < _NARROWEST:
        raise InputError(f"camera.fov: must be at least {_NARROWEST} with camera.eye.")
    if camera.eye == camera.look_at and len(camera.eye or ()) == 3:
        raise InputError("camera.look_at: is where the eye is, so it gives no direction.")
    for name, place in (("eye", camera.eye), ("look_at", camera.look_at)):
        if place is None or len(place) == 3:
            continue
        if ground is None:
            raise InputError(f"camera.{name}: must be [x, y, z], since a point set has no ground.")
        if name == "eye" and camera.altitude is None:
            raise InputError("camera.eye: must be [x, y, z], unless camera.altitude is set.")
        if ground.outside(np.array(place)):
            raise InputError(f"camera.{name}: {ground.not_in_region(place)} Give it a z too.")


def _mix(look: Look, components: int) -> tuple[float, ...]:
    asked = {
        "component": look.component,
        "color": look.hidden if look.color == "hidden" else 0,
        "rotation": look.hidden if look.rotation else 0,
    }
    for key, component in asked.items():
        if component >= components:
            raise InputError(
                f"look.{key}: asks for hidden variable {component}, "
                f"but the attractor has {components - 1 or 'none'}."
            )
    mix = [0.0] * components
    angle = math.radians(look.rotation % 360)
    mix[look.component] = float(np.round(math.cos(angle), 15)) if look.rotation else 1.0
    if look.rotation:
        towards = 0 if look.hidden == look.component else look.hidden
        mix[towards] += float(np.round(math.sin(angle), 15))
    return tuple(mix)


def _sliced(maps: Maps, look: Look) -> Maps:
    if maps.variables < 3:
        _refuse_slice(look)
        return maps
    if (plane := look.slice) is None:
        return maps.sliced((0, 1), maps.middle)
    if len(plane) != maps.variables:
        raise InputError(f"look.slice: must have one entry for each of {maps.variables} variables.")
    names = variable_names(maps.variables)
    for value, name, (low, high) in zip(plane, names, maps.region, strict=True):
        if not isinstance(value, str) and not low <= value <= high:
            raise InputError(
                f"look.slice: {value:g} is outside the region, where {name} runs from "
                f"{low:g} to {high:g}."
            )
    through = [0 if isinstance(value, str) else value for value in plane]
    return maps.sliced((plane.index("x"), plane.index("y")), through)


def _refuse_depth(look: Look) -> None:
    if look.depth is not None:
        raise InputError(
            "look.depth: the chaos game has no levels to stop at. Remove one of the two."
        )


def _refuse_slice(look: Look) -> None:
    if look.slice is not None:
        raise InputError("look.slice: is only for a function of three or more variables.")


def _check_length(target: tuple[float, ...], allowed: tuple[int, ...]) -> None:
    if len(target) not in allowed:
        raise InputError(f"camera.target: must be two numbers, [x, y], not {list(target)}.")
