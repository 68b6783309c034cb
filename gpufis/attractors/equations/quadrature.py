"""Equations that are linear in the components, at the Gauss nodes of their cells."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from gpufis._arrays import Floats, Indices, runs
from gpufis.attractors.common.sampling.quadrature import MOST_VALUES, Quadrature
from gpufis.attractors.equations.equations import Equations, component
from gpufis.attractors.expressions.calculus import degree, jacobian
from gpufis.attractors.expressions.tree import (
    Node,
    constant,
    evaluate,
    substitute,
    variable,
    variables_in,
)

_MOST_NODES = {1: 96, 2: 24}  # the most nodes along a cell's axis, by the number of variables
_FEWEST_INEXACT_NODES = 4
_USUAL_VALUES = 2**20  # the budget of values when no number of nodes is exact
_AT_ONCE = 2**18


def quadratures_of(equations: Equations) -> Iterator[Quadrature]:
    """See `Maps.quadratures`. One rule is exact where S is constant and q is a polynomial."""
    partition, columns = equations.partition, equations.numbers.columns
    uniform = {
        variable("number", k): constant(c[0]) for k, c in enumerate(columns) if not np.ptp(c)
    }
    trees = substitute(equations.trees, uniform)
    components = [*map(component, range(len(trees)))]
    if degree(trees, components) > 1:
        return
    couplings = jacobian(trees, components)
    offsets = substitute(trees, dict.fromkeys(components, constant(0)))
    places = [one for one in variables_in(trees) if one.group not in ("z", "number")]
    along = ([one for one in places if one.value == axis] for axis in range(partition.variables))
    needed = max(1, *(degree(offsets, variables) for variables in along)) + 1

    def affordable(values: int) -> int:
        nodes = (values / partition.count / len(couplings)) ** (1 / partition.variables)
        return min(int(nodes), _MOST_NODES[partition.variables])

    if not degree(couplings, places) and needed <= affordable(MOST_VALUES):
        yield _quadrature(equations, offsets, couplings, int(needed))
        return
    fewest = _FEWEST_INEXACT_NODES + 1 if math.isinf(needed) else int(needed) + 2
    if (nodes := max(affordable(_USUAL_VALUES), fewest)) <= affordable(MOST_VALUES):
        for count in (max(nodes // 2, fewest - 1), nodes):
            yield _quadrature(equations, offsets, couplings, count)


@dataclass(frozen=True)
class _AxisRule:
    """A Gauss–Legendre rule along one axis.

    Nodes are numbered cell by cell, or domain by domain.
    """

    places: Floats
    weights: Floats
    sources: Indices
    """The domain's node along this axis that each node comes from, as cells x nodes."""
    projection: Any
    """A sparse matrix, from the cells' nodes to the domains'."""

    @classmethod
    def of(cls, line: Floats, ends: Indices, nodes: int) -> _AxisRule:
        """Builds the rule. `ends` has the vertices that map to each cell's start and end."""
        from scipy.sparse import bsr_array

        roots, weights = legendre.leggauss(nodes)
        knots, widths = line - line[0], np.diff(line)
        places = knots[:-1, None] + widths[:, None] * (roots + 1) / 2
        codes = ends.min(axis=1).astype(np.int64) * len(line) + ends.max(axis=1)
        codes, domain_of = np.unique(codes, return_inverse=True)
        first, last = np.divmod(codes, len(line))
        outer, inner = runs(first, last - first)
        start, span = knots[first][outer, None], (knots[last] - knots[first])[outer, None]
        # Project each inner cell's values onto the domain's Legendre series, then evaluate that at
        # its nodes.
        within = legendre.legvander(2 * (places[inner] - start) / span - 1, nodes - 1)
        coefficients = within * (widths[inner, None] / span * weights)[..., None]
        series = legendre.legvander(roots, nodes - 1) * (np.arange(nodes) + 0.5)
        blocks = series @ coefficients.swapaxes(1, 2)
        shape = len(codes) * nodes, len(widths) * nodes
        projection = bsr_array((blocks, inner, np.append(0, np.cumsum(last - first))), shape)
        order = np.where(ends[:, :1] < ends[:, 1:], np.arange(nodes), np.arange(nodes)[::-1])
        return cls(
            line[0] + places.ravel(),
            np.outer(widths / knots[-1], weights / 2).ravel(),
            domain_of[:, None] * nodes + order,
            projection.tocsr(),
        )


def _quadrature(
    equations: Equations, offsets: Sequence[Node], couplings: Sequence[Node], nodes: int
) -> Quadrature:
    """The tensor-product rule with `nodes` along each axis of a cell, numbered row by row."""
    partition, count = equations.partition, len(offsets)
    rules = list(map(partial(_AxisRule.of, nodes=nodes), partition.lines, partition.sources))
    rows = partition.count // partition.shape[-1]
    sources = rules[0].sources.reshape(rows, 1, -1, nodes)
    if partition.variables == 2:
        along = rules[1].sources.reshape(rows, -1, nodes, 1).swapaxes(1, 2)
        sources = along * rules[0].projection.shape[0] + sources
    if variables_in(couplings):
        matrices = _at_nodes(equations, couplings, nodes).reshape(-1, count, count)
    else:
        matrices = np.reshape(evaluate(couplings, {}), (count, count))
    return Quadrature(
        np.reshape(np.meshgrid(*(rule.places for rule in rules), copy=False), (len(rules), -1)),
        reduce(np.multiply.outer, (rule.weights for rule in rules[::-1])).ravel(),
        _at_nodes(equations, offsets, nodes),
        matrices,
        sources.ravel(),
        partial(_project, [rule.projection for rule in rules]),
    )


def _at_nodes(equations: Equations, trees: Sequence[Node], nodes: int) -> Floats:
    """The trees' values at all the nodes, as nodes x trees."""
    partition, shares = equations.partition, (legendre.leggauss(nodes)[0] + 1) / 2
    rows = partition.shape[0]
    cells = np.arange(partition.count).reshape(rows, 1, -1, 1)
    along = [shares, shares[:, None, None]][: partition.variables]
    bands = np.array_split(cells, min(partition.count * nodes ** len(along) // _AT_ONCE + 1, rows))
    found = [equations.at(trees, band, along).reshape(len(trees), -1).T for band in bands]
    return np.concatenate(found)


def _project(matrices: Sequence[Any], values: Floats) -> Floats:
    """Applies each axis's projection matrix to `values`. `matrices` has x first."""
    across, *along = matrices
    if not along:
        return np.asarray(across @ values)
    columns = values.shape[1]
    rows = (along[0] @ values.reshape(along[0].shape[1], -1)).reshape(-1, across.shape[1], columns)
    both = across @ rows.swapaxes(0, 1).reshape(across.shape[1], -1)
    return np.asarray(
        both.reshape(across.shape[0], -1, columns).swapaxes(0, 1).reshape(-1, columns)
    )
