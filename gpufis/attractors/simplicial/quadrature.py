"""Affine maps on simplices, at the nodes of a rule that is exact for quadratics."""

from __future__ import annotations

import math

import numpy as np

from gpufis._arrays import Floats
from gpufis.attractors.common.conditions.recurrence import Recurrence
from gpufis.attractors.common.sampling.quadrature import Quadrature
from gpufis.attractors.common.theorems.affine import Affine
from gpufis.attractors.simplicial.mesh import SimplicialMesh, barycentric


def flat_quadrature(corners: Floats, volumes: Floats, values: Floats) -> Quadrature:
    """A quadrature for a function that is affine on each cell. The arrays go by cell and vertex."""
    count, vertices, variables = corners.shape
    nodes, components = _nodes(variables), values.shape[2]
    return Quadrature(
        (nodes @ corners).reshape(-1, variables).T,
        np.repeat(volumes / volumes.sum() / vertices, vertices),
        (nodes @ values).reshape(-1, components),
        np.zeros((components, components)),
        np.zeros(count * vertices, int),
        lambda values: values[:1],
    )


def affine_quadrature(mesh: SimplicialMesh, affine: Affine, recurrence: Recurrence) -> Quadrature:
    """The quadrature of affine maps. A domain's nodes follow its vertices in increasing order."""
    from scipy.sparse import bsr_array

    corners, vertices = mesh.points[affine.targets], mesh.variables + 1
    flat = flat_quadrature(mesh.low + corners, mesh.volumes, affine.offsets)
    domains = np.unique(np.sort(affine.sources, axis=1), axis=0)
    outer, inner, nodes = recurrence.outer, recurrence.inner, _nodes(mesh.variables)
    within = barycentric(mesh.inverses_of(domains)[outer, None], (nodes @ corners)[inner])
    shares = mesh.volumes[inner] / recurrence.domain_volumes[outer]
    blocks = shares[:, None, None] * (within @ np.linalg.inv(nodes)).swapaxes(1, 2)
    firsts = np.searchsorted(outer, np.arange(len(domains) + 1))
    projection = bsr_array((blocks, inner, firsts), (len(domains) * vertices, len(flat.weights)))
    ranks = np.argsort(np.argsort(affine.sources, axis=1), axis=1)
    sources = (recurrence.domain_of[:, None] * vertices + ranks).ravel()
    coupling = affine.coupling
    couplings = coupling if coupling.ndim == 2 else np.repeat(coupling, vertices, axis=0)
    return Quadrature(flat.points, flat.weights, flat.offsets, couplings, sources, projection.dot)


def _nodes(variables: int) -> Floats:
    """The nodes' barycentric coordinates, a row each. One lies towards each vertex."""
    own = 1 / math.sqrt(variables + 2)
    return np.asarray(own * np.eye(variables + 1) + (1 - own) / (variables + 1))
