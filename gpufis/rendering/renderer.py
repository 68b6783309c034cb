"""Frames."""

from __future__ import annotations

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from gpufis._errors import prefixed
from gpufis._limits import check_sides
from gpufis._settings import number
from gpufis.analysis.peaks import find_peaks
from gpufis.analysis.seams import largest_seam
from gpufis.attractors.common.attractor import Attractor
from gpufis.attractors.common.maps import Maps
from gpufis.engine.backend import CHECK, Backend
from gpufis.engine.program import in_both_precisions
from gpufis.engine.selection import select
from gpufis.rendering import flight
from gpufis.rendering.annotations import annotated
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.cloud.camera import DEEPEST_ZOOM
from gpufis.rendering.cloud.density import DensityFrame
from gpufis.rendering.cloud.solid import SolidFrame
from gpufis.rendering.curve.frame import ChaosCurveFrame, CurveFrame
from gpufis.rendering.flight.drape import mention_other_system
from gpufis.rendering.flight.frame import FlightFrame
from gpufis.rendering.frame import ColumnRange, FixedFraming, Frame
from gpufis.rendering.splats import SPLAT, STORED
from gpufis.rendering.surface.frame import ChaosSurfaceFrame, SurfaceFrame
from gpufis.rendering.surface.lattice import LATTICE
from gpufis.rendering.surface.light import HORIZONS
from gpufis.rendering.surface.shading import SHADE
from gpufis.rendering.surface.survey import spread_of
from gpufis.rendering.surface.visibility import RASTERISE
from gpufis.rendering.window import deepest_zoom, ground_widths, is_out_of_proportion
from gpufis.scene.idle_keys import mention_idle_keys
from gpufis.scene.scene import Scene, as_scene, subject_of
from gpufis.scene.sources import origin_of
from gpufis.scene.subject import Graph, Kind, PointSet, Subject

PROGRAMS = (
    RASTERISE,
    LATTICE,
    HORIZONS,
    SHADE,
    *flight.PROGRAMS,
    SPLAT,
    *in_both_precisions(STORED),
    CHECK,
)
SIZE = 1920, 1080
SAMPLES = 8
_CHAOS_ZOOM = 8
_ABSURDLY_TALL = 5  # widths
_FRAMES: dict[tuple[Kind, bool], type[Frame]] = {
    (Kind.SURFACE, False): SurfaceFrame,
    (Kind.SURFACE, True): ChaosSurfaceFrame,
    (Kind.CURVE, False): CurveFrame,
    (Kind.CURVE, True): ChaosCurveFrame,
    (Kind.DENSITY, True): DensityFrame,
    (Kind.SOLID, True): SolidFrame,
}
"""By the kind of picture, and whether the chaos game draws it."""

log = logging.getLogger(__name__)
_seams_checked: WeakKeyDictionary[Maps, set[tuple[float, ...]]] = WeakKeyDictionary()


class Renderer:
    """Plans frame after frame in the same memory. One thread may use it at a time."""

    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self.buffers = Buffers(backend)

    def frame(
        self,
        scene: Scene,
        size: tuple[int, int],
        fixed: FixedFraming | None = None,
        samples: int = 1,
    ) -> Frame:
        """`samples` is how many a pixel will have, and so how much detail is worth finding."""
        size, subject = check_sides("size", size, "(width, height)", least=1), subject_of(scene)
        kind, fixed = _FRAMES[subject.kind, subject.by_chaos], fixed or FixedFraming()
        fixed = replace(fixed, heights=scene.look.height_range or fixed.heights)
        if isinstance(subject, Graph) and subject.solid and (subject.in_rings or fixed.in_rings):
            kind = FlightFrame
        return kind.of(subject, size, samples, fixed, self.buffers)

    def picture(
        self,
        frame: Frame,
        scene: Scene,
        size: tuple[int, int],
        samples: int,
        part: ColumnRange | None = None,
    ) -> NDArray[Any]:
        """The finished picture of that frame, or a part of it, which is the caller's to keep."""
        part = part or ColumnRange(0, size[0])
        pixels = self.backend.download(frame.draw(samples, part))
        self.buffers.give_away("picture")
        return annotated(pixels, frame, subject_of(scene), size, part)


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
    frame = renderer.frame(scene, size, samples=samples)
    give_notices(scene, renderer.backend)
    return renderer.picture(frame, scene, (int(size[0]), int(size[1])), samples)


def check_samples(samples: int) -> int:
    with prefixed("samples: "):
        return int(number(1, 256, whole=True)(samples))


def with_method(scene: Scene, method: str | None) -> Scene:
    return scene if method is None else replace(scene, look=replace(scene.look, method=method))


def give_notices(scene: Scene, backend: Backend) -> None:
    """Say where the picture is not what a user might take it for."""
    subject = subject_of(scene)
    mention_idle_keys(scene)
    if not subject.free and scene.camera.zoom > (deepest := deepest_zoom_of(subject)):
        log.warning("the zoom stops at %.3g, where float64 coordinates run out.", deepest)
    if isinstance(subject, PointSet):
        return
    if subject.by_chaos and scene.camera.zoom > _CHAOS_ZOOM and not scene.look.points:
        log.warning("few of the chaos game's points fall in so small a window. Raise look.points.")
    if subject.solid and scene.look.drape:
        mention_other_system(Path(scene.look.drape), origin_of(scene).units.georeference)
    mention_proportions(subject)
    mention_overflow(subject, backend)
    mention_seam(subject, backend)


def deepest_zoom_of(subject: Subject) -> float:
    return deepest_zoom(subject.maps) if isinstance(subject, Graph) else DEEPEST_ZOOM


def mention_proportions(graph: Graph) -> None:
    """Where they come out absurd, the units probably differ."""
    maps = graph.maps
    if graph.kind is not Kind.SURFACE or maps.ground:
        return
    advice = 'attractor.units, such as ["deg", "deg", "m"], gives the true proportions'
    advice = f" {advice}." if graph.attractor.kind == "grid" else ""
    across, along = ground_widths(maps)
    if is_out_of_proportion(maps):
        log.warning(
            "x spans %.3g and y %.3g, in unknown units, so they are not drawn to one scale.%s",
            *(across, along, advice),
        )
    relief = spread_of(maps, graph.mix) * (graph.look.exaggeration or 0) / max(across, along)
    if relief > _ABSURDLY_TALL and graph.camera.zoom == 1:
        log.warning("the surface comes out %.3g times as tall as it is wide.%s", relief, advice)


def mention_overflow(graph: Graph, backend: Backend) -> None:
    """A curve is cut off at its axes, but a surface is drawn whole."""
    if not (ends := graph.look.height_range) or graph.kind is not Kind.SURFACE:
        return
    peaks = find_peaks(graph.maps, graph.mix, backend.host) if graph.camera.zoom == 1 else None
    if peaks and max(ends[0] - peaks.low, peaks.high - ends[1]) > 0.02 * (ends[1] - ends[0]):
        log.warning(
            "the surface runs from %.4g to %.4g, so it leaves the box of look.height_range.",
            *(peaks.low, peaks.high),
        )


def mention_seam(graph: Graph, backend: Backend) -> None:
    maps = graph.whole
    if graph.mix not in (checked := _seams_checked.setdefault(maps, set())):
        checked.add(graph.mix)
        if seam := largest_seam(maps, graph.mix, backend):
            log.warning(
                "the surface is not continuous: it jumps by %.3g at (%s). "
                "A seam is drawn as a wall; %s.",
                *(seam.size, ", ".join(f"{v:.9g}" for v in seam.point), maps.seam_advice),
            )
