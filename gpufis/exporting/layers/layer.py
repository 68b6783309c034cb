"""A layer as bands of rows, which are independent tasks."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis.engine.backend import Backend
from gpufis.exporting.layers import relief
from gpufis.exporting.layers.blocks import Blocks
from gpufis.exporting.layers.colour import Painter
from gpufis.exporting.sampling import BAND_POINTS, Sampling
from gpufis.exporting.tasks import Job, Runner
from gpufis.scene.look import Look
from gpufis.scene.overrides import Override
from gpufis.scene.scene import Scene, origin_of, place_of

LAYERS = "hillshade", "normal", "slope", "occlusion", "color"
_USUAL_SUN = {"light_azimuth": -135.0, "light_elevation": 45.0}  # GDAL's default, in the north-west

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Layer(Job):
    sampling: Sampling
    name: str
    sun: tuple[float, ...] = ()
    """The unit direction towards a hillshade's sun, along x, y and z."""

    @classmethod
    def of(cls, sampling: Sampling, name: str) -> Layer:
        """Makes the job for a named layer, and warns of keys that the layer ignores."""
        look = sampling.scene.look
        if name == "slope" and look.exaggeration not in (None, 1):
            log.warning("look.exaggeration has no effect on a slope, which is the true one.")
        return cls(sampling, name, tuple(_sun(sampling.scene)) if name == "hillshade" else ())

    def bands(self, runner: Runner, label: str = "Writing") -> Iterator[NDArray[Any]]:
        """Yields bands of rows, from the top. Normals and colours have a last axis of RGBA."""
        columns, rows = self.sampling.counts
        step = max(BAND_POINTS // columns, 1)
        tasks = [(max(end - step, 0), end) for end in range(rows, 0, -step)]
        return runner.results(self, tasks, label, 4 * columns * min(step, rows))

    def start(self, backend: Backend) -> Callable[[tuple[int, int]], NDArray[Any]]:
        blocks = Blocks(self.sampling, backend, self.sampling.graph.mix)
        makers: dict[str, Callable[[range], NDArray[Any]]] = {
            "hillshade": partial(relief.hillshade, blocks, sun=np.array(self.sun)),
            "normal": partial(relief.normals, blocks),
            "slope": partial(relief.slope_degrees, blocks),
            "occlusion": partial(relief.openness, blocks),
        }
        make = Painter(blocks).rows if self.name == "color" else makers[self.name]

        def band(task: tuple[int, int]) -> NDArray[Any]:
            values = make(blocks.rulers[1].own[slice(*task)])[::-1]
            return values[..., None].view(np.uint8) if values.dtype == np.uint32 else values

        return band


def _sun(scene: Scene) -> Floats:
    """The hillshade's sun vector: the look's, as seen with north at the top, or else GDAL's."""
    overridden = {Override.parse(text).keys for text in origin_of(scene).overrides}

    def angle(key: str) -> float:
        own = getattr(scene.look, key)
        is_set = own != getattr(Look, key) or ("look", key) in overridden
        return math.radians(own if is_set else _USUAL_SUN[key])

    azimuth, elevation = map(angle, _USUAL_SUN)
    bearing = (180 - math.degrees(azimuth)) % 360
    log.info("the sun is at a bearing of %g°, and %g° up", bearing, math.degrees(elevation))
    level = np.array([math.sin(azimuth), -math.cos(azimuth)])
    if (place := place_of(scene)) and place.turned:
        level = np.linalg.solve(place.matrix[:2, :2], level)
    return np.append(level / np.hypot(*level) * math.cos(elevation), math.sin(elevation))
