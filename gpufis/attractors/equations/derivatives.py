"""The equations that a function's derivatives satisfy.

With a the cell's share of its domain along x, differentiating F(u(p)) = v(p, F(p)) gives

    a F'(u(p)) = dv/dx + (dv/dz) F'(p)

So F' is one more hidden variable. It exists where (dv/dz) / a contracts along every orbit.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from gpufis._arrays import Floats
from gpufis._errors import InputError
from gpufis.attractors.common.conditions.contraction import Decay
from gpufis.attractors.common.evaluation.maps import Orders
from gpufis.attractors.equations.equations import (
    IMAGE,
    PORTION,
    SHARE,
    SOURCE,
    CellNumbers,
    Equations,
    component,
)
from gpufis.attractors.equations.orbits import (
    MEASURED_STEPS,
    PERIODS,
    Orbits,
    growth_rates,
    sample_paths,
)
from gpufis.attractors.expressions.calculus import differentiate
from gpufis.attractors.expressions.tree import ONE, ZERO, Node, substitute, variables_in

FLAT_PIECES = (
    "there is no second derivative: every level is built of flat pieces, whose slopes jump at "
    "their edges."
)
PATHS, PATH_LENGTH = 1536, 60
# the least rate assumed, so that components which only feed each other get a few levels
_LEAST_RATE = 0.05
# the measured rate is raised to this power, since lower derivatives feed higher ones
_CAUTION = 0.85
# the factor by which detail may grow in the first few levels, before the rate takes over
_TRANSIENT = 4

Unknown = tuple[Orders, int]
"""An unknown of the extended system: a derivative's orders, and its component."""


def differentiate_equations(
    equations: Equations,
    orders: Orders,
    components: frozenset[int],
    constant_along: Callable[[int, int], bool],
) -> tuple[Equations, Decay, Floats]:
    """Returns a derivative's equations, their Decay, and the extremes of the public components.

    The new components start with the derivative of each old one. That is left 0 unless the
    component is in `components` or feeds one that is. `constant_along(component, axis)` says
    whether one is known to be constant along an axis.
    """
    partition, count = equations.partition, len(equations.trees)
    paths = sample_paths(partition.recurrence, PATHS, PATH_LENGTH, PERIODS)
    orbits = Orbits.along(partition, paths)
    measured, before = (
        orbits.last(MEASURED_STEPS),
        orbits.values(equations)[:, -MEASURED_STEPS - 1 : -1],
    )
    entries = equations.at(equations.jacobian, measured.cells, measured.shares, before)
    jacobians = np.moveaxis(entries, 0, -1).reshape(*measured.cells.shape, count, count)
    feeding = feeding_components(jacobians, components)

    def is_nonzero(lower: Orders, index: int) -> bool:
        constant = any(constant_along(index, axis) for axis, order in enumerate(lower) if order)
        return not any(lower) or (index in feeding and not constant)

    rate = _LEAST_RATE
    for lower in _orders_up_to(orders):
        kept = np.array([index in feeding and is_nonzero(lower, index) for index in range(count)])
        stretch = np.power(np.transpose(partition.stretches), lower).prod(axis=1)
        multipliers = jacobians * np.outer(kept, kept) * stretch[measured.cells, None, None]
        rates = growth_rates(np.nan_to_num(multipliers))
        if any(lower):
            check_rates(rates, lower, lambda path: partition.name(measured.cells[-1, path]))
        rate = max(rate, min(float(rates.max()), 0.99))
    derived = _extended(equations, orders, is_nonzero)
    return derived, *_measured(derived, orbits, rate, count)


def feeding_components(couplings: Floats, components: frozenset[int]) -> set[int]:
    """`components`, with every component that they depend on through any of the couplings."""
    feeds = np.asarray(couplings.reshape(-1, *couplings.shape[-2:]).any(axis=0))
    found = set(components)
    for _ in feeds:
        found |= set(np.flatnonzero(feeds[list(found)].any(axis=0)).tolist())
    return found


def check_rates(rates: Floats, orders: Orders, name_cell: Callable[[int], str]) -> None:
    """Raises InputError if a derivative's maps have a growth rate of 1 or more on some path."""
    if rates[worst := int(rates.argmax())] >= 1 - 1e-9:
        raise InputError(
            f"there is no {derivative_name(orders)}: on orbits through {name_cell(worst)}, each "
            f"level multiplies it by {rates[worst]:.4g}, and that must be below 1. The factor is "
            "the maps' scale, times the ratio of a domain's width to its cell's for each order."
        )


