"""Checks that the coupling S contracts, and bounds on the error of a truncated sum of levels."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from gpufis._arrays import Floats, place
from gpufis._errors import InputError

MOST_LEVELS = 4096
"""The most levels summed: enough for float64 accuracy up to a scale of 0.99."""


def check_scale(scale: Floats) -> None:
    worst = np.unravel_index(np.abs(scale).argmax(), scale.shape)
    if abs(scale[worst]) >= 1:
        raise InputError(
            f"{scale[worst]:g}{place(worst)} does not contract. "
            "A scale must lie strictly between -1 and 1."
        )


def envelope(coupling: Floats) -> Floats:
    """A matrix whose powers bound every product of the couplings, entry by entry.

    A single coupling is its own envelope. Raises InputError unless contraction is proved.
    """
    if coupling.ndim == 2:
        if (radius := _spectral_radius(coupling)) >= 1:
            raise InputError(
                f"the matrix does not contract: its spectral radius is {radius:.6g}, "
                "and must be below 1."
            )
        return coupling
    largest = np.abs(coupling).max(axis=tuple(range(coupling.ndim - 2)))
    if (radius := _spectral_radius(largest)) < 1:
        return np.asarray(largest)
    norms = np.linalg.norm(coupling, 2, axis=(-2, -1))
    worst = np.unravel_index(norms.argmax(), norms.shape)
    if norms[worst] >= 1:
        raise InputError(
            f"the matrices do not provably contract: the one{place(worst)} has a 2-norm of "
            f"{norms[worst]:.6g}, and their entrywise largest magnitudes have a spectral radius "
            f"of {radius:.6g}. Every 2-norm, or else that radius, must be below 1."
        )
    return np.asarray(norms[worst])


@dataclass(frozen=True)
class Decay:
    """Bounds on the levels of the series for F. Level k is at most `bound`^k times `detail`."""

    bound: Floats
    """The coupling that all maps share, or else their envelope. A scalar bounds every entry."""
    detail: Floats
    """A bound on level 0, which is |h - b|, for each component."""
    largest: Floats
    """The magnitude of the values, by component, which sets their rounding."""
    signed: bool = False
    """Whether `bound` is the coupling itself, so that components may cancel."""
    gains: Floats | None = None
    """The size of each map's coupling, where the maps may differ."""
    _tails: dict[bytes, tuple[Floats, float]] = field(default_factory=dict, init=False)
    """A cache by mix: bounds on the sums of the last 1, 2, ... levels,
    and the values' magnitude.
    """

    @property
    def rate(self) -> float:
        return _spectral_radius(np.atleast_2d(self.bound))

    @property
    def alternates(self) -> bool:
        """Whether successive levels change sign, as they do under a negative scale."""
        return self.signed and bool(np.trace(np.atleast_2d(self.bound)) < 0)

    @cached_property
    def powers(self) -> Floats:
        """bound^0, bound^1, ... until they are negligible."""
        step = np.atleast_2d(self.bound)
        # The powers are stacked vertically, so one matrix product doubles their number.
        stack, side = np.eye(len(step)), len(step)
        while len(stack) < MOST_LEVELS * side and max(map(abs, stack[-side:].flat)) > 1e-60:
            stack = np.concatenate([stack, stack.dot(step)])
            step = step.dot(step)
        shape = len(stack) // side, len(self.detail), len(self.detail)
        return np.broadcast_to(stack.reshape(-1, side, side), shape)

    def levels(self, mix: Floats, tolerance: float, dtype: np.dtype[Any]) -> int:
        """The number of leading levels after which the rest add up to less than the tolerance."""
        tails, _ = self._tails_of(mix)
        return max(1, int(np.count_nonzero(tails > self.allowance(mix, tolerance, dtype))))

    def allowance(self, mix: Floats, tolerance: float, dtype: np.dtype[Any]) -> float:
        """The truncation error allowed: `tolerance`,
        or a fraction of the output's rounding error.
        """
        _, size = self._tails_of(mix)
        return max(tolerance, float(np.finfo(np.float64 if tolerance else dtype).eps) * size / 8)

    @cached_property
    def reach(self) -> Floats:
        """A bound on the sum of all the levels, by component."""
        return np.array([self._tails_of(mix)[0][-1] for mix in np.eye(len(self.detail))])

    def levels_to_forget(self, share: float) -> int:
        """The number of levels after which at most `share` of any component's detail is left."""
        tails = (self._tails_of(mix)[0] for mix in np.eye(len(self.detail)))
        return max(int(np.count_nonzero(tail > share * tail[-1])) for tail in tails)

    def tail(self, mix: Floats, levels: float) -> float:
        """A bound on the sum of the levels deeper than `levels`,
        interpolated if that is not whole.
        """
        tails, _ = self._tails_of(mix)
        whole, part = divmod(levels, 1)
        if (last := len(tails) - 2 - int(whole)) < 1 or not tails[last - 1] > 0:
            return float(tails[max(last, 0)]) * (1 - part)
        return float(tails[last] * (tails[last - 1] / tails[last]) ** part)

    @cached_property
    def typical(self) -> float:
        """The geometric mean of `gains`, divided by their maximum."""
        if self.gains is None or not (gains := np.abs(self.gains)).any():
            return 1
        return float(np.exp(np.log(gains / gains.max()).mean())) if gains.all() else 0

    def _tails_of(self, mix: Floats) -> tuple[Floats, float]:
        if (key := mix.tobytes()) not in self._tails:
            gains = np.abs(mix @ self.powers) if self.signed else np.abs(mix) @ np.abs(self.powers)
            terms = gains @ self.detail
            size = max(float(np.abs(mix) @ self.largest), float(terms.max()))
            self._tails[key] = np.cumsum(terms[::-1]), size
        return self._tails[key]


def gains_of(coupling: Floats) -> Floats:
    """The Frobenius norm of each coupling matrix."""
    return np.asarray(np.linalg.norm(coupling, axis=(-2, -1)))


def invariant_interval(
    image: Callable[[float, float], tuple[float, float]], low: float, high: float
) -> tuple[float, float] | None:
    """About the smallest interval that contains [low, high] and its own `image`, or None."""
    for _ in range(400):
        least, greatest = image(low, high)
        if not (math.isfinite(least + greatest) and greatest - least < 1e150):
            return None
        if max(low - least, greatest - high) <= 1e-12 * (high - low):
            return low, high
        low, high = min(low, least), max(high, greatest)
    # Maps that barely contract converge too slowly for the loop above, so try ever wider margins.
    for margin in (high - low) * np.geomspace(1e-9, 1e6, 100):
        least, greatest = image(low - margin, high + margin)
        if low - margin <= least and greatest <= high + margin:
            return float(low - margin), float(high + margin)
    return None


def _spectral_radius(matrix: Floats) -> float:
    values = matrix[0] if len(matrix) == 1 else np.linalg.eigvals(matrix)
    radius = float(np.abs(values).max())
    # a rotation's radius can round to just under 1
    return 1.0 if abs(radius - 1) < 1e-14 else radius
