"""Where a free camera stands over a surface, and what it looks at, in the data's units."""

from __future__ import annotations

import math

import numpy as np

from gpufis._arrays import Floats
from gpufis._errors import InputError
from gpufis.attractors.common.evaluation.maps import Query
from gpufis.engine.backend import Backend
from gpufis.scene.subject import Graph


def direction(heading: float, pitch: float) -> Floats:
    """The unit (east, north, up) vector for a heading clockwise from north and a
    pitch, in radians.
    """
    level = math.cos(pitch)
    return np.array([level * math.sin(heading), level * math.cos(heading), math.sin(pitch)])


def ground_at(graph: Graph, places: Floats, backend: Backend, tolerance: float = 0) -> Floats:
    """The heights at rows of x and y. NaN outside the region, and where the data is missing."""
    maps, points = graph.maps, places.reshape(-1, 2)
    inside = points.clip(*np.array(maps.region).T)
    heights = maps.at(backend, inside.T, Query(graph.mix, tolerance=tolerance))
    return np.where(maps.outside(points.T), np.nan, heights).reshape(places.shape[:-1])


def viewpoint(graph: Graph, backend: Backend) -> tuple[Floats, Floats]:
    """The eye and the point that it looks at, which by default is the middle of the ground."""
    camera = graph.camera
    assert camera.eye
    eye = point_in_space(graph, "eye", camera.eye, camera.altitude or 0, backend)
    look_at = point_in_space(graph, "look_at", camera.look_at or graph.maps.middle, 0, backend)
    if (eye == look_at).all():
        raise InputError("camera.look_at: is where the eye is, so it gives no direction.")
    return eye, look_at


def point_in_space(
    graph: Graph, key: str, place: tuple[float, ...], altitude: float, backend: Backend
) -> Floats:
    """Completes [x, y] to [x, y, ground + altitude]. Over missing data, the ground is the hole's
    fill.
    """
    if len(place) == 3:
        return np.array(place)
    maps = graph.maps.without_holes()
    (ground,) = maps.at(backend, np.array(place)[:, None], Query(graph.mix))
    if np.isnan(ground):
        raise InputError(f"camera.{key}: {maps.not_in_region(place)} Give it a z too.")
    return np.array([*place, ground + altitude])
