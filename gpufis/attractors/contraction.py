"""Whether S contracts, and how many levels of the sum a tolerance then needs."""

from __future__ import annotations

import numpy as np

from gpufis._errors import InputError
from gpufis.attractors.arrays import Floats, place

MOST_LEVELS = 4096
"""Enough for float64 up to a scale of 0.99. Beyond that a point's digits run out first."""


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
    largest = np.abs(coupling).max(axis=(0, 1))
    if (radius := _spectral_radius(largest)) < 1:
        return np.asarray(largest)
    norms = np.linalg.norm(coupling, 2, axis=(2, 3))
    worst = np.unravel_index(norms.argmax(), norms.shape)
    if norms[worst] >= 1:
        raise InputError(
            f"the matrices do not provably contract: the one{place(worst)} has a 2-norm of "
            f"{norms[worst]:.6g}, and their entrywise largest magnitudes have a spectral radius "
            f"of {radius:.6g}. Every 2-norm, or else that radius, must be below 1."
        )
    return np.asarray(norms[worst])


def powers(bound: Floats, components: int) -> Floats:
    """bound^0, bound^1, ... until they are negligible. A number bounds every entry alike."""
    stack = np.eye(components if bound.ndim else 1)[None]
    step = np.atleast_2d(bound)
    while len(stack) < MOST_LEVELS and np.abs(stack[-1]).max() > 1e-60:
        stack = np.concatenate([stack, stack @ step])
        step = step @ step
    return np.broadcast_to(stack, (len(stack), components, components))


def levels_within(terms: Floats, tolerance: float) -> int:
    """The number of leading terms after which the rest add up to no more than the tolerance."""
    rest = np.cumsum(terms[::-1])
    return max(1, int(np.count_nonzero(rest > tolerance)))


def _spectral_radius(matrix: Floats) -> float:
    radius = float(np.abs(np.linalg.eigvals(matrix)).max())
    return 1.0 if abs(radius - 1) < 1e-14 else radius  # a rotation's can round to just under 1
