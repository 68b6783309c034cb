"""Summing levels on a few rows of a lattice, and interpolating the others.

With one S, a stage of a few levels is one polynomial in y along each run: the rows that pass
through the same cells at those levels. So its sum on two rows of the run gives all the others, or
on four with a cubic base. Those rows are the run's nodes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gpufis._arrays import Floats, Indices, Ints

# the most that a row's |weights| may add up to, which bounds the growth of rounding error
_MOST_WEIGHT = 8


@dataclass(frozen=True)
class RunStage:
    nodes: Indices
    """The lattice rows at which the runs' sums are stored, run by run."""
    first_node: Indices
    """For each row, the index in `nodes` of its run's first node."""
    weights: Floats
    """The Lagrange interpolation weights, as nodes in a run x rows."""


class RowOrbits:
    """The orbits of a lattice's rows, grouped into runs. `cells` and `places` are levels x rows."""

    def __init__(self, cells: Ints, places: Floats, taps: int) -> None:
        self._cells, self._places, self._taps = cells, places, taps
        self._stages: dict[tuple[int, int], RunStage] = {}

    def end_of_stage(self, start: int, most: int, most_runs: int) -> int:
        """The deepest level up to `most` for which a stage from `start` has at most `most_runs`
        runs.
        """
        order, _ = self._in_order(start)
        end, parted = start, np.zeros(len(order) - 1, bool)
        while end < most:
            cells = self._cells[end, order]
            parted |= cells[1:] != cells[:-1]
            if 1 + np.count_nonzero(parted) > most_runs:
                break
            end += 1
        if end == start or self._taps == 2:
            return end
        # If a run's rows are clustered, a cubic through four of them may be ill-conditioned.
        stable = np.abs(self.stage(start, end).weights).sum(axis=0).max() <= _MOST_WEIGHT
        return end if stable else start

    def stage(self, start: int, end: int) -> RunStage:
        if (start, end) not in self._stages:
            self._stages[start, end] = self._planned(start, end)
        return self._stages[start, end]

    def _planned(self, start: int, end: int) -> RunStage:
        (order, rank), taps = self._in_order(start), self._taps
        cells, places = self._cells[start:end, order], self._places[start, order]
        starts = np.append(True, (cells[:, 1:] != cells[:, :-1]).any(axis=0))
        first, run = np.flatnonzero(starts), np.cumsum(starts) - 1
        last = np.append(first[1:], len(starts)) - 1
        spans = np.maximum(last - first, taps - 1)
        nodes = first[:, None] + np.outer(spans, np.arange(taps)) // (taps - 1)
        # A short run has too few rows for its nodes. The spare nodes get dummy places, and no
        # weight, since every row of such a run is itself a node.
        past_end = nodes - last[:, None]
        nodes = np.minimum(nodes, last[:, None])
        spare = np.abs(places[-1]) + 1
        own = (places[nodes] + np.maximum(past_end, 0) * spare)[run].T
        weights = np.ones(own.shape)
        for tap, other in np.argwhere(~np.eye(taps, dtype=bool)):
            weights[tap] *= (places - own[other]) / (own[tap] - own[other])
        return RunStage(order[nodes.ravel()], run[rank] * taps, weights[:, rank])

    def _in_order(self, level: int) -> tuple[Indices, Indices]:
        """One row for each distinct place at `level`, sorted by place, and each row's rank among
        them.
        """
        places = self._places[level]
        if (places[1:] > places[:-1]).all():
            return (np.arange(len(places)),) * 2
        return np.unique(places, return_index=True, return_inverse=True)[1:]
