"""Playing the chaos game onto pixels: the launches of splat_points in kernels/splat.cu."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpufis.attractors.arrays import Floats
from gpufis.attractors.game import Game
from gpufis.engine.backend import Buffer, groups_of
from gpufis.engine.program import Program
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.scene import Scene
from gpufis.rendering.visibility import EMPTY, STRIP

SPLAT = Program.of("splat.cu")
GROUP = 64
"""A multiple of every back end's lanes."""
_STEPS, _WALKERS = 128, 2**17  # at most, and enough to fill a large GPU
_BATCH_WALKERS = {"cpu": 2**10, "cuda": 2**17}
_POINTS_A_PIXEL = 2


@dataclass(frozen=True)
class Target:
    """Pixels to draw on."""

    rows: Floats
    """X, Y, W, DEPTH, SHADE, U and V, by a point's values in the user's units and then 1."""
    fields: dict[str, Any]
    """The rest of the kernels' Splat."""


def rows_of(values: int, **quantities: Floats) -> Floats:
    """A target's rows. W is 1 unless it is given, and the others 0."""
    unit = np.eye(values + 1)[-1]
    names = "x", "y", "w", "depth", "shade", "u", "v"
    return np.stack([quantities.get(name, unit * (name == "w")) for name in names])


def combine(factors: Floats, values: Floats) -> Floats:
    """factors @ values, for many points. BLAS would leave its threads spinning beside ours."""
    return np.asarray(np.einsum("...k,kn->...n", factors, values))


def in_rows(width: int, height: int, pitch: int, first: int = 0) -> dict[str, Any]:
    """The fields for a buffer that is stored row by row."""
    layout = {"width": width, "height": height, "pitch": pitch, "first": first}
    return layout | {"strip_pitch": STRIP, "nearest": -1}


def points_wanted(scene: Scene, pixels: float) -> int:
    """For one sample of about this many pixels. Zooming wastes points, so it gets more."""
    return scene.look.points or int(_POINTS_A_PIXEL * pixels * min(scene.camera.zoom, 8)) + 1


class Player:
    """Plays a game in layers of about `points` each. A layer is the same whenever it is played."""

    def __init__(self, game: Game, points: int, seed: int, buffers: Buffers) -> None:
        self._game, self._seed, self._buffers = game, seed, buffers
        long_enough = max(points // _WALKERS, 2 * game.skip)
        self._steps = min(_STEPS, long_enough, groups_of(points, GROUP))
        self._walkers = groups_of(points, self._steps * GROUP) * GROUP
        self.points = self._walkers * self._steps

    def share(self, share: float) -> Player:
        """A player of the same game, with about this share of the points."""
        return Player(self._game, math.ceil(share * self.points), self._seed, self._buffers)

    def draw(self, layer: int, target: Target) -> None:
        fields = self._fields(target)
        if self._game.draws_itself:
            walkers = self._steps, self._walkers, layer * self._walkers % 2**32
            self._game.draw(self._buffers.backend, *walkers, self._seed, fields)
            return
        for batch in self._batches(layer):
            self._splat(batch, fields)

    def values(self) -> Floats:
        """The first layer's points, as values x points, in the user's units."""
        return np.hstack([self._read(batch, slice(None)) for batch in self._batches(0)])

    def shown(self, target: Target) -> Floats:
        """For each element of a target, a point that the first layer shows there."""
        backend, fields = self._buffers.backend, self._fields(target)
        size = fields["sums" if "sums" in fields else "words"].size
        if "words" in fields:
            fields["words"].fill(EMPTY)
            for batch in self._batches(0):
                self._splat(batch, fields)
        winners = self._buffers.get("winners", (size,), np.uint32)
        found = np.full((size, len(self._game.origin)), np.nan)
        for batch in self._batches(0):
            winners.fill(EMPTY)
            self._splat(batch, fields, winners)
            index = backend.download(winners)
            fresh = (index != EMPTY) & np.isnan(found[:, 0])
            found[fresh] = self._read(batch, index[fresh]).T
        return found

    def _batches(self, layer: int) -> Iterator[Buffer]:
        backend, planes = self._buffers.backend, self._game.readout.shape[1]
        most = _BATCH_WALKERS[backend.name]
        for first in range(0, self._walkers, most):
            shape = planes, self._steps, min(most, self._walkers - first)
            batch = self._buffers.get("points", shape, np.float64)
            self._game.play(backend, batch, (layer * self._walkers + first) % 2**32, self._seed)
            yield batch

    def _read(self, batch: Buffer, which: Any) -> Floats:
        numbers = self._buffers.backend.download(batch).reshape(batch.shape[0], -1)[:, which]
        return np.asarray(self._game.origin[:, None] + combine(self._game.readout, numbers))

    def _fields(self, target: Target) -> dict[str, Any]:
        factors, constants = target.rows[:, :-1], target.rows[:, -1]
        rows = np.column_stack(
            [factors @ self._game.readout, factors @ self._game.origin + constants]
        )
        return target.fields | {"rows": self._buffers.constant("rows", rows)}

    def _splat(self, batch: Buffer, fields: dict[str, Any], winners: Buffer = None) -> None:
        backend, (planes, steps, walkers) = self._buffers.backend, batch.shape
        points = {"points": batch, "planes": planes, "count": steps * walkers, "winners": winners}
        backend.launch(
            SPLAT, "splat_points", backend.groups(steps * walkers), **points, target=fields
        )
