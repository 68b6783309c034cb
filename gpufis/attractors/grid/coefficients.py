"""A grid's maps, as Chand and Kapoor and as Bouboulis, Dalla and Drakopoulos write them."""

from __future__ import annotations

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis._errors import InputError
from gpufis.attractors.common.base.attractor import Coefficients
from gpufis.attractors.common.base.coefficients import HIDDEN, along_axis, by_component, connections
from gpufis.attractors.grid.axis import domain_weights, piece_weights
from gpufis.attractors.grid.cells import GridCells
from gpufis.attractors.grid.tile_plan import ScaleLayout

_MOST_MAPS = 2**20
_BILINEAR = "(x, y, z) -> (a x + b, c y + d, e x + f y + g x y + s z + k)"
_POLYNOMIAL = (
    "(x, y, z) -> (a x + b, c y + d, q(u, v) + {scale} z), where u and v are the image's shares "
    "of the way across its cell, and q(u, v) is the sum of q[i][j] u^i v^j"
)


def grid_coefficients(maps: GridCells) -> Coefficients:
    """The maps' numbers, in the order of the connection vector, with y running fastest."""
    x, y = maps.axes
    if (count := x.cells * y.cells) > _MOST_MAPS:
        raise InputError(f"there are {count:,} maps, and at most {_MOST_MAPS:,} can be listed.")
    i, j = np.divmod(np.arange(count), y.cells)
    if maps.connection is None:
        ends = [np.array(pair)[:, at] for pair, at in zip(maps.ends, (i, j), strict=True)]
    else:
        ends = [np.array(pair)[:, j, i] for pair in maps.ends]
    across, along = x.coordinates[ends[0]], y.coordinates[ends[1]]
    found: Coefficients = {"form": _BILINEAR}
    found["a"], found["b"] = along_axis(x.coordinates[[i, i + 1]], across)
    found["c"], found["d"] = along_axis(y.coordinates[[j, j + 1]], along)

    own, base = interpolants(maps, i, j, ends)
    coupling = maps.coupling if maps.coupling.ndim == 2 else maps.coupling[j, i]
    if maps.scale is not None and maps.layout == ScaleLayout.BY_VERTEX:
        lines = piece_weights(x.knots, False)[i], piece_weights(y.knots, False)[j]
        scale = _pieces(maps.scale[None], i, j, *lines)
        terms = by_component(coupling, q=_less_product(own, scale, base)) | {"s": scale[:, 0]}
        terms.pop("coupling", None)
        found |= terms | {"form": _POLYNOMIAL.format(scale="s(u, v)") + ", and s(u, v) likewise"}
    else:
        if maps.scale is not None:
            coupling = maps.scale[j, i, None, None] * np.eye(maps.components)
        offsets = own - np.einsum("...rc,...cuv->...ruv", coupling, base)
        if maps.tables.cubic:
            found |= by_component(coupling, q=offsets) | {"form": _POLYNOMIAL.format(scale="s")}
        else:
            found |= by_component(coupling, **_in_x_and_y(offsets, across, along))
    found["form"] += HIDDEN * (maps.components > 1)

    rows, columns = np.divmod(np.arange(x.domains * y.domains), x.domains)
    found["domains"] = {"x": x.cuts.copy(), "y": y.cuts.copy()}
    return found | connections(maps.recurrence, j * x.cells + i, columns * y.domains + rows)


def interpolants(
    maps: GridCells, i: Indices, j: Indices, ends: list[Indices]
) -> tuple[Floats, Floats]:
    """The polynomials of h on each cell and of b on its domain:
    maps x components x u x v powers.
    """
    (x, y), tables, cubic = maps.axes, maps.tables, maps.tables.cubic
    weights = piece_weights(x.knots, cubic)[i], piece_weights(y.knots, cubic)[j]
    column, across = domain_weights(x, (ends[0][0], ends[0][1]), cubic)
    row, along = domain_weights(y, (ends[1][0], ends[1][1]), cubic)
    return _pieces(tables.heights, i, j, *weights), _pieces(tables.base, column, row, across, along)


def _pieces(table: Floats, i: Indices, j: Indices, across: Floats, along: Floats) -> Floats:
    reach = np.arange(across.shape[-1])
    read = table[:, j[:, None, None] + reach, i[:, None, None] + reach[:, None]]
    return np.asarray(across[:, None] @ read.swapaxes(0, 1) @ along[:, None].swapaxes(2, 3))


def _less_product(own: Floats, scale: Floats, base: Floats) -> Floats:
    """The polynomial h - s b, where s is bilinear. Its degree is one more than h's."""
    terms, offsets = own.shape[-1], np.pad(own, ((0, 0), (0, 0), (0, 1), (0, 1)))
    for u, v in np.ndindex(2, 2):
        offsets[..., u : u + terms, v : v + terms] -= scale[..., u, v, None, None] * base
    return offsets


def _in_x_and_y(offsets: Floats, across: Floats, along: Floats) -> dict[str, Floats]:
    """Rewrites bilinear terms in u, v as terms in x, y. `across` and `along` are x and y at 0 and
    1.
    """
    of_x, of_y = (
        np.array([[1 + 0 * start, -start / (end - start)], [0 * start, 1 / (end - start)]])
        for start, end in (across, along)
    )
    terms = np.einsum("ium,mcuv,jvm->mcij", of_x, offsets, of_y)
    return {
        "e": terms[..., 1, 0],
        "f": terms[..., 0, 1],
        "g": terms[..., 1, 1],
        "k": terms[..., 0, 0],
    }
