"""Playing the chaos game onto pixels: kernels/common/splat.cuh."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from gpufis._arrays import Floats
from gpufis.attractors.common.sampling.game import ChaosGame, Rounding
from gpufis.engine.backend import Buffer, Struct, groups_of
from gpufis.engine.program import Program
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.cameras.projection import combine
from gpufis.rendering.film.samples import STRIP
from gpufis.rendering.visibility.depths import EMPTY, EMPTY_BYTE
from gpufis.scene.subject import Graph, Subject

STORED = Program.of("rendering/visibility/stored_points.cu")
GROUP = 64
"""A multiple of every back end's lanes."""
_STEPS, _WALKERS = 128, 2**17  # the most steps for a walker, and enough walkers to fill a large GPU
_POINTS_A_PIXEL = 2
ROW = 12  # as in kernels/common/splat.cuh
_PIXEL_SHARE = 1 / 16  # the share of a pixel by which float32 may move a point
# for that test, one unit of W, DEPTH, SHADE, U or V counts as this many pixels
_PIXELS_ACROSS = 1024
_NEAREST_W, _LARGEST_FACTOR = 0.02, 1e30


@dataclass
class Splat(Struct):
    """The kernels' target for points. By default its buffer is stored row by row."""

    width: int
    height: int
    pitch: int
    strip_pitch: int = STRIP
    first: int = 0
    left: int = 0
    thinning: int = 0
    nearest: float = -1
    shade_mask: int = 0
    words: Buffer = None
    sums: Buffer = None
    rows: Floats | None = None


@dataclass(frozen=True)
class SplatTarget:
    rows: Floats
    """The result of `Rows.stacked`, acting on a point's homogeneous values in the user's units."""
    splat: Splat


def points_wanted(subject: Subject, pixels: float) -> int:
    """The number of points for one sample of `pixels` pixels.

    A zoom gets more, as it wastes some.
    """
    most = 8 if isinstance(subject, Graph) else 4  # an IFS wastes few, but fills the picture
    return subject.look.points or int(_POINTS_A_PIXEL * pixels * min(subject.camera.zoom, most)) + 1


class Splatter:
    """Draws a chaos game in layers of about `points` each.

    Replaying a layer gives the same points.
    """

    def __init__(self, game: ChaosGame, points: int, seed: int, buffers: Buffers) -> None:
        self._game, self._seed, self._buffers = game, seed, buffers
        long_enough = max(points // _WALKERS, 2 * game.skip)
        self._steps = min(_STEPS, long_enough, groups_of(points, GROUP))
        self._walkers = groups_of(points, self._steps * GROUP) * GROUP
        self.points = self._walkers * self._steps

    def share(self, share: float) -> Splatter:
        """A Splatter of the same game, with about `share` of the points."""
        return Splatter(self._game, math.ceil(share * self.points), self._seed, self._buffers)

    def draw(self, layer: int, target: SplatTarget) -> None:
        real, splat = self._aimed(target)
        if self._game.draws_itself:
            walkers = self._steps, self._walkers, layer * self._walkers % 2**32
            self._game.draw(self._buffers.backend, real, *walkers, self._seed, splat)
            return
        for batch in self._batches(layer, real):
            self._splat(batch, splat)

    def values(self) -> Floats:
        """The first layer's points, as values x points, in the user's units."""
        batches = self._batches(0, np.float64)
        return np.hstack([self._read(batch, slice(None)) for batch in batches])

    def shown(self, target: SplatTarget) -> Floats:
        """For each element of a target, a point that the first layer shows there, in float64."""
        backend, (real, splat) = self._buffers.backend, self._aimed(target)
        size = (splat.sums if splat.words is None else splat.words).size
        if splat.words is not None:
            backend.fill(splat.words, EMPTY_BYTE)
            for batch in self._batches(0, real):
                self._splat(batch, splat)
        winners = self._buffers.get("winners", (size,), np.uint32)
        found = np.full((size, len(self._game.origin)), np.nan)
        for drawn, exact in zip(self._batches(0, real), self._batches(0, np.float64), strict=True):
            backend.fill(winners, EMPTY_BYTE)
            self._splat(drawn, splat, winners)
            index = backend.download(winners)
            fresh = (index != EMPTY) & np.isnan(found[:, 0])
            found[fresh] = self._read(exact, index[fresh]).T
        return found

    def _batches(self, layer: int, real: DTypeLike) -> Iterator[Buffer]:
        backend, planes = self._buffers.backend, self._game.readout.shape[1]
        most = backend.concurrency
        for first in range(0, self._walkers, most):
            shape = planes, self._steps, min(most, self._walkers - first)
            batch = self._buffers.get(f"{np.dtype(real)} points", shape, real)
            self._game.play(backend, batch, (layer * self._walkers + first) % 2**32, self._seed)
            yield batch

    def _read(self, batch: Buffer, which: Any) -> Floats:
        numbers = self._buffers.backend.download(batch).reshape(batch.shape[0], -1)[:, which]
        return np.asarray(self._game.origin[:, None] + combine(self._game.readout, numbers))

    def _aimed(self, target: SplatTarget) -> tuple[DTypeLike, Splat]:
        """The precision that the target needs, and its Splat with the projection rows filled in."""
        game, by_value, constants = self._game, target.rows[:, :-1], target.rows[:, -1]
        factors, constants = by_value @ game.readout, by_value @ game.origin + constants
        rows = np.zeros((len(factors), ROW))
        rows[:, : factors.shape[1] + 1] = np.column_stack([factors, constants])
        real = np.float32 if _float32_will_do(factors, constants, game.rounding) else np.float64
        return real, replace(target.splat, rows=rows)

    def _splat(self, batch: Buffer, splat: Splat, winners: Buffer = None) -> None:
        backend, (planes, steps, walkers) = self._buffers.backend, batch.shape
        points = {"points": batch, "planes": planes, "count": steps * walkers, "winners": winners}
        program, items = STORED.in_precision(batch.dtype), backend.groups(steps * walkers)
        backend.launch(program, "splat_points", items, **points, target=splat)


def _float32_will_do(factors: Floats, constants: Floats, rounding: Rounding) -> bool:
    """Whether float32 moves no point by more than a small part of a pixel, or of a shade."""
    if not (np.isfinite(rounding.errors).all() and np.abs(factors).max() < _LARGEST_FACTOR):
        return False
    x, y, w, *others = np.abs(factors) @ rounding.errors
    least_w = max(float((combine(factors[2], rounding.numbers) + constants[2]).min()), _NEAREST_W)
    pixels = (max(x, y) + _PIXELS_ACROSS * w) / least_w
    return bool(pixels < _PIXEL_SHARE and _PIXELS_ACROSS * max(others) < _PIXEL_SHARE)
