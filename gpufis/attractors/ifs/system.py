"""The base class of every IFS, and systems of affine maps."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpufis._arrays import Floats, Indices, describe
from gpufis._errors import InputError
from gpufis.attractors.common.base.attractor import Construction
from gpufis.attractors.common.evaluation.maps import Maps
from gpufis.attractors.common.sampling.game import ChaosGame, MarkovChain
from gpufis.attractors.common.theorems.theory import Theory
from gpufis.attractors.ifs.dimension import affine_dimension
from gpufis.engine.backend import Backend
from gpufis.engine.program import Program, in_both_precisions
from gpufis.engine.records import Resident

# the least weight of a map, over the mean weight, so that a flat map is still drawn
_LEAST_SHARE = 0.03
_STARTS, _STEPS, _MOST_ROUNDS = 256, 64, 64

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class System(Construction):
    """An IFS. Its game's points have the coordinates,
    then a colour that encodes the latest maps.
    """

    weights: Floats
    chances: Floats
    """The probability of each next map: one row,
    or with transitions a row for each previous map.
    """
    _game: ChaosGame
    contraction: float
    """The mean contraction of the maps along the chaos game's walks."""
    contraction_error: float
    """The standard error of `contraction`."""

    @property
    def space(self) -> int:
        return len(self._game.origin) - 1

    @property
    def game(self) -> ChaosGame:
        return self._game

    def points(self, backend: Backend, count: int, seed: int) -> Floats:
        return super().points(backend, count, seed)[:, :-1].copy()

    def programs(self) -> list[Program]:
        return in_both_precisions(self.game.program)


@dataclass(frozen=True, eq=False)
class AffineSystem(System):
    matrices: Floats
    starts: Floats
    """Some points of the attractor."""
    start_rows: Indices
    colours: Floats
    """Each map's colour, from 0 to 1."""

    @classmethod
    def of(
        cls, matrices: Floats, weights: Floats | None, transitions: Floats | None
    ) -> AffineSystem:
        count, space, _ = matrices.shape
        linear = matrices[..., :-1]
        first = shares_of(np.abs(np.linalg.det(linear / max(np.abs(linear).max(), 1))), weights)
        chances = chances_of(first, transitions)
        contraction, error, starts, last = _settle(matrices, first, chances)
        colours, chain = np.linspace(0, 1, count), chain_of(chances, starts, last)
        form = Resident({"maps": np.column_stack([matrices.reshape(count, -1), colours])})
        program = Program.of("attractors/ifs.cu", SPACE=space)
        game = ChaosGame(
            program, "ifs_walk", form, chain, np.zeros(space + 1), np.eye(space + 1), 1
        )
        return cls(
            first, chances, game, contraction, error, matrices, starts, last % len(chances), colours
        )

    @property
    def pieces_program(self) -> Program:
        """The program that plays the game inside chosen pieces of the attractor."""
        return Program.of("attractors/ifs_pieces.cu", SPACE=self.space)

    @cached_property
    def pieces_chain(self) -> Resident:
        """The game's chain, for walkers that also carry the displayed copy of their point."""
        chain = self.game.chain.fields
        return Resident(chain | {"starts": np.tile(chain["starts"], 2)})

    def programs(self) -> list[Program]:
        return [*super().programs(), *in_both_precisions(self.pieces_program)]

    def theory(self, mix: tuple[float, ...], continuous: Callable[[Maps], bool]) -> Theory:
        dimension = affine_dimension(self.matrices, self.chances > 0)
        return Theory(len(self.matrices), self.contraction, dimension)


def chain_of(chances: Floats, starts: Floats, last: Indices) -> Resident:
    """The kernels' MarkovChain.

    Walkers begin at `starts`, which the maps `last` have just reached.
    """
    count, (rows, options) = chances.shape[1], np.nonzero(chances)
    chain = MarkovChain(np.arange(count) % len(chances), rows, options, chances[rows, options])
    states = np.column_stack([starts, np.linspace(0, 1, count)[last]])
    return chain.record(states, last % len(chances), returning=False)


