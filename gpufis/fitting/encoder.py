"""Finding the system that best meets a size or a tolerance."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats, Indices
from gpufis._progress import track
from gpufis.attractors.common.sampling.holes import filled
from gpufis.engine.backend import Backend
from gpufis.fitting.bits import Writer
from gpufis.fitting.lifting import BASES, analysed, correlated, gains
from gpufis.fitting.pyramid import code_pyramid
from gpufis.fitting.quadtree import code_maps
from gpufis.fitting.search import BIT, Search
from gpufis.fitting.sections import Sections, steps_of, terms_of
from gpufis.fitting.system import FittedSystem, storable

_FINEST = 2.0**-40  # the finest quantiser step, as a share of the range
_PULL = 0.3  # how far each refit moves the pyramid towards the least-squares one
_REFITS, _ROUNDS = 6, 3
# fewer with maps, since wrong maps leave an error that no step removes
_MOST_TRIALS, _MOST_MAPPED_TRIALS = 40, 10
_ASKED_FOR = 0.5  # the price of a map's bit relative to a height's, with maps = "always"


@dataclass(frozen=True)
class Trial:
    system: FittedSystem
    content: bytes
    error: float
    """The RMS error, after rounding the heights to the data's type."""


@dataclass(frozen=True)
class Goal:
    """The target of a fit: a size in bytes, or an RMS tolerance. Exactly one is set."""

    size: int | None
    tolerance: float | None

    def shortfall(self, trial: Trial) -> float:
        """An estimate of the log of the factor by which the quantiser's step should grow."""
        if trial.error == 0:
            return 0.5
        if self.size is not None:
            return min(max(math.log((len(trial.content) - 0.5) / max(self.size, 1)), -2), 2)
        if not self.tolerance:
            return -0.5
        return min(max(1.4 * (math.log(self.tolerance) - math.log(trial.error)), -2), 2)

    def met(self, trial: Trial) -> bool:
        if self.size is not None:
            return len(trial.content) <= self.size
        return trial.error <= (self.tolerance or 0)

    def rank(self, trial: Trial) -> tuple[float, ...]:
        """A sort key with the best trial first.

        Trials that miss the goal come last, nearest first.
        """
        figures = trial.error, len(trial.content)
        by_error = (self.size is not None) == self.met(trial)
        return not self.met(trial), *(figures if by_error else figures[::-1])


