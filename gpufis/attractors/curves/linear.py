"""Curves whose maps are linear in the height: Barnsley's, recurrent ones, and fractal splines.

With h the interpolant of the data, and b that of the domains' ends:

    v_c = h(u_c(x)) + S_c (y - b(x))

The dimension is the D at which `CurveLayout.growth` is 1.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gpufis._arrays import Floats, Ints
from gpufis.attractors.common.base.attractor import Coefficients
from gpufis.attractors.common.base.coefficients import HIDDEN, by_component, connections
from gpufis.attractors.common.conditions.contraction import Decay, gains_of
from gpufis.attractors.common.theorems.theory import Dimension, Gains, Theory, graph_dimension
from gpufis.attractors.curves.linear_maps import LinearCurveMaps
from gpufis.attractors.grid.axis import Axis, domain_weights, piece_weights, with_ghosts

_AFFINE = "(x, y) -> (a x + b, c x + s y + e)"
_CUBIC = (
    "(x, y) -> (a x + b, q(t) + s y), where t is the image's share of the way along its "
    "interval, and q(t) is the sum of q[i] t^i"
)


class CurveLayout:
    """The parts of a curve that do not depend on S: its intervals, domains and two interpolants."""

    def __init__(self, axis: Axis, ends: tuple[Ints, Ints], values: Floats, cubic: bool) -> None:
        """`ends` has the vertices that map to each interval's start and end."""
        self.axis, self.ends, self.values, self.cubic = axis, ends, values, cubic
        self.recurrence = axis.recurrence(ends)
        self.shrinkage = np.diff(axis.knots) / np.abs(axis.knots[ends[1]] - axis.knots[ends[0]])

    @cached_property
    def own(self) -> Floats:
        """The coefficients of h on each interval, as intervals x powers of t x components."""
        knots = self.axis.knots
        return piece_weights(knots, self.cubic) @ self._read(knots, self.values)

    @cached_property
    def base(self) -> Floats:
        """The coefficients of b on each interval's domain, shaped like `own`."""
        domain, weights = domain_weights(self.axis, self.ends, self.cubic)
        return np.asarray(weights @ self._corners[domain])

    @cached_property
    def detail(self) -> Floats:
        """The difference h - b at enough points to determine it, as components x intervals x
        points.
        """
        axis, terms = self.axis, self.own.shape[1]
        base = piece_weights(axis.knots[axis.cuts], self.cubic) @ self._corners
        t = np.linspace(0, 1, terms)
        shares = axis.shares() @ [1 - t, t]
        own = np.vander(t, increasing=True) @ self.own
        detail = own - shares[..., None] ** np.arange(terms) @ base[axis.home]
        return np.moveaxis(detail, 2, 0)

    def growth(self, gains: Floats, dimension: float, detailed: NDArray[np.bool_]) -> float:
        """The spectral radius of diag(gains shrinkage^(D - 1)) C. `detailed` is by interval."""
        weights = gains * self.shrinkage ** (dimension - 1)
        if self.axis.domains == 1:
            return float(weights.sum())
        return self.recurrence.growth(weights, np.bincount(self.axis.home, detailed) > 0)

    def scale_for(self, dimension: float) -> float:
        """The uniform scale that gives the curve this box dimension."""
        everywhere = np.ones(self.axis.cells, bool)
        return 1 / self.growth(np.ones(self.axis.cells), dimension, everywhere)

    def _read(self, knots: Floats, values: Floats) -> Floats:
        """The 2 or 4 knot values on which each piece depends.

        A cubic ends with the chord's slope.
        """
        if self.cubic:
            slope = (values[-1] - values[0]) / (knots[-1] - knots[0])
            wide, values = with_ghosts(knots), np.pad(values, ((1, 1), (0, 0)), "reflect")
            values[[0, -1]] += np.outer(wide[[0, -1]] - wide[[2, -3]], slope)
        return sliding_window_view(values, 4 if self.cubic else 2, axis=0).swapaxes(1, 2)

    @cached_property
    def _corners(self) -> Floats:
        cuts = self.axis.cuts
        return self._read(self.axis.knots[cuts], self.values[cuts])


