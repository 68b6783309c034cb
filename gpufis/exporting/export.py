"""Heights or a mesh, by the file's extension."""

from __future__ import annotations

import logging
import os
from concurrent.futures import Executor
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

from gpufis._arrays import is_even
from gpufis._errors import InputError, listed, prefixed
from gpufis._limits import DATA_POINTS
from gpufis._settings import interval, number
from gpufis.attractors.common.attractor import Attractor
from gpufis.attractors.common.interpolant import Interpolant
from gpufis.attractors.custom.custom import Custom
from gpufis.attractors.data_points import vertex_lines
from gpufis.attractors.embedding import Embedding
from gpufis.attractors.grid_surface import Grid
from gpufis.attractors.scattered.surface import Scattered
from gpufis.exporting import models
from gpufis.exporting.embedded_mesh import embedded_mesh
from gpufis.exporting.sampling import Sampling
from gpufis.exporting.tasks import Runner
from gpufis.formats.dataset import Units
from gpufis.formats.files import as_path, check_output
from gpufis.formats.writing import heights, levels, mesh_files
from gpufis.formats.writing.raster import Raster
from gpufis.rendering.notices import mention_seam
from gpufis.scene.camera import Camera
from gpufis.scene.scene import Scene, as_scene, graph_of, origin_of, subject_of
from gpufis.scene.subject import PointSet

USUAL_POINTS = 10**6

log = logging.getLogger(__name__)


def export(
    scene: Scene | Attractor,
    path: str | os.PathLike[str],
    size: int | tuple[int, ...] | None = None,
    *,
    upsample: int | None = None,
    dtype: str | None = None,
    range: tuple[float, float] | None = None,
    width: float | None = None,
    points: int | None = None,
    backend: str = "auto",
    threads: int | None = None,
    executor: Executor | None = None,
) -> None:
    """Write heights, a mesh or a point cloud. docs/export.md describes the formats.

    `size` is (width, height) in points, or `upsample` turns N cells into that many times N.
    `range` fixes the heights of the least and greatest level of a .png, .r16 or .exr file.
    `width` scales a mesh for printing, and `points` makes a .ply file a cloud of that many.

    >>> import gpufis, numpy
    >>> gpufis.export(gpufis.load("chand-kapoor-fig3-mirror"), "fine.npy", upsample=8)
    >>> numpy.load("fine.npy").shape
    (17, 17)
    """
    scene, path, runner = as_scene(scene), as_path(path), Runner(backend, threads, executor)
    check_output(path, [*heights.SUFFIXES, *mesh_files.SUFFIXES], origin_of(scene).files)
    suffix, function = path.suffix.lower(), isinstance(scene.attractor, Interpolant)
    cloud, mesh = points is not None or not function, suffix in mesh_files.SUFFIXES
    if cloud and suffix != ".ply":
        what = "a cloud of points" if function else "an IFS is a set of points, which"
        raise InputError(f"{path}: {what} is written as .ply.")
    unused = {"dtype": dtype if mesh else None, "width": width if cloud or not mesh else None}
    written = "a cloud of points" if cloud else "a mesh" if mesh else "heights"
    for key, value in (unused | ({"size": size, "upsample": upsample} if cloud else {})).items():
        if value is not None:
            raise InputError(f"{key}: does not apply to {written}.")
    if range is not None and suffix not in levels.SUFFIXES:
        raise InputError(f"range: applies only to {listed(levels.SUFFIXES)} files.")
    if cloud:
        with prefixed("points: "):
            count = number(1, DATA_POINTS, whole=True)(USUAL_POINTS if points is None else points)
        mesh_files.write_mesh(path, models.point_cloud(scene, _units(scene), count, runner.here))
        return
    drawn, scene = scene, _plain_graph(scene, mesh)
    placed = mesh or suffix == ".xyz" or (graph_of(scene).maps.variables == 1 and suffix != ".npy")
    units = _units(scene)
    if units.original and size is None and upsample is None:
        if 2 in units.original.shape:  # the attractor has a third row or column
            size = units.original.shape[::-1]
        else:
            upsample = 1
    sampling = Sampling.of(scene, size, upsample, mesh, placed)
    mention_seam(sampling.graph, runner.here)
    if mesh:
        with prefixed("width: "):
            width = None if width is None else number(1e-6, 1e9)(width)
        subject, solid = subject_of(drawn), suffix == ".stl"
        if isinstance(subject, PointSet) and isinstance(subject.system, Embedding):
            model = embedded_mesh(drawn, subject.system, sampling, runner, width, solid)
        else:
            model = models.surface_mesh(sampling, units, runner, width, solid)
        mesh_files.write_mesh(path, model)
    else:
        raster = _raster(sampling, units, runner, dtype)
        heights.write_heights(replace(raster, range=_checked_range(range)), path)


def _plain_graph(scene: Scene, mesh: bool) -> Scene:
    """The scene without look.coordinates, and without the camera, which is placed in those."""
    if not scene.look.coordinates:
        return scene
    if not mesh:
        log.warning("look.coordinates has no effect on heights. A mesh or --points follows it.")
    elif scene.camera.zoom > 1:
        log.warning("camera.zoom has no effect on a mesh of look.coordinates, which is whole.")
    return replace(scene, camera=Camera(), look=replace(scene.look, coordinates=None, labels=None))


def _checked_range(given: Any) -> tuple[float, float] | None:
    if given is None:
        return None
    with prefixed("range: "):
        return interval(1e100)(given)


def _raster(sampling: Sampling, units: Units, runner: Runner, dtype: str | None) -> Raster:
    graph, source = sampling.graph, units.original
    attractor = graph.attractor
    even = all(map(is_even, vertex_lines(attractor) or []))
    same = source and source.shape == sampling.shape and even and graph.camera.zoom == 1
    same = same and graph.look.derivative is None
    given = isinstance(attractor, Grid | Scattered | Custom) and (
        attractor.x is not None or attractor.y is not None
    )
    return Raster(
        lines=sampling.lines,
        bands=partial(sampling.bands, runner),
        data_range=graph.whole.extremes @ np.abs(graph.mix),
        broken=graph.whole.broken,
        placed=given or graph.camera.zoom > 1,
        units=units,
        source=source if same and not dtype else None,
        dtype=dtype,
    )


def _units(scene: Scene) -> Units:
    """Those of the file that it was loaded from, as long as it covers the same ground."""
    origin = origin_of(scene)
    regions = [getattr(one.attractor, "region", None) for one in (scene, origin.scene)]
    named = getattr(scene.attractor, "units", None)
    own: dict[str, Any] = (
        {"place": named[0], "place_y": named[-2] * (named[-2] != named[0]), "height": named[-1]}
        if named
        else {}
    )
    if regions[0] != regions[1]:
        return Units(**own)
    heights = [
        getattr(one.attractor, fields(one.attractor)[0].name) for one in (scene, origin.scene)
    ]
    original = origin.units.original if heights[0] is heights[1] else None
    return replace(origin.units, original=original, **own)
