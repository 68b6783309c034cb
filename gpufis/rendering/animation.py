"""The frames of a film: when each is, and how it is framed so that nothing jitters."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass, replace

import numpy as np

from gpufis._arrays import Floats
from gpufis._errors import InputError, prefixed
from gpufis._progress import track
from gpufis._settings import number
from gpufis.attractors.ifs.ifs import IFS
from gpufis.engine.backend import Backend
from gpufis.rendering.axes import ticks
from gpufis.rendering.cloud.frame import survey
from gpufis.rendering.frame import Held
from gpufis.rendering.renderer import Renderer
from gpufis.rendering.surface.frame import Relief
from gpufis.rendering.window import window_start, zoom_of
from gpufis.scene.keyframe import Keyframe
from gpufis.scene.scene import Scene
from gpufis.scene.timeline import Timeline

_USUAL_SECONDS = 8
_MOST_FRAMES = 10**6
_SKETCH = 480, 480
_SMOOTHING = 0.4  # seconds
_OUTLINES = 32

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Shot:
    time: float
    held: Held


def storyboard(
    scene: Scene, frames: int | None, fps: float, backend: Backend
) -> tuple[Scene, list[Shot]]:
    """The scene with its keyframes, or else with those of a turntable, and every frame's shot."""
    scene, loops = replace(scene, camera=replace(scene.camera, framing="steady")), False
    if not scene.keyframes:
        scene, loops = _with_usual_motion(scene)
    timeline = Timeline(scene)
    if frames is None:
        if not timeline.duration:
            raise InputError("keyframe: the last one must have a time above 0.")
        frames = round(timeline.duration * fps) + (not loops)
    with prefixed("frames: "):
        frames = int(number(1, _MOST_FRAMES, whole=True)(frames))
    times = np.linspace(0, timeline.duration, frames, endpoint=not loops).tolist()
    renderer = Renderer(backend)
    if isinstance(scene.attractor, IFS):
        holds = [_outline(timeline, times, renderer)] * frames
    else:
        holds = _holds(timeline, times, fps, renderer)
    return scene, [Shot(time, held) for time, held in zip(times, holds, strict=True)]


def _with_usual_motion(scene: Scene) -> tuple[Scene, bool]:
    """A turntable, which loops. A flat picture has nothing to turn, and is zoomed into."""
    camera, flat, general = scene.camera, scene._flat, isinstance(scene.attractor, IFS)
    if flat:
        log.info(
            "a flat picture has no turntable, so the film zooms in; [[keyframe]] tables choose "
            "another motion"
        )
        last = Keyframe(
            time=_USUAL_SECONDS, camera={"zoom": camera.zoom * (4 if general else 1000)}
        )
    else:
        last = Keyframe(
            time=_USUAL_SECONDS, ease="linear", camera={"azimuth": camera.azimuth + 360}
        )
    return replace(scene, keyframes=[last]), not flat


def _outline(timeline: Timeline, times: list[float], renderer: Renderer) -> Held:
    """Points from all the shapes that an IFS takes."""
    some = np.linspace(0, len(times) - 1, _OUTLINES).round().astype(int)
    systems = dict.fromkeys(timeline.at(times[index]).attractor for index in some)
    outlines = [survey(system, renderer.buffers.host)[:, :: len(systems)] for system in systems]
    if len({len(outline) for outline in outlines}) > 1:
        raise InputError("keyframe: the maps must keep their number of dimensions.")
    return Held(outline=np.hstack(outlines))


def _holds(timeline: Timeline, times: list[float], fps: float, renderer: Renderer) -> list[Held]:
    """One box for the whole film if the window stays put, and otherwise one that follows it."""
    fits, places, last = [], [], None
    for time in track(times, "Framing"):
        scene = timeline.at(time)
        maps, look = scene._maps, scene.look
        zoom = zoom_of(maps, scene.camera)
        middle = [
            window_start(maps, scene.camera, axis % maps.variables) + 0.5 / zoom for axis in (0, 1)
        ]
        places.append(
            [math.log(zoom), *middle, look.component, look.hidden * (look.color == "hidden")]
        )
        key = scene.attractor, places[-1], scene._mix, look.slice, look.depth
        fits.append(fits[-1] if key == last else _fit(scene, renderer))
        last = key
    found, moves = np.array(fits), np.abs(np.diff(places, axis=0))
    if moves.any():
        moves[:, 1:3] *= 4 * np.exp(np.array(places)[1:, :1])
        paces = np.maximum(moves @ [1, 1, 1, 100, 100], 1 / min(_SMOOTHING * fps, len(times) / 8))
        held = _smoothed(found[:, :5], np.append(0, np.cumsum(paces)))
    else:
        held = np.tile(
            np.where([0, 1, 0, 1, 0], found[:, :5].max(axis=0), found[:, :5].min(axis=0)),
            (len(times), 1),
        )
    letters = int(found[:, 5].max())
    return [Held((a, b), (c, d), tall, letters) for a, b, c, d, tall in held.tolist()]


def _fit(scene: Scene, renderer: Renderer) -> list[float]:
    """The heights' span, the tints', the tallness and the letters of a still picture."""
    camera = replace(scene.camera, azimuth=0, elevation=30, distance=1, framing="steady")
    look = replace(scene.look, exaggeration=None, method=None)
    frame = renderer.frame(replace(scene, camera=camera, look=look), _SKETCH)
    if isinstance(frame, Relief):
        stage = frame.stage
        tints = (stage.tint or stage.lattice).span
        return [*stage.lattice.span, *tints, stage.relief * stage.lattice.range, 0]
    x, y = frame.box.T[:2]
    return [
        *y,
        *y,
        1,
        max(len(label) for span in (x, y) for _, label in ticks(span[0], span[1], 10)),
    ]


def _smoothed(values: Floats, distances: Floats) -> Floats:
    """Gaussian means over the frames within a unit or so of distance."""
    smoothed = np.empty_like(values)
    for index, at in enumerate(distances):
        near = slice(*np.searchsorted(distances, [at - 4, at + 4]))
        weights = np.exp(-0.5 * (distances[near] - at) ** 2)
        smoothed[index] = values[index] + weights @ (values[near] - values[index]) / weights.sum()
    return smoothed
