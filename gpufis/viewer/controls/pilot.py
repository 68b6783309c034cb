"""Flying the free camera, independent of any window."""

from __future__ import annotations

import math

import numpy as np

from gpufis._arrays import Floats
from gpufis.rendering.cameras.pinhole import axes_towards
from gpufis.rendering.film_starts import to_free, upright_of
from gpufis.rendering.renderer import Renderer
from gpufis.scene.camera import Camera
from gpufis.scene.subject import Graph
from gpufis.scene.viewpoint import direction, ground_at, viewpoint
from gpufis.viewer.controls import switching
from gpufis.viewer.controls.canvas import Canvas
from gpufis.viewer.document.state import ViewerState

Move = tuple[int, int, int]
"""A direction of travel: right, ahead and up."""
_PACE, _HURRY = 1.5, 3  # Speed in altitudes per second, and its factor while Shift is held.
_LONGEST_STEP = 0.1  # seconds; a slow frame must not throw the eye far
_STEEPEST = 89.5  # degrees
# The field of view in flight, in degrees, and how fast it widens to that, per second.
_FLYING_FOV, _WIDENING = 60, 25
_LOWEST = 2**12  # The minimum altitude, in float64 ulps of the eye's coordinates.
_ON_THE_WAY = np.linspace(0, 1, 9)[:, None]
# The minimum clearance when flying forward while looking down, in widths of the region.
_CRUISING = 0.015