def next_maps(chances: Floats, last: Indices, random: np.random.Generator) -> Indices:
    """Draws a random successor for each map in `last`."""
    ladder = (np.cumsum(chances, axis=1) + np.arange(len(chances))[:, None]).ravel()
    draws = last % len(chances) + random.random(len(last)) * (1 - 1e-9)
    return np.asarray(np.searchsorted(ladder, draws, side="right") % chances.shape[1])


def shares_of(volumes: Floats, weights: Floats | None) -> Floats:
    """Each map's probability: from `weights`, or by default from how much it scales volumes."""
    count = len(volumes)
    if weights is None:
        weights = np.maximum(volumes, _LEAST_SHARE * volumes.mean())
    elif weights.shape != (count,):
        raise InputError(
            f"weights: must have one for each of {count} maps, not {describe(weights)}."
        )
    elif not weights.any():
        log.warning("every weight is 0, so the maps are taken by their shares of the volume.")
        return shares_of(volumes, None)
    elif (weights <= 0).any():
        log.warning(
            "the weights at %s are not positive. A negative one counts by its size, and 0 as a "
            "small share, so that every map is drawn.",
            np.flatnonzero(weights <= 0).tolist(),
        )
        weights = np.where(weights == 0, _LEAST_SHARE * np.abs(weights).mean(), np.abs(weights))
    return weights / weights.sum() if weights.any() else np.full(count, 1 / count)


def chances_of(first: Floats, transitions: Floats | None) -> Floats:
    if transitions is None:
        return first[None]
    if transitions.shape != (count := len(first), count):
        raise InputError(f"transitions: must be {count} x {count}, not {describe(transitions)}.")
    sums = transitions.sum(axis=1)
    if (wrong := (np.abs(sums - 1) > 0.02) | (transitions < 0).any(axis=1)).any():
        at = int(wrong.argmax())
        raise InputError(
            f"transitions: row [{at}] adds up to {sums[at]:.4g}, and its least value is "
            f"{transitions[at].min():.4g}. Each row must add up to 1, with nothing negative."
        )
    return np.asarray(transitions / sums[:, None])


def _settle(
    matrices: Floats, first: Floats, chances: Floats
) -> tuple[float, float, Floats, Indices]:
    """Composes random maps until they shrink space to a point, which is on the attractor.

    Returns the mean contraction, its standard error, the points, and each one's last map.
    """
    random, space = np.random.default_rng(0), matrices.shape[1]
    last = random.choice(len(first), _STARTS, p=first)
    linear, points = np.tile(np.eye(space), (_STARTS, 1, 1)), np.zeros((_STARTS, space, 1))
    shrunk, logs, steps = np.zeros(_STARTS), 0.0, 0
    with np.errstate(all="ignore"):
        while steps < _STEPS * _MOST_ROUNDS and (steps < _STEPS or shrunk.max() > -36):
            last = next_maps(chances, last, random)
            linear = matrices[last, :, :-1] @ linear
            points = matrices[last, :, :-1] @ points + matrices[last, :, -1:]
            sizes = np.abs(linear).max(axis=(1, 2))
            # A product that has vanished restarts from the identity.
            linear = np.where(
                sizes[:, None, None] > 0, linear / sizes[:, None, None], np.eye(space)
            )
            shrunk += np.log(sizes)
            logs += float(np.log(sizes[sizes > 0]).sum()) if sizes.any() else -np.inf
            steps += 1
    contraction = float(np.exp(logs / (steps * _STARTS))) if logs < 700 * steps else np.inf
    if not (shrunk.max() <= -10 and np.abs(points).max() < 1e150):
        raise InputError(
            f"maps: they do not contract on average: a step scales lengths by {contraction:.4g}, "
            "which must be below 0.997. Make them smaller, or take the large ones less often."
        )
    finite = shrunk[np.isfinite(shrunk)] / steps
    error = contraction * float(finite.std() / len(finite) ** 0.5) if finite.size else 0
    return contraction, error, points[..., 0], last
