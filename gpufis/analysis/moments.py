"""The mean and the variance of a function whose maps are linear in it, from their equation.

Let P be F's least-squares polynomial on each domain, and D the projection of F F' less P P'. On a
cell, F's polynomial is then V = q + S P, and F F' projects to V V' + S D S'. Projecting those onto
the domains gives a linear system for P, and then one for D.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpufis._arrays import Floats
from gpufis.analysis.estimate import Estimate
from gpufis.attractors.common.evaluation.maps import Maps, Query
from gpufis.attractors.common.sampling.quadrature import Quadrature
from gpufis.engine.cpu import CpuBackend

_SOLVED = 1e-13
_EXACT = 1e-10  # two quadrature rules agree if they differ by under this share of the deviation
_RESTART, _MOST_RESTARTS = 40, 200


@dataclass(frozen=True)
class _Solution:
    """The solved V and the mean of S D S', in `units` chosen so that squares cannot overflow."""

    rule: Quadrature
    means: Floats
    units: Floats
    centred: Floats
    """V minus `means`, divided by `units`."""
    unresolved: Floats

    @classmethod
    def of(cls, rule: Quadrature) -> _Solution | None:
        """Solves both systems.

        Returns None if the maps are not finite at a node, or GMRES fails.
        """
        if not (np.isfinite(rule.offsets).all() and np.isfinite(rule.couplings).all()):
            return None
        # Data far from 0 is solved a second time about its mean, to avoid cancellation.
        means, count = np.zeros(rule.offsets.shape[1]), rule.offsets.shape[1]
        for _ in range(2):
            offsets = rule.offsets + rule.couplings @ means - means
            units = _sizes(offsets, rule.couplings)
            couplings = rule.couplings * units / units[:, None]
            if (solved := _solve(rule, offsets / units, _multiplier(couplings))) is None:
                return None
            centre = rule.weights @ solved
            means, values = means + units * centre, solved - centre
            if (np.abs(centre) <= 1e3 * np.abs(values).max(axis=0)).all():
                break
        squared = np.einsum("...ik,...jl->...ijkl", couplings, couplings)
        multiply = _multiplier(squared.reshape(*couplings.shape[:-2], count**2, count**2))
        missed = rule.project(_squares(values)) - _squares(rule.project(values))
        if (unresolved := _solve(rule, multiply(missed[rule.sources]), multiply)) is None:
            return None
        return cls(rule, means, units, values, (rule.weights @ unresolved).reshape(count, count))

    def figures(self, mix: tuple[float, ...], linear: Maps | None) -> dict[str, float]:
        weights, carried = self.rule.weights, np.pad(mix, (0, len(self.means) - len(mix)))
        unit = float(np.abs(carried * self.units).max())
        blend, mean = carried * self.units / unit, float(carried @ self.means)
        values, unresolved = self.centred @ blend, max(blend @ self.unresolved @ blend, 0)

        def rms(resolved: Floats) -> float:
            return unit * math.sqrt(weights @ resolved**2 + unresolved)

        found = {"mean": mean, "deviation": rms(values)}
        if linear:
            plain = linear.at(CpuBackend(), np.ascontiguousarray(self.rule.points), Query(mix))
            found["linear_mean"] = float(weights @ plain)
            found["linear_distance"] = rms(values - (plain - mean) / unit)
        return found


class Moments:
    """A function's exact moments. One solution serves every mix of its components."""

    def __init__(self, maps: Maps) -> None:
        rules = () if maps.holes or maps.depth is not None else maps.quadratures()
        solutions = [*map(_Solution.of, rules)]
        self._solutions = [one for one in solutions if one] if all(solutions) else []

    def of(self, mix: tuple[float, ...], linear: Maps | None) -> dict[str, Estimate]:
        """The moments of a mix, named as in `Heights`. The gap between two rules is the
        uncertainty.
        """
        if not (found := [solution.figures(mix, linear) for solution in self._solutions]):
            return {}
        rounding = _EXACT * found[-1]["deviation"] + 64 * math.ulp(found[-1]["mean"])
        gaps = {name: abs(value - found[0][name]) for name, value in found[-1].items()}
        return {
            name: Estimate(found[-1][name], gap if gap > rounding else None)
            for name, gap in gaps.items()
        }


def _solve(
    rule: Quadrature, offsets: Floats, multiply: Callable[[Floats], Floats]
) -> Floats | None:
    """Solves V = offsets + multiply(project(V)) by GMRES, for the values V at the cells' nodes."""
    from scipy.sparse.linalg import LinearOperator, gmres

    def lifted(flat: Floats) -> Floats:
        return multiply(flat.reshape(-1, offsets.shape[1]).take(rule.sources, axis=0))

    known = rule.project(offsets).ravel()
    system = LinearOperator(
        (len(known),) * 2,
        lambda flat: flat.ravel() - rule.project(lifted(flat)).ravel(),
        dtype=float,
    )
    allowed = _SOLVED * math.sqrt(len(known))  # the offsets have been scaled to a size of about 1
    found, failed = gmres(
        system, known, rtol=1e-12, atol=allowed, restart=_RESTART, maxiter=_MOST_RESTARTS
    )
    return None if failed else np.asarray(offsets + lifted(found))


def _sizes(offsets: Floats, couplings: Floats) -> Floats:
    """Each component's typical magnitude, including what the couplings add from the others."""
    sizes, count = np.abs(offsets).max(axis=0), offsets.shape[1]
    gains = np.abs(couplings).reshape(-1, count, count).max(axis=0)
    for _ in range(count - 1):
        sizes = np.maximum(sizes, (gains * sizes).max(axis=1))
    return np.asarray(np.where(sizes > 0, sizes, sizes.max() or 1))


def _multiplier(matrices: Floats) -> Callable[[Floats], Floats]:
    if matrices.shape[-1] == 1:
        return lambda values: values * matrices[..., 0]
    if matrices.ndim == 2:
        return lambda values: values @ matrices.T
    return lambda values: np.einsum("nij,nj->ni", matrices, values)


def _squares(values: Floats) -> Floats:
    """Each row's outer product with itself, flattened to a row."""
    return np.asarray((values[:, :, None] * values[:, None]).reshape(len(values), -1))
