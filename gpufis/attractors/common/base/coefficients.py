"""Helpers for `Attractor.coefficients`, which states the maps as the papers do."""

from __future__ import annotations

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis.attractors.common.base.attractor import Coefficients
from gpufis.attractors.common.conditions.recurrence import Recurrence

HIDDEN = ". With the hidden variables z is a vector, s is `coupling`, and the hidden_ rows follow"
_MOST_IN_MATRIX = 1024  # the most maps for which the connection matrix is given


def along_axis(cells: Floats, domains: Floats) -> tuple[Floats, Floats]:
    """The a and b of the maps x -> a x + b that take each domain's ends to its cell's."""
    factor = (cells[1] - cells[0]) / (domains[1] - domains[0])
    return factor, cells[0] - factor * domains[0]


def by_component(coupling: Floats, **terms: Floats) -> Coefficients:
    """Splits terms, each maps x components x anything, into the height's and the hidden_ ones."""
    count, components = next(iter(terms.values())).shape[:2]
    coupling = np.broadcast_to(coupling, (count, components, components))
    found = {name: term[:, 0] for name, term in terms.items()} | {"s": coupling[:, 0, 0]}
    if components > 1:
        found |= {f"hidden_{name}": term[:, 1:] for name, term in terms.items()}
        found["coupling"] = coupling
    return found


def connections(recurrence: Recurrence, cells: Indices, numbers: Indices) -> Coefficients:
    """The connection vector and matrix.

    `cells` is in map order, and `numbers` numbers the domains.
    """
    domain_of, matrix = recurrence.domain_of[cells], None
    if len(cells) <= _MOST_IN_MATRIX:
        holds = np.zeros((recurrence.domains, len(cells)), int)
        holds[recurrence.outer, recurrence.inner] = 1
        matrix = holds[np.ix_(domain_of, cells)]
    return {"connection": numbers[domain_of] + 1, "connection_matrix": matrix}
