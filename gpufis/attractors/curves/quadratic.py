"""Massopust's curve, whose maps are quadratic and can make it smooth."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gpufis import _arrays as arrays
from gpufis._arrays import Floats
from gpufis._docstrings import with_keys_as_parameters
from gpufis._errors import InputError, prefixed
from gpufis._settings import number, setting
from gpufis.attractors.common.base.curve_maps import CurveMaps
from gpufis.attractors.common.conditions.quadratics import Quadratics
from gpufis.attractors.common.conditions.scaling import by_cell
from gpufis.attractors.common.evaluation.maps import Query
from gpufis.attractors.common.theorems.theory import Dimension, Theory, graph_dimension
from gpufis.attractors.curves.profile import Profile
from gpufis.attractors.equations.equations import SHARE, CellNumbers, component
from gpufis.attractors.equations.maps import curve_through
from gpufis.attractors.equations.partition import Partition
from gpufis.engine.cpu import CpuBackend

_FORM = (
    "(x, y) -> (b x + k, a x^2 + 2 s x y + t y^2 + d), "
    "where x runs from 0 to 1, and y is the height less line[0] + line[1] x"
)
_LONGEST_PRODUCT = 32
_SAMPLES = 2**14  # in total, over all the intervals


@with_keys_as_parameters
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class QuadraticCurve(Profile):
    """A fractal curve whose maps have the quadratic form a x^2 + 2 s x y + t y^2 + d.

    Examples
    --------
    >>> import gpufis
    >>> smooth = gpufis.QuadraticCurve([0, 0.5, 0], smoothness=1, end_slope=-4)
    >>> gpufis.info(smooth)["smoothness"]
    1
    """

    kind = "quadratic-curve"

    s: Any = setting(
        "Half the coefficient of x y: a number, or one per interval. By default 0.",
        arrays.numbers,
        None,
        file="list",
    )
    t: Any = setting(
        "The coefficient of y squared: a number, or one per interval. By default 0.",
        arrays.numbers,
        None,
        file="list",
    )
    smoothness: int = setting(
        "The continuous derivatives: 0, 1 or 2. At 1 it sets s, and at 2 also t.",
        number(0, 2, whole=True),
        0,
    )
    end_slope: float | None = setting(
        "With smoothness: the last slope, above the chord and with x scaled to [0, 1]. Not 0.",
        number(-1e50, 1e50),
        None,
    )
    end_curvature: float | None = setting(
        "With smoothness 2: the last second derivative, in the units of end_slope.",
        number(-1e50, 1e50),
        None,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_keys()
        x = self._knots()
        places = (x - x[0]) / (x[-1] - x[0])
        start, rise = (
            (self._filled[0], self._filled[-1] - self._filled[0]) if self.smoothness else (0, 0)
        )
        line = start + rise * places
        y = self._filled - line
        with np.errstate(all="ignore"):
            s, t = self._s_and_t(np.diff(y), np.diff(places))
            a = np.diff(y) - 2 * s * y[-1] - t * (y[-1] ** 2 - y[0] ** 2)
            d = y[:-1] - t * y[0] ** 2
        with prefixed("end_slope: " if self.smoothness else "s and t: "):
            if not np.abs([a, s, t, d]).max() < 1e100:
                raise InputError("the maps do not contract: their coefficients are far too large.")
            squares = np.array([[a, s], [s, t]]).T
            quadratics = Quadratics(squares, np.zeros((len(a), 2)), d, y)
        numbers, u = CellNumbers(Partition.of_curve(x)), SHARE[0]
        above = component(0) - (numbers.add(start) + numbers.add(rise) * u)
        of_x = numbers.polynomial(np.column_stack([d + line[:-1], np.diff(line), a]))
        tree = of_x + (numbers.add(2 * s) * u + numbers.add(t) * above) * above
        maps = curve_through(self._filled, numbers, tree, quadratics.decay)
        slopes = _Slopes(maps, s, t, start, rise)
        if self.smoothness:
            slopes.check_smooth(self.smoothness)
        found = {"form": _FORM, "b": np.diff(places), "k": places[:-1], "a": a, "s": s, "t": t}
        found |= {"d": d, "line": np.array([start, rise], float)}
        self._adopt(maps, partial(_theory, slopes, self.smoothness), found.copy)

    def _check_keys(self) -> None:
        derived = {"s": 1, "t": 2}
        needed = {"end_slope": 1, "end_curvature": 2}
        for name, least in (derived | needed).items():
            given, applies = getattr(self, name) is not None, self.smoothness >= least
            if name in derived and given and applies:
                raise InputError(f"{name}: follows from smoothness = {self.smoothness}. Remove it.")
            if name in needed and given and not applies:
                raise InputError(f"{name}: needs smoothness = {least}, and does nothing without.")
            if name in needed and applies and not given:
                raise InputError(
                    f"{name}: is missing, and smoothness = {self.smoothness} needs it."
                )
        if self.end_slope == 0:
            raise InputError("end_slope: must not be 0, since the coefficients are divided by it.")

    def _s_and_t(self, rises: Floats, widths: Floats) -> tuple[Floats, Floats]:
        s, t = (by_cell(name, getattr(self, name), rises.shape, "interval") for name in "st")
        if self.end_slope is None:
            return s, t
        slope, curvature = np.float64(self.end_slope), self.end_curvature
        s = -rises / slope
        s[-1] += widths[-1] / 2
        if curvature is not None:
            inner = rises[1:] * (widths[:-1] / widths[1:]) ** 2 + rises[:-1] * (
                1 + curvature / slope
            )
            last = widths[-1] ** 2 * curvature / 2 - rises[-1] - s[-1] * (2 * slope + curvature)
            t = np.append(inner, last) / slope**2
        return s, t


@dataclass(frozen=True)
class _Slopes:
    """Samples |dv/dy| along the curve: the factor by which each map multiplies detail."""

    maps: CurveMaps
    s: Floats
    t: Floats
    start: float
    rise: float

    def sampled(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Returns x, the heights at x, and each interval's |dv/dy| and u(x) there."""
        maps, ((low, high),) = self.maps, self.maps.region
        x = np.linspace(0, 1, max(_SAMPLES // len(self.s), 64) + 1)
        heights = maps.at(CpuBackend(), (low + x * (high - low))[None], Query((1.0,)))
        heights = heights - self.start - self.rise * x
        slopes = 2 * np.abs(np.outer(self.s, x) + np.outer(self.t, heights))
        return x, heights, slopes, maps.knots[:-1, None] / maps.knots[-1] + np.outer(maps.shares, x)

    def check_smooth(self, order: int) -> None:
        x, _, slopes, images = self.sampled()
        multipliers = slopes / self.maps.shares[:, None] ** order
        largest = np.ones_like(x)
        for _ in range(_LONGEST_PRODUCT):
            largest = np.minimum((multipliers * np.interp(images, x, largest)).max(axis=0), 1e200)
            if largest.max() < 1 - 1e-9:
                return
        keys = "end_slope" if order == 1 else "end_slope or end_curvature"
        raise InputError(
            f"end_slope: the curve would not be smooth (C{order}): along some orbits the maps "
            f"multiply its derivative by {largest.max() ** (1 / _LONGEST_PRODUCT):.3g} a level, "
            f"and that must be below 1. Choose another {keys}."
        )


def _theory(slopes: _Slopes, smoothness: int, mix: tuple[float, ...]) -> Theory:
    maps = slopes.maps
    dimension = Dimension(1, 1, "a differentiable curve")
    if not smoothness and np.ptp(maps.values):
        x, heights, multipliers, images = slopes.sampled()
        gains = 2 * (np.abs(slopes.s) + np.abs(slopes.t) * np.abs(heights).max())
        upper, exact = graph_dimension(gains, maps.shares, 1), None
        theorem = "Massopust's Theorem 1, corrected"
        if maps.ratio:
            vector, growth = np.ones_like(x), 0.0
            for _ in range(200):
                vector = (multipliers * np.interp(images, x, vector)).sum(axis=0)
                vector /= (growth := vector.max()) or 1
            exact = min(1 + math.log(max(growth, 1), maps.ratio), upper)
            theorem = "the leading eigenvalue of the maps' transfer operator"
        dimension = Dimension(1, upper, theorem, exact)
    data, rate = maps.values[:, 0], maps.decay.rate
    return Theory(len(slopes.s), rate, dimension, data, smoothness, maps.at_depth(0), maps.ratio)
