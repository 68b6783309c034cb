"""The chaos game: a Markov chain of maps, packed for kernels/walk.cuh."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis.attractors.arrays import Floats
from gpufis.attractors.holes import Holes
from gpufis.engine.backend import Backend, Buffer
from gpufis.engine.program import Program
from gpufis.engine.records import Resident

Indices = NDArray[Any]


@dataclass(frozen=True)
class Chain:
    """After map c a walker is in row `row_after[c]`. It then takes one of that row's options."""

    row_after: Indices
    option_rows: Indices
    """In increasing order."""
    options: Indices
    weights: Floats

    @property
    def rows(self) -> int:
        return int(max(self.row_after.max(), self.option_rows.max())) + 1

    @cached_property
    def live(self) -> NDArray[np.bool_]:
        """The rows in strongly connected parts that nothing else leads to.

        Every row can be reached from these, but a walk that leaves one never comes back to it.
        """
        if self.rows == 1:
            return np.ones(1, bool)
        from scipy.sparse import coo_array, csgraph

        tails, heads = self.option_rows, self.row_after[self.options]
        graph = coo_array((np.ones(len(tails)), (tails, heads)), (self.rows,) * 2)
        parts = csgraph.connected_components(graph.tocsr(), connection="strong")[1]
        return ~np.isin(parts, parts[heads[parts[heads] != parts[tails]]])

    @property
    def _even(self) -> bool:
        in_order = np.array_equal(self.options, np.arange(len(self.options)))
        return bool(self.rows == 1 and in_order and np.ptp(self.weights) == 0)

    def record(self, starts: Floats, start_rows: Indices, returning: bool) -> dict[str, Any]:
        """The kernels' Chain. `returning` sends walkers back to the live rows now and then."""
        first = np.searchsorted(self.option_rows, np.arange(self.rows + 1))
        shares = self.weights / np.bincount(self.option_rows, self.weights)[self.option_rows]
        before = np.cumsum(shares) - shares
        before -= before[first[self.option_rows]]
        return {
            "row_after": self.row_after.astype(np.int32),
            "first": first.astype(np.int32),
            "options": self.options.astype(np.int32),
            "thresholds": np.clip(before * 2**32, 0, 2**32 - 1).astype(np.uint32),
            "live": self.live.astype(np.int32) if returning and not self.live.all() else None,
            "starts": starts,
            "start_rows": start_rows.astype(np.int32),
            "start_count": len(start_rows),
            "even": len(self.options) * self._even,
            "reach": 1 << int(np.diff(first).max() - 1).bit_length() >> 1,
        }


@dataclass(frozen=True)
class Game:
    """Its kernel writes planes of numbers. A point is `origin` + `readout` @ its numbers."""

    program: Program
    kernel: str
    form: Callable[[Backend], dict[str, Any]]
    chain: Resident
    origin: Floats
    readout: Floats
    skip: int = 16
    """The first steps, which are not kept: from a vertex they only reach other coarse vertices."""
    even_planes: int = 0
    """The last planes, which the maps leave alone. They are spread evenly over [0, 1)."""
    holes: Holes | None = None
    """In the units of the first planes. The first is NaN for a point that falls in one."""

    def avoiding(self, holes: Holes | None) -> Game:
        return replace(
            self, holes=holes and holes.measured_from(self.origin, self.readout.diagonal())
        )

    def play(self, backend: Backend, out: Buffer, first_walker: int, seed: int) -> None:
        """Fill a float64 buffer of planes x steps x walkers."""
        _, steps, walkers = out.shape
        self._launch(backend, steps, walkers, first_walker, seed, out=out)
        if self.holes:
            self.holes.hide_points(backend, out[0], out)
        if self.even_planes:
            random = np.random.default_rng([seed, first_walker])
            even = random.random((self.even_planes, steps, walkers))
            out[-self.even_planes :] = backend.upload(even)

    @property
    def draws_itself(self) -> bool:
        return not (self.holes or self.even_planes)

    def draw(
        self, backend: Backend, steps: int, walkers: int, first: int, seed: int, target: Any
    ) -> None:
        """Play straight onto the kernels' Splat."""
        self._launch(backend, steps, walkers, first, seed, target=target)

    def _launch(
        self, backend: Backend, steps: int, walkers: int, first: int, seed: int, **game: Any
    ) -> None:
        game |= {"chain": self.chain.on(backend), "skip": self.skip, "steps": steps}
        game |= {"walkers": walkers, "first_walker": first, "seed": seed}
        items = backend.groups(walkers)
        backend.launch(self.program, self.kernel, items, form=self.form(backend), game=game)
