"""Warnings where a picture is not what a user might take it for."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import cast
from weakref import WeakKeyDictionary

from gpufis.analysis.peaks import find_peaks
from gpufis.analysis.seams import largest_seam
from gpufis.attractors.common.base.interpolant import Interpolant, function_of
from gpufis.attractors.common.evaluation.maps import Maps
from gpufis.attractors.ifs.system import AffineSystem
from gpufis.engine.backend import Backend
from gpufis.rendering.cameras.cloud import DEEPEST_ZOOM
from gpufis.rendering.cameras.window import deepest_zoom, ground_widths, is_out_of_proportion
from gpufis.rendering.geometry.survey import spread_of
from gpufis.rendering.materials.drape import mention_other_system
from gpufis.scene.colours import stop_range
from gpufis.scene.idle_keys import mention_idle_keys
from gpufis.scene.scene import Scene, place_of, subject_of
from gpufis.scene.subject import Graph, Kind, PointSet, Subject

_CHAOS_ZOOM = 8
_ABSURDLY_TALL = 5  # a surface this many times as tall as it is wide gets a warning

log = logging.getLogger(__name__)
_seams_checked: WeakKeyDictionary[Maps, set[tuple[float, ...]]] = WeakKeyDictionary()


def give_notices(scene: Scene, backend: Backend) -> None:
    """Say where the picture is not what a user might take it for."""
    subject = subject_of(scene)
    mention_idle_keys(scene)
    if not subject.free and scene.camera.zoom > (deepest := deepest_zoom_of(subject)):
        log.warning("the zoom stops at %.3g, where float64 coordinates run out.", deepest)
    mention_stretched_stops(subject)
    aims = isinstance(subject, PointSet) and isinstance(subject.system, AffineSystem)
    if subject.by_chaos and not aims and scene.camera.zoom > _CHAOS_ZOOM and not scene.look.points:
        log.warning("few of the chaos game's points fall in so small a window. Raise look.points.")
    if isinstance(subject, PointSet):
        return
    if subject.solid and scene.look.drape:
        mention_other_system(Path(scene.look.drape), place_of(scene))
    mention_proportions(subject)
    mention_overflow(subject, backend)
    mention_seam(subject, backend)


def deepest_zoom_of(subject: Subject) -> float:
    return deepest_zoom(subject.maps) if isinstance(subject, Graph) else DEEPEST_ZOOM


def mention_stretched_stops(subject: Subject) -> None:
    look = subject.look
    scaled = {Kind.SURFACE: ("height", "hidden", "terrain"), Kind.CURVE: ("hidden",)}
    embedded = isinstance(subject, PointSet) and subject.function
    if (
        stop_range(look.colormap)
        and not embedded
        and look.color not in scaled.get(subject.kind, ())
    ):
        log.warning(
            "look.colormap: these colours show no height, so the stops keep only their proportions."
        )


def mention_proportions(graph: Graph) -> None:
    """Warns of absurd proportions, which usually mean that the axes have different units."""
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
    if relief > _ABSURDLY_TALL and graph.shows_all:
        log.warning("the surface comes out %.3g times as tall as it is wide.%s", relief, advice)


def mention_overflow(graph: Graph, backend: Backend) -> None:
    """Warns if a surface leaves `look.height_range`. A curve needs no warning, as it is clipped."""
    if not (ends := graph.look.height_range) or graph.kind is not Kind.SURFACE:
        return
    peaks = find_peaks(graph.maps, graph.mix, backend.host) if graph.shows_all else None
    if peaks and max(ends[0] - peaks.low, peaks.high - ends[1]) > 0.02 * (ends[1] - ends[0]):
        log.warning(
            "the surface runs from %.4g to %.4g, so it leaves the box of look.height_range.",
            *(peaks.low, peaks.high),
        )


def mention_seam(graph: Graph, backend: Backend) -> None:
    # checks the function itself, since a derivative may jump anyway
    maps = function_of(cast(Interpolant, graph.attractor)).maps
    if graph.mix not in (checked := _seams_checked.setdefault(maps, set())):
        checked.add(graph.mix)
        if seam := largest_seam(maps, graph.mix, backend):
            log.warning(
                "the %s is not continuous: it jumps by %.3g at (%s). "
                "A seam is drawn as a wall; %s.",
                "surface" if maps.variables > 1 else "curve",
                *(seam.size, ", ".join(f"{v:.9g}" for v in seam.point), maps.seam_advice),
            )
