"""A surface under the look's coordinates, as a mesh."""

from __future__ import annotations

import logging

import numpy as np

from gpufis._errors import InputError
from gpufis.attractors.embedding import Embedding
from gpufis.exporting.models import check_triangles, coloured
from gpufis.exporting.sampling import BAND_POINTS, Sampling
from gpufis.exporting.tasks import Runner
from gpufis.formats.writing.meshes import Mesh, open_edges, welded_sheet
from gpufis.scene.scene import Scene

log = logging.getLogger(__name__)


def embedded_mesh(
    scene: Scene,
    embedding: Embedding,
    sampling: Sampling,
    runner: Runner,
    width: float | None,
    solid: bool,
) -> Mesh:
    """The mesh of a surface under `look.coordinates`, on the lattice of `sampling`."""
    if embedding.maps.variables == 1:
        raise InputError("a curve has no mesh. --points writes it as a cloud of points, in .ply.")
    columns, rows = sampling.counts
    check_triangles(columns, rows, 2 * (columns - 1) * (rows - 1))
    x, y = sampling.lines
    bands = np.array_split(y, columns * rows // BAND_POINTS + 1)
    *places, shown = np.hstack(
        [embedding.at(runner.here, np.array(np.meshgrid(x, band))) for band in bands]
    )
    vertices = np.stack([*places, *[0 * shown] * (3 - len(places))], axis=-1)
    if width:
        low, high = np.nanmin(vertices, axis=(0, 1)), np.nanmax(vertices, axis=(0, 1))
        vertices = (vertices - low) * (width / ((high - low)[:2].max() or 1))
    mesh = welded_sheet(vertices, None if solid else coloured(scene, shown.ravel()))
    if solid and (count := open_edges(mesh.faces)):
        log.warning(
            "the mesh is not closed, so it will not print as it is: %d of its edges are free. "
            "Edges of the region are joined where look.coordinates brings them together.",
            count,
        )
    return mesh
