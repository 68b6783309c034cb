"""A grid's maps as polynomial pieces, and composing them.

On each cell, F - b = (h - b) + S (F - b) o pi, and h - b is a polynomial. Putting that equation
into itself cuts the cell into smaller pieces, one for each cell of its domain. Where S is constant
in each cell, they have equations of the same form, which pass two levels at once.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpufis._arrays import Floats, Indices, Ints
from gpufis.attractors.grid import polynomials
from gpufis.attractors.grid.axis import Axis
from gpufis.attractors.grid.cells import GridCells
from gpufis.attractors.grid.tile_plan import ScaleLayout


class Scaling(IntEnum):
    """How pieces hold S: SCALING in kernels/attractors/grid/grid_pieces.cu."""

    ONE_COUPLING = 0
    COUPLING_BY_CELL = 1
    SCALE_IN_CELL = 2

    @classmethod
    def of(cls, grid: GridCells) -> Scaling:
        if grid.layout == ScaleLayout.BY_VERTEX:
            return cls.SCALE_IN_CELL
        # With uniform axes, all pieces span the same number of levels, and so share one product of
        # S.
        alike = grid.has_one_s and all(axis.uniform for axis in grid.axes)
        # A single number fits in a piece's padding, so it needs no kernel of its own.
        return cls.ONE_COUPLING if alike and grid.components > 1 else cls.COUPLING_BY_CELL


@dataclass(frozen=True, eq=False)
class Pieces:
    """Rectangles within the domains, each with a polynomial map. Pairs are 2 x pieces, with x
    first.
    """

    scaling: Scaling
    homes: Indices
    """The index along each axis of the domain that holds each piece."""
    starts: Floats
    widths: Floats
    """`starts` and `widths` are shares of the home domain."""
    sources: Indices
    """The index along each axis of the domain that maps onto each piece."""
    flipped: NDArray[np.bool_]
    detail: Floats
    """Each piece's sum of its levels of h - b, as a table of polynomials.py."""
    gains: Floats
    """Each piece's product of its levels' S, or its scale as a bilinear polynomial."""

    @classmethod
    def of_cells(cls, grid: GridCells) -> tuple[Pieces, Floats]:
        """A piece for each cell, row by row, and the polynomials of h on them.

        There is one more column and row for the far edges, each in a domain of its own. A point
        there may go back onto a seam, and so into cells beyond its domain.
        """
        (x, y), tables = grid.axes, grid.tables
        j, i = np.indices((y.cells + 1, x.cells + 1)).reshape(2, -1)
        across, along = _cells_along(x, i), _cells_along(y, j)
        homes, starts, widths = (np.stack(pair) for pair in zip(across, along, strict=True))

        heights = polynomials.through(tables.heights, x.knots, y.knots, tables.cubic)[j, i]
        base = polynomials.through(tables.base, x.knots[x.cuts], y.knots[y.cuts], tables.cubic)
        detail = heights - polynomials.restricted(base[homes[1], homes[0]], starts, widths)

        cells = np.minimum(j, y.cells - 1), np.minimum(i, x.cells - 1)
        (x_ends, y_ends), shape = grid.ends, (y.cells, x.cells)
        y_ends = y_ends[0].reshape(y.cells, -1), y_ends[1].reshape(y.cells, -1)
        across_from, along_from = (
            _sources(axis, [np.broadcast_to(end, shape)[cells] for end in ends], at == axis.cells)
            for axis, ends, at in ((x, x_ends, i), (y, y_ends, j))
        )
        sources, flipped = (np.stack(pair) for pair in zip(across_from, along_from, strict=True))

        scaling = Scaling.of(grid)
        if grid.scale is None:
            gains = np.broadcast_to(grid.coupling, shape + grid.coupling.shape[-2:])[cells]
        elif scaling == Scaling.SCALE_IN_CELL:
            gains = polynomials.through(grid.scale[None], x.knots, y.knots, cubic=False)[j, i]
        else:
            gains = grid.scale[cells][:, None, None] * np.eye(grid.components)
        return cls(scaling, homes, starts, widths, sources, flipped, detail, gains), heights

    def __len__(self) -> int:
        return len(self.detail)

    def __getitem__(self, chosen: Any) -> Pieces:
        pairs = {name: getattr(self, name)[:, chosen] for name in _PAIRS}
        return replace(self, **pairs, detail=self.detail[chosen], gains=self.gains[chosen])

    @property
    def words(self) -> int:
        """The length of each row of `table`, padding included."""
        return 4 * math.ceil(sum(column[0].size for column in self._columns(self.detail)) / 4)

    def table(self, polynomials: Floats, real: DTypeLike) -> Floats:
        """Packs the kernel's table of pieces, with `polynomials` as their detail."""
        columns = [column.reshape(len(self), -1) for column in self._columns(polynomials)]
        padding = np.zeros((len(self), -sum(column.shape[1] for column in columns) % 4))
        return np.concatenate([*columns, padding], axis=1, dtype=real)

    def composed(self, cells: Pieces, cuts: tuple[Ints, Ints]) -> tuple[Pieces, Indices]:
        """Returns the pieces one level deeper, and the index of each one's parent.

        `cuts` has each domain's first cell along x and y, and then the end of the last domain.
        """
        first, end = (
            np.stack([own[at + k] for own, at in zip(cuts, self.sources, strict=True)])
            for k in (0, 1)
        )
        wide, counts = end[0] - first[0], (end - first).prod(axis=0)
        parents = np.repeat(np.arange(len(self)), counts)
        within = np.arange(len(parents)) - (np.cumsum(counts) - counts)[parents]
        j, i = np.divmod(within, wide[parents])
        outer = self[parents]
        inner = cells[(first[1, parents] + j) * cuts[0][-1] + first[0, parents] + i]

        starts, inner_detail = inner.starts, inner.detail
        if (flips := outer.flipped).any():
            starts = np.where(flips, np.maximum(1 - starts - inner.widths, 0), starts)
            own_starts = flips.astype(np.float64)
            inner_detail = polynomials.restricted(inner_detail, own_starts, 1 - 2 * own_starts)
        detail = polynomials.restricted(outer.detail, starts, inner.widths)
        flat = inner_detail.reshape(*detail.shape[:2], -1)
        detail += _product(outer.gains, flat).reshape(detail.shape)
        starts = outer.starts + outer.widths * starts
        # At a domain's corner the detail is exactly 0, so that the data comes out to the last bit.
        detail[(starts < _ROUNDING).all(axis=0), :, 0, 0] = 0
        finer = replace(
            outer,
            starts=starts,
            widths=outer.widths * inner.widths,
            sources=inner.sources,
            flipped=flips ^ inner.flipped,
            detail=detail,
            gains=_product(outer.gains, inner.gains),
        )
        return finer, parents

    def _columns(self, polynomials: Floats) -> list[Any]:
        gains = [] if self.scaling == Scaling.ONE_COUPLING else [self.gains]
        return [polynomials, *gains, np.where(self.flipped, -1 - self.sources, self.sources).T]


_PAIRS = "homes", "starts", "widths", "sources", "flipped"
_ROUNDING = 2**-51  # the rounding error in a share after a flip


def _product(left: Floats, right: Floats) -> Floats:
    """Multiplies two stacks of matrices. It avoids `@` for 1 x 1 matrices, where that is slow."""
    return np.asarray(left * right if left.shape[-1] == 1 else left @ right)


def _cells_along(axis: Axis, cells: Indices) -> tuple[Indices, Floats, Floats]:
    """The home domain, start and width of each of `cells`. The last index is the far edge."""
    start, end = axis.shares().T
    padded = np.append(axis.home, axis.domains), np.append(start, 0), np.append(end - start, 1)
    return padded[0][cells], padded[1][cells], padded[2][cells]


def _sources(axis: Axis, ends: list[Ints], far_edge: Any) -> tuple[Indices, Any]:
    """Each cell's source domain and whether it flips, given the vertices that map to its ends."""
    start, end = ends
    at_end = np.searchsorted(axis.cuts, end)
    return np.where(far_edge, at_end, axis.home[np.minimum(start, end)]), (start > end) & ~far_edge
