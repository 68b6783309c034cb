"""The domain of each simplex: from labels, from one given domain, or from a colouring."""

from __future__ import annotations

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis._errors import InputError
from gpufis.attractors.common.conditions.recurrence import Recurrence
from gpufis.attractors.simplicial.mesh import TOUCHING, SimplicialMesh, barycentric

_OTHERWISE = 'Give labels or a domain, or for points in a plane use kind = "scattered".'


def colouring(mesh: SimplicialMesh) -> Indices:
    """Labels each vertex with a corner of the big simplex,
    so that every cell has all the labels.
    """
    corners = _corners(mesh)
    if not np.isclose(mesh.volumes.sum(), mesh.volumes_of(corners[None])[0], rtol=1e-7):
        raise InputError(f"simplices: they do not fill one simplex. {_OTHERWISE}")
    # One cell's labels determine all the others. It takes the labels that rotate it least.
    first = int((mesh.simplices == corners[0]).any(axis=1).argmax())
    leaning = barycentric(mesh.inverses_of(corners[None]), mesh.points[mesh.simplices[first]])
    leaning -= leaning.mean(axis=0)
    labels = np.full(len(mesh.points), -1)
    for _ in corners:
        vertex, corner = np.unravel_index(leaning.argmax(), leaning.shape)
        labels[mesh.simplices[first, vertex]] = corners[corner]
        leaning[vertex] = leaning[:, corner] = -np.inf
    while True:
        seen = labels[mesh.simplices]
        ready = (seen < 0).sum(axis=1) == 1
        if not ready.any():
            break
        unused = (seen[ready][:, None] != corners[:, None]).all(axis=2).argmax(axis=1)
        labels[mesh.simplices[ready][seen[ready] < 0]] = corners[unused]
    if (np.sort(seen, axis=1) != corners).any():
        raise InputError(
            f"simplices: the mesh has no colouring with {len(corners)} colours, in which each "
            f"simplex has them all. {_OTHERWISE}"
        )
    return labels


def _corners(mesh: SimplicialMesh) -> Indices:
    """The corners of the simplex that the mesh fills. Each is the vertex farthest from those
    before.
    """
    used = np.unique(mesh.simplices)
    points = mesh.points[used] / mesh.sides
    found = [np.square(points - points.mean(axis=0)).sum(axis=1).argmax()]
    points = points - points[found[0]]
    for _ in range(mesh.variables):
        found.append(np.square(points).sum(axis=1).argmax())
        way = points[found[-1]] / np.linalg.norm(points[found[-1]])
        points = points - np.outer(points @ way, way)
    return np.sort(used[found])


def recurrence_of(
    mesh: SimplicialMesh, sources: Indices, values: Floats
) -> tuple[Recurrence, Floats]:
    """Returns the connection graph, and h - b at the cells' vertices as components x samples."""
    if (flat := mesh.flat(sources)).any():
        at = int(flat.argmax())
        raise InputError(f"the domain of simplex [{at}], {sources[at].tolist()}, has no volume.")
    domains, domain_of = np.unique(np.sort(sources, axis=1), axis=0, return_inverse=True)
    order = np.argsort(mesh.centres[:, 0])
    across = mesh.centres[order, 0]
    held, details = [], []
    for domain, inverse, volume in zip(
        domains, mesh.inverses_of(domains), mesh.volumes_of(domains), strict=True
    ):
        start, end = np.searchsorted(across, np.sort(mesh.points[domain, 0])[[0, -1]])
        near = order[start:end]
        cells = near[barycentric(inverse, mesh.centres[near]).min(axis=1) > 0]
        vertices = np.unique(mesh.simplices[cells])
        weights = barycentric(inverse, mesh.points[vertices])
        filled = np.isclose(mesh.volumes[cells].sum(), volume, rtol=1e-7, atol=0)
        if not filled or weights.min() < -TOUCHING:
            raise InputError(f"the domain {domain.tolist()} is not a union of simplices.")
        if len(cells) < 2:
            raise InputError(
                f"the domain {domain.tolist()} is one simplex, and needs at least two."
            )
        held.append(cells)
        details.append(values[vertices] - weights @ values[domain])
    outer = np.repeat(np.arange(len(domains)), [len(cells) for cells in held])
    recurrence = Recurrence(mesh.volumes, domain_of.ravel(), outer, np.concatenate(held))
    return recurrence, np.concatenate(details).T
