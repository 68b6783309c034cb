"""A free camera's path through its keyframes: smooth, and above the ground.

The altitude changes by ratio, and the eye covers ground at a pace that follows it. So a dive looks
equally fast at every scale. Where that curve comes too near the ground, smooth humps lift it.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from gpufis._arrays import Floats
from gpufis.engine.cpu import CpuBackend
from gpufis.scene.overhead import SpreadTurns
from gpufis.scene.scene import Scene, subject_of
from gpufis.scene.subject import Graph, upright_axes
from gpufis.scene.viewpoint import direction, ground_at, point_in_space

_SAMPLES = 2048  # the ground's samples between two keyframes
# the clearance as a share of the altitude: what humps aim for, and what is guaranteed
_CLEAR, _LEAST_CLEAR = 0.3, 0.05
_HUMP_SECONDS, _MOST_HUMPS = 1.5, 64  # a hump's rise time, and the most humps between two keyframes
_TURN_SAMPLES = 129  # the heading's samples between two keyframes
_HELD_BEARINGS = 32  # the bearing's samples between two keyframes, while look_at holds still


@dataclass(frozen=True)
class CameraKey:
    """A keyframe that moves or turns the camera."""

    time: float
    ease: str
    scene: Scene
    moves: bool
    """Whether it sets the eye or its altitude."""
    turns: bool
    """Whether it sets look_at."""


class FlightPath:
    """The path of a flight between two cuts."""

    def __init__(self, keys: Sequence[CameraKey]) -> None:
        self._keys, self._backend = keys, CpuBackend()
        self._waypoints = [keys[0], *(key for key in keys[1:] if key.moves)]
        self._times = np.array([key.time for key in self._waypoints])
        self._eyes = np.array([self._position(key.scene, "eye") for key in self._waypoints])
        self._water = keys[0].scene.look.water
        if self._water is not None and self._eyes[:, 2].min() <= self._water:
            self._water = None  # a path that goes under the water is not kept above it

    def applied(self, scene: Scene, time: float) -> Scene:
        """The scene of that time, with its camera on the path."""
        camera = scene.camera
        if len(self._waypoints) > 1:
            camera = replace(camera, eye=tuple(self._eye(scene, time)), altitude=None)
        if self._look_at_moves:
            offset = np.linalg.solve(self._upright, self._way(scene, time))
            camera = replace(camera, look_at=tuple(self._eye(scene, time) + offset))
        if self._spread_turns:
            camera = replace(
                camera, roll=camera.roll + self._spread_turns.roll(time, self._way(scene, time))
            )
        return replace(scene, camera=camera)

    @cached_property
    def _look_at_moves(self) -> bool:
        return len({key.scene.camera.look_at for key in self._keys}) > 1

    def _way(self, scene: Scene, time: float) -> Floats:
        """The direction from the eye to look_at, as east, north and up."""
        if self._look_at_moves:
            heading, pitch, log_distance = self._bearings(self._clock(time))
            return direction(heading, pitch) * math.exp(log_distance)
        return self._upright @ (self._position(scene, "look_at") - self._eye(scene, time))

    @cached_property
    def _spread_turns(self) -> SpreadTurns | None:
        first = self._keys[0].scene
        if len(self._waypoints) == 1 or not (self._has_ground or first.camera.look_at):
            return None
        legs = [
            np.linspace(start.time, end.time, _TURN_SAMPLES) for start, end in pairwise(self._keys)
        ]
        times = np.unique(legs)
        clock = np.array([self._clock(time) for time in times.tolist()])
        if self._look_at_moves:
            ways = np.array(
                [direction(heading, pitch) for heading, pitch, _ in self._bearings(clock)]
            )
        else:
            ways = (self._position(first, "look_at") - self._unlifted(clock)) @ self._upright.T
        return SpreadTurns.of(times, ways)

    def _eye(self, scene: Scene, time: float) -> Floats:
        if len(self._waypoints) == 1:
            return self._position(scene, "eye")
        time = min(self._clock(time), self._times[-1])
        eye, altitude = self._unlifted(time), self._altitude(time)
        leg = min(int(np.searchsorted(self._times, time, "right")), len(self._times) - 1) - 1
        if self._is_above(leg):
            eye[2] += altitude * sum(_hump(time, *hump) for hump in self._humps[leg])
            eye[2] = np.fmax(eye[2], self._ground(scene, eye[:2]) + _LEAST_CLEAR * altitude)
        return eye

    def _clock(self, time: float) -> float:
        """The eased time, which slows at the path's ends and wherever a keyframe's ease asks."""
        index = bisect.bisect_right(self._keys, time, key=lambda key: key.time) - 1
        if not 0 <= index <= (last := len(self._keys) - 2):
            return self._keys[max(index, 0)].time
        start, end = self._keys[index : index + 2]
        leaving = not (end.ease == "in" or (end.ease == "smooth" and index == 0))
        arriving = not (end.ease == "out" or (end.ease == "smooth" and index == last))
        t = (time - start.time) / (end.time - start.time)
        eased = t * t * (3 - 2 * t) + t * (1 - t) * (leaving * (1 - t) - arriving * t)
        return start.time + eased * (end.time - start.time)

    def _unlifted(self, times: Any) -> Floats:
        eyes: Floats = self._track(self._distance(times))
        if self._has_ground:
            eyes[..., 2] += self._altitude(times)
        return eyes

    @cached_property
    def _track(self) -> Callable[[Any], Floats]:
        """The ground track: the point one altitude below the eye, as a function of the distance
        flown.
        """
        below = self._eyes - np.outer(np.abs(self._altitudes), [0, 0, self._has_ground])
        return _curve(self._distance(self._times), below)

    @cached_property
    def _distance(self) -> Callable[[Any], Floats]:
        """The distance flown, as the integral of the altitude. It ends at 0, where a dive needs
        most digits.
        """
        times = np.unique([np.linspace(*ends, _SAMPLES) for ends in pairwise(self._times)])
        parts = np.diff(times) * self._altitude((times[1:] + times[:-1]) / 2)
        parts = np.maximum(parts, 1e-15 * parts.max())
        return _curve(times, np.append(-np.cumsum(parts[::-1])[::-1], 0))

    def _altitude(self, times: Any) -> Floats:
        return np.asarray(np.exp(self._log_altitude(times)))

    @cached_property
    def _log_altitude(self) -> Callable[[Any], Floats]:
        sizes = np.abs(self._altitudes)
        return _curve(self._times, np.log(np.maximum(sizes, 1e-12 * (sizes.max() or 1))))

    @cached_property
    def _altitudes(self) -> Floats:
        """The altitude at each waypoint. Beside the region it is the distance from its edge."""
        altitudes = []
        for key, eye in zip(self._waypoints, self._eyes, strict=True):
            if not isinstance(graph := subject_of(key.scene), Graph):
                look_at = key.scene.camera.look_at
                altitudes.append(math.dist(eye, look_at) if look_at else 1)
                continue
            edge = eye[:2].clip(*np.array(graph.maps.region).T)
            ground = np.nan_to_num(self._ground(key.scene, edge), nan=self._lowest)
            beside = np.linalg.norm(self._upright[:2, :2] @ (eye[:2] - edge)) / self._upright[2, 2]
            altitudes.append(math.hypot(beside, eye[2] - ground) if beside else eye[2] - ground)
        return np.array(altitudes)

    def _is_above(self, leg: int) -> bool:
        return self._has_ground and bool(self._altitudes[leg : leg + 2].min() > 0)

    @cached_property
    def _humps(self) -> list[list[tuple[float, float, float, float]]]:
        """Each leg's humps, as their start, top and end times, and their height in altitudes."""
        legs: list[list[tuple[float, float, float, float]]] = []
        for leg, (start, end) in enumerate(pairwise(self._times)):
            legs.append([])
            if not self._is_above(leg):
                continue
            times = np.linspace(start, end, _SAMPLES)[1:-1]
            eyes, ends = self._unlifted(times), self._waypoints[leg : leg + 2]
            ground = np.fmax(*(self._ground(key.scene, eyes[:, :2]) for key in ends))
            lack = np.nan_to_num((ground - eyes[:, 2]) / self._altitude(times) + _CLEAR)
            while lack.max() > _CLEAR / 4 and len(legs[-1]) < _MOST_HUMPS:
                top = times[lack.argmax()]
                feet = max(top - _HUMP_SECONDS, start), min(top + _HUMP_SECONDS, end)
                legs[-1].append((feet[0], top, feet[1], lack.max()))
                lack -= _hump(times, *legs[-1][-1])
        return legs

    @cached_property
    def _bearings(self) -> Callable[[Any], Floats]:
        """The heading, pitch and log distance to look_at, as a function of the eased time."""
        turns = [self._keys[0], *(key for key in self._keys[1:] if key.turns)]
        if turns[-1] is not self._keys[-1]:
            turns.append(self._keys[-1])
        views = [(turns[0].time, turns[0].scene)]
        for start, end in pairwise(turns):
            held = start.scene.camera.look_at == end.scene.camera.look_at
            times = np.linspace(start.time, end.time, _HELD_BEARINGS if held else 2)[1:]
            views += [(time, end.scene) for time in times]
        views = [(time, scene) for time, scene in views if self._has_ground or scene.camera.look_at]
        offsets = [
            self._position(scene, "look_at") - self._eye(scene, time) for time, scene in views
        ]
        east, north, up = self._upright @ np.array(offsets).T
        level = np.hypot(east, north)
        distance = np.maximum(np.hypot(level, up), 1e-300)
        bearings = [np.unwrap(np.arctan2(east, north)), np.arctan2(up, level), np.log(distance)]
        clock, first = np.unique([self._clock(time) for time, _ in views], return_index=True)
        return _curve(clock, np.column_stack(bearings)[first])

    @cached_property
    def _upright(self) -> Floats:
        """The matrix from the data's units to east, north and up, about as they are drawn."""
        subject = subject_of(self._keys[0].scene)
        if not isinstance(subject, Graph):
            return upright_axes(subject.upright)
        ground = subject.maps.ground or (1, 1)
        width = (np.ptp(np.array(subject.maps.region), axis=1) * ground).max()
        spread = float(np.abs(subject.mix) @ np.ptp(subject.maps.extremes, axis=0))
        return np.diag([*ground, subject.look.exaggeration or width / 5 / (spread or width)])

    @property
    def _has_ground(self) -> bool:
        return isinstance(subject_of(self._keys[0].scene), Graph)

    @property
    def _lowest(self) -> float:
        graph = subject_of(self._keys[0].scene)
        assert isinstance(graph, Graph)
        return float((graph.maps.extremes * graph.mix).min(axis=0).sum())

    def _ground(self, scene: Scene, places: Floats) -> Floats:
        graph = subject_of(scene)
        assert isinstance(graph, Graph)
        ground = ground_at(graph, places, self._backend)
        return ground if self._water is None else np.fmax(ground, self._water)

    def _position(self, scene: Scene, key: str) -> Floats:
        subject, camera = subject_of(scene), scene.camera
        if not isinstance(subject, Graph):
            return np.array(getattr(camera, key))
        altitude = (camera.altitude or 0) if key == "eye" else 0
        place = getattr(camera, key) or subject.maps.middle
        return point_in_space(subject, key, place, altitude, self._backend)


def _curve(knots: Floats, values: Floats) -> Callable[[Any], Floats]:
    """A PCHIP interpolant: smooth, with no overshoot, and constant beyond the end knots."""
    from scipy.interpolate import PchipInterpolator

    if len(knots) == 1:
        return lambda _: values[0]
    curve = PchipInterpolator(knots, values)
    return lambda at: np.asarray(curve(np.clip(at, knots[0], knots[-1])))


def _hump(times: Any, start: float, top: float, end: float, height: float) -> Any:
    up = np.interp(times, (start, top, end), (0, 1, 0))
    return height * up * up * (3 - 2 * up)
