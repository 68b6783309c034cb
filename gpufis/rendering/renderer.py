"""Frames."""

from __future__ import annotations

import logging
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from gpufis._errors import prefixed
from gpufis._limits import check_sides
from gpufis._settings import number
from gpufis.analysis.seams import largest_seam
from gpufis.attractors.common.attractor import Attractor
from gpufis.attractors.common.maps import Maps
from gpufis.attractors.curves.extremes import Extremes
from gpufis.attractors.curves.maps import CurveMaps
from gpufis.attractors.ifs.ifs import IFS
from gpufis.engine.backend import CHECK, Backend
from gpufis.engine.program import in_both_precisions
from gpufis.engine.selection import select
from gpufis.rendering.annotations import annotated
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.cloud.density import Dust
from gpufis.rendering.cloud.frame import survey
from gpufis.rendering.cloud.solid import Solid
from gpufis.rendering.curve.frame import ChaosPlot, Plot
from gpufis.rendering.frame import Frame, Held, Part
from gpufis.rendering.splats import SPLAT, STORED
from gpufis.rendering.surface.frame import ChaosRelief, Relief
from gpufis.rendering.surface.lattice import HORIZONS
from gpufis.rendering.surface.plan import Stager
from gpufis.rendering.surface.shading import SHADE
from gpufis.rendering.surface.visibility import RASTERISE
from gpufis.rendering.window import deepest_zoom
from gpufis.scene.scene import Scene, as_scene

PROGRAMS = RASTERISE, HORIZONS, SHADE, SPLAT, *in_both_precisions(STORED), CHECK
SIZE = 1920, 1080
SAMPLES = 8
_CHAOS_ZOOM = 8

log = logging.getLogger(__name__)
_seams_checked: WeakKeyDictionary[Maps, set[tuple[float, ...]]] = WeakKeyDictionary()


class Renderer:
    """Plans frame after frame in the same memory. One thread may use it at a time."""

    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self.buffers = Buffers(backend)

    def frame(self, scene: Scene, size: tuple[int, int], held: Held | None = None) -> Frame:
        size, held = check_sides("size", size, "(width, height)", least=1), held or Held()
        attractor, buffers, chaos = scene.attractor, self.buffers, scene.look.method == "chaos"
        if isinstance(attractor, IFS):
            outline = held.outline
            if outline is None:
                outline = buffers.reuse(
                    "outline", attractor, lambda: survey(attractor, buffers.host)
                )
            kind = Dust if attractor._system.space == 2 else Solid
            return kind(scene, size, outline, buffers)
        if isinstance(maps := scene._maps, CurveMaps):
            extremes = None
            if maps.depth is None:
                whole, mix = maps.without_holes(), scene._mix
                extremes = buffers.reuse(
                    "extremes", (maps, mix), lambda: Extremes(whole, mix, self.backend.host)
                )
            return (ChaosPlot if chaos else Plot)(scene, size, maps, extremes, buffers, held)
        return (ChaosRelief if chaos else Relief)(Stager(buffers).stage(scene, size, held), buffers)

    def picture(
        self,
        frame: Frame,
        scene: Scene,
        size: tuple[int, int],
        samples: int,
        part: Part | None = None,
    ) -> NDArray[Any]:
        """The finished picture of that frame, or a part of it, which is the caller's to keep."""
        part = part or Part(0, size[0])
        pixels = self.backend.download(frame.draw(samples, part))
        self.buffers.give_away("picture")
        return annotated(pixels, frame, scene, size, part)


def render(
    scene: Scene | Attractor,
    size: tuple[int, int] = SIZE,
    samples: int = SAMPLES,
    *,
    method: str | None = None,
    backend: str = "auto",
    threads: int | None = None,
) -> NDArray[np.uint8]:
    """A picture of a scene or an attractor, as height x width x RGB bytes.

    `size` is (width, height), and `samples` is the samples in each pixel. A transparent background
    gives RGBA. `method` overrides the look's: "tiles" or "chaos".

    >>> import gpufis
    >>> gpufis.render(gpufis.load("chand-kapoor-fig3-mirror"), size=(64, 48)).shape
    (48, 64, 3)
    """
    scene, samples = with_method(as_scene(scene), method), check_samples(samples)
    renderer = Renderer(select(backend, threads))
    frame = renderer.frame(scene, size)
    give_notices(scene, renderer.backend)
    return renderer.picture(frame, scene, (int(size[0]), int(size[1])), samples)


def check_samples(samples: int) -> int:
    with prefixed("samples: "):
        return int(number(1, 256, whole=True)(samples))


def with_method(scene: Scene, method: str | None) -> Scene:
    return scene if method is None else replace(scene, look=replace(scene.look, method=method))


def give_notices(scene: Scene, backend: Backend) -> None:
    """Say where the picture is not what a user might take it for."""
    general = isinstance(scene.attractor, IFS)
    chaos = general or scene.look.method == "chaos"
    if chaos and scene.camera.zoom > _CHAOS_ZOOM and not scene.look.points:
        log.warning("few of the chaos game's points fall in so small a window. Raise look.points.")
    if general:
        return
    if scene.camera.zoom > (deepest := deepest_zoom(scene._maps)):
        log.warning("the zoom stops at %.3g, where float64 coordinates run out.", deepest)
    mention_seam(scene, backend)


def mention_seam(scene: Scene, backend: Backend) -> None:
    maps = scene._whole
    if scene._mix not in (checked := _seams_checked.setdefault(maps, set())):
        checked.add(scene._mix)
        if seam := largest_seam(maps, scene._mix, backend):
            log.warning(
                "the surface is not continuous: it jumps by %.3g at (%s). "
                "A seam is drawn as a wall; %s.",
                *(seam.size, ", ".join(f"{v:.9g}" for v in seam.point), maps.seam_advice),
            )
