"""The curve's keys, and the checks that relate them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gpufis import _arrays as arrays
from gpufis._arrays import Floats
from gpufis._docstrings import with_keys_as_parameters
from gpufis._errors import InputError, prefixed, shown
from gpufis._limits import COMPONENTS
from gpufis._settings import choice, interval, number, setting
from gpufis.attractors.common.conditions.scaling import (
    by_cell,
    coupling_of,
    dimension_check,
    planes_of,
)
from gpufis.attractors.common.theorems.roughness import auto_dimension, hurst_exponent
from gpufis.attractors.curves.functions import Functions
from gpufis.attractors.curves.linear import CurveLayout, LinearCurve
from gpufis.attractors.curves.nonaffine import NonAffine
from gpufis.attractors.curves.profile import Profile
from gpufis.attractors.detail.curve import Edge, curve_theory, measured_curve
from gpufis.attractors.detail.keys import (
    BARE_CURVE,
    check_beside_detail,
    detail_by_vertex,
    detail_key,
    drop_assumed_detail,
    hurst_key,
    no_coefficients,
    seed_key,
)
from gpufis.attractors.detail.maps import DetailMaps
from gpufis.attractors.grid.axis import Axis
from gpufis.attractors.grid.recurrent_keys import (
    check_cuts,
    check_flips,
    curve_ends,
    cuts_of,
    is_mirrored,
)

_RECURRENT = "block", "domains", "connection", "join", "base"


def _texts(value: Any) -> str | tuple[str, ...]:
    if isinstance(value, str):
        return value
    if isinstance(value, list | tuple) and all(isinstance(text, str) for text in value):
        return tuple(value)
    raise InputError(f"must be an expression in quotes, or a list of them, not {shown(value)}.")


def _interval(value: Any) -> tuple[float, float]:
    """Checks a [low, high] pair that may be any array, including one on a GPU."""
    return interval()(arrays.numbers(value).tolist())


@with_keys_as_parameters
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Curve(Profile):
    """A fractal curve through the points (x[i], y[i]). Call it for its heights.

    Examples
    --------
    >>> import gpufis
    >>> takagi = gpufis.Curve([0, 0.5, 0], x=[0, 0.5, 1], scale=0.5)
    >>> takagi([0.25, 0.375]).tolist()
    [0.5, 0.625]
    """

    kind = "curve"

    hidden: Any = setting(
        "A hidden variable as long as y, or a list of up to 7.",
        partial(arrays.numbers, planes=COMPONENTS - 1),
        None,
        file="list",
    )
    scale: Any = setting(
        "The vertical scale, between -1 and 1: a number, or one per interval. By default 0.",
        arrays.numbers,
        None,
        file="list",
        group="S",
    )
    coupling: Any = setting(
        "A square matrix over the components, whose rows are outputs, or one per interval.",
        arrays.numbers,
        None,
        file="matrix",
        group="S",
    )
    dimension: float | str | None = setting(
        'Sets the scale for a dimension from 1 up to 2. "auto" takes it from the data.',
        dimension_check(1, "auto"),
        None,
        group="S",
    )
    detail: Any = detail_key("list")
    hurst: float | None = hurst_key()
    seed: int | None = seed_key()
    flip: Any = setting(
        "Whether a map reverses x: true, false, or one per interval.",
        check_flips,
        None,
        file="list",
    )
    g: str | tuple[str, ...] = setting(
        "The g of the maps c g(x) + s h(y) + e: an expression in x, or one per interval.",
        _texts,
        "x",
    )
    h: str | tuple[str, ...] = setting(
        "The h of the maps c g(x) + s h(y) + e: an expression in y, or one per interval.",
        _texts,
        "y",
    )
    y_range: tuple[float, float] | None = setting(
        "An interval of y that the maps keep and contract on. By default one is found.",
        _interval,
        None,
    )
    block: int | None = setting(
        "Domains of this many intervals. By default the curve is one domain.",
        number(2, whole=True),
        None,
        group="domains",
    )
    domains: Any = setting(
        "The domains' ends as vertex indices, from 0 to the last.",
        check_cuts,
        None,
        file="list",
        group="domains",
    )
    connection: Any = setting(
        "The domain of each interval, counted from 1.", arrays.whole_numbers, None, file="list"
    )
    join: str | None = setting(
        '"mirror", or "direct", which flips no map. With block, domains or base it is "mirror".',
        choice("mirror", "direct"),
        None,
    )
    base: str | None = setting(
        'The interpolant under the detail: "linear", or "cubic" for a fractal spline.',
        choice("linear", "cubic"),
        None,
    )

    def __post_init__(self) -> None:
        drop_assumed_detail(self, BARE_CURVE)
        super().__post_init__()
        x, cells = self._knots(), len(self.y) - 1
        if self.detail is not None:
            self._add_detail(x, detail_by_vertex(self.detail, self.y.shape))
            return
        layout = self._layout(x)
        g, h, scale = self._functions("g", "x"), self._functions("h", "y"), self._scale(layout)
        affine, components = g.plain and h.plain, layout.values.shape[1]
        if not affine or self.y_range:
            key = "y_range" if affine else "h" if g.plain else "g"
            if components > 1 or self.coupling is not None:
                raise InputError(f"{key}: cannot be set with hidden or coupling. Remove one.")
            if layout.axis.domains > 1 or layout.cubic:
                raise InputError(f"{key}: needs one domain and a linear base.")
            scales, sources = (
                by_cell("scale", scale, (cells,), "interval"),
                np.transpose(layout.ends),
            )
            curve = NonAffine(x, self._filled, sources, scales, g, h, self.y_range)
            if not affine:
                self._adopt(curve.maps, curve.theory, curve.coefficients)
                return
        couplings = coupling_of(scale, self.coupling, cells, components, "interval")
        linear = LinearCurve(layout, *couplings, self._mirrored)
        self._adopt(linear.maps, linear.theory, linear.coefficients)

    @property
    def _mirrored(self) -> bool:
        recurrent = any(getattr(self, key) is not None for key in _RECURRENT)
        return recurrent and is_mirrored(self.join, self.connection)

    def _layout(self, x: Floats) -> CurveLayout:
        cells = len(x) - 1
        axis = Axis(x, cuts_of(cells, self.block, self.domains, "x"))
        ends = curve_ends(axis, self._mirrored, self.connection, self.flip)
        values = np.stack(planes_of("y", self._filled, self.hidden), axis=1)
        return CurveLayout(axis, ends, values, self.base == "cubic")

    def _add_detail(self, x: Floats, detail: float | Floats) -> None:
        check_beside_detail(self, "hidden", "flip", "y_range", "connection")
        if (self.g, self.h) != ("x", "y"):
            raise InputError("g and h: cannot be set with detail. Set scale in place of detail.")
        with prefixed("x: "):
            measured = measured_curve(x, self.y, self._filled)
        surface = DetailMaps(measured, detail, self.hurst, self.seed or 0)
        self._adopt(Edge.of(surface), partial(curve_theory, surface), no_coefficients)

    def _scale(self, layout: CurveLayout) -> Floats | None:
        if (dimension := self.dimension) is None:
            return None if self.scale is None else np.asarray(self.scale)
        if isinstance(dimension, str):
            dimension = auto_dimension(hurst_exponent(self.y), 1)
        self._derive(_dimension=dimension)
        return np.asarray(layout.scale_for(dimension))

    def _functions(self, name: str, variable: str) -> Functions:
        with prefixed(f"{name}: "):
            return Functions.parsed(getattr(self, name), variable, len(self.y) - 1)
