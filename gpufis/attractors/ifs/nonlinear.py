"""An IFS whose maps are expressions: parsing them, checking that orbits converge, and its game."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis._errors import InputError, prefixed
from gpufis.attractors.common.evaluation.maps import Maps
from gpufis.attractors.common.sampling.game import ChaosGame
from gpufis.attractors.common.theorems.theory import Dimension, Theory
from gpufis.attractors.expressions.calculus import jacobian
from gpufis.attractors.expressions.code import Coder, effort_of
from gpufis.attractors.expressions.parsing import parse
from gpufis.attractors.expressions.tree import (
    Node,
    choose,
    evaluate,
    in_order,
    variable,
    variables_in,
)
from gpufis.attractors.ifs.system import (
    AffineSystem,
    System,
    chain_of,
    chances_of,
    next_maps,
    shares_of,
)
from gpufis.engine.program import Program
from gpufis.engine.records import Resident

COORDINATES = "xyzt"
_WALKERS, _SETTLING_STEPS, _MEASURED_STEPS = 2048, 96, 32
_FARTHEST = 1e100
_STEADY_GROWTH = (
    1.15  # walkers diverge if their median distance grows this much over the measured steps
)
_WHICH = variable("which")

log = logging.getLogger(__name__)


def system_of(
    texts: Sequence[Sequence[str]], weights: Floats | None, transitions: Floats | None
) -> System:
    """Parses an IFS's expressions. Affine ones give an AffineSystem, which allows deep zooms."""
    point = [variable("value", index) for index in range(len(texts[0]))]
    names = dict(zip(COORDINATES, point, strict=False))
    maps: list[list[Node]] = []
    for number, row in enumerate(texts):
        maps.append([])
        for index, text in enumerate(row):
            with prefixed(f"maps: [{number}][{index}]: "):
                maps[-1].append(parse(text, names))
    slopes = [jacobian(trees, point) for trees in maps]
    if not variables_in(entry for entries in slopes for entry in entries):
        at_origin = {"value": np.zeros(len(point))}
        linear = np.reshape(
            [evaluate(entries, at_origin) for entries in slopes], (-1, len(point), len(point))
        )
        offsets = np.array([evaluate(trees, at_origin) for trees in maps])
        if np.isfinite(matrices := np.dstack([linear, offsets])).all() and not _steps(maps):
            return AffineSystem.of(matrices, weights, transitions)
    return NonlinearSystem.of(_Maps(maps, slopes), weights, transitions)


def _steps(maps: list[list[Node]]) -> bool:
    """Whether a map uses `sign`, and so may jump although its slope is constant."""
    return any(node.operation == "sign" for trees in maps for node in in_order(trees))


@dataclass(frozen=True)
class _Maps:
    trees: list[list[Node]]
    """Each map's tree for each coordinate."""
    slopes: list[list[Node]]
    """Each map's Jacobian, row by row."""

    @property
    def space(self) -> int:
        return len(self.trees[0])

    def images(self, which: Indices, points: Floats) -> Floats:
        """The images of points, as coordinates x walkers, each under its own map."""
        return _by_map(self.trees, which, points)

    def jacobians(self, which: Indices, points: Floats) -> Floats:
        entries = np.nan_to_num(_by_map(self.slopes, which, points), posinf=0, neginf=0)
        return np.asarray(entries.T.reshape(-1, self.space, self.space))


def _by_map(trees: list[list[Node]], which: Indices, points: Floats) -> Floats:
    found = np.empty((len(trees[0]), len(which)))
    for number, own in enumerate(trees):
        chosen = np.flatnonzero(which == number)
        for row, values in zip(found, evaluate(own, {"value": points[:, chosen]}), strict=True):
            row[chosen] = values
    return found


