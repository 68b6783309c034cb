"""Two global searches for a function's extremes: hill climbing, and value iteration on its maps."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gpufis._arrays import Floats, Indices, runs
from gpufis.attractors.common.evaluation.maps import Maps
from gpufis.engine.cpu import CpuBackend

_SEEKERS, _TRIES, _SHRINKAGE = 32, 48, 2.5
UNREACHED = 1e-4
"""`evolved_range` stops once the remaining levels add less than this share of the detail."""
_MOST_ROUNDS = 1200
_MOST_CHILDREN = 2**15  # the most new states made in one round


def hill_climb(
    score: Callable[[Floats], Floats], points: Floats, scores: Floats, reach: Floats, rounds: int
) -> tuple[Floats, Floats]:
    """Maximises `score` by random hill climbing, in a neighbourhood that shrinks each round.

    `points` is variables x count, and `reach` is the first search radius along each axis. `score`
    may clip its argument in place, to keep it within a region. Returns the best point, and the best
    score after each round.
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
    """Returns the (minimum, maximum) of mix . F, by value iteration.

    The region is cut into about `bins` boxes. Each round applies the maps, and keeps only the
    extreme states in each box. Unlike a search among points, this is not limited by a float64's
    digits, and is not misled by a summit of the first few levels.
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
    """The directions in component space whose extremes are kept, as rows.

    They are the mix and its images under powers of the coupling, since a state's deeper levels
    reach the mix through those powers.
    """
    powers = maps.decay.powers
    first = np.pad(mix, (0, powers.shape[1] - len(mix)))
    if len(first) == 1:
        return np.asarray(first[None])
    later = [first @ powers[min(level, len(powers) - 1)] for level in (2, 16)]
    return np.vstack([first, *later, *([] if maps.decay.signed else np.eye(len(first))[:2])])


def _extremes_by(groups: Indices, values: Floats) -> Indices:
    """The indices of the rows that hold some column's minimum or maximum within their group."""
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
    """Returns (state, next map) index pairs: all of them, or a random subset if they are many."""
    counts = first[rows + 1] - first[rows]
    if counts.sum() <= _MOST_CHILDREN:
        return runs(first[rows], counts)
    parents = random.choice(len(rows), _MOST_CHILDREN, p=counts / counts.sum())
    return parents, first[rows[parents]] + random.integers(counts[parents])
