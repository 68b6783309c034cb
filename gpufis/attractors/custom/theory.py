"""What is known of a user's maps without sampling their attractor, and their coefficients."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis._errors import InputError
from gpufis.attractors.common.base.attractor import Coefficients
from gpufis.attractors.common.base.coefficients import along_axis, connections
from gpufis.attractors.common.evaluation.maps import Maps
from gpufis.attractors.common.theorems.theory import (
    HOELDER,
    Checks,
    Dimension,
    Theory,
    hoelder_bound,
    solve_for_one,
)
from gpufis.attractors.custom.contraction import Gain
from gpufis.attractors.custom.interpolation import Interpolation
from gpufis.attractors.equations.maps import EquationMaps
from gpufis.attractors.expressions.tree import Node, in_order

_OSCILLATIONS = "the growth of the cells' oscillations, at each map's greatest slope"
_KINKED = "abs", "sign", "min", "max", "sqrt", "asin", "acos", "atan2"


@dataclass(frozen=True)
class CheckedMaps:
    """A user's maps, with the results of their checks."""

    maps: EquationMaps
    interpolation: Interpolation
    gain: Gain
    has_data: bool

    def theory(self, mix: tuple[float, ...], continuous: Callable[[Maps], bool]) -> Theory:
        maps, partition = self.maps, self.maps.partition
        miss, cell = self.interpolation.largest_miss()
        checks = Checks(
            corrected=self.has_data,
            miss=miss,
            miss_cell=None if cell is None else partition.index_of(cell),
            contraction_cell=partition.index_of(self.gain.cell),
        )
        return Theory(
            maps=partition.count,
            contraction=self.gain.greatest,
            dimension=self._dimension(),
            data=np.tensordot(mix, self.interpolation.vertex_values, 1),
            smoothness=self._smoothness(frozenset(np.flatnonzero(mix).tolist()), continuous),
            linear=maps.at_depth(0),
            ratio=self._ratio(),
            checks=checks,
        )

    def coefficients(
        self, texts: tuple[str, ...], parameters: Mapping[str, Floats], domain_numbers: Indices
    ) -> Coefficients:
        """The maps' numbers, in the order of the connection vector, with y running fastest."""
        partition = self.maps.partition
        order = np.arange(partition.count).reshape(partition.shape).T.ravel()
        curve = partition.variables == 1
        found: Coefficients = {}
        for names, places in zip(("ab", "cd"), partition.places, strict=False):
            found |= dict(zip(names, along_axis(*places[order].T.reshape(2, 2, -1)), strict=True))
        for name, term in self._correction(order).items():
            found[name] = term[0]
            found |= {f"hidden_{name}": term[1:].T} if len(term) > 1 else {}
        for name, values in parameters.items():
            found[f"parameter {name}"] = np.broadcast_to(values, partition.shape).ravel()[order]
        form = "(x, y, z) -> (a x + b, c y + d, map + e x + f y + g x y + k)"
        form = "(x, z) -> (a x + b, map + e x + k)" if curve else form
        described: Coefficients = {"form": f"{form}, where map is {'; '.join(texts)}"}
        return described | found | connections(partition.recurrence, order, domain_numbers)

    def _correction(self, order: Indices) -> dict[str, Floats]:
        """The correction q as a polynomial in the source's x and y.

        Each term is components x maps.
        """
        q = self.interpolation.misses[:, order] * self.has_data
        for places in self.maps.partition.places:
            first, last = places[order, 2:].T.reshape(2, -1, *[1] * (q.ndim - 3))
            slope = (q[..., 1] - q[..., 0]) / (last - first)
            q = np.stack([q[..., 0] - slope * first, slope], axis=2)
        if q.ndim == 3:
            return {"e": q[..., 1], "k": q[..., 0]}
        return {"e": q[..., 0, 1], "f": q[..., 1, 0], "g": q[..., 1, 1], "k": q[..., 0, 0]}

    def _ratio(self) -> int | None:
        stretches = np.abs(self.maps.partition.stretches)
        ratio = round(float(stretches.max()))
        even = all(
            np.ptp(np.diff(line)) <= 1e-9 * np.ptp(line) for line in self.maps.partition.lines
        )
        return ratio if even and np.allclose(stretches, ratio) else None

    def _dimension(self) -> Dimension:
        partition, gain, ratio = self.maps.partition, self.gain, self._ratio()
        n, recurrence = partition.variables, partition.recurrence
        gains = (
            gain.by_cell if self.maps.components == 1 else np.full(partition.count, gain.greatest)
        )
        shrinkage = 1 / np.abs(partition.stretches).max(axis=0)

        def growth(weights: Floats) -> float:
            return recurrence.growth(weights, np.ones(recurrence.domains, bool))

        if ratio:
            return Dimension(n, max(n, 1 + math.log(max(growth(gains), 1), ratio)), _OSCILLATIONS)
        if n == 1:
            upper = solve_for_one(lambda d: growth(gains * shrinkage ** (d - 1)), 1, 2)
            return Dimension(1, upper, _OSCILLATIONS)
        return Dimension(2, hoelder_bound(gains, shrinkage, 2), HOELDER)

    def _smoothness(self, components: frozenset[int], continuous: Callable[[Maps], bool]) -> int:
        """The number of derivatives, up to 2, that exist and are continuous."""
        maps = self.maps
        if any(map(_may_have_kinks, in_order(maps.equations.trees))):
            return 0
        for order in (1, 2):
            every = (
                [(order,)] if maps.variables == 1 else [(k, order - k) for k in range(order + 1)]
            )
            try:
                derivatives = [maps.derivative(orders, components) for orders in every]
                if not all(map(continuous, derivatives)):
                    return order - 1
            except InputError:
                return order - 1
        return 2


def _may_have_kinks(node: Node) -> bool:
    if node.operation != "**":
        return node.operation in _KINKED
    base, exponent = node.operands
    whole = exponent.operation == "constant" and exponent.value % 1 == 0
    return not whole and base.operation != "constant"
