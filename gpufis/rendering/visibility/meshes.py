"""Rasterising a function under other coordinates: kernels/rendering/visibility/meshes.cu."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from gpufis._arrays import Floats
from gpufis.attractors.common.sampling.lattices import LatticeAxis
from gpufis.attractors.embedding import Embedding
from gpufis.engine.backend import Buffer, groups_of
from gpufis.engine.program import Program
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.visibility.depths import EMPTY, EMPTY_BYTE
from gpufis.rendering.visibility.splats import ROW, SplatTarget

MESHES = Program.of("rendering/visibility/meshes.cu").in_precision(np.float32)
_BAND = 16  # the rows of squares in one work item on a CPU, as in the kernel
# the error allowed, in steps, for a component whose range is as long as the lattice
_TOLERANCE = 0.1
_SQUARE_EFFORT, _SEGMENT_EFFORT = 8, 64


@dataclass(frozen=True)
class DrawnMesh:
    """The drawn values on a lattice, in float32 and from an origin near them."""

    axes: tuple[LatticeAxis, ...]
    origin: Floats
    vertices: Buffer

    @classmethod
    def of(
        cls, embedding: Embedding, axes: tuple[LatticeAxis, ...], origin: Floats, buffers: Buffers
    ) -> DrawnMesh:
        """Computes a mesh, which is valid until the next is made with the same buffers."""
        shape = len(origin), math.prod(axis.count for axis in axes[1:]), axes[0].count
        vertices = buffers.get("vertices", shape, np.float32)
        share = _TOLERANCE / max(axis.density for axis in axes)
        embedding.fill(buffers.backend, vertices, axes, origin, share)
        return cls(axes, origin, vertices)

    @property
    def count(self) -> int:
        return int(self.vertices[0].size)


class Rasteriser:
    """Draws meshes through the same interface as a Splatter.

    A curve's mesh is drawn as a stroke.
    """

    def __init__(
        self, embedding: Embedding, meshes: list[DrawnMesh], pen_radius: float, buffers: Buffers
    ) -> None:
        """`pen_radius` is a drawn length."""
        self._embedding, self._meshes, self._buffers = embedding, meshes, buffers
        self._pen_radius = pen_radius
        self.points = sum(mesh.count for mesh in meshes)

    def share(self, share: float) -> Rasteriser:
        """Returns this rasteriser unchanged, since a mesh cannot be thinned
        like a set of points.
        """
        return self

    def draw(self, layer: int, target: SplatTarget, winners: Buffer = None) -> None:
        backend, first = self._buffers.backend, 0
        for mesh in self._meshes:
            planes, rows, columns = mesh.vertices.shape
            factors = np.zeros((len(target.rows), ROW))
            factors[:, : planes + 1] = target.rows
            factors[:, planes] += target.rows[:, :-1] @ mesh.origin
            fields = {"vertices": mesh.vertices, "planes": planes, "columns": columns, "rows": rows}
            fields |= {
                "target": replace(target.splat, rows=factors),
                "winners": winners,
                "first_vertex": first,
            }
            groups = backend.groups(columns - 1)
            if rows == 1:
                backend.launch(
                    MESHES, "draw_strokes", groups, _SEGMENT_EFFORT, **fields, **self._pen(target)
                )
            else:
                band = _BAND if backend.lanes > 1 else 1
                items = groups * groups_of(rows - 1, band)
                backend.launch(MESHES, "draw_triangles", items, band * _SQUARE_EFFORT, **fields)
            first += mesh.count

    def shown(self, target: SplatTarget) -> Floats:
        """For each element of a target, the attractor's point at the vertex that is seen there."""
        backend, embedding = self._buffers.backend, self._embedding
        winners = self._buffers.get("winners", (target.splat.words.size,), np.uint32)
        for words in (winners, target.splat.words):
            backend.fill(words, EMPTY_BYTE)
        self.draw(0, target)
        self.draw(0, target, winners)
        numbers = backend.download(winners).astype(np.int64)
        found, first = np.full((len(numbers), embedding.space + 1), np.nan), 0
        for mesh in self._meshes:
            own = (numbers != EMPTY) & (numbers >= first) & (numbers < first + mesh.count)
            indices = np.unravel_index(numbers[own] - first, mesh.vertices.shape[1:])[::-1]
            axes = zip(mesh.axes, embedding.maps.region, indices, strict=False)
            places = [np.minimum(axis.places(*ends), ends[1])[index] for axis, ends, index in axes]
            if own.any():
                found[own] = embedding.at(backend, np.array(places)).T
            first += mesh.count
        return found

    def _pen(self, target: SplatTarget) -> dict[str, float]:
        """The kernel's fields for a pen, with its radius converted to the target's pixels and
        depth.
        """
        x, _, _, depth = target.rows[:4, : self._embedding.space]
        depth_a_unit = float(np.linalg.norm(depth))
        across = x - depth * (x @ depth) / (
            depth_a_unit**2 or 1
        )  # removes the part of x that perspective adds
        pixels_a_unit = float(np.linalg.norm(across))
        radius = self._pen_radius * pixels_a_unit
        return {"pen_radius": radius, "pixel_depth": depth_a_unit / pixels_a_unit}
