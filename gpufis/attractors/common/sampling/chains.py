"""The Markov chains by which the chaos game of a function chooses its maps."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gpufis._arrays import Floats, Indices, runs
from gpufis.attractors.common.conditions.contraction import Decay
from gpufis.attractors.common.conditions.recurrence import Recurrence
from gpufis.attractors.common.sampling.game import FEWEST_SKIPPED, NEGLIGIBLE, UNSEEN, MarkovChain

_STARTS = 2**14

Starts = Callable[[Indices], Floats]
"""Given some cells, returns a start state on the attractor in each of them."""


def chain_fields(recurrence: Recurrence, decay: Decay, starts: Starts) -> dict[str, Any]:
    """The ChaosGame fields that follow from the connection vector and from the contraction rate."""
    chain = _forward_chain(recurrence)
    chances = recurrence.volumes * chain.live[chain.row_after]
    cells = np.random.default_rng(0).choice(len(chances), _STARTS, p=chances / chances.sum())
    return {
        "chain": chain.record(starts(cells), chain.row_after[cells], returning=True),
        "skip": max(decay.levels_to_forget(UNSEEN), FEWEST_SKIPPED),
        "follows_maps": True,
        "when_typical": partial(_typical_fields, recurrence, decay, starts),
    }


def _forward_chain(recurrence: Recurrence) -> MarkovChain:
    """The chain that applies maps in turn, each with a chance of cell volume / domain volume.

    Cells that lie in the same set of domains share a row. They are found by random hashing.
    """
    volumes, domain_of = recurrence.volumes, recurrence.domain_of
    outer, inner, domains = recurrence.outer, recurrence.inner, recurrence.domains
    marks = np.zeros(len(volumes), np.uint64)
    domain_marks = np.random.default_rng(0).integers(2**63, size=domains, dtype="u8")
    np.add.at(marks, inner, domain_marks[outer])
    _, examples, row_after = np.unique(marks, return_index=True, return_inverse=True)
    pairs = np.flatnonzero(examples[row_after[inner]] == inner)
    pairs = pairs[np.argsort(row_after[inner[pairs]], kind="stable")]
    users = np.bincount(domain_of, minlength=domains)
    owner, index = runs((np.cumsum(users) - users)[outer[pairs]], users[outer[pairs]])
    options = np.argsort(domain_of, kind="stable")[index]
    weights = volumes[options] / recurrence.domain_volumes[domain_of[options]]
    return MarkovChain(row_after, row_after[inner[pairs]][owner], options, weights)


def _typical_fields(recurrence: Recurrence, decay: Decay, starts: Starts) -> dict[str, Any]:
    """The fields in which the unbiased game differs.

    The forward chain may visit some domains too often. So where there are several, the backward
    chain draws each walker's path beforehand.
    """
    skip = max(decay.levels_to_forget(NEGLIGIBLE), 2 * FEWEST_SKIPPED)
    if recurrence.domains == 1 and len(recurrence.inner) == len(recurrence.volumes):
        return {"skip": skip}
    forward = _forward_chain(recurrence)
    cells = recurrence.inner[np.unique(recurrence.outer, return_index=True)[1]]
    fields = {
        "skip": skip,
        "chain": forward.record(starts(cells), forward.row_after[cells], returning=False),
        "paths": _backward_chain(recurrence).record(np.zeros(1), np.zeros(1, int), returning=False),
    }
    stays_even = np.allclose(np.bincount(forward.option_rows, forward.weights, forward.rows), 1)
    return fields if stays_even else fields | {"typical_steps": 1}


def _backward_chain(recurrence: Recurrence) -> MarkovChain:
    """The chain that picks a cell of a domain, weighted by volume. Its last row is the region."""
    order, cells = np.argsort(recurrence.outer, kind="stable"), np.arange(len(recurrence.volumes))
    rows = np.append(recurrence.outer[order], np.full(len(cells), recurrence.domains))
    options = np.append(recurrence.inner[order], cells)
    return MarkovChain(recurrence.domain_of, rows, options, recurrence.volumes[options])
