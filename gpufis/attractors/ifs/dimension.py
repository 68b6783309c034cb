"""The similarity or affinity dimension of affine maps, and whether it is the attractor's."""

from __future__ import annotations

import itertools

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats, Indices
from gpufis.attractors.common.theorems.theory import Dimension, Formula, solve_for_one
from gpufis.attractors.ifs.separation import hulls_are_apart, pieces_are_disjoint

_MOST_WORDS = 2**15
_LONGEST_WORD = 16
_ALIKE = 1e-9
_OPEN_SET = "the open set condition"
_TYPICAL = "almost all offsets, if every map shrinks all lengths below a half"

Allowed = NDArray[np.bool_]
"""A matrix of which maps may follow each map. With no transitions it has a single row."""


def affine_dimension(matrices: Floats, allowed: Allowed) -> Dimension:
    """The dimension of an affine IFS, or bounds on it. Each of `matrices` is [A

    t].
    """
    linear, space = matrices[..., :-1], matrices.shape[1]
    sizes = _singular_values(linear)
    if sizes.max() >= 1:
        return Dimension(0, space, "no theorem: some maps contract only on average")
    upper = _one_level(sizes, allowed)
    connected = _is_connected(allowed)
    if (np.ptp(sizes, axis=1) <= _ALIKE).all():
        apart = connected and (hulls_are_apart(matrices) or pieces_are_disjoint(matrices))
        found = "was verified" if apart else "could not be verified"
        theorem = f"Moran's equation, under {_OPEN_SET}, which {found}"
        formula = Formula("similarity", upper, _OPEN_SET)
        return Dimension(upper if apart else 0, upper, theorem, formula=formula)
    lower = 0.0
    if connected and pieces_are_disjoint(matrices):
        lower = _one_level(np.repeat(sizes[:, -1:], space, axis=1), allowed)
    value, uncertainty, bound = _affinity(linear, allowed)
    formula = Formula("affinity", value, _TYPICAL, uncertainty)
    return Dimension(lower, bound, "Falconer's bounds from the singular values", formula=formula)


def _singular_values(matrices: Floats) -> Floats:
    return np.asarray(np.linalg.svd(matrices, compute_uv=False), float)


def _singular_value_function(sizes: Floats, dimension: float) -> Floats:
    """Falconer's singular value function, for each row of singular values."""
    return np.asarray((sizes ** np.clip(dimension - np.arange(sizes.shape[1]), 0, 1)).prod(axis=1))


def _radius(matrix: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def _one_level(sizes: Floats, allowed: Allowed) -> float:
    """The dimension at which the weighted sum of the maps' singular value functions is 1."""

    def growth(dimension: float) -> float:
        weights = allowed * _singular_value_function(sizes, dimension)
        return float(weights.sum()) if len(allowed) == 1 else _radius(weights)

    return round(solve_for_one(growth, 0, sizes.shape[1]), 14)


def _affinity(linear: Floats, allowed: Allowed) -> tuple[float, float | None, float]:
    """The affinity dimension, its uncertainty, and an upper bound on it.

    It is the limit of that dimension for ever longer products of the maps. For triangular matrices
    the diagonals give the limit, in whichever order of the axes makes it greatest.
    """
    space = linear.shape[1]
    if not (np.triu(linear, 1).any() and np.tril(linear, -1).any()):
        diagonals = np.abs(np.diagonal(linear, axis1=1, axis2=2))
        orders = itertools.permutations(range(space))
        exact = max(_one_level(diagonals[:, order], allowed) for order in orders)
        return exact, None, exact
    levels = [*_products(linear, allowed)]

    def total(level: int, dimension: float) -> float:
        sizes, links = levels[level]
        sums = np.bincount(links, _singular_value_function(sizes, dimension), len(allowed) ** 2)
        return _radius(sums.reshape(len(allowed), -1).astype(float))

    def between(shorter: int) -> float:
        """Solves for the ratio of two totals, which cancels the constant that makes the bound too
        high.
        """
        return solve_for_one(lambda d: total(-1, d) / (total(shorter, d) or 1), 0, space)

    bound = solve_for_one(lambda dimension: total(-1, dimension), 0, space)
    value = min(between((len(levels) - 1) // 2), bound)
    if len(levels) > 4:
        return value, abs(between(len(levels) // 4) - value), bound
    # With only short products, the uncertainty is the gap down to the lower bound.
    least = _singular_values(linear)[:, -1:].repeat(space, axis=1)
    return value, value - _one_level(least, allowed), bound


def _products(linear: Floats, allowed: Allowed) -> list[tuple[Floats, Indices]]:
    """For each length from 0: the products' singular values,
    and their first and last chain rows.
    """
    rows, space = len(allowed), linear.shape[1]
    products, first, last = np.tile(np.eye(space), (rows, 1, 1)), np.arange(rows), np.arange(rows)
    levels: list[tuple[Floats, Indices]] = [(np.ones((rows, space)), first * rows + last)]
    while len(levels) <= _LONGEST_WORD and (len(levels) < 2 or allowed[last].sum() <= _MOST_WORDS):
        word, following = np.nonzero(allowed[last])
        products, first, last = linear[following] @ products[word], first[word], following % rows
        levels.append((_singular_values(products), first * rows + last))
    return levels


def _is_connected(allowed: Allowed) -> bool:
    """Whether every map can lead to every other, so that the game visits them all."""
    if len(allowed) == 1:
        return True
    from scipy.sparse import csgraph

    return bool(csgraph.connected_components(allowed, connection="strong")[0] == 1)
