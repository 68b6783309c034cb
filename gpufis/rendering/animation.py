"""Plans a film: the time of each frame, and a framing that does not jitter."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass, replace

import numpy as np

from gpufis._arrays import Floats
from gpufis._errors import InputError, prefixed
from gpufis._limits import COMPONENTS
from gpufis._progress import check_stop, track
from gpufis._settings import number
from gpufis.engine.backend import Backend
from gpufis.rendering.cameras.framing import FixedFraming
from gpufis.rendering.cameras.pinhole import gains_at
from gpufis.rendering.cameras.window import bounded_ends, window_start, zoom_of
from gpufis.rendering.film_starts import with_effective_starts
from gpufis.rendering.renderer import Renderer
from gpufis.scene.camera import Camera
from gpufis.scene.keyframe import Keyframe
from gpufis.scene.scene import Scene, graph_of, subject_of
from gpufis.scene.subject import Graph, Kind, PointSet
from gpufis.scene.timeline import Timeline
from gpufis.scene.viewpoint import ground_at, viewpoint

_USUAL_SECONDS = 8
_MOST_FRAMES = 10**6
_SKETCH = 480, 480
_SMOOTHING = 0.4  # the seconds over which the framing is smoothed
_REACH_FRAMES = 2.5  # the frames over which the peak search's results are smoothed
_OUTLINES = 32
_CIRCLE = 24  # the keyframes in a free camera's turntable
_MIXED = "keyframe: look.coordinates can change in a film only if the scene starts with some."

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Shot:
    time: float
    fixed: FixedFraming


def ready_to_film(scene: Scene, size: tuple[int, int], backend: Backend) -> Scene:
    """Returns the scene with steady framing, and a starting value for every key that a keyframe
    eases.
    """
    scene = replace(scene, camera=replace(scene.camera, framing="steady"))
    return with_effective_starts(scene, size, backend)


def storyboard(
    scene: Scene, size: tuple[int, int], frames: int | None, fps: float, backend: Backend
) -> tuple[Scene, list[Shot]]:
    """Returns the scene to film, and a Shot for each frame.

    With no keyframes, it adds a turntable.
    """
    scene, loops = ready_to_film(scene, size, backend), False
    if not scene.keyframes:
        scene, loops = _with_usual_motion(scene, backend)
    timeline = Timeline(scene)
    if frames is None:
        if not timeline.duration:
            raise InputError("keyframe: the last one must have a time above 0.")
        frames = round(timeline.duration * fps) + (not loops)
    with prefixed("frames: "):
        frames = int(number(1, _MOST_FRAMES, whole=True)(frames))
    times = np.linspace(0, timeline.duration, frames, endpoint=not loops).tolist()
    renderer = Renderer(backend)
    if isinstance(subject_of(scene), PointSet):
        framings = [_outline(timeline, times, renderer)] * frames
    else:
        framings = _framings(timeline, times, fps, renderer)
    return scene, [Shot(time, fixed) for time, fixed in zip(times, framings, strict=True)]


def _with_usual_motion(scene: Scene, backend: Backend) -> tuple[Scene, bool]:
    """Adds the default motion, and says whether it loops: a turntable, or a zoom for a flat
    picture.
    """
    camera, subject = scene.camera, subject_of(scene)
    if subject.free:
        return replace(scene, keyframes=_circle(scene, backend)), True
    if subject.flat:
        log.info(
            "a flat picture has no turntable, so the film zooms in; [[keyframe]] tables choose "
            "another motion"
        )
        if isinstance(subject, Graph) and (ends := bounded_ends(subject.maps, camera, 0)):
            zoom = zoom_of(subject.maps, camera)
            camera = replace(camera, bounds=None, zoom=zoom, target=(sum(ends) / 2,))
            scene = replace(scene, camera=camera)
        last = Keyframe(
            time=_USUAL_SECONDS,
            camera={"zoom": camera.zoom * (1000 if subject.kind is Kind.CURVE else 4)},
        )
    else:
        last = Keyframe(
            time=_USUAL_SECONDS, ease="linear", camera={"azimuth": camera.azimuth + 360}
        )
    return replace(scene, keyframes=[last]), not subject.flat


def _circle(scene: Scene, backend: Backend) -> list[Keyframe]:
    """Keyframes that take a free camera round its look-at point,
    never below its starting altitude.
    """
    subject, camera = subject_of(scene), scene.camera
    frame, shares = Renderer(backend).frame(scene, _SKETCH), np.arange(1, _CIRCLE + 1) / _CIRCLE
    if isinstance(subject, Graph):
        eye, look_at = viewpoint(subject, backend.host)
        level, gains = [0, 1], gains_at(subject.maps, 1)[:2]
    else:
        eye, look_at = np.array(camera.eye), np.array(camera.look_at or frame.box.mean(axis=0))
        level, gains = [0, 1] if subject.upright == "z" else [2, 0], np.ones(2)
    if not (radius := complex(*(eye - look_at)[level] * gains)):
        roll = {"roll": camera.roll + 360}
        return [Keyframe(time=_USUAL_SECONDS, ease="linear", camera=roll)]
    eyes, around = np.tile(eye, (_CIRCLE, 1)), radius * np.exp(2j * np.pi * shares)
    eyes[:, level] = look_at[level] + np.column_stack([around.real, around.imag]) / gains
    if isinstance(subject, Graph):
        ground = ground_at(subject, np.vstack([eyes, eye])[:, :2], backend.host)
        altitude = np.nan_to_num(eye[2] - ground[-1], nan=np.ptp(frame.box[:, 2]) / 10)
        eyes[:, 2] = np.fmax(eye[2], ground[:-1] + altitude)
    return [
        Keyframe(time=_USUAL_SECONDS * share, ease="linear", camera={"eye": place})
        for share, place in zip(shares.tolist(), eyes.tolist(), strict=True)
    ]


def _outline(timeline: Timeline, times: list[float], renderer: Renderer) -> FixedFraming:
    """A point set's framing for the whole film, from outlines sampled at several times."""
    some = np.linspace(0, len(times) - 1, _OUTLINES).round().astype(int)
    scenes = {}
    for scene in (timeline.at(times[index]) for index in some):
        if not isinstance(subject := subject_of(scene), PointSet):
            raise InputError(_MIXED)
        scenes[subject.system] = scene
    framings = (renderer.frame(scene, _SKETCH).framing() for scene in scenes.values())
    outlines = [one.outline[:, :: len(scenes)] for one in framings if one.outline is not None]
    if len({len(outline) for outline in outlines}) > 1:
        raise InputError(
            "keyframe: the maps and look.coordinates must keep their number of dimensions."
        )
    return FixedFraming(outline=np.hstack(outlines))


