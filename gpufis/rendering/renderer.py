"""Frames."""

from __future__ import annotations

import logging
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from gpufis._errors import prefixed
from gpufis._limits import check_sides
from gpufis._settings import choice, number
from gpufis.analysis.seams import largest_seam
from gpufis.attractors.arrays import Floats
from gpufis.attractors.maps import Maps
from gpufis.attractors.surface import Surface
from gpufis.engine.backend import Backend, Buffer
from gpufis.engine.selection import select
from gpufis.rendering import visibility
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.lattice import SHADE
from gpufis.rendering.positions import find_positions
from gpufis.rendering.scene import Scene, as_scene
from gpufis.rendering.shading import Shader
from gpufis.rendering.stage import Stage, Stager
from gpufis.rendering.window import deepest_zoom

PROGRAMS = visibility.RASTERISE, SHADE
SIZE = 1920, 1080
SAMPLES = 8
METHODS = ("tiles",)

log = logging.getLogger(__name__)
_seams_checked: WeakKeyDictionary[Maps, set[int]] = WeakKeyDictionary()


class Renderer:
    """Draws frame after frame in the same memory. One thread may use it at a time."""

    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self.buffers = Buffers(backend)
        self._stager = Stager(self.buffers)

    def stage(self, scene: Scene, size: tuple[int, int]) -> Stage:
        """Plan a frame and apply the maps. The stage lasts until the next is made."""
        return self._stager.stage(scene, check_sides("size", size, "(width, height)", least=1))

    def draw(self, stage: Stage, samples: int) -> Buffer:
        """The picture, in the back end's memory. It lasts until the next is drawn."""
        shader = Shader(stage, self.buffers)
        for depths in visibility.bands(stage, samples, self.buffers):
            shader.shade(depths)
        return shader.picture

    def positions(self, stage: Stage) -> Floats:
        """The data coordinates seen at the centre of each pixel; NaN for the background."""
        positions = np.empty((*stage.size[::-1], 3))
        for band in visibility.bands(stage, 1, self.buffers):
            depths, first = visibility.read_depths(band, self.backend), band["first"]
            found = find_positions(stage, depths, first, self.backend)
            positions[:, first : first + band["width"]] = found
        return positions


def render(
    scene: Scene | Surface,
    size: tuple[int, int] = SIZE,
    samples: int = SAMPLES,
    *,
    method: str = "tiles",
    backend: str = "auto",
    threads: int | None = None,
) -> NDArray[np.uint8]:
    """A picture of a scene or an attractor, as height x width x RGB bytes.

    `size` is (width, height), and `samples` is the samples in each pixel. A transparent background
    gives RGBA.

    >>> import gpufis
    >>> gpufis.render(gpufis.load("chand-kapoor-fig3-mirror"), size=(64, 48)).shape
    (48, 64, 3)
    """
    return picture_and_positions(as_scene(scene), size, samples, method, select(backend, threads))[
        0
    ]


def picture_and_positions(
    scene: Scene,
    size: tuple[int, int],
    samples: int,
    method: str,
    backend: Backend,
    with_positions: bool = False,
) -> tuple[NDArray[np.uint8], Floats | None]:
    with prefixed("samples: "):
        samples = number(1, 256, whole=True)(samples)
    with prefixed("method: "):
        choice(*METHODS)(method)
    renderer = Renderer(backend)
    stage = renderer.stage(scene, size)
    give_notices(scene, backend)
    picture = backend.download(renderer.draw(stage, samples))
    return picture, renderer.positions(stage) if with_positions else None


def give_notices(scene: Scene, backend: Backend) -> None:
    """Say where the picture is not what a user might take it for."""
    maps, component = scene.attractor._maps, scene.look.component
    if scene.camera.zoom > deepest_zoom(maps):
        log.warning(
            "the zoom stops at %.3g, where float64 coordinates run out.", deepest_zoom(maps)
        )
    if component not in (checked := _seams_checked.setdefault(maps, set())):
        checked.add(component)
        if seam := largest_seam(maps, maps.component(component), backend):
            log.warning(
                "the surface is not continuous: it jumps by %.3g at (%.9g, %.9g). "
                "A seam is drawn as a wall; %s.",
                *(seam.size, seam.x, seam.y, maps.seam_advice),
            )
