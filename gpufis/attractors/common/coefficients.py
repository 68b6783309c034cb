"""What the kinds share in stating their maps as the papers do."""

from __future__ import annotations

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis.attractors.common.attractor import Coefficients
from gpufis.attractors.common.recurrence import Recurrence

HIDDEN = ". With the hidden variables z is a vector, s is `coupling`, and the hidden_ rows follow"
_MOST_IN_MATRIX = 1024  # maps


def along_axis(cells: Floats, domains: Floats) -> tuple[Floats, Floats]:
    """The factor and offset of the maps that take each pair of ends to the cell's."""
    factor = (cells[1] - cells[0]) / (domains[1] - domains[0])
    return factor, cells[0] - factor * domains[0]


def by_component(coupling: Floats, **terms: Floats) -> Coefficients:
    """The height's terms and scale, and any others. Each term is maps x components x anything."""
    count, components = next(iter(terms.values())).shape[:2]
    coupling = np.broadcast_to(coupling, (count, components, components))
    found = {name: term[:, 0] for name, term in terms.items()} | {"s": coupling[:, 0, 0]}
    if components > 1:
        found |= {f"hidden_{name}": term[:, 1:] for name, term in terms.items()}
        found["coupling"] = coupling
    return found


def connections(recurrence: Recurrence, cells: Indices, numbers: Indices) -> Coefficients:
    """`cells` lists the cells in the maps' order, and `numbers` gives each domain its own."""
    domain_of, matrix = recurrence.domain_of[cells], None
    if len(cells) <= _MOST_IN_MATRIX:
        holds = np.zeros((recurrence.domains, len(cells)), int)
        holds[recurrence.outer, recurrence.inner] = 1
        matrix = holds[np.ix_(domain_of, cells)]
    return {"connection": numbers[domain_of] + 1, "connection_matrix": matrix}
