"""A scene as a coloured mesh, a solid to print, or a cloud of points."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis._errors import InputError
from gpufis._limits import TRIANGLES
from gpufis.attractors.common.evaluation.maps import Maps
from gpufis.engine.backend import Backend
from gpufis.exporting.sampling import Sampling
from gpufis.exporting.tasks import Runner
from gpufis.formats.dataset import Units
from gpufis.formats.units import in_degrees
from gpufis.formats.writing.mesh_files import far_corner
from gpufis.formats.writing.meshes import Mesh, sheet
from gpufis.formats.writing.simplifying import Simplification
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.cameras.framing import FixedFraming
from gpufis.rendering.geometry.lattice import cell_tints
from gpufis.rendering.geometry.plan import SurfacePlan
from gpufis.rendering.geometry.planner import SurfacePlanner
from gpufis.rendering.notices import mention_proportions
from gpufis.rendering.visibility.splats import Splatter
from gpufis.scene import colours
from gpufis.scene.camera import Camera, window_key
from gpufis.scene.look import color_range_of
from gpufis.scene.scene import Scene, graph_of, subject_of
from gpufis.scene.subject import PointSet

_PRINTED_WIDTH = 100  # millimetres
_NO_FACES = np.zeros((0, 3), np.int32)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Proportions:
    """The factors that bring x, y and heights to one unit: x's,
    or the heights' if x is in degrees.
    """

    across: float = 1
    beyond: float = 1
    heights: float = 1
    origin: tuple[float, ...] = ()
    """The origin from which coordinates in degrees are measured."""

    @classmethod
    def of(cls, maps: Maps, units: Units) -> _Proportions:
        if not maps.ground:
            return cls()
        across, along = maps.ground
        if in_degrees(units.place):
            return cls(across, along, 1, tuple(low for low, _ in maps.region))
        return cls(1, along / across, 1 / across)

    def along(self, axis: int, places: Floats) -> Floats:
        return (places - (self.origin or (0, 0))[axis]) * (self.across, self.beyond)[axis]

    def mention(self) -> None:
        if self.origin:
            log.info("x and y are in the heights' unit, from the region's south-west corner")
        elif self != _Proportions():
            log.info("y and the heights are in the unit of x, so that the proportions are true")


def check_triangles(columns: int, rows: int, triangles: int) -> None:
    if triangles > TRIANGLES:
        raise InputError(
            f"{columns} x {rows} points make {triangles:,} triangles, over the limit of "
            f"{TRIANGLES:,}. Ask for a smaller size."
        )


def surface_mesh(
    sampling: Sampling,
    units: Units,
    runner: Runner,
    width: float | None,
    solid: bool,
    simplification: Simplification | None,
) -> Mesh:
    """A sheet with coloured vertices, or a `solid` to print."""
    if len(sampling.counts) == 1:
        raise InputError("a curve has no mesh. attractor.extrude sweeps it into a surface.")
    scene, (columns, rows) = sampling.scene, sampling.counts
    copies = 1 + (solid and sampling.graph.maps.broken)
    check_triangles(columns, rows, 2 * (columns - 1) * (rows - 1) * copies)
    (x, y), z = sampling.lines, sampling.whole(runner)
    tints = None if solid else coloured(scene, _shown(sampling, z, runner).ravel())
    mention_proportions(sampling.graph)
    true, gain = _Proportions.of(sampling.graph.maps, units), scene.look.exaggeration or 1
    own_x, own_y, heights = x, y, z
    x, y, z = true.along(0, x), true.along(1, y), z * (true.heights * gain)
    side, tall = max(np.ptp(x), np.ptp(y)), np.fmax.reduce(z, None) - np.fmin.reduce(z, None)
    far = far_corner(np.array([[x[0], y[0], 0], [x[-1], y[-1], 0]])).any()
    if width is None and solid and (far or not (1 <= side <= 1000 and tall <= side)):
        log.info(
            "in the data's units the solid would not print, so it is %d mm wide and as tall as in "
            "the picture; --width and look.exaggeration change that",
            _PRINTED_WIDTH,
        )
        width = _PRINTED_WIDTH
    elif width is None and tall > 2 * side:
        log.info(
            "the mesh is in the data's units, in which it is %.3g times as tall as it is wide; "
            "--width 100 gives it the picture's proportions",
            tall / side,
        )
    if width:
        plan = _plan(scene, runner.here)
        x, y = (
            (v - v[0]) / np.ptp(v) * extent * width
            for v, extent in zip((own_x, own_y), plan.window.extent, strict=True)
        )
        offset, scale = float(np.nanmin(heights)), 1 / (plan.vertical * width)
        z = (heights - offset) * plan.vertical * width
    else:
        offset, scale = 0, 1 / (true.heights * gain)
        true.mention()
    mesh = sheet(x, y, z, tints, solid, simplification.faces(heights) if simplification else None)
    if width and solid:
        floor = mesh.vertices[:, 2].min()
        mesh.vertices[:, 2] -= floor
        offset += scale * floor
    if (offset, scale) != (0, 1):
        log.info("true height = %.9g + %.9g × the mesh's", offset, scale)
    mesh = replace(mesh, true_heights=(float(offset), float(scale)))
    if solid:
        return mesh
    shares = (mesh.vertices[:, :2] - (x[0], y[-1])) / (x[-1] - x[0], y[0] - y[-1])
    mesh = replace(mesh, uv=shares.astype(np.float32))
    return mesh if width or true.origin else _placed(mesh, units)


def point_cloud(scene: Scene, units: Units, count: int, backend: Backend) -> Mesh:
    """A cloud of the chaos game's points, without any that fall on missing data."""
    look, subject = scene.look, subject_of(scene)
    if key := window_key(scene.camera):
        log.warning("%s has no effect on a cloud of points, which covers the whole.", key)
    values = Splatter(subject.game, count, look.seed, Buffers(backend)).values().T[:count]
    values = values[~np.isnan(values).any(axis=1)]
    if not len(values):
        raise InputError("points: none of so few falls on the data. Ask for more.")
    if isinstance(subject, PointSet):
        parts = 0 * values[:, :1] if subject.flat else values[:, 2:-1]
        vertices = np.column_stack([values[:, :2], parts @ subject.mix])
        by_last = subject.flat or look.coordinates or look.color in ("cell", "domain")
        shown = values[:, -1] if by_last else vertices[:, "xyz".index(subject.upright)]
        if look.coordinates:
            return Mesh(vertices, _NO_FACES, coloured(scene, shown))
    else:
        places, parts = np.split(values, [subject.maps.variables], axis=1)
        shown = parts @ subject.mix
        heights = shown * (1 if look.exaggeration is None else look.exaggeration)
        vertices = np.pad(np.column_stack([places, heights]), ((0, 0), (0, 2 - places.shape[1])))
        if (true := _Proportions.of(subject.maps, units)) != _Proportions():
            true.mention()
            x, y, z = vertices.T
            vertices = np.column_stack([true.along(0, x), true.along(1, y), z * true.heights])
            units = Units() if true.origin else units
    tints = coloured(scene, parts[:, look.hidden] if look.color == "hidden" else shown)
    return _placed(Mesh(vertices, _NO_FACES, tints), units)


