"""The quadratic grid's keys."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from gpufis import _arrays as arrays
from gpufis._arrays import Floats, size
from gpufis._docstrings import with_keys_as_parameters
from gpufis._errors import InputError, prefixed
from gpufis._settings import number, setting
from gpufis.attractors.common.base.attractor import Coefficients
from gpufis.attractors.common.base.data import InterpolationData
from gpufis.attractors.common.base.interpolant import Interpolant
from gpufis.attractors.common.conditions.quadratics import Quadratics
from gpufis.attractors.common.conditions.scaling import by_cell
from gpufis.attractors.common.evaluation.maps import Maps
from gpufis.attractors.common.theorems.theory import HOELDER, Dimension, Theory, hoelder_bound
from gpufis.attractors.quadratic_grid.integrals import Integrals
from gpufis.attractors.quadratic_grid.maps import QuadraticMaps

_MOST_SIDE = 513
_FORM = (
    "(x, y, z) -> (a x + b, c y + d, A x^2 + B y^2 + D x y + G + s z + zz z^2 + yz y z + zx z x)"
)


@with_keys_as_parameters
@dataclass(frozen=True, eq=False, repr=False)
class QuadraticGrid(Interpolant):
    """Massopust's fractal surface over the unit square, whose maps are quadratic forms.

    Examples
    --------
    >>> import gpufis
    >>> surface = gpufis.QuadraticGrid([[0, 0.5, 0], [0.5, 1, 0.5], [0, 0.5, 0]], zz=0.2)
    >>> float(surface(0.5, 0.5))
    1.0
    """

    kind = "quadratic-grid"

    z: Any = setting("Heights on an even grid over the unit square.", arrays.heights, file="map")
    _: KW_ONLY
    scale: Any = setting(
        "The coefficient of z: a number, or one per cell. By default 0.",
        arrays.numbers,
        None,
        file="map",
    )
    zz: Any = setting(
        "The coefficient of z squared, given like scale.", arrays.numbers, None, file="map"
    )
    yz: Any = setting("The coefficient of y z, given like scale.", arrays.numbers, None, file="map")
    zx: Any = setting("The coefficient of z x, given like scale.", arrays.numbers, None, file="map")
    integrate: int = setting(
        "Integrates the surface this many times, up to 3, in both x and y. Needs zz = yz = zx = 0.",
        number(0, 3, whole=True),
        0,
    )

    if TYPE_CHECKING:

        @property
        def _parts(self) -> tuple[QuadraticMaps, Floats]:
            """The maps before integration, and each cell's Lipschitz constant in z."""

    def __post_init__(self) -> None:
        super().__post_init__()
        z, cells = self.z, (self.z.shape[0] - 1, self.z.shape[1] - 1)
        if max(z.shape) > _MOST_SIDE:
            raise InputError(
                f"z: {size(z.shape)} is over this kind's limit of {_MOST_SIDE} a side. "
                'Use kind = "grid" for large data.'
            )
        names = "scale", "zz", "yz", "zx"
        scale, zz, yz, zx = (by_cell(name, getattr(self, name), cells, "cell") for name in names)
        nonlinear = [name for name, v in zip(names[1:], (zz, yz, zx), strict=True) if v.any()]
        if self.integrate and nonlinear:
            raise InputError(f"integrate: needs maps that are linear in z, so {nonlinear[0]} = 0.")

        def rest(x: int, y: int) -> Floats:
            """What A x^2 + B y^2 + D x y + G must be at a corner."""
            corner = z[-y, -x]
            wanted = z[y:, x:][: cells[0], : cells[1]]
            return np.asarray(wanted - (scale + zz * corner + yz * y + zx * x) * corner)

        zero = np.zeros(cells)
        with prefixed(f"{nonlinear[0] if nonlinear else 'scale'}: "), np.errstate(all="ignore"):
            g = rest(0, 0)
            a, b = rest(1, 0) - g, rest(0, 1) - g
            d = rest(1, 1) - a - b - g
            if not np.isfinite(d).all():
                raise InputError("the maps do not contract: their coefficients are far too large.")
            squares = (
                np.reshape([[2 * a, d, zx], [d, 2 * b, yz], [zx, yz, 2 * zz]], (3, 3, -1)).T / 2
            )
            quadratics = Quadratics(
                squares, np.reshape([zero, zero, scale], (3, -1)).T, g.ravel(), z
            )
        table = np.stack([a, b, d, g, scale, zz, yz, zx], axis=2)
        maps = plain = QuadraticMaps(z, table, quadratics.decay, 0)
        if self.integrate:
            offsets = np.transpose([[g, zero, b], [zero, d, zero], [a, zero, zero]], (3, 2, 0, 1))
            integrals = Integrals(offsets, scale.T)
            maps = QuadraticMaps(z, *integrals.maps(self.integrate), self.integrate)
        self._derive(_maps=maps, _parts=(plain, quadratics.gains))

    def __repr__(self) -> str:
        return f"<QuadraticGrid of {size(self.z.shape)} points>"

    def _data(self) -> InterpolationData:
        lines = [np.linspace(0, 1, count) for count in self.z.T.shape]
        return InterpolationData("z", self.z, lines=None if self.integrate else lines)

    def _coefficients(self) -> Coefficients:
        """The maps' coefficients, listed with y running fastest."""
        plain = self._parts[0]
        (columns, rows), table = plain.cells, plain.table
        i, j = np.divmod(np.arange(columns * rows), rows)
        found: Coefficients = {"form": _FORM + ", before it is integrated" * bool(self.integrate)}
        found |= {"a": np.full(len(i), 1 / columns), "b": i / columns}
        found |= {"c": np.full(len(j), 1 / rows), "d": j / rows}
        names = "A", "B", "D", "G", "s", "zz", "yz", "zx"
        return found | dict(zip(names, table[j, i].T, strict=True))

    def _theory(self, mix: tuple[float, ...], continuous: Callable[[Maps], bool]) -> Theory:
        (plain, gains), order = self._parts, self.integrate
        columns, rows = plain.cells
        if order:
            dimension = Dimension(2, 2, "an integral is Lipschitz")
        elif columns == rows:
            upper = max(2, 1 + math.log(max(gains.sum(), 1), rows))
            dimension = Dimension(2, upper, "the growth of the sum of the cells' oscillations")
        else:
            upper = hoelder_bound(gains, np.array(1 / max(plain.cells)), 2)
            dimension = Dimension(2, upper, HOELDER)
        return Theory(
            maps=columns * rows,
            contraction=plain.decay.rate,
            dimension=dimension,
            data=self.z,
            smoothness=order and order - (not continuous(plain)),
            linear=None if order else plain.at_depth(0),
            ratio=rows if columns == rows else None,
        )
