"""The maps c g(x) + s h(y) + e of Dalla, Drakopoulos and Prodromou."""

from __future__ import annotations

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis._errors import InputError
from gpufis.attractors.common.base.attractor import Coefficients
from gpufis.attractors.common.conditions.contraction import Decay, invariant_interval
from gpufis.attractors.common.theorems.theory import Dimension, Theory, graph_dimension
from gpufis.attractors.curves.functions import Functions, check_finite
from gpufis.attractors.equations.equations import SOURCE, CellNumbers, component
from gpufis.attractors.equations.maps import curve_through
from gpufis.attractors.equations.partition import Partition


class NonAffine:
    """A non-affine curve. Raises InputError unless its maps contract on an invariant interval."""

    def __init__(
        self,
        x: Floats,
        y: Floats,
        sources: Indices,
        scale: Floats,
        g: Functions,
        h: Functions,
        y_range: tuple[float, float] | None,
    ) -> None:
        self.y, self.scale, self.g, self.h, self.sources = y, scale, g, h, sources
        self.g_values, self.h_ends = g.over(x[0], x[-1])[0], h.at(y[[0, -1]])[0]
        check_finite("g", self.g_values, g, f"for x from {x[0]:g} to {x[-1]:g}")
        check_finite("h", self.h_ends, h, f"at the end heights {y[0]:g} and {y[-1]:g}")
        end = np.minimum(sources, 1)
        g_ends = self.g_values[:, [0, -1]][g.which[:, None], end]
        carried = scale[:, None] * self.h_ends[h.which[:, None], end]
        rises = np.diff(g_ends)[:, 0]
        if (level := np.abs(rises) <= 1e-12 * np.abs(self.g_values).max(axis=1)[g.which]).any():
            raise InputError(
                f"g: that of interval {level.argmax()} has the same value at x = {x[0]:g} and "
                f"x = {x[-1]:g}, so no map can send both ends to their places."
            )
        self.c = (np.diff(y) - np.diff(carried)[:, 0]) / rises
        self.e = y[:-1] - self.c * g_ends[:, 0] - carried[:, 0]
        self.kept = low, high = self._kept_range(y_range)
        self.slopes = h.over(low, high)[1]
        self.gains = np.abs(scale) * np.abs(self.slopes).max(axis=1)[h.which]
        if not (self.gains < 1).all():
            at = int((~(self.gains < 1)).argmax())
            raise InputError(
                f"scale: interval {at} does not contract: |s| times the steepest slope of h is "
                f"{self.gains[at]:.4g} for y from {low:.6g} to {high:.6g}, and must be below 1."
            )
        largest = np.abs(y).max(keepdims=True)
        decay = Decay(self.gains.max(), np.array([high - low]), largest, gains=self.gains)
        numbers = CellNumbers(Partition.of_curve(x, sources))
        c, s, e = map(numbers.add, (self.c, scale, self.e))
        tree = c * g.applied(SOURCE[0], numbers) + e + s * h.applied(component(0), numbers)
        self.maps = curve_through(y, numbers, tree, decay)

    def theory(self, mix: tuple[float, ...]) -> Theory:
        maps = self.maps
        least = np.abs(self.scale) * np.abs(self.slopes).min(axis=1)[self.h.which]
        upper = graph_dimension(self.gains, maps.shares, 1)
        lower = graph_dimension(least, maps.shares, 1) if self._bounded_below() else 1
        return Theory(
            maps=len(self.scale),
            contraction=float(self.gains.max()),
            dimension=Dimension(lower, upper, "Dalla, Drakopoulos and Prodromou's Theorem 3"),
            data=self.y,
            linear=maps.at_depth(0),
            ratio=maps.ratio,
        )

    def coefficients(self) -> Coefficients:
        form = "(x, y) -> (a x + b, c g(x) + s h(y) + e)"
        return {"form": form, **self.maps.along_x(), "c": self.c, "s": self.scale, "e": self.e}

    def _image(self, low: float, high: float) -> tuple[float, float]:
        with np.errstate(all="ignore"):
            of_x = self.g.scaled_range(self.c, self.g_values)
            of_y = self.h.scaled_range(self.scale, self.h.over(low, high)[0])
            return float((of_x[0] + of_y[0] + self.e).min()), float(
                (of_x[1] + of_y[1] + self.e).max()
            )

    def _kept_range(self, given: tuple[float, float] | None) -> tuple[float, float]:
        if given is None:
            check_finite("h", self.h.over(self.y.min(), self.y.max())[0], self.h, "over the data")
            if kept := invariant_interval(self._image, self.y.min(), self.y.max()):
                return kept
            raise InputError(
                "scale: the maps do not contract: they keep no interval of y on which h is "
                "defined. Use smaller scales, or a flatter h."
            )
        low, high = given
        if not low <= self.y.min() <= self.y.max() <= high:
            raise InputError(
                f"y_range: must hold the data, from {self.y.min():g} to {self.y.max():g}."
            )
        check_finite("h", self.h.over(low, high)[0], self.h, f"for y from {low:g} to {high:g}")
        least, greatest = self._image(low, high)
        if max(low - least, greatest - high) > 1e-9 * (high - low):
            raise InputError(
                f"y_range: the maps do not keep it: they reach from {least:.6g} to {greatest:.6g}. "
                "Widen it, or leave it out to have one found."
            )
        return given

    def _bounded_below(self) -> bool:
        """Whether the theorem's lower bound holds: every s h increases, and is convex or concave in
        the same sense as some three neighbouring data points.
        """
        if not self.g.plain or (self.sources[:, 0] > 0).any():
            return False
        if (self.h.scaled_range(self.scale, self.slopes)[0] < 0).any():
            return False
        least, greatest = self.h.scaled_range(self.scale, np.diff(self.slopes))
        turns = np.diff(np.diff(self.y) / self.maps.shares)
        noise = 1e-9 * np.ptp(self.y)
        concave = (greatest <= 1e-12).all() and (turns < -noise).any()
        return bool(concave or ((least >= -1e-12).all() and (turns > noise).any()))
