"""The base class of a surface's frames, whichever visibility method finds their hits."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats, Indices
from gpufis.attractors.common.sampling.lattices import NestedLattice
from gpufis.engine.program import Program
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.cameras.framing import FixedFraming
from gpufis.rendering.cameras.pinhole import Pinhole
from gpufis.rendering.film.samples import Tile
from gpufis.rendering.frames.frame import Frame
from gpufis.rendering.geometry.planner import SurfacePlanner
from gpufis.rendering.geometry.snapping import Snapper
from gpufis.rendering.geometry.stage import Stage
from gpufis.rendering.integrators.traced import Quality, Tracer, traced
from gpufis.rendering.lighting.air import air_of
from gpufis.rendering.lighting.lights import Lighting
from gpufis.rendering.lighting.sunlit import SunlitLattice
from gpufis.rendering.materials.paint import Legend
from gpufis.rendering.materials.surface import legend_of, material_of, typical_albedo
from gpufis.rendering.materials.water import water_of
from gpufis.scene.viewpoint import ground_at

HITS_AT_ONCE = 2**18
_SIGHT_LINE = np.geomspace(0.01, 0.98, 24)  # shares of the way from a point towards the eye
_SIGHT_LENGTH = 1.5  # the longest part of that line that is tested, in window widths
_HIDING = 2  # pixels by which the ground must rise above the line


@dataclass(frozen=True)
class Hits:
    """The points that some pixels show on one lattice, as rows in the data's units."""

    rows: Indices
    columns: Indices
    points: Floats
    final: NDArray[np.bool_]
    """A mask of points not to snap to the attractor: they are on it already,
    or on a solid's side.
    """
    member: NestedLattice
    rays: Floats
    """For each point, about one step of the lattice along its pixel's ray."""
    pixel: float
    """The height, in the data's units, that spans one pixel at these points."""


class SurfaceFrame(Frame):
    """A surface's frame. A subclass finds the hits, and shades them with `surface_fields`."""

    def __init__(self, stage: Stage, size: tuple[int, int], buffers: Buffers) -> None:
        self.stage, self._size, self._buffers = stage, size, buffers
        self.exaggeration = stage.vertical * stage.outline.window.length
        self._fields: tuple[int, dict[str, Any]] | None = None

    @abstractmethod
    def hits(self, tile: Tile) -> Iterator[Hits]:
        """Yields batches of the points seen at a tile's pixel centres, ignoring water."""

    @abstractmethod
    def sunlit_lattices(self) -> list[SunlitLattice]:
        """The lattices that light is traced on, from the finest."""

    def shader(self, program: Program, samples: int) -> tuple[Program, int]:
        """The variant of a shader that the look needs, and its cost relative to the fast one."""
        if self.stage.graph.traced:
            return traced(program), Quality(samples).effort
        return program, 1

    def surface_fields(self, samples: int) -> dict[str, Any]:
        """The Surface of kernels/rendering/surface.cuh. The parts of a picture share it."""
        if self._fields is None or self._fields[0] != samples:
            self._fields = samples, self._surface_fields(samples)
        return self._fields[1]

    def _surface_fields(self, samples: int) -> dict[str, Any]:
        stage, pinhole, buffers = self.stage, self.stage.pinhole, self._buffers
        across, down, middle = pinhole.rays.T
        rays = {"eye": stage.eye, "middle": middle, "across": across, "down": down}
        centre = dict(zip(("centre_x", "centre_y"), pinhole.centre, strict=True))
        lighting = Lighting.of(stage.graph, lambda: typical_albedo(stage, buffers))
        fields = {
            "pinhole": rays | centre | {"pixel_angle": pinhole.pixel_angle},
            "sample_angle": pinhole.pixel_angle / samples ** (1 / 3),
            "z_scale": stage.z_scale,
            "window": stage.edges,
            "hits_have_heights": stage.hits_have_heights,
            "rim": stage.rim,
            "material": material_of(stage, samples, buffers),
            "lights": lighting.lights,
        }
        if stage.graph.solid:
            fields |= {"water": water_of(stage, buffers), "air": air_of(stage, lighting, buffers)}
        if stage.graph.traced:
            tracer = Tracer(stage, lighting, fields, Quality(samples), buffers)
            fields = fields | {"tracing": tracer.tracing(self.sunlit_lattices())}
        return fields

    def positions(self) -> Floats:
        return self._positions_in(Tile(0, 0, *self._size))

    def pick(self, column: int, row: int) -> Floats | None:
        point = self._positions_in(Tile(column, row, 1, 1))[0, 0]
        return None if np.isnan(point).any() else point

    def pick_roughly(self, column: int, row: int) -> Floats | None:
        for hits in self.hits(Tile(column, row, 1, 1)):
            for place in hits.points[:, :2].clip(*self.box[:, :2]):
                height = ground_at(self.stage.graph, place, self._buffers.backend.host)
                return None if np.isnan(height) else np.append(place, height)
        return None

    def _positions_in(self, tile: Tile) -> Floats:
        graph, family = self.stage.graph, self.stage.outline.window.family
        positions = np.full((tile.height, tile.width, 3), np.nan)
        for hits in self.hits(tile):
            points, drawn = hits.points.copy(), ~hits.final
            if drawn.any():
                lattice = family, hits.member, self.box[:, :2]
                snapper = Snapper(
                    graph.maps, graph.mix, *lattice, hits.pixel, self._buffers.backend
                )
                points[drawn] = snapper.snapped(points[drawn], hits.rays[drawn])
            positions[hits.rows - tile.top, hits.columns - tile.left] = points
        return positions

    def hidden(self, points: Floats) -> Floats:
        """1 where the ground crosses the line from the eye to a point, judged at a few places."""
        stage, eye, host = self.stage, self.pinhole.eye, self._buffers.backend.host
        distances = np.linalg.norm(self.pinhole.drawn(points), axis=1)[:, None]
        shares = _SIGHT_LINE * np.minimum(_SIGHT_LENGTH / np.maximum(distances, 1e-300), 1)
        lines = points[:, None] + shares[..., None] * (eye - points)[:, None]
        pixels = (1 - shares) * distances * self.pinhole.pixel_angle / self.pinhole.gains[2]
        places, margins = lines[..., :2], _HIDING * pixels
        ground = ground_at(stage.graph, places, host, margins.min(initial=1))
        inside = (places == places.clip(*self.box[:, :2])).all(axis=2)
        from_below = eye[2] < np.fmax(ground_at(stage.graph, eye[:2], host), self.box[0, 2])
        over = (ground - lines[..., 2]) * (-1 if from_below else 1)
        return np.asarray((inside & (over > margins)).any(axis=1), float)

    def framing(self) -> FixedFraming:
        outline = self.stage.outline
        return SurfacePlanner(outline.subject, FixedFraming(), self._buffers).framing(outline)

    @property
    def box(self) -> Floats:
        return self.stage.outline.box

    @property
    def legend(self) -> Legend | None:
        return legend_of(self.stage.outline)

    @property
    def pinhole(self) -> Pinhole:
        return self.stage.pinhole