def derivative_name(orders: Orders) -> str:
    name = ("first derivative", "second derivative")[sum(orders) - 1]
    axes = [axis for axis, order in zip("xyz", orders, strict=False) if order]
    return f"{name} along {' and '.join(axes)}" if len(orders) > 1 and axes else name


def derivative_decay(rate: float, detail: Floats, largest: Floats) -> Decay:
    """A Decay from the greatest growth rate, and the sizes that were seen on some orbits."""
    bound = max(rate, _LEAST_RATE) ** _CAUTION * np.eye(len(detail))
    return Decay(bound, _TRANSIENT * detail, largest)


def _orders_up_to(orders: Orders) -> list[Orders]:
    """Every derivative's orders up to `orders`, with lower ones first."""
    return list(itertools.product(*(range(order + 1) for order in orders)))


def _extended(
    equations: Equations, orders: Orders, is_nonzero: Callable[[Orders, int], bool]
) -> Equations:
    count, all_orders = len(equations.trees), _orders_up_to(orders)
    numbers = CellNumbers(equations.partition, list(equations.numbers.columns))
    unknowns = list(itertools.product(all_orders, range(count)))
    names = {one: component(n) if is_nonzero(*one) else ZERO for n, one in enumerate(unknowns)}
    rates = [_rates(numbers, axis, names) if order else {} for axis, order in enumerate(orders)]
    trees = {all_orders[0]: [*equations.trees, *equations.seeds]}
    for own in all_orders[1:]:
        axis = int(np.flatnonzero(own)[0])
        trees[own] = differentiate(trees[_moved(own, axis, -1)], rates[axis])

    def tree_of(unknown: Unknown, seed: bool = False) -> Node:
        return trees[unknown[0]][unknown[1] + count * seed] if is_nonzero(*unknown) else ZERO

    carried = [(orders, index) for index in range(count)]
    for unknown in carried:  # the loop appends to this list
        read = [unknowns[int(v.value)] for v in variables_in([tree_of(unknown)]) if v.group == "z"]
        carried += [other for other in read if other not in carried]
    renamed = {names[one]: component(n) for n, one in enumerate(carried) if is_nonzero(*one)}
    seeds = tuple(tree_of(one, seed=True) for one in carried)
    return Equations(numbers, tuple(substitute([*map(tree_of, carried)], renamed)), seeds)


def _rates(numbers: CellNumbers, axis: int, names: dict[Unknown, Node]) -> dict[Node, Node]:
    """How fast each variable changes with the image's coordinate along an axis."""
    places, stretches = numbers.partition.places[axis], numbers.partition.stretches[axis]
    stretch, by_width = numbers.add(stretches), numbers.add(1 / (places[:, 1] - places[:, 0]))
    rates = {IMAGE[axis]: ONE, SOURCE[axis]: stretch, SHARE[axis]: by_width}
    rates[PORTION[axis]] = by_width * numbers.add(np.sign(stretches))
    for (orders, index), name in names.items():
        if name is not ZERO and (higher := names.get((_moved(orders, axis, 1), index))):
            rates[name] = stretch * higher
    return rates


def _moved(orders: Orders, axis: int, by: int) -> Orders:
    return tuple(order + by * (own == axis) for own, order in enumerate(orders))


def _measured(derived: Equations, orbits: Orbits, rate: float, shown: int) -> tuple[Decay, Floats]:
    """Estimates a derivative's Decay and extremes along sample orbits."""
    values = orbits.values(derived)
    if fault := orbits.first_fault(derived, values):
        raise InputError(f"there is no such derivative: in its own equations, {fault}")
    seeds = derived.at(derived.seeds, orbits.cells, orbits.shares)
    detail, largest = (np.abs(one).max(axis=(1, 2)) for one in (values - seeds, values))
    settled = values[:shown, -MEASURED_STEPS:]
    extremes = np.stack([settled.min(axis=(1, 2)), settled.max(axis=(1, 2))])
    return derivative_decay(rate, detail, largest), extremes
