"""The chaos game: a Markov chain of maps, packed for kernels/attractors/walk.cuh."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpufis._arrays import Floats, Indices
from gpufis._errors import InputError
from gpufis.attractors.common.sampling.holes import Holes
from gpufis.engine.backend import Backend, Buffer, Struct, first_search_step
from gpufis.engine.cpu import CpuBackend
from gpufis.engine.program import Program
from gpufis.engine.records import Resident

PATHS = Program.of("attractors/paths.cu")
FEWEST_SKIPPED = 16
"""Every walker skips this many steps, since the first images of a vertex are coarse vertices."""
UNSEEN, NEGLIGIBLE = 3e-3, 1e-6
"""The share of a walker's start that may remain after skipping: in a picture, and in statistics."""
_TRIAL = 16, 128  # the steps and walkers of the trial game that measures float32's error
_WALKERS = 2**13
_SAFETY = 4  # the factor by which the trial's largest error is widened


@dataclass(frozen=True)
class MarkovChain:
    """A chain that chooses maps. After map c a walker is in row `row_after[c]`, and draws its next
    map from that row's `options` by their `weights`.
    """

    row_after: Indices
    option_rows: Indices
    """The row of each option, in increasing order."""
    options: Indices
    weights: Floats

    @property
    def rows(self) -> int:
        return int(max(self.row_after.max(), self.option_rows.max())) + 1

    @cached_property
    def live(self) -> NDArray[np.bool_]:
        """Whether each row is in a source component of the chain's graph: one that no other leads
        to.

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

    def record(self, starts: Floats, start_rows: Indices, returning: bool) -> Resident:
        """Packs the kernels' MarkovChain. With `returning`, walkers sometimes restart in a live
        row.
        """
        first = np.searchsorted(self.option_rows, np.arange(self.rows + 1))
        shares = self.weights / np.bincount(self.option_rows, self.weights)[self.option_rows]
        before = np.cumsum(shares) - shares
        before -= before[first[self.option_rows]]
        fields = {
            "row_after": self.row_after.astype(np.int32),
            "first": first.astype(np.int32),
            "options": self.options.astype(np.int32),
            "thresholds": np.clip(before * 2**32, 0, 2**32 - 1).astype(np.uint32),
            "live": self.live.astype(np.int32) if returning and not self.live.all() else None,
            "starts": starts,
            "start_rows": start_rows.astype(np.int32),
            "start_count": len(start_rows),
            "even": len(self.options) * self._even,
            "reach": first_search_step(int(np.diff(first).max())),
        }
        return Resident(fields)


def endless_fields(form: Resident, levels: int) -> dict[str, Any]:
    """The fields of an unbiased game whose every step sums `levels` levels at
    a new random point.
    """
    return {"form": Resident({"levels": levels, "endless": True}, shared=form), "effort": levels}


@dataclass(frozen=True)
class Rounding:
    """The error of playing a game in float32, measured by a short trial."""

    numbers: Floats
    """The trial's float64 output, as planes x points."""
    errors: Floats
    """A bound on each plane's error beside float64. It is NaN or inf after an overflow."""


