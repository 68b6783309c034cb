"""Barnsley's curve, with flips, hidden variables, or the user's own g and h."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gpufis import _arrays as arrays
from gpufis._arrays import Floats, Indices
from gpufis._errors import InputError, prefixed, shown
from gpufis._limits import COMPONENTS
from gpufis._settings import number, setting
from gpufis.attractors.common.affine import Affine
from gpufis.attractors.common.roughness import hurst_exponent
from gpufis.attractors.common.scaling import by_cell, coupling_of, dimension_check, planes_of
from gpufis.attractors.common.theory import Dimension, Theory, graph_dimension
from gpufis.attractors.curves import expressions
from gpufis.attractors.curves.maps import CurveMaps, above_chord, whole_interval
from gpufis.attractors.curves.nonaffine import Functions, NonAffine
from gpufis.attractors.curves.profile import Profile
from gpufis.attractors.detail.curve import Edge, curve_theory, measured_curve
from gpufis.attractors.detail.keys import check_beside_detail, detail_key, hurst_key, seed_key
from gpufis.attractors.detail.maps import DetailMaps
from gpufis.engine.program import Program

_MOST_EXPRESSIONS = 64


def _flips(value: Any) -> Indices:
    flips = np.array(value, object)
    if flips.ndim > 1 or not all(
        isinstance(f, int | float | np.bool_) and f in (0, 1) for f in flips.flat
    ):
        raise InputError(f"must be true, false or a list of those, not {shown(value)}.")
    return flips.astype(bool)


def _texts(value: Any) -> str | tuple[str, ...]:
    if isinstance(value, str):
        return value
    if isinstance(value, list | tuple) and all(isinstance(text, str) for text in value):
        return tuple(value)
    raise InputError(f"must be an expression in quotes, or a list of them, not {shown(value)}.")


def _interval(value: Any) -> tuple[float, float]:
    ends = arrays.numbers(value)
    if ends.shape != (2,) or ends[0] >= ends[1]:
        raise InputError(f"must be [least, greatest], not {shown(value)}.")
    return number()(ends[0]), number()(ends[1])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Curve(Profile):
    """A fractal curve through the points (x[i], y[i]). docs/scenes.md describes the keywords.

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
        "A number, or one per interval. By default 0.", arrays.numbers, None, file="list", group="S"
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
    detail: float | None = detail_key()
    hurst: float | None = hurst_key()
    seed: int | None = seed_key()
    flip: Any = setting(
        "Whether a map reverses x: true, false, or one per interval.", _flips, None, file="list"
    )
    g: str | tuple[str, ...] = setting("An expression in x, or one per interval.", _texts, "x")
    h: str | tuple[str, ...] = setting("An expression in y, or one per interval.", _texts, "y")
    y_range: tuple[float, float] | None = setting(
        "An interval of y that the maps keep and contract on. By default one is found.",
        _interval,
        None,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        x, cells = self._knots(), len(self.y) - 1
        if self.detail is not None:
            self._add_detail(x, self.detail)
            return
        values = np.stack(planes_of("y", self._filled, self.hidden), axis=1)
        if self.flip is not None and self.flip.shape not in ((), (cells,)):
            raise InputError(f"flip: has {len(self.flip)} values, but there are {cells} intervals.")
        sources = whole_interval(cells, False if self.flip is None else self.flip)
        g, h, scale = self._functions("g", "x"), self._functions("h", "y"), self._scale(x)
        affine = g.plain and h.plain
        if not affine or self.y_range:
            if values.shape[1] > 1 or self.coupling is not None:
                key = "y_range" if affine else "h" if g.plain else "g"
                raise InputError(f"{key}: cannot be set with hidden or coupling. Remove one.")
            scales = by_cell("scale", scale, (cells,), "interval")
            curve = NonAffine(x, self._filled, sources, scales, g, h, self.y_range)
            if not affine:
                self._adopt(curve.maps, curve.theory)
                return
        couplings = coupling_of(scale, self.coupling, cells, values.shape[1], "interval")
        targets = np.arange(cells)[:, None] + [0, 1]
        linear = Affine(values, targets, sources, *couplings, above_chord(x, values).T)
        program = Program.of("attractors/forms/curve.cu", COMPONENTS=values.shape[1])
        maps = CurveMaps(program, x, values, linear.table(), linear.decay, sources)
        self._adopt(maps, partial(_affine_theory, maps, linear))

    def _add_detail(self, x: Floats, detail: float) -> None:
        check_beside_detail(self, "hidden", "flip", "y_range")
        if (self.g, self.h) != ("x", "y"):
            raise InputError("g and h: cannot be set with detail. Set scale in place of detail.")
        with prefixed("x: "):
            measured = measured_curve(x, self.y, self._filled)
        surface = DetailMaps(measured, detail, self.hurst, self.seed or 0)
        self._adopt(Edge(surface), partial(curve_theory, surface))

    def _scale(self, x: Floats) -> Floats | None:
        if (dimension := self.dimension) is None:
            return None if self.scale is None else np.asarray(self.scale)
        if isinstance(dimension, str):
            dimension = min(max(2 - hurst_exponent(self.y), 1), 1.9)
        self._derive(_dimension=dimension)
        return np.asarray(1 / ((np.diff(x) / (x[-1] - x[0])) ** (dimension - 1)).sum())

    def _functions(self, name: str, variable: str) -> Functions:
        given, cells = getattr(self, name), len(self.y) - 1
        with prefixed(f"{name}: "):
            if not isinstance(given, str) and len(given) != cells:
                raise InputError(f"has {len(given)} expressions, but there are {cells} intervals.")
            texts = [given] if isinstance(given, str) else given
            if len(set(texts)) > _MOST_EXPRESSIONS:
                raise InputError(f"has more than {_MOST_EXPRESSIONS} different expressions.")
            parsed = {text: expressions.parse(text, variable) for text in dict.fromkeys(texts)}
        numbers = {tree: i for i, tree in enumerate(dict.fromkeys(parsed.values()))}
        which = np.broadcast_to([numbers[parsed[text]] for text in texts], cells)
        return Functions(list(numbers), which)


def _affine_theory(maps: CurveMaps, affine: Affine) -> Theory:
    gains = affine.gains()
    upper = graph_dimension(gains.values, maps.shares, 1) if gains.detailed.any() else 1
    theorem = "the affine case of Dalla, Drakopoulos and Prodromou's Theorem 3"
    if gains.rotates and gains.exact:
        theorem = "Hardin and Massopust's Theorem 6"
    return Theory(
        maps=len(maps.shares),
        contraction=affine.decay.rate,
        dimension=Dimension(upper if gains.exact else 1, upper, theorem),
        data=maps.values[:, 0],
        mean=affine.mean(maps.recurrence),
        linear=maps.at_depth(0),
        ratio=maps.ratio,
        rotates=gains.rotates,
    )
