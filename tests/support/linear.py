"""Pictures as linear light, and the points that they show."""

from dataclasses import replace

import numpy as np

from gpufis.engine.selection import select
from gpufis.rendering.film.film import LINEAR, ColumnRange
from gpufis.rendering.renderer import Renderer


def with_look(scene, **keys):
    return replace(scene, look=replace(scene.look, **keys))


def light_of(scene, size, samples=1, backend="cpu", **keys):
    """What an .exr file would hold, with some keys of the look changed."""
    scene, renderer = with_look(scene, **keys), Renderer(select(backend))
    frame = renderer.frame(scene, size, samples=samples)
    return renderer.picture(frame, scene, size, samples, ColumnRange(0, size[0], LINEAR))


def places_of(scene, size, samples=1):
    """Pictures of the x, y and z that each pixel shows."""
    frame = Renderer(select("cpu")).frame(scene, size, samples=samples)
    return np.moveaxis(frame.positions(), 2, 0)
