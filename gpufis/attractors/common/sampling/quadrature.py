"""Maps that are linear in the components, at the nodes of a quadrature rule on each cell."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from gpufis._arrays import Floats, Indices

MOST_VALUES = 2**23
"""Nodes times the square of the components. It bounds the time and memory of exact moments."""


@dataclass(frozen=True)
class Quadrature:
    """The equation F(u_c(p)) = q + S F(p), sampled at quadrature nodes.

    Every cell and domain has the same nodes in its own coordinates. Values at those nodes represent
    the polynomial through them.
    """

    points: Floats
    """All the cells' nodes, as variables x nodes."""
    weights: Floats
    """Each node's weight. They add up to 1."""
    offsets: Floats
    """q, as nodes x components."""
    couplings: Floats
    """S, as one matrix or one for each node."""
    sources: Indices
    """For each node, the index of the domain's node that it is the image of."""
    project: Callable[[Floats], Floats]
    """Takes nodes x columns of values to their least-squares polynomials at the domains' nodes."""