class Encoder:
    def __init__(
        self, data: Floats, typed: Callable[[Floats], NDArray[Any]], goal: Goal, largest_step: float
    ) -> None:
        """NaN in `data` is a missing value. `typed` rounds heights as the decoder will."""
        self._missing, self._data = np.isnan(data), np.ascontiguousarray(filled(data))
        self._typed, self._goal, self._largest_step = typed, goal, largest_step
        self._range = float(np.ptp(self._data)) or float(np.abs(self._data).max()) or 1.0

    def best(self, maps: str, backend: Backend) -> Trial:
        """Returns the best trial. `maps` is "auto", "always" or "never"."""
        stages = len(BASES) + 1 + (maps != "never") * (_ROUNDS + 1)
        trials = list(track(self._stages(maps, backend), "Fitting", stages))
        if maps == "always":
            trials = [t for t in trials if t.system.maps and self._goal.met(t)] or trials
        return min(trials, key=self._goal.rank)

    def _stages(self, maps: str, backend: Backend) -> Iterator[Trial]:
        """Yields the best trial so far after each stage, for the progress bar."""
        rank, step, found = self._goal.rank, 2 * (self._goal.tolerance or self._range / 16), []
        for base in BASES:
            found.append(self._tuned(base, [], self._data, step, rough=True))
            step = found[-1].system.step
            yield (plain := min(found, key=rank))
        yield self._refitted(plain.system)
        if maps == "never":
            return
        price, found = BIT * (_ASKED_FOR if maps == "always" else 1), [plain] * (maps == "auto")
        best, searched = plain, None
        for round_ in range(_ROUNDS):
            if best is not searched or not found:
                # The first round searches the data. Later rounds search the fit, which is what a
                # decoder sees.
                source = best.system.heights() if round_ else self._data
                bases, searched = [best.system.base] if round_ else BASES, best if round_ else None
                trials = [self._mapped(backend, base, source, best.system, price) for base in bases]
                mapped = [trial for trial in trials if trial and trial.system.maps]
                met = list(filter(self._goal.met, mapped))
                price *= 1 if met or maps == "auto" else 2 if mapped else 0.4
                found = sorted(found + met, key=rank)[:1]
                best = found[0] if found else plain
            yield best
        yield self._refitted(best.system) if best.system.maps else best

    def _mapped(
        self, backend: Backend, base: str, source: Floats, like: FittedSystem, price: float
    ) -> Trial | None:
        data, seen = ((heights - like.offset) / like.step for heights in (self._data, source))
        maps = Search(backend, data, seen, base, price, self._largest_step / like.step).maps()
        return self._tuned(base, maps, source, like.step, rough=True) if maps else None

    def _refitted(self, system: FittedSystem) -> Trial:
        return self._tuned(system.base, system.maps, system.heights(), system.step)

    def _tuned(
        self, base: str, maps: Sequence[Sections], source: Floats, step: float, rough: bool = False
    ) -> Trial:
        """The best trial with these maps, after dropping any map whose seam is over the limit."""
        while True:
            trial = min(self._trials(base, maps, source, step, rough), key=self._goal.rank)
            if not maps or math.isinf(self._largest_step):
                return trial
            steps = steps_of(self._typed(trial.system.heights()).astype(np.float64), maps)
            if max(map(np.max, steps)) <= self._largest_step:
                return trial
            kept = (g.only(s <= 0.9 * self._largest_step) for g, s in zip(maps, steps, strict=True))
            maps, step = [group for group in kept if len(group)], trial.system.step

    def _trials(
        self, base: str, maps: Sequence[Sections], source: Floats, step: float, rough: bool
    ) -> Iterator[Trial]:
        """Yields trials whose quantiser steps converge on the goal. Near it, the pyramid is
        refitted.
        """
        weights, middle = gains(self._data.shape, base), self._data.flat[0]
        wanted = analysed(self._data - middle - terms_of(source, maps), base)
        offset, wanted = float(middle + wanted[0, 0]), wanted * weights
        refits, finest = 0 if rough else _REFITS, max(self._range * _FINEST, 1e-300)
        bracket = _Bracket()
        for _ in range(_MOST_MAPPED_TRIALS if maps and rough else _MOST_TRIALS):
            step = storable(min(max(step, finest), self._range / _FINEST))
            system, content = _coded(wanted / step, base, step, offset, maps)
            heights = system.heights()
            yield (trial := Trial(system, content, self._rms(self._typed(heights) - self._data)))
            change = self._goal.shortfall(trial)
            if refits and abs(change) < 0.2:
                left = np.where(self._missing, 0, self._data - heights)
                nearest = system.numbers * step + correlated(left - left.mean(), base) / weights
                wanted += _PULL * (nearest - wanted)
                offset += float(left.mean())
                refits, bracket, step = refits - 1, _Bracket(), step * math.exp(change)
                continue
            close, met = max(0.02 if rough else 1e-3, 4 / len(content)), self._goal.met(trial)
            stuck = not system.numbers.any() if change > 0 else step <= finest
            # Aim a little inside the goal.
            inside = close / 2 * (1 if self._goal.size is not None else -1)
            step = bracket.next_after(step, change if met else change + inside)
            if stuck or bracket.width < close or (met and abs(change) < close):
                return

    def _rms(self, errors: Floats) -> float:
        known = errors[~self._missing] / self._range
        return self._range * math.sqrt(float(np.square(known).mean()))


class _Bracket:
    """A bracket for the root search: the log of a step that was too fine, and of one too coarse."""

    low, high = -math.inf, math.inf

    @property
    def width(self) -> float:
        return self.high - self.low

    def next_after(self, step: float, change: float) -> float:
        now = math.log(step)
        self.low, self.high = (now, self.high) if change > 0 else (self.low, now)
        margin = 0 if math.isinf(self.width) else self.width / 4
        return math.exp(min(max(now + change, self.low + margin), self.high - margin))


def _coded(
    wanted: Floats, base: str, step: float, offset: float, maps: Sequence[Sections]
) -> tuple[FittedSystem, bytes]:
    """Quantises and codes a pyramid.

    An entry of 1 becomes 0 if its bits cost more than its error.
    """

    def choose(band: tuple[slice, slice], part: tuple[slice, slice], bits: Floats) -> Indices:
        sizes = np.abs(entries := wanted[band][part])
        whole = np.floor(sizes + 0.45)
        whole[(whole == 1) & (2 * sizes - 1 < BIT * bits)] = 0
        return np.copysign(whole, entries).astype(np.int64)

    stream = Writer()
    system = FittedSystem(base, step, offset, code_pyramid(stream, wanted.shape, choose), maps)
    if system.maps:
        code_maps(stream, system.numbers, system.maps)
    return system, system.head() + stream.content()
