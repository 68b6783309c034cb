"""The chaos game: a Markov chain of maps, packed for kernels/walk.cuh."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis.attractors.arrays import Floats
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

    def live(self) -> NDArray[np.bool_]:
        """The rows from which a walk can go on for ever."""
        live = np.ones(self.rows, bool)
        while True:
            onward = np.bincount(self.option_rows, live[self.row_after[self.options]], self.rows)
            if np.array_equal(onward > 0, live):
                return live
            live = onward > 0

    def record(self, starts: Floats, start_rows: Indices) -> dict[str, Any]:
        """The kernels' Chain."""
        first = np.searchsorted(self.option_rows, np.arange(self.rows + 1))
        shares = self.weights / np.bincount(self.option_rows, self.weights)[self.option_rows]
        before = np.cumsum(shares) - shares
        before -= before[first[self.option_rows]]
        live = self.live()
        return {
            "row_after": self.row_after.astype(np.int32),
            "first": first.astype(np.int32),
            "options": self.options.astype(np.int32),
            "thresholds": np.clip(before * 2**32, 0, 2**32 - 1).astype(np.uint32),
            "live": None if live.all() else live.astype(np.int32),
            "starts": starts,
            "start_rows": start_rows.astype(np.int32),
            "start_count": len(start_rows),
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

    def play(self, backend: Backend, out: Buffer, first_walker: int, seed: int) -> None:
        """Fill a float64 buffer of planes x steps x walkers."""
        planes, steps, walkers = out.shape
        game = {"chain": self.chain.on(backend), "out": out, "planes": planes - self.even_planes}
        game |= {"skip": self.skip, "steps": steps, "walkers": walkers}
        game |= {"first_walker": first_walker, "seed": seed}
        items = backend.groups(walkers)
        backend.launch(self.program, self.kernel, items, form=self.form(backend), game=game)
        if self.even_planes:
            random = np.random.default_rng([seed, first_walker])
            even = random.random((self.even_planes, steps, walkers))
            out[-self.even_planes :] = backend.upload(even)
