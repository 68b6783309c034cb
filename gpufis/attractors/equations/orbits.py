"""Evaluates equations along sample orbits in NumPy, for checks and error messages."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis._errors import InputError
from gpufis.attractors.common.conditions.recurrence import Recurrence
from gpufis.attractors.equations.equations import Equations
from gpufis.attractors.equations.partition import Partition
from gpufis.attractors.expressions.tree import evaluate

PERIODS = 1, 2, 3, 4, 6, 0
"""The periods of the paths that test contraction. Short cycles are the worst case. 0 means
aperiodic.
"""
MEASURED_STEPS = 24
"""The steps over which growth is measured: a multiple of every period in PERIODS."""


def sample_paths(
    recurrence: Recurrence, count: int, length: int, periods: tuple[int, ...] = (0,)
) -> Indices:
    """Random admissible sequences of maps, as cell numbers in steps x paths.

    Each cell lies in the domain of the next. Each path repeats with one of `periods`, wherever the
    domains allow.
    """
    random, cells = np.random.default_rng(0), len(recurrence.volumes)
    pairs = np.sort(recurrence.outer.astype(np.int64) * cells + recurrence.inner)
    firsts = np.searchsorted(pairs, np.arange(recurrence.domains + 1) * cells)
    period, paths = np.resize(periods, count), np.empty((length, count), np.int64)
    paths[0] = (
        np.arange(count) // len(periods) % cells if cells < count else random.choice(cells, count)
    )
    for step in range(1, length):
        domain = recurrence.domain_of[paths[step - 1]].astype(np.int64)
        chosen = pairs[random.integers(firsts[domain], firsts[domain + 1])]
        repeated = domain * cells + paths[np.clip(step - period, 0, step - 1), np.arange(count)]
        allowed = pairs.take(np.searchsorted(pairs, repeated), mode="clip") == repeated
        paths[step] = np.where(allowed & (period > 0) & (period <= step), repeated, chosen) % cells
    return paths[::-1]


def growth_rates(matrices: Floats) -> Floats:
    """Each path's growth per step: the spectral radius of its matrices' product, to the power
    1/steps.
    """
    product, logarithm = np.eye(matrices.shape[-1]), 0
    with np.errstate(all="ignore"):
        for matrix in matrices:
            product = matrix @ product
            size = np.abs(product).max(axis=(1, 2)) + 1e-300
            product, logarithm = product / size[:, None, None], logarithm + np.log(size)
        radius = np.abs(np.linalg.eigvals(np.nan_to_num(product))).max(axis=1)
        return np.asarray(np.exp((logarithm + np.log(radius)) / len(matrices)))


@dataclass(frozen=True)
class Orbits:
    """Points carried forward along paths of maps. The arrays are steps x paths."""

    cells: Indices
    shares: list[Floats]
    """The point's share of the way across its cell after each step, along each axis."""

    @classmethod
    def along(cls, partition: Partition, paths: Indices) -> Orbits:
        shares = []
        for places in partition.places:
            start, end, first, last = np.moveaxis(places[paths], -1, 0)
            share = np.full(paths.shape, 0.5)
            for step in range(1, len(paths)):
                before = step - 1
                into = (start[before] - first[step]) + share[before] * (end[before] - start[before])
                share[step] = np.clip(into / (last[step] - first[step]), 0, 1)
            shares.append(share)
        return cls(paths, shares)

    @classmethod
    def to_point(cls, partition: Partition, point: list[float], length: int) -> Orbits:
        """The orbit of `length` steps that ends at `point`."""
        orbit = []
        for _ in range(length):
            orbit.append(partition.locate([np.array([at]) for at in point]))
            point = [at[0] for at in partition.coordinates(*orbit[-1])["source"]]
        cells, shares = zip(*orbit[::-1], strict=True)
        return cls(np.array(cells), list(np.swapaxes(shares, 0, 1)))

    def last(self, steps: int) -> Orbits:
        return Orbits(self.cells[-steps:], [share[-steps:] for share in self.shares])

    def values(self, equations: Equations, start: Floats | None = None) -> Floats:
        """The components after each step, as components x steps x paths.

        The orbits begin at `start`, or by default on the interpolant.
        """
        given = equations.variables(self.cells, self.shares)
        z = np.empty((len(equations.trees), *self.cells.shape))
        first = self.cells[0], [share[0] for share in self.shares]
        z[:, 0] = equations.at(equations.seeds, *first) if start is None else start[:, None]
        for step in range(1, len(self.cells)):
            here = {group: [one[step] for one in values] for group, values in given.items()}
            for own, image in zip(
                z, evaluate(equations.trees, here | {"z": z[:, step - 1]}), strict=True
            ):
                own[step] = image
        return z

    def first_fault(self, equations: Equations, z: Floats) -> InputError | None:
        """The error for the first map that gave NaN or infinity in `z`, or None."""
        if not len(faults := np.argwhere(~np.isfinite(z[:, 1:]).all(axis=0))):
            return None
        before, path = faults[0]
        shares = [share[before + 1, path] for share in self.shares]
        return equations.undefined(
            self.cells[before + 1, path], shares, z[:, before, path].tolist()
        )
