"""Two sufficient tests that the images of an affine IFS's attractor do not overlap."""

from __future__ import annotations

import itertools

import numpy as np

from gpufis._arrays import Floats

_TOUCHING = 1e-7  # hulls that overlap by less than this share of the attractor's size only touch
_MOST_ROUNDS, _MOST_CORNERS = 60, 400
_MOST_MAPS = 128
_MOST_PAIRS, _DEEPEST = 2**17, 24


def hulls_are_apart(matrices: Floats) -> bool:
    """Whether the interior of the attractor's convex hull satisfies the open set condition."""
    from scipy.spatial import ConvexHull, QhullError

    if len(matrices) > _MOST_MAPS:
        return False
    linear, offsets = _in_own_span(matrices)
    if not offsets.size:  # the attractor is one point
        return False
    corners = _fixed_points(linear, offsets)
    try:
        for _ in range(_MOST_ROUNDS):
            images = corners @ linear.swapaxes(1, 2) + offsets[:, None]
            points = np.vstack([corners, *images])
            if offsets.shape[1] == 1:
                corners = np.array([points.min(axis=0), points.max(axis=0)])
            else:
                corners = points[ConvexHull(points, qhull_options="C-1e-11").vertices]
            if len(corners) > _MOST_CORNERS:
                return False
    except QhullError:
        return False
    images = corners @ linear.swapaxes(1, 2) + offsets[:, None]
    settled = np.abs(images).max() <= np.abs(corners).max() + _TOUCHING
    return bool(settled) and all(itertools.starmap(_are_apart, itertools.combinations(images, 2)))


def pieces_are_disjoint(matrices: Floats) -> bool:
    """Whether the maps' images are disjoint: it covers each pair by ever smaller balls until none
    meet.
    """
    linear, offsets = matrices[..., :-1], matrices[..., -1]
    count, centre = len(linear), _fixed_points(linear, offsets).mean(axis=0)
    if count**2 > _MOST_PAIRS:
        return False
    norms, moves = np.linalg.norm(linear, 2, axis=(1, 2)), linear @ centre + offsets - centre
    radius = (np.linalg.norm(moves, axis=1) / (1 - norms)).max()
    pairs = np.transpose(np.triu_indices(count, 1))
    products, centres = linear[pairs], moves[pairs]
    for _ in range(2 * _DEEPEST):
        radii = radius * np.linalg.norm(products, 2, axis=(2, 3))
        gaps = np.linalg.norm(centres[:, 0] - centres[:, 1], axis=1) - radii.sum(axis=1)
        if not (meeting := np.flatnonzero(gaps <= _TOUCHING * radius)).size:
            return True
        if len(meeting) * count > _MOST_PAIRS:
            return False
        larger = radii[meeting].argmax(axis=1)
        split, kept = (meeting, larger), (meeting.repeat(count), 1 - larger.repeat(count))
        parts = (products[split][:, None] @ linear).reshape(-1, *linear.shape[1:])
        places = centres[split][:, None] + moves @ products[split].swapaxes(1, 2)
        products = np.stack([parts, products[kept]], axis=1)
        centres = np.stack([places.reshape(len(parts), -1), centres[kept]], axis=1)
    return False


def _fixed_points(linear: Floats, offsets: Floats) -> Floats:
    identity = np.eye(offsets.shape[1])
    return np.asarray(np.linalg.solve(identity - linear, offsets[..., None])[..., 0])


def _in_own_span(matrices: Floats) -> tuple[Floats, Floats]:
    """The maps restricted to the attractor's affine hull, and scaled to a size of about 1."""
    linear, offsets = matrices[..., :-1], matrices[..., -1]
    fixed = _fixed_points(linear, offsets)
    vectors = fixed - (centre := fixed.mean(axis=0))
    if not (size := np.abs(vectors).max()) > _TOUCHING * np.abs(centre).max():
        return linear[:, :0, :0], offsets[:, :0]
    for _ in range(len(centre) + 1):
        _, lengths, directions = np.linalg.svd(vectors, full_matrices=False)
        basis = directions[lengths > 1e-12 * lengths[0]]
        vectors = np.vstack([basis, *(basis @ linear.swapaxes(1, 2))])
    return basis @ linear @ basis.T, (linear @ centre + offsets - centre) @ basis.T / size


def _are_apart(one: Floats, other: Floats) -> bool:
    """Whether a plane separates two convex sets, given their corners.

    It solves a linear program.
    """
    from scipy.optimize import linprog

    if (np.maximum(one.min(0) - other.max(0), other.min(0) - one.max(0)) >= -_TOUCHING).any():
        return True
    between = other.mean(axis=0) - one.mean(axis=0)
    if not (distance := np.linalg.norm(between)) > _TOUCHING:
        return False
    sides = np.repeat([1, -1], [len(one), len(other)])[:, None]
    rows = np.hstack([sides * np.vstack([one, other]), -sides, -np.ones_like(sides)])
    # The unknowns are the plane's normal and level, and the overlap, which is to be least.
    found = linprog(
        np.eye(rows.shape[1])[-1],
        rows,
        np.zeros(len(rows)),
        [[*between / distance, 0, 0]],
        [1],
        [*[(None, None)] * (rows.shape[1] - 1), (0, None)],
    )
    return bool(found.success and found.fun <= _TOUCHING)
