"""The keys and the behaviour that the kinds of curve share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from gpufis import _arrays as arrays
from gpufis._arrays import Floats, describe
from gpufis._errors import InputError, shown
from gpufis._settings import keys_of, number, setting
from gpufis.attractors.common.base.attractor import Coefficients
from gpufis.attractors.common.base.data import InterpolationData
from gpufis.attractors.common.base.interpolant import Interpolant
from gpufis.attractors.common.base.labels import keys_from_labels
from gpufis.attractors.common.evaluation.maps import Maps
from gpufis.attractors.common.sampling.holes import Holes, filled
from gpufis.attractors.common.theorems.theory import Theory
from gpufis.attractors.curves.extruded import Extruded
from gpufis.formats.units import DATE, check_units, metres


def _heights(value: Any) -> Floats:
    y = arrays.numbers(value, missing=True)
    if y.ndim != 1 or len(y) < 3:
        raise InputError(f"must be one flat list of at least 3 heights, not {describe(y)}.")
    return y


def _depth(value: Any) -> float:
    if (depth := number()(value)) <= 0:
        raise InputError(f"must be a depth above 0, not {shown(value)}.")
    return float(depth)


def extrude_key() -> Any:
    return setting("Sweeps the curve into a surface this deep.", _depth, None)


@dataclass(frozen=True, eq=False, repr=False)
class AnyCurve(Interpolant):
    """The base class of curves. A subclass declares `extrude`, and passes its maps to `_adopt`."""

    if TYPE_CHECKING:

        @property
        def _own_theory(self) -> Callable[[tuple[float, ...]], Theory]: ...

        @property
        def _own_coefficients(self) -> Callable[[], Coefficients]: ...

    def _adopt(
        self,
        maps: Maps,
        theory: Callable[[tuple[float, ...]], Theory],
        coefficients: Callable[[], Coefficients],
    ) -> None:
        self._derive(_maps=self._swept(maps), _own_theory=theory, _own_coefficients=coefficients)

    def _coefficients(self) -> Coefficients:
        return self._own_coefficients()

    @property
    def _extent(self) -> float | None:
        return keys_of(self)["extrude"]  # type: ignore[no-any-return]

    def _swept(self, maps: Maps) -> Maps:
        return Extruded(maps, self._extent) if self._extent else maps

    def _theory(self, mix: tuple[float, ...], continuous: Callable[[Maps], bool]) -> Theory:
        theory = self._own_theory(mix)
        dimension = theory.dimension.plus(1 if self._extent else 0)
        return replace(
            theory, dimension=dimension, linear=theory.linear and self._swept(theory.linear)
        )


@dataclass(frozen=True, eq=False, repr=False)
class Profile(AnyCurve):
    """The base class of curves that pass through given heights."""

    y: Any = setting("Heights: y[i] lies at x[i]. NaN is a missing value.", _heights, file="list")
    _: KW_ONLY
    x: Any = setting(
        "Increasing coordinates. By default 0, 1, 2, ...", arrays.increasing, None, file="list"
    )
    extrude: float | None = extrude_key()
    units: tuple[str, ...] | None = setting(
        'The units of x and y. With "date", x counts days from 1970, and is shown as dates.',
        partial(check_units, count=2),
        None,
    )

    if TYPE_CHECKING:

        @property
        def _filled(self) -> Floats: ...

    def __post_init__(self) -> None:
        self._derive(**keys_from_labels(self, "y"))
        super().__post_init__()
        self._derive(_filled=filled(self.y))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {len(self.y)} points, {self.components} component(s)>"

    def _knots(self) -> Floats:
        if self.x is None:
            return np.arange(len(self.y), dtype=np.float64)
        if len(self.x) != len(self.y):
            raise InputError(f"x: has {len(self.x)} values, but y has {len(self.y)}.")
        return distinct(self.x)

    def _data(self) -> InterpolationData:
        return InterpolationData("y", self.y, getattr(self, "hidden", None), [self._knots()])

    def _adopt(
        self,
        maps: Maps,
        theory: Callable[[tuple[float, ...]], Theory],
        coefficients: Callable[[], Coefficients],
    ) -> None:
        maps.holes = Holes.of(self.y, self._knots())
        super()._adopt(maps, theory, coefficients)
        if self.units:
            (across, up), swept = self.units, self._maps
            swept.dated = across == DATE
            if self.extrude and metres(across):
                swept.set_units((across, across, up))


def distinct(x: Floats) -> Floats:
    if (np.diff(x - x[0]) <= 0).any():
        raise InputError("x: has values too close to tell apart on an axis this long.")
    return x
