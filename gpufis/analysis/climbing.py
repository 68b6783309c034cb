"""Two searches for a function's greatest value: among points, and among states of its maps."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gpufis._arrays import Floats, Indices, runs
from gpufis.attractors.common.maps import Maps
from gpufis.engine.cpu import CpuBackend

_SEEKERS, _TRIES, _SHRINKAGE = 32, 48, 2.5
UNREACHED = 1e-4
"""The share of the detail that the levels beyond the last round of `evolved_range` may add."""
_MOST_ROUNDS = 1200
_MOST_CHILDREN = 2**15  # of one round's states


def climb(
    score: Callable[[Floats], Floats], points: Floats, scores: Floats, reach: Floats, rounds: int
) -> tuple[Floats, Floats]:
    """Tries points ever nearer to the best so far. It gives the best point, and each round's score.

    `points` is variables x count. `score` may move them, to keep them within a region.
    """
    random, history = np.random.default_rng(0), []
    for _ in range(rounds):
        ranked = -np.nan_to_num(scores, nan=-np.inf)
        best = np.argpartition(ranked, min(_SEEKERS, len(scores) - 1))[:_SEEKERS]
        tried = points[:, best].repeat(_TRIES, axis=1)
        tried += reach[:, None] * random.uniform(-1, 1, tried.shape)
        scores = np.append(scores[best], score(tried))
        points, reach = np.hstack([points[:, best], tried]), reach / _SHRINKAGE
        history.append(np.nanmax(scores))
    return points[:, np.nanargmax(scores)], np.array(history)


def evolved_range(maps: Maps, mix: tuple[float, ...], bins: int) -> tuple[float, float]:
    """Applies the maps again and again, and keeps the extreme states in each of so many boxes.

    This is value iteration. Unlike a search among points it has no last digit, and it does not
    mistake a summit of the first levels for that of them all.
    """
    game, variables, host = maps.game().typical, maps.variables, CpuBackend()
    chain, directions = game.chain.fields, _directions(maps, mix)
    states, rows = chain["starts"], chain["start_rows"]
    side, random = max(int(bins ** (1 / variables)), 1), np.random.default_rng(0)
    scale = side * game.readout.diagonal()[:variables] / np.ptp(maps.region, axis=1)
    rounds = min(maps.decay.levels_to_forget(UNREACHED) + 8, _MOST_ROUNDS)
    for _ in range(rounds):
        boxes = np.clip(states[:, :variables] * scale, 0, side - 1).astype(int)
        values = states[:, variables : variables + directions.shape[1]] @ directions.T
        keys = boxes @ side ** np.arange(variables) + rows.astype(np.int64) * bins
        kept = _extremes_by(np.unique(keys, return_inverse=True)[1], values)
        parents, options = _some_options(chain["first"], rows[kept], random)
        cells = chain["options"][options]
        states = np.vstack([states[kept], game.images(host, states[kept[parents]], cells)])
        rows = np.append(rows[kept], chain["row_after"][cells])
    values = states[:, variables : variables + len(mix)] @ mix
    return float(np.nanmin(values)), float(np.nanmax(values))


def _directions(maps: Maps, mix: tuple[float, ...]) -> Floats:
    """The mix, and what the couplings make of it: deeper down, those are what matter."""
    powers = maps.decay.powers
    first = np.pad(mix, (0, powers.shape[1] - len(mix)))
    if len(first) == 1:
        return np.asarray(first[None])
    later = [first @ powers[min(level, len(powers) - 1)] for level in (2, 16)]
    return np.vstack([first, *later, *([] if maps.decay.signed else np.eye(len(first))[:2])])


def _extremes_by(groups: Indices, values: Floats) -> Indices:
    """The rows that have the least or the greatest of some column within their group."""
    count, chosen = int(groups.max()) + 1, np.zeros(len(groups) + 1, bool)
    for column in (*values.T, *-values.T):
        best, winners = np.full(count, -np.inf), np.full(count, -1)
        np.fmax.at(best, groups, column)
        rows = np.flatnonzero(column == best[groups])
        winners[groups[rows]] = rows
        chosen[winners] = True
    return np.flatnonzero(chosen[:-1])


def _some_options(
    first: Indices, rows: Indices, random: np.random.Generator
) -> tuple[Indices, Indices]:
    """Pairs of a state and one of its row's options: all of them, or else some at random."""
    counts = first[rows + 1] - first[rows]
    if counts.sum() <= _MOST_CHILDREN:
        return runs(first[rows], counts)
    parents = random.choice(len(rows), _MOST_CHILDREN, p=counts / counts.sum())
    return parents, first[rows[parents]] + random.integers(counts[parents])