def _framings(
    timeline: Timeline, times: list[float], fps: float, renderer: Renderer
) -> list[FixedFraming]:
    """Each frame's framing of a function: constant if the window holds still, and otherwise
    smoothed.
    """
    stills: list[FixedFraming] = []
    places, last = [], None
    for time in track(times, "Framing"):
        check_stop()
        scene = timeline.at(time, flown=False)
        if not isinstance(graph := subject_of(scene), Graph):
            raise InputError(_MIXED)
        places.append(_place(graph))
        shown = graph.maps, places[-1], graph.mix
        stills.append(stills[-1] if shown == last else _still_framing(scene, renderer))
        last = shown
    boxes = np.array([[*one.heights, *one.tints, one.tallness] for one in stills])  # type: ignore[misc]
    moves = np.abs(np.diff(places, axis=0))
    if moves.any():
        # A window's move is measured in its own widths. A change of component counts as a cut.
        moves[:, 1:3] *= 4 * np.exp(np.array(places)[1:, :1])
        least_pace = 1 / min(_SMOOTHING * fps, len(times) / 8)
        paces = np.maximum(moves @ [1, 1, 1, 100, 100], least_pace)
        boxes = _smoothed(boxes, np.append(0, np.cumsum(paces)))
    else:
        is_upper_end = [False, True, False, True, False]
        boxes[:] = np.where(is_upper_end, boxes.max(axis=0), boxes.min(axis=0))
    letters = max(one.letters or 0 for one in stills)
    reaches = np.array([one.reach or (0, 0) for one in stills], float)
    cuts = moves[:, 3:].any(axis=1)
    reaches = _smoothed(reaches, np.append(0, np.cumsum(np.where(cuts, 100, 1 / _REACH_FRAMES))))
    return [
        FixedFraming((a, b), (c, d), tall, letters, reach=(below, above))
        for a, b, c, d, tall, below, above in np.hstack([boxes, reaches]).tolist()
    ]


def _place(graph: Graph) -> list[float]:
    """A frame's view as numbers: log zoom, the window's middle,
    and codes for the quantities shown.
    """
    maps, camera, look = graph.maps, _orbit_of(graph), graph.look
    axes = 0, maps.variables - 1
    zoom = min(zoom_of(maps, camera, axis) for axis in axes)
    middle = [window_start(maps, camera, k) + 0.5 / zoom_of(maps, camera, k) for k in axes]
    derivative = COMPONENTS * float(np.polyval(np.ravel(look.derivative or 0), 3))
    return [
        math.log(zoom),
        *middle,
        look.component + derivative,
        look.hidden if look.color == "hidden" else 0,
    ]


def _orbit_of(graph: Graph) -> Camera:
    """The orbit camera that defines a graph's window.

    For a free camera that is the whole region.
    """
    return Camera() if graph.free else graph.camera


def _still_framing(scene: Scene, renderer: Renderer) -> FixedFraming:
    camera = _orbit_of(graph_of(scene))
    camera = replace(camera, azimuth=0, elevation=30, distance=1, framing="steady")
    look = replace(scene.look, exaggeration=None, method=None)
    return renderer.frame(replace(scene, camera=camera, look=look), _SKETCH).framing()


def _smoothed(values: Floats, distances: Floats) -> Floats:
    """Smooths rows of `values` with a Gaussian whose sigma is one unit of `distances`."""
    smoothed = np.empty_like(values)
    for index, at in enumerate(distances):
        near = slice(*np.searchsorted(distances, [at - 4, at + 4]))
        weights = np.exp(-0.5 * (distances[near] - at) ** 2)
        smoothed[index] = values[index] + weights @ (values[near] - values[index]) / weights.sum()
    return smoothed