class Pilot:
    def __init__(self, state: ViewerState, canvas: Canvas) -> None:
        self._state, self._canvas = state, canvas
        self.moves: set[Move] = set()
        """The moves whose keys are held."""
        self.hurrying = False
        # the cameras before and after the last switch
        self._left: tuple[Camera, Camera] | None = None
        self._widening = False
        self.flown = 0.0
        """The seconds of flight since the last keyframe."""
        self.sketcher = Renderer(canvas.renderer.backend.host)
        """A renderer that plans trial frames without disturbing the one on show."""
        self._clearance: tuple[object, float] = None, 0
        """The eye after the last move, and the clearance that it keeps, in drawn units."""

    @property
    def flying(self) -> bool:
        """Whether both the scene and the picture on show have a free camera."""
        return bool(self._canvas.frame) and self._state.subject.free and self._canvas.subject.free

    def switch(self) -> None:
        """Switches between orbiting and flying."""
        state, canvas = self._state, self._canvas
        subject, before = state.subject, state.scene.camera
        if subject.flat:
            state.say("A flat picture has nothing to fly over.")
            return
        if state.scene is not canvas.scene:
            canvas.update(canvas.size)
        if not (frame := canvas.frame):
            return
        if self._left and self._left[1] == before:
            camera = self._left[0]
        elif subject.free:
            camera = switching.to_orbit(state.scene, frame, canvas.drawn_size, canvas.renderer)
        else:
            camera, self._widening = to_free(subject, frame, canvas.drawn_size), True
            if before.zoom > 1 and frame.exaggeration and state.scene.look.exaggeration is None:
                state.edit("look", exaggeration=float(f"{frame.exaggeration:.4g}"))
        state.move(**vars(camera))
        self._left = before, state.scene.camera
        self.moves.clear()
        state.say("Flying: W, A, S and D move, and K records the view." * state.subject.free)

    def advance(self, seconds: float) -> bool:
        """Moves as the held keys say, and returns whether any are held."""
        if not (self.moves and self.flying and not self._state.dialog):
            return False
        seconds = min(seconds, _LONGEST_STEP)
        self.flown += seconds
        way = np.sum(list(self.moves), axis=0).clip(-1, 1)
        if way.any():
            self.go(way / np.linalg.norm(way) * seconds * _PACE * (_HURRY if self.hurrying else 1))
        if self._widening and (fov := self._state.scene.camera.fov) < _FLYING_FOV:
            self._state.move(fov=round(min(fov + _WIDENING * seconds, _FLYING_FOV), 3))
        else:
            self._widening = False
        return True

    def go(self, move: Floats, closing_in: bool = False) -> None:
        """Moves right, ahead and up, in units of the altitude, keeping the clearance over rising
        ground.

        The clearance shrinks only when the move goes down, or with `closing_in`.
        """
        eye, look_at = self.viewpoint()
        right, _, ahead = axes_towards(self._to_drawn @ (look_at - eye), 0)
        altitude = self._altitude(eye)
        drawn = move @ np.stack([right, ahead, [0, 0, 1]]) * altitude
        reached = eye + np.linalg.solve(self._to_drawn, drawn)
        if isinstance(graph := self._state.subject, Graph):
            ground = self._ground(graph, eye + _ON_THE_WAY * (reached - eye), eye[2])
            vertical = self._to_drawn[2, 2]
            above = (eye[2] - ground[0]) * vertical
            clearance = above if above > 0 else altitude
            if self._clearance[0] == self._state.scene.camera.eye and move[2] <= 0:
                clearance = min(clearance, self._clearance[1])
            if closing_in or move[2] < 0:
                clearance *= math.exp(-2 * math.hypot(*move))
            elif drawn[2] < 0:  # by looking down
                clearance = max(clearance + drawn[2], min(clearance, _CRUISING))
            least = ground[1:] + max(clearance, self._lowest(eye)) / vertical
            reached[2] = np.fmax.reduce(least, initial=reached[2])
            self._clearance = tuple(reached), clearance if move[2] <= 0 else math.inf
        self._look(reached, reached + (look_at - eye))

    def turn(self, right: float, down: float) -> None:
        """Turns the view right and down, by fractions of the picture's height."""
        eye, look_at = self.viewpoint()
        east, north, up = way = self._to_drawn @ (look_at - eye)
        fov, steepest = math.radians(self._state.scene.camera.fov), math.radians(_STEEPEST)
        heading = math.atan2(east, north)
        if not (east or north):  # straight down or up, the roll is the heading
            heading = math.radians(self._state.scene.camera.roll) * -math.copysign(1, up)
            self._state.move(roll=0)
        heading += right * fov
        pitch = min(max(math.atan2(up, math.hypot(east, north)) - down * fov, -steepest), steepest)
        turned = direction(heading, pitch)
        self._look(eye, eye + np.linalg.solve(self._to_drawn, turned * math.hypot(*way)))

    @property
    def _to_drawn(self) -> Floats:
        """The matrix from the data's units to east, north and up, as they are drawn."""
        assert self._canvas.frame
        return upright_of(self._state.subject) * self._canvas.frame.pinhole.gains

    def viewpoint(self) -> tuple[Floats, Floats]:
        """Returns the eye, and the point that it looks at."""
        subject, frame = self._state.subject, self._canvas.frame
        if isinstance(subject, Graph):
            return viewpoint(subject, self._canvas.renderer.backend.host)
        assert frame
        camera = subject.camera
        return np.array(camera.eye), np.array(camera.look_at or frame.box.mean(axis=0))

    def _look(self, eye: Floats, look_at: Floats) -> None:
        self._state.move(eye=tuple(eye), look_at=tuple(look_at), altitude=None)

    def _altitude(self, eye: Floats) -> float:
        """Returns the altitude in drawn units. With no ground below, it is the distance to a
        visible point.
        """
        subject, canvas = self._state.subject, self._canvas
        assert canvas.frame
        box = canvas.frame.box
        if isinstance(subject, Graph):
            below = eye.clip(*box)
            ground = self._ground(subject, below, eye[2])
            below[2] = box[0, 2] if np.isnan(ground) else ground
        else:
            met = canvas.frame.pick(canvas.drawn_size[0] // 2, canvas.drawn_size[1] // 2)
            below = box.mean(axis=0) if met is None else met
        return max(math.hypot(*self._to_drawn @ (eye - below)), self._lowest(eye))

    def _lowest(self, eye: Floats) -> float:
        return _LOWEST * float(np.abs(self._to_drawn @ np.spacing(np.abs(eye))).max())

    def _ground(self, graph: Graph, points: Floats, eye_height: float) -> Floats:
        """Returns the ground's heights, or the water level where that is higher
        and below the eye.
        """
        ground = ground_at(graph, points[..., :2], self._canvas.renderer.backend.host)
        water = graph.look.water
        return ground if water is None or water >= eye_height else np.fmax(ground, water)
