"""A grid's cells and maps as equations, from which its derivatives come."""

from __future__ import annotations

import numpy as np

from gpufis._arrays import Ints
from gpufis._errors import InputError
from gpufis.attractors.common.evaluation.forms import Regular
from gpufis.attractors.equations.equations import CellNumbers, Equations, component
from gpufis.attractors.equations.partition import Partition
from gpufis.attractors.expressions.tree import total
from gpufis.attractors.grid.axis import Axis, grid_recurrence
from gpufis.attractors.grid.cells import GridCells
from gpufis.attractors.grid.coefficients import interpolants
from gpufis.attractors.grid.tile_plan import ScaleLayout

_MOST_CELLS = 2**21


def grid_partition(x: Axis, y: Axis, ends: list[tuple[Ints, Ints]]) -> Partition:
    """A grid's Partition, given the result of `map_ends`."""
    across, along = (np.stack(pair, axis=-1) for pair in ends)
    shape = y.cells, x.cells, 2
    sources = (np.broadcast_to(v, shape) for v in (across, along.reshape(y.cells, -1, 2)))
    regular = Regular((x.ratio, y.ratio), domains=(x.domains, y.domains))
    return Partition(
        (x.coordinates, y.coordinates),
        tuple(one.reshape(-1, 2) for one in sources),
        grid_recurrence(x, y, ends),
        (x.subdivision, y.subdivision),
        regular if x.uniform and y.uniform else None,
    )


def grid_equations(maps: GridCells) -> Equations:
    """v_c = h + S (z - b), with h and b as polynomials on each cell."""
    if (count := maps.cells[0] * maps.cells[1]) > _MOST_CELLS:
        raise InputError(f"{count:,} cells are over the limit of {_MOST_CELLS:,}. Crop the data.")
    partition = grid_partition(*maps.axes, maps.ends)
    numbers, components = CellNumbers(partition), range(maps.components)
    columns, rows = partition.indices
    own, base = interpolants(maps, columns, rows, [ends.T for ends in partition.sources])
    seeds = tuple(numbers.polynomial(own[:, index]) for index in components)
    details = [component(index) - numbers.polynomial(base[:, index]) for index in components]
    if maps.scale is None:
        matrix = [[numbers.add(maps.coupling[..., r, c]) for c in components] for r in components]
        lifted = [total(s * d for s, d in zip(row, details, strict=True)) for row in matrix]
    else:
        by_vertex = maps.layout == ScaleLayout.BY_VERTEX
        scale = numbers.interpolant(maps.scale) if by_vertex else numbers.add(maps.scale)
        lifted = [scale * detail for detail in details]
    return Equations(numbers, tuple(h + d for h, d in zip(seeds, lifted, strict=True)), seeds)