def _plan(scene: Scene, backend: Backend) -> SurfacePlan:
    window = {key: getattr(scene.camera, key) for key in ("zoom", "target", "bounds")}
    graph = graph_of(replace(scene, camera=Camera(**window)))
    return SurfacePlanner(graph, FixedFraming(), Buffers(backend)).plan((960, 960), 1)


def _shown(sampling: Sampling, z: Floats, runner: Runner) -> Floats:
    """What the look's colour stands for, at each vertex."""
    scene, (x, y) = sampling.scene, sampling.lines
    look = scene.look
    if look.color == "hidden":
        hidden = replace(scene, look=replace(look, component=look.hidden, rotation=0))
        return replace(sampling, scene=hidden).whole(runner)
    if look.color == "slope":
        across, along = sampling.graph.maps.ground or (1, 1)
        slope = np.nan_to_num(np.hypot(*np.gradient(z, y * along, x * across)))
        return np.asarray(slope / (slope + (slope.mean() or 1)))
    if look.color in ("height", "terrain"):
        return z
    return np.broadcast_to(cell_tints(sampling.graph.maps, x, y, look.color == "domain"), z.shape)


def coloured(scene: Scene, values: Floats) -> NDArray[np.uint8]:
    look, (low, high) = scene.look, (np.fmin.reduce(values), np.fmax.reduce(values))
    if look.color in ("height", "hidden", "terrain"):
        low, high = color_range_of(look) or (low, high)
    shares = np.fmin(np.fmax((values - low) / (high - low or 1), 0), 1)
    places = shares * (colours.PALETTE_SIZE - 1) + 0.5
    palette: Any = colours.palette(scene.look.colormap).astype("<u4").view(np.uint8).reshape(-1, 4)
    return np.asarray(palette[places.astype(np.intp), :3])


def _placed(mesh: Mesh, units: Units) -> Mesh:
    if (place := units.georeference) and place.turned:
        mesh.vertices[:, :2] = place.to_world(mesh.vertices[:, :2])
    return mesh