class LinearCurve:
    def __init__(
        self, layout: CurveLayout, coupling: Floats, envelope: Floats, mirrored: bool
    ) -> None:
        self._layout, self._coupling, self._mirrored = layout, coupling, mirrored
        (cells, _, components), values = layout.own.shape, layout.values
        self._offsets = layout.own - layout.base @ np.swapaxes(coupling, -1, -2)
        detail = np.abs(layout.detail).max(axis=(1, 2))
        if layout.cubic:
            # A cubic is at most twice its largest value at t = 0, 1/3, 2/3, 1. The second term is
            # its distance from the polyline, where orbits start.
            detail = 2 * detail + np.abs(layout.own[:, 2:]).sum(axis=1).max(axis=0)
        largest = np.abs(values).max(axis=0)
        decay = Decay(envelope, detail, largest, coupling.ndim == 2, gains_of(coupling))
        couplings = np.broadcast_to(coupling, (cells, components, components))
        self.maps = LinearCurveMaps(
            layout.axis.coordinates,
            values,
            np.concatenate([self._offsets, couplings], axis=1),
            decay,
            np.transpose(layout.ends),
            layout.recurrence,
        )

    def theory(self, mix: tuple[float, ...]) -> Theory:
        layout, maps = self._layout, self.maps
        gains = Gains.of(mix, self._coupling, maps.decay.rate, layout.detail, layout.values.T)
        upper = self._dimension(gains) if gains.detailed.any() else 1
        theorem = "the affine case of Dalla, Drakopoulos and Prodromou's Theorem 3"
        if layout.axis.domains > 1 or layout.cubic:
            theorem = "the spectral radius of the weighted connection matrix"
        if gains.rotates and gains.exact:
            theorem = "Hardin and Massopust's Theorem 6"
        return Theory(
            maps=layout.axis.cells,
            contraction=maps.decay.rate,
            dimension=Dimension(upper if gains.exact else 1, upper, theorem),
            data=layout.values @ mix,
            smoothness=int(layout.cubic and self._is_smooth(gains)),
            linear=maps.at_depth(0),
            ratio=self._ratio,
            rotates=gains.rotates,
        )

    def coefficients(self) -> Coefficients:
        layout, offsets = self._layout, self._offsets
        terms = {"q": offsets.swapaxes(1, 2)}
        if not layout.cubic:
            start, end = self.maps.ends[..., None]
            slopes = offsets[:, 1] / (end - start)
            terms = {"c": slopes, "e": offsets[:, 0] - slopes * start}
        hidden = HIDDEN.replace(" z ", " y ") * (self.maps.components > 1)
        return {
            "form": (_CUBIC if layout.cubic else _AFFINE) + hidden,
            **self.maps.along_x(),
            **by_component(self._coupling, **terms),
            "domains": layout.axis.cuts,
            **connections(layout.recurrence, *map(np.arange, (len(offsets), layout.axis.domains))),
        }

    @property
    def _ratio(self) -> int | None:
        axis = self._layout.axis
        return axis.ratio if axis.uniform else None

    def _dimension(self, gains: Gains) -> float:
        from scipy.optimize import brentq

        layout, detailed = self._layout, np.asarray(gains.detailed.any(axis=1))
        if layout.axis.domains == 1:
            return graph_dimension(gains.values, layout.shrinkage, 1)
        if (growth := layout.growth(gains.values, 1, detailed)) <= 1 + 1e-12:
            return 1
        if self._ratio:
            return float(1 + np.log(growth) / np.log(self._ratio))
        return float(brentq(lambda d: np.log(layout.growth(gains.values, d, detailed)), 1, 2))

    def _is_smooth(self, gains: Gains) -> bool:
        """Whether the curve is C1: the slope's maps contract, and the slopes of F - b meet at each
        knot.

        Those slopes are 0 at the ends of a single domain. Mirrored neighbours share one slope, so
        they must multiply it by the same factor.
        """
        alike = self._mirrored and bool(self._ratio) and self._coupling.ndim == 2
        meet = alike or self._layout.axis.domains == 1 or not self._coupling.any()
        return meet and bool((gains.values < self._layout.shrinkage).all())