@dataclass(frozen=True)
class ChaosGame:
    """A chaos game, ready to launch. Its kernel writes planes of numbers, and a point in the user's
    units is `origin` + `readout` @ numbers.
    """

    program: Program
    kernel: str
    form: Resident
    chain: Resident
    origin: Floats
    readout: Floats
    effort: int
    """The cost of applying one map, in the units of a launch's effort."""
    skip: int = FEWEST_SKIPPED
    """The number of warm-up steps that are discarded."""
    paths: Resident | None = None
    """The backward chain with which paths.cu chooses each walker's warm-up maps, if any."""
    follows_maps: bool = False
    """Whether a state is a function's variables and components, and a step applies one map."""
    typical_steps: int = 32
    """The number of points that `points` takes from each walker."""
    when_typical: Callable[[], dict[str, Any]] = dict
    """Returns the fields in which `typical` differs from this game."""
    even_planes: int = 0
    """The number of trailing planes that the maps do not touch. They are uniform on [0, 1)."""
    holes: Holes | None = None
    """The missing data, in the planes' units. A point in a hole gets NaN in its first plane."""

    def avoiding(self, holes: Holes | None) -> ChaosGame:
        return replace(
            self, holes=holes and holes.measured_from(self.origin, self.readout.diagonal())
        )

    @cached_property
    def typical(self) -> ChaosGame:
        """A slower variant whose points are unbiased: uniform over a function's region."""
        return replace(self, **self.when_typical(), when_typical=dict)

    def play(self, backend: Backend, out: Buffer, first_walker: int, seed: int) -> None:
        """Fill a buffer of planes x steps x walkers, in its own precision."""
        _, steps, walkers = out.shape
        self._launch(backend, out.dtype, steps, walkers, first_walker, seed, out=out)
        if self.holes:
            self.holes.hide_points(backend, out[0], out)
        if self.even_planes:
            random = np.random.default_rng([seed, first_walker])
            even = random.random((self.even_planes, steps, walkers)).astype(out.dtype, copy=False)
            backend.copy(out[-self.even_planes :], backend.upload(even))

    def points(self, backend: Backend, count: int, seed: int) -> Floats:
        """Returns `count` points outside the holes, as rows in the user's units."""
        out = backend.empty((self.readout.shape[1], self.typical_steps, _WALKERS), np.float64)
        points, found = np.empty((count, len(self.origin))), 0
        for batch in itertools.count():
            self.play(backend, out, batch * _WALKERS, seed)
            numbers = backend.download(out).reshape(len(out), -1).T
            if not len(numbers := numbers[~np.isnan(numbers[:, 0])][: count - found]):
                raise InputError("so much of the data is missing that the game finds no point.")
            points[found : found + len(numbers)] = self.origin + numbers @ self.readout.T
            if (found := found + len(numbers)) == count:
                break
        return points

    def images(self, backend: Backend, states: Floats, maps: Indices) -> Floats:
        """Applies maps[i] to states[i], and returns the new states."""
        walkers = backend.groups(len(maps)) * backend.lanes
        path = np.zeros((2, walkers), np.int32)
        path[:, : len(maps)] = maps, np.arange(len(maps))
        starts = {"starts": states, "start_rows": path[0] * 0, "live": None}
        once = replace(self, chain=Resident(starts, self.chain), skip=0, paths=None)
        shapes = (self.readout.shape[1], 1, walkers), (walkers, states.shape[1])
        out, last = (backend.empty(shape, np.float64) for shape in shapes)
        given = {"out": out, "last_states": last, "path": backend.upload(path)}
        once._launch(backend, np.float64, 1, walkers, 0, 0, **given)
        return backend.download(last)[: len(maps)]

    @property
    def draws_itself(self) -> bool:
        return not (self.holes or self.even_planes)

    def draw(
        self,
        backend: Backend,
        real: DTypeLike,
        steps: int,
        walkers: int,
        first: int,
        seed: int,
        target: Struct,
    ) -> None:
        """Plays the game and draws each point onto `target`, a Splat record, without storing it."""
        self._launch(backend, real, steps, walkers, first, seed, target=target)

    @cached_property
    def rounding(self) -> Rounding:
        """Measures float32's error. A walker chooses the same maps in either precision."""
        host, shape = CpuBackend(threads=1), (self.readout.shape[1], *_TRIAL)
        exact, rounded = np.ones(shape), np.ones(shape, np.float32)
        for out in (exact, rounded):
            self._launch(host, out.dtype, *_TRIAL, 0, 0, out=out)
        errors = np.abs(rounded - exact).max(axis=(1, 2))
        float32 = np.finfo(np.float32)
        last_place = float(float32.eps) * np.abs(exact).max(axis=(1, 2)) + float(float32.tiny)
        return Rounding(exact.reshape(len(exact), -1), _SAFETY * (errors + last_place))

    def _launch(
        self,
        backend: Backend,
        real: DTypeLike,
        steps: int,
        walkers: int,
        first: int,
        seed: int,
        **game: Any,
    ) -> None:
        game |= {"chain": self.chain.on(backend, real), "skip": self.skip, "steps": steps}
        walk: dict[str, Any] = {"walkers": walkers, "first_walker": first, "seed": seed}
        if self.paths:
            game["path"] = _random_paths(backend, self.paths, self.skip + 1, walk)
        backend.launch(
            self.program.in_precision(real),
            self.kernel,
            backend.groups(walkers),
            (self.skip + steps) * self.effort,
            form=self.form.on(backend, real),
            game=game | walk,
        )


def _random_paths(backend: Backend, chain: Resident, length: int, walk: dict[str, Any]) -> Buffer:
    """Draws each walker's warm-up maps, as the kernels' ChaosGame.path."""
    path = backend.empty((length + 1, walk["walkers"]), np.int32)
    last_row = len(chain.fields["first"]) - 2
    fields = {"chain": chain.on(backend), "path": path, "length": length, "region_row": last_row}
    backend.launch(
        PATHS, "choose_paths", backend.groups(walk["walkers"]), 4 * length, **fields, **walk
    )
    return path
