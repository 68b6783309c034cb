"""How much a picture changes with its size, and a film from frame to frame."""

from dataclasses import replace

import numpy as np

import gpufis
from gpufis.engine.selection import select
from gpufis.rendering.animation import storyboard
from gpufis.rendering.renderer import Renderer
from gpufis.scene.timeline import Timeline


def clear(scene):
    """Transparent, so that the surface's own pixels can be told."""
    return replace(scene, look=replace(scene.look, background="transparent", axes=False))


def mean_colour(picture):
    cover = picture[..., 3].astype(float)
    return np.einsum("rc,rck->k", cover, picture[..., :3]) / cover.sum()


def on_white(picture):
    return 255 + (picture[..., :3] - 255.0) * picture[..., 3:] / 255


def reduced(picture, times):
    """As light adds up."""
    rows, columns = np.array(picture.shape[:2]) // times
    return np.sqrt(
        np.square(picture, dtype=float).reshape(rows, times, columns, times, -1).mean((1, 3))
    )


def film(scene, size=(320, 180), frames=30, samples=2, backend="cpu", **changes):
    """Its frames. With `changes`, to a keyframe that has them."""
    scene = clear(scene)
    if changes:
        scene = replace(scene, keyframes=[gpufis.Keyframe(time=1, **changes)])
    renderer = Renderer(select(backend))
    scene, shots = storyboard(scene, (480, 480), frames, 30, renderer.backend)
    timeline, pictures = Timeline(scene), []
    for shot in shots:
        now = timeline.at(shot.time)
        frame = renderer.frame(now, size, shot.fixed, samples)
        pictures.append(renderer.picture(frame, now, size, samples))
    return pictures


def flash(pictures):
    """The most that a frame's mean colour departs from the mean of its neighbours', in levels."""
    means = np.array([mean_colour(picture) for picture in pictures])
    return np.abs(means[1:-1] - (means[:-2] + means[2:]) / 2).max()


def jump(pictures):
    """The greatest change from one frame to the next, over the usual one."""
    changes = np.abs(np.diff([on_white(picture) for picture in pictures], axis=0)).mean((1, 2, 3))
    return changes.max() / np.median(changes)
