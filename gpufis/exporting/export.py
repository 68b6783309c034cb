"""Heights, a map layer or a mesh, by the file's extension."""

from __future__ import annotations

import logging
import os
from concurrent.futures import Executor
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gpufis._arrays import is_even
from gpufis._docstrings import with_shared_parameters
from gpufis._errors import InputError, listed, prefixed
from gpufis._limits import DATA_POINTS, TRIANGLES
from gpufis._settings import choice, interval, number
from gpufis.attractors.common.base.attractor import Attractor
from gpufis.attractors.common.base.interpolant import Interpolant
from gpufis.attractors.common.base.labels import ground_units
from gpufis.attractors.custom.custom import Custom
from gpufis.attractors.data_points import vertex_lines
from gpufis.attractors.embedding import Embedding
from gpufis.attractors.grid_surface import Grid
from gpufis.attractors.scattered.surface import Scattered
from gpufis.exporting import models
from gpufis.exporting.embedded_mesh import embedded_mesh
from gpufis.exporting.layers.layer import LAYERS, Layer
from gpufis.exporting.sampling import Sampling
from gpufis.exporting.tasks import Runner
from gpufis.exporting.textures import texture_of
from gpufis.formats.dataset import Units
from gpufis.formats.files import as_path, check_output
from gpufis.formats.writing import heights, layers, levels, mesh_files
from gpufis.formats.writing.raster import Raster
from gpufis.formats.writing.simplifying import Simplification
from gpufis.rendering.notices import mention_seam
from gpufis.scene.camera import Camera, window_key
from gpufis.scene.origin import covers_its_origin
from gpufis.scene.scene import Scene, as_scene, graph_of, origin_of, place_of, subject_of
from gpufis.scene.subject import PointSet

USUAL_POINTS = 10**6
_CLOUD = "a cloud of points"
_OPTIONS = {
    "heights": ("size", "upsample", "dtype"),
    "a layer": ("size", "upsample"),
    "a mesh": ("size", "upsample", "width", "max_error", "triangles"),
    _CLOUD: ("points",),
}

log = logging.getLogger(__name__)


@with_shared_parameters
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
    layer: str | None = None,
    max_error: float | None = None,
    triangles: int | None = None,
    backend: str = "auto",
    threads: int | None = None,
    executor: Executor | None = None,
) -> None:
    """Write heights, a map layer, a mesh or a point cloud. docs/export.md describes the formats.

    Parameters
    ----------
    {scene}
    path : str or path-like
        Its extension chooses the format.
    size : int or tuple of int, optional
        The points along x and y: one count for a curve, and three for a volume. By default
        the cells are halved until there are about 1,000 a side.
    upsample : int, optional
        Cuts each cell into so many parts a side, in place of `size`. Every data point is
        kept.
    dtype : {"float32", "float64"}, optional
        The precision of the heights.
    range : (float, float), optional
        The heights of the least and greatest level of a .png, .r16 or .exr file.
    width : float, optional
        Scales a mesh to this width in millimetres, for printing.
    points : int, optional
        Makes a .ply file a cloud of so many points.
    layer : {"hillshade", "normal", "slope", "occlusion", "color"}, optional
        A map layer, in place of the heights.
    max_error : float, optional
        Simplifies a mesh to within this, in the heights' unit.
    triangles : int, optional
        Simplifies a mesh to at most so many triangles.
    {backend}
    {executor}

    Raises
    ------
    GpufisError
        If an argument does not suit the format or the scene, or the file cannot be written.

    Examples
    --------
    >>> import gpufis, numpy
    >>> gpufis.export(gpufis.load("chand-kapoor-fig3-mirror"), "fine.npy", upsample=8)
    >>> numpy.load("fine.npy").shape
    (17, 17)
    """
    scene, path, runner = as_scene(scene), as_path(path), Runner(backend, threads, executor)
    check_output(path, [*heights.SUFFIXES, *mesh_files.SUFFIXES], origin_of(scene).files)
    suffix, function = path.suffix.lower(), isinstance(scene.attractor, Interpolant)
    cloud, mesh = points is not None or not function, suffix in mesh_files.SUFFIXES
    if layer is not None:
        _check_layer(layer, scene, path)
    if cloud and suffix != ".ply" and not layer:
        what = "a cloud of points" if function else "an IFS is a set of points, which"
        raise InputError(f"{path}: {what} is written as .ply.")
    written = "a layer" if layer else _CLOUD if cloud else "a mesh" if mesh else "heights"
    given: dict[str, Any] = {"size": size, "upsample": upsample, "dtype": dtype, "width": width}
    given |= {"points": points, "max_error": max_error, "triangles": triangles}
    given |= {"range": range} if layer else {}
    for key, value in given.items():
        if value is not None and key not in _OPTIONS[written]:
            raise InputError(f"{key}: does not apply to {written}.")
    if range is not None and suffix not in levels.SUFFIXES:
        raise InputError(f"range: applies only to {listed(levels.SUFFIXES)} files.")
    if layer == "color" or (mesh and suffix != ".stl"):
        _mention_unpainted(scene)
    if cloud:
        with prefixed("points: "):
            count = number(1, DATA_POINTS, whole=True)(USUAL_POINTS if points is None else points)
        mesh_files.write_mesh(path, models.point_cloud(scene, _units(scene), count, runner.here))
        return
    drawn, scene = scene, _plain_graph(scene, mesh)
    has_coordinates = (
        mesh or suffix == ".xyz" or (graph_of(scene).maps.variables == 1 and suffix != ".npy")
    )
    simplification, units = _simplification(max_error, triangles), _units(scene)
    has_coordinates &= not simplification  # simplifying needs an even lattice
    if units.original and size is None and upsample is None:
        if 2 in units.original.shape:  # the attractor was given a third row or column
            size = units.original.shape[::-1]
        else:
            upsample = 1
    sampling = Sampling.of(scene, size, upsample, mesh, has_coordinates, flat=mesh or bool(layer))
    mention_seam(sampling.graph, runner.here)
    if layer:
        bands = Layer.of(sampling, layer).bands(runner)
        layers.write_layer(path, layer, _raster(sampling, units, runner, None), bands)
    elif mesh:
        with prefixed("width: "):
            width = None if width is None else number(1e-6, 1e9)(width)
        _write_mesh(drawn, sampling, path, runner, width, simplification)
    else:
        raster = _raster(sampling, units, runner, dtype)
        heights.write_heights(replace(raster, range=_checked_range(range)), path)


