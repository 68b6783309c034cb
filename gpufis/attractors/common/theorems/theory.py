"""What the theorems say of an attractor, and the formulas that constructions share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis.attractors.common.evaluation.maps import Maps

HOELDER = "the Hölder exponent that the contraction gives"


@dataclass(frozen=True)
class Formula:
    """A dimension that is the attractor's under some condition, and otherwise an upper bound."""

    name: str
    value: float
    condition: str
    uncertainty: float | None = None


@dataclass(frozen=True)
class Dimension:
    """The box dimension, or bounds on it."""

    lower: float
    upper: float
    theorem: str
    exact: float | None = None
    formula: Formula | None = None

    def __post_init__(self) -> None:
        if self.exact is None and self.upper - self.lower < 1e-12:
            object.__setattr__(self, "exact", self.upper)

    def plus(self, more: int) -> Dimension:
        exact = None if self.exact is None else self.exact + more
        return Dimension(self.lower + more, self.upper + more, self.theorem, exact)


@dataclass(frozen=True)
class Checks:
    """The results of checking a user's own maps. A cell is given as an index, [i] or [j, i]."""

    corrected: bool
    """Whether a correction q was added so that the maps pass through the data."""
    miss: float
    """The most by which the user's own map misses a vertex's value."""
    miss_cell: list[int] | None
    contraction_cell: list[int]
    """The cell whose map contracts least."""


@dataclass(frozen=True)
class Theory:
    maps: int
    contraction: float
    dimension: Dimension
    data: Floats | None = None
    """The data's values, in the mix that this theory describes."""
    smoothness: int = 0
    """The number of derivatives proved continuous, provided that the function itself is."""
    linear: Maps | None = None
    """The linear interpolant of the data."""
    ratio: int | None = None
    """A domain's width over its cell's, if that is one whole number throughout."""
    rotates: bool = False
    """Whether the coupling turns the height into other components and back."""
    checks: Checks | None = None

    def affordable(self, points: int) -> int:
        """Scales down a number of points for maps that barely contract, where each takes many
        levels.
        """
        return round(points * min(max((1 - self.contraction) / 0.1, 1 / 64), 1))


@dataclass(frozen=True)
class Gains:
    """The factors by which the maps multiply the detail that shows in a blend of the components."""

    values: Floats
    exact: bool
    """Whether `values` are exact. If not, they are upper bounds."""
    detailed: NDArray[np.bool_]
    """A mask of the data points at which that detail is not zero."""
    rotates: bool = False

    @classmethod
    def of(
        cls, mix: tuple[float, ...], coupling: Floats, rate: float, detail: Floats, data: Floats
    ) -> Gains:
        """Finds the gains for a mix. `rate` is a bound on the couplings.

        The first axis of `detail` and of `data` is the component.
        """
        if any(mix[1:]):
            turn = _reflection_onto(np.array(mix))
            coupling = turn @ coupling @ turn
            detail, data = (np.tensordot(turn, values, 1) for values in (detail, data))
        flat = data.reshape(len(data), -1)
        noise = 1e-9 * np.ptp(flat, axis=1) + 16 * np.spacing(np.abs(flat).max(axis=1))
        detail = np.where(np.abs(detail.T) > noise, detail.T, 0).T
        if not coupling[..., 0, 1:].any():
            return cls(np.abs(coupling[..., 0, 0]), True, detail[0] != 0)
        if coupling.ndim > 2:
            norms = np.linalg.norm(coupling, 2, axis=(-2, -1))
            bound = norms if norms.max() <= rate else np.asarray(rate)
            return cls(bound, False, np.asarray(detail.any(axis=0)))
        # Only modes that the data excites and that show in the height count: in control theory, the
        # controllable and observable part. With hidden = z and alpha + beta = gamma, that is gamma
        # alone.
        units = np.abs(detail).reshape(len(detail), -1).max(axis=1)
        units[units == 0] = units.max() or 1
        scaled = detail.reshape(len(detail), -1) / units[:, None]
        coupling = coupling * units / units[:, None]
        excited = _invariant_span(coupling, np.transpose(np.linalg.qr(scaled.T, "r")))
        shown = excited @ _invariant_span(excited.T @ coupling.T @ excited, excited[:1].T)
        detailed = (np.abs(shown.T @ scaled) > 1e-9).any(axis=0).reshape(detail.shape[1:])
        if not shown.size:
            return cls(np.zeros(()), True, detailed)
        roots, vectors = np.linalg.eig(shown.T @ coupling @ shown)
        sizes = np.abs(roots)
        alike = np.ptp(sizes) <= 1e-9 * sizes.max() and np.linalg.cond(vectors) < 1e6
        rotates = np.count_nonzero(sizes >= (1 - 1e-9) * sizes.max()) > 1
        return cls(np.asarray(sizes.max()), bool(alike), detailed, bool(rotates))


def _reflection_onto(direction: Floats) -> Floats:
    """The Householder reflection that swaps the first axis with the unit vector `direction`."""
    normal = direction - np.eye(len(direction))[0]
    return np.asarray(np.eye(len(normal)) - 2 * np.outer(normal, normal) / (normal @ normal))


def _invariant_span(matrix: Floats, vectors: Floats) -> Floats:
    """An orthonormal basis of the Krylov space of `matrix` and the columns of `vectors`."""
    for _ in range(len(matrix) + 1):
        if not vectors.size or np.abs(vectors).max() < 1e-9:
            return np.zeros((len(matrix), 0))
        directions, sizes, _ = np.linalg.svd(vectors, full_matrices=False)
        basis = directions[:, sizes > 1e-9 * sizes[0]]
        vectors = np.hstack([basis, matrix @ basis])
    return basis


def solve_for_one(total: Callable[[float], float], low: float, high: float) -> float:
    """Solves total(x) = 1 by bisection, for a decreasing function.

    The root is clamped to the ends.
    """
    if total(low) <= 1 + 1e-12:
        return low
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if total(middle) > 1 else (low, middle)
    return high


def graph_dimension(gains: Floats, ratios: Floats, variables: int) -> float:
    """The D that solves sum(gains * ratios^(D - 1)) = 1, or `variables` if that is greater."""
    return solve_for_one(lambda d: (gains * ratios ** (d - 1)).sum(), variables, variables + 1)


def hoelder_bound(gains: Floats, ratios: Floats, variables: int) -> float:
    """The Hölder upper bound on the dimension. No map may shrink a length below `ratios` times."""
    logs = np.log(np.maximum(gains, 1e-300)) / np.log(np.minimum(ratios, 1 - 1e-12))
    return variables + 1 - min(float(logs.min()), 1)