@dataclass(frozen=True, eq=False)
class NonlinearSystem(System):
    @classmethod
    def of(cls, maps: _Maps, weights: Floats | None, transitions: Floats | None) -> NonlinearSystem:
        count, space = len(maps.trees), maps.space
        even = np.full(count, 1 / count)
        points = _settled(maps, even, chances_of(even, transitions))[0]
        first = shares_of(_typical_volumes(maps, points), weights)
        chances = chances_of(first, transitions)
        points, last, contraction, error = _settled(maps, first, chances)
        if contraction >= 1:
            log.warning(
                "maps: they do not contract on average: a step scales lengths by %.4g. Their "
                "orbits stay bounded, and the picture is of where those go.",
                contraction,
            )
        coder = Coder()
        code = coder.statements(
            [choose(_WHICH, row) for row in zip(*maps.trees, strict=True)], "next"
        )
        program = Program.of("attractors/nonlinear_ifs.cu", SPACE=space, MAP_CODE=code)
        form = Resident({"constants": coder.constants, "colour_step": 1 / max(count - 1, 1)})
        chain, unit = chain_of(chances, points.T, last), np.eye(space + 1)
        game = ChaosGame(
            program, "nonlinear_walk", form, chain, 0 * unit[0], unit, 1 + effort_of(code)
        )
        return cls(first, chances, game, contraction, error)

    def theory(self, mix: tuple[float, ...], continuous: Callable[[Maps], bool]) -> Theory:
        dimension = Dimension(0, self.space, "no theorem: the maps are not affine")
        return Theory(len(self.weights), self.contraction, dimension)


def _typical_volumes(maps: _Maps, points: Floats) -> Floats:
    """The mean factor by which each map scales volumes on the attractor."""
    some = points[:, :256]
    jacobians = (
        maps.jacobians(np.full(some.shape[1], number), some) for number in range(len(maps.trees))
    )
    return np.array([np.minimum(np.abs(np.linalg.det(one)), 1).mean() for one in jacobians])


def _settled(maps: _Maps, first: Floats, chances: Floats) -> tuple[Floats, Indices, float, float]:
    """Runs a burn-in. Returns points, each one's last map, the mean contraction and its error.

    Walkers start in the unit box. Those that start outside the attractor's basin are dropped.
    """
    random = np.random.default_rng(0)
    points = random.random((maps.space, _WALKERS)) * np.geomspace(1, 0.01, _WALKERS)
    last = random.choice(len(first), _WALKERS, p=first)
    for _ in range(_SETTLING_STEPS):
        last = next_maps(chances, last, random)
        points, last = _survivors(maps, last, points, may_lose=True)
    tangents, logarithms = random.normal(size=(len(last), maps.space, 1)), []
    distance = np.median(np.abs(points).max(axis=0))
    for _ in range(_MEASURED_STEPS):
        last = next_maps(chances, last, random)
        tangents = maps.jacobians(last, points) @ tangents
        lengths = np.linalg.norm(tangents, axis=1, keepdims=True)
        tangents = np.where(lengths > 0, tangents / np.maximum(lengths, 1e-300), maps.space**-0.5)
        logarithms.append(np.log(np.maximum(lengths, 1e-16)))
        points, _ = _survivors(maps, last, points, may_lose=False)
    by_walker = np.mean(logarithms[_MEASURED_STEPS // 4 :], axis=0)
    contraction = float(np.exp(by_walker.mean()))
    if contraction > 0.99 and np.median(np.abs(points).max(axis=0)) > _STEADY_GROWTH * distance:
        sizes = [
            np.linalg.norm(maps.jacobians(0 * last + n, points), axis=(1, 2)).mean()
            for n in range(len(first))
        ]
        raise InputError(
            f"maps: they diverge: points move ever farther out, and a step scales lengths by "
            f"{contraction:.4g} on average. Map [{np.argmax(sizes)}] stretches them most."
        )
    return points, last, contraction, contraction * float(by_walker.std() / len(last) ** 0.5)


def _survivors(
    maps: _Maps, which: Indices, points: Floats, may_lose: bool
) -> tuple[Floats, Indices]:
    """Advances the walkers one step, dropping any that diverge.

    Raises InputError if too many do.
    """
    images = maps.images(which, points)
    kept = (np.abs(images) < _FARTHEST).all(axis=0)
    if kept.sum() < (_WALKERS // 16 if may_lose else len(which)):
        at = int(kept.argmin())
        place = ", ".join(
            f"{n} = {v:.6g}" for n, v in zip(COORDINATES, points[:, at], strict=False)
        )
        fault = "gives NaN" if np.isnan(images[:, at]).any() else "diverges"
        raise InputError(f"maps: map [{which[at]}] {fault} at {place}, which the maps lead to.")
    return images[:, kept], which[kept]