def _mention_unpainted(scene: Scene) -> None:
    if scene.look.color == "terrain":
        log.warning('look.color: only pictures have "terrain", so these colours show the height.')
    if scene.look.water is not None:
        log.warning("look.water has no effect here: only pictures have water.")


def _check_layer(layer: Any, scene: Scene, path: Path) -> None:
    with prefixed("layer: "):
        choice(*LAYERS)(layer)
    if not isinstance(scene.attractor, Interpolant):
        raise InputError("layer: only a surface has layers, and an IFS is a set of points.")
    if len(scene.attractor.region) == 1:
        raise InputError("layer: a curve has none. attractor.extrude sweeps it into a surface.")
    if path.suffix.lower() not in layers.SUFFIXES:
        raise InputError(f"{path}: a layer is written as {listed(layers.SUFFIXES, 'or')}.")


def _simplification(max_error: Any, triangles: Any) -> Simplification | None:
    if max_error is None and triangles is None:
        return None
    with prefixed("max_error: "):
        max_error = None if max_error is None else number(0)(max_error)
    with prefixed("triangles: "):
        triangles = None if triangles is None else number(2, TRIANGLES, whole=True)(triangles)
    return Simplification(max_error, triangles)


def _write_mesh(
    scene: Scene,
    sampling: Sampling,
    path: Path,
    runner: Runner,
    width: float | None,
    simplification: Simplification | None,
) -> None:
    """Builds and writes a mesh. `sampling` is of the scene without `look.coordinates`."""
    subject, suffix, units = subject_of(scene), path.suffix.lower(), _units(scene)
    embedding = subject.system if isinstance(subject, PointSet) else None
    textured, solid = suffix in mesh_files.TEXTURED and not embedding, suffix == ".stl"
    if textured and suffix == ".obj":
        for sidecar in mesh_files.material_files(path):
            check_output(sidecar, [sidecar.suffix], origin_of(scene).files)
    if scene.look.drape and not textured:
        reason = "under look.coordinates" if embedding else f"as {suffix}; .glb and .obj hold it"
        log.warning("look.drape has no effect on a mesh %s.", reason)
    if isinstance(embedding, Embedding):
        if simplification:
            raise InputError("look.coordinates: only a mesh of heights can be simplified.")
        model = embedded_mesh(scene, embedding, sampling, runner, width, solid)
    else:
        model = models.surface_mesh(sampling, units, runner, width, solid, simplification)
    if textured:
        model = replace(model, texture=texture_of(sampling, runner))
    mesh_files.write_mesh(path, model)
    if not (width or solid):
        heights.mention_lost_system(path, units)


def _plain_graph(scene: Scene, mesh: bool) -> Scene:
    """The scene without `look.coordinates`, and without its camera, which is placed in them."""
    if not scene.look.coordinates:
        return scene
    if not mesh:
        log.warning("look.coordinates has no effect on heights. A mesh or --points follows it.")
    elif key := window_key(scene.camera):
        log.warning("%s has no effect on a mesh of look.coordinates, which is whole.", key)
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
    same = source and source.shape == sampling.shape and even and graph.shows_all
    same = same and graph.look.derivative is None
    given = isinstance(attractor, Grid | Scattered | Custom) and (
        attractor.x is not None or attractor.y is not None
    )
    ground, tall = graph.maps.ground, graph.maps.height_metres
    return Raster(
        lines=sampling.lines,
        bands=partial(sampling.bands, runner),
        data_range=graph.whole.extremes @ np.abs(graph.mix),
        broken=graph.whole.broken,
        has_coordinates=given or not graph.shows_all,
        units=units,
        source=source if same and not dtype else None,
        dtype=dtype,
        metres=(ground[0] * tall, ground[1] * tall, tall) if ground and tall else None,
    )


def _units(scene: Scene) -> Units:
    """The units of the scene's data file, as long as the scene covers the same ground."""
    origin = origin_of(scene)
    named = getattr(scene.attractor, "units", None)
    if isinstance(scene.attractor, Grid | Scattered):
        named = ground_units(scene.attractor, scene.attractor.region)
    own: dict[str, Any] = (
        {"place": named[0], "place_y": named[-2] * (named[-2] != named[0]), "height": named[-1]}
        if named
        else {}
    )
    own["georeference"] = place_of(scene)
    if not covers_its_origin(scene, origin):
        return Units(**own)
    heights = [
        getattr(one.attractor, fields(one.attractor)[0].name) for one in (scene, origin.scene)
    ]
    original = origin.units.original if heights[0] is heights[1] else None
    return replace(origin.units, original=original, **own)
