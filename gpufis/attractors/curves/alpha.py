"""The alpha-fractal function of a germ: Navascués (2005)."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

import numpy as np

from gpufis import _arrays as arrays
from gpufis._arrays import Floats
from gpufis._docstrings import with_keys_as_parameters
from gpufis._errors import InputError, prefixed, shown
from gpufis._settings import number, setting
from gpufis.attractors.common.base.curve_maps import CurveMaps
from gpufis.attractors.common.base.data import InterpolationData
from gpufis.attractors.common.conditions.contraction import Decay
from gpufis.attractors.common.conditions.scaling import by_cell
from gpufis.attractors.common.evaluation.maps import Query
from gpufis.attractors.common.theorems.theory import Dimension, Theory, graph_dimension
from gpufis.attractors.curves.functions import Functions, check_finite
from gpufis.attractors.curves.profile import AnyCurve, distinct, extrude_key
from gpufis.attractors.equations.equations import IMAGE, SOURCE, CellNumbers, component
from gpufis.attractors.equations.maps import curve_through
from gpufis.attractors.equations.partition import Partition
from gpufis.engine.cpu import CpuBackend

_FORM = "(x, y) -> (a x + b, germ(a x + b) + s(x) (y - base(x)))"
_SAMPLES = 2**16 + 1
_AGREEING = 1e-9  # the base's ends must match the germ's to this share of its size


def _formula(value: Any) -> str:
    return value if isinstance(value, str) else repr(number()(value))


def _scales(value: Any) -> str | tuple[str | float, ...] | Floats:
    if isinstance(value, str):
        return value
    if isinstance(value, list | tuple) and any(isinstance(one, str) for one in value):
        return tuple(one if isinstance(one, str) else number()(one) for one in value)
    return arrays.numbers(value)


@with_keys_as_parameters
@dataclass(frozen=True, eq=False, repr=False)
class AlphaFractal(AnyCurve):
    """A fractal version of a function, equal to it at the knots.

    Examples
    --------
    >>> import gpufis
    >>> rough = gpufis.AlphaFractal([0, 0.5, 1], germ="x**2", scale=0.5)
    >>> rough([0.25, 0.5]).tolist()
    [-0.0625, 0.25]
    """

    kind = "alpha-fractal"

    x: Any = setting("The knots, which increase.", arrays.knots, file="list")
    germ: str = setting("The function to roughen, as an expression in x.", _formula)
    _: KW_ONLY
    base: str | None = setting(
        "An expression that equals the germ at both ends. By default the chord.", _formula, None
    )
    scale: Any = setting(
        "A number or an expression in x, or one per interval, between -1 and 1. By default 0.",
        _scales,
        None,
        file="formulas",
    )
    extrude: float | None = extrude_key()

    def __post_init__(self) -> None:
        super().__post_init__()
        x = distinct(self.x)
        places = np.linspace(x[0], x[-1], _SAMPLES)
        germ, base = self._defined("germ", places), self._defined("base", places)
        heights, f, b = germ.at(x)[0][0], germ.at(places)[0][0], base.at(places)[0][0]
        # with no base this is the chord, and with one it is only rounding error
        line = (f - b)[[0, -1]]
        if self.base is not None and np.abs(line).max() > _AGREEING * np.abs([f, b]).max():
            end = -int(np.abs(line).argmax())
            raise InputError(
                f"base: is {b[end]:.12g} at x = {x[end]:.12g}, where the germ is {f[end]:.12g}. "
                "They must agree at both ends, or the function is not continuous."
            )
        b = b + np.linspace(line[0], line[1], _SAMPLES)
        factors, alpha = self._alpha(len(x) - 1)
        scales = np.array(alpha.scaled_range(factors, alpha.at(places[::4])[0]))
        if (gains := np.abs(scales).max(axis=0)).max() >= 1:
            raise InputError(
                f"scale: that of interval {gains.argmax()} reaches {gains.max():.6g} in size, so "
                "it does not contract. A scale must lie strictly between -1 and 1."
            )
        # Orbits start from the polyline through the knots, so its distance from the germ counts
        # too.
        detail = np.abs(f - b).max() + np.abs(f - np.interp(places, x, heights)).max()
        decay = Decay(gains.max(), np.array([detail]), np.abs(f).max(keepdims=True), gains=gains)
        numbers = CellNumbers(Partition.of_curve(x))
        lowered = base.applied(SOURCE[0], numbers) + numbers.through_corners(
            np.tile(line, (len(factors), 1))
        )
        scale = numbers.add(factors) * alpha.applied(SOURCE[0], numbers)
        tree = germ.applied(IMAGE[0], numbers) + scale * (component(0) - lowered)
        maps = curve_through(heights, numbers, tree, decay)
        # the germ may vary even where its values at the knots are equal
        maps.extremes = np.array([[f.min()], [f.max()]])
        given = self.scale if isinstance(self.scale, str | tuple) else factors
        found = {
            "form": _FORM,
            **maps.along_x(),
            "germ": self.germ,
            "base": self.base or "the chord",
        }
        found["s"] = [given] * len(factors) if isinstance(given, str) else given
        self._derive(_heights=heights)
        self._adopt(maps, partial(_theory, maps, scales, f, b), found.copy)

    def __repr__(self) -> str:
        return f"<AlphaFractal of {shown(self.germ)} on {len(self.x)} knots>"

    def _data(self) -> InterpolationData:
        return InterpolationData(None, self.__dict__["_heights"], lines=[self.x])

    def _defined(self, name: str, places: Floats) -> Functions:
        with prefixed(f"{name}: "):
            text = getattr(self, name)
            function = Functions.parsed("0" if text is None else text, "x", len(self.x) - 1)
            places = np.append(self.x, places)
            if (wrong := ~(np.abs(function.at(places)[0][0]) <= arrays.LARGEST)).any():
                raise InputError(
                    f"is not defined, or is too large, at x = {places[wrong][0]:.12g}."
                )
        return function

    def _alpha(self, cells: int) -> tuple[Floats, Functions]:
        """Splits the scale into a factor and an expression, so that a new number needs no
        recompile.
        """
        given, factors = self.scale, np.ones(cells)
        if isinstance(given, tuple):
            factors = np.array([1 if isinstance(one, str) else one for one in given], float)
            given = [one if isinstance(one, str) else "1" for one in given]
        elif not isinstance(given, str):
            factors, given = by_cell("scale", given, (cells,), "interval"), "1"
        with prefixed("scale: "):
            alpha = Functions.parsed(given, "x", cells)
        ends = self.x[0], self.x[-1]
        check_finite("scale", alpha.over(*ends)[0], alpha, "for x from {:g} to {:g}".format(*ends))
        return factors, alpha


def _theory(
    maps: CurveMaps, scales: Floats, germ: Floats, base: Floats, mix: tuple[float, ...]
) -> Theory:
    """Bounds the dimension. `scales` has each interval's least and greatest scale."""
    least = np.abs(scales).min(axis=0) * (scales[0] * scales[1] > 0)
    lower, upper = (graph_dimension(s, maps.shares, 1) for s in (least, np.abs(scales).max(axis=0)))
    if np.abs(germ - base).max() <= 1e-12 * np.abs(germ).max():
        lower = upper = 1
    elif lower > 1 and not _is_rough(maps):
        lower = 1
    theorem = "the affine formula, with each interval's least and greatest scale"
    dimension, linear = Dimension(lower, upper, theorem), maps.at_depth(0)
    return Theory(len(least), maps.decay.rate, dimension, maps.values[:, 0], 0, linear, maps.ratio)


def _is_rough(maps: CurveMaps) -> bool:
    """Whether the curve has detail.

    If the base cancels it, finer second differences sum to less.
    """
    places = np.linspace(*maps.region[0], _SAMPLES)
    values = maps.at(CpuBackend(), places[None], Query((1.0,)))
    fine, coarse = (np.abs(np.diff(values[::step], 2)).sum() for step in (1, 64))
    return bool(fine > coarse / 4)
