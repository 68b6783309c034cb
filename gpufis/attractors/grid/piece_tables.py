"""Composed pieces, laid out so that a kernel can find a point's: piece_orbits.cuh.

Where all cells and all domains are alike, the pieces of any depth are a finer grid. Otherwise each
domain is cut into equal buckets, and a bucket names the deepest piece that holds all of it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpufis._arrays import Floats, Indices, Ints
from gpufis.attractors.grid.axis import Axis
from gpufis.attractors.grid.pieces import Pieces
from gpufis.engine.cpu import CpuBackend

_ROUNDING = 2**-50  # the rounding error in a share of a domain
_MOST_BUCKETS = 2**18
_BUCKETS_A_CELL = 4, 32  # the fewest useful buckets per cell along an axis, and the most


@dataclass(frozen=True)
class PieceTable:
    parts: list[Pieces]
    """The pieces of each depth, in the order in which they are stored."""
    levels: int
    """The fewest levels that any piece applies in one step."""
    fields: dict[str, Any]
    """The fields of the kernel's PieceFinder."""

    @property
    def is_grid(self) -> bool:
        """Whether the pieces are a finer grid, and need no buckets."""
        return "buckets" not in self.fields


def can_tabulate(axes: tuple[Axis, Axis]) -> bool:
    """Whether the buckets would be fine enough that most of them hold no knot."""
    if all(axis.uniform for axis in axes):
        return True
    return all(
        count >= _BUCKETS_A_CELL[0] * np.diff(axis.cuts).max()
        for axis, count in zip(axes, _bucket_counts(axes), strict=True)
    )


def tabulate(cells: Pieces, axes: tuple[Axis, Axis], most_levels: int, most: float) -> PieceTable:
    """Composes the cells' pieces, up to `most_levels` levels and at most `most` pieces."""
    cuts = _padded_cuts(axes[0]), _padded_cuts(axes[1])
    layout = _finer_grid if all(axis.uniform for axis in axes) else _in_buckets
    return layout(cells, axes, cuts, most_levels, most)


def _finer_grid(
    cells: Pieces, axes: tuple[Axis, Axis], cuts: tuple[Ints, Ints], most_levels: int, most: float
) -> PieceTable:
    ratios, domains = (np.array([[getattr(a, key)] for a in axes]) for key in ("ratio", "domains"))
    pieces, levels = cells, 1
    while levels < most_levels and (domains * ratios ** (levels + 1)).prod() <= most:
        pieces, levels = pieces.composed(cells, cuts)[0], levels + 1
        # Among a far edge's pieces, only the first along that axis holds any point.
        pieces = pieces[((pieces.homes < domains) | (pieces.starts == 0)).all(axis=0)]
    in_domain = ratios**levels
    i, j = np.rint((pieces.homes + pieces.starts) * in_domain).astype(int)
    pitch = int(i.max()) + 1
    order = np.empty(len(pieces), int)
    order[j * pitch + i] = np.arange(len(pieces))
    return PieceTable([pieces[order]], levels, {"pitch": pitch, "in_domain": tuple(in_domain.flat)})


class _Buckets:
    """Builds the table that maps buckets to pieces. A new piece replaces its parent.

    The table is held as a 2D difference array, so that filling a rectangle changes four entries.
    """

    def __init__(self, axes: tuple[Axis, Axis]) -> None:
        x, y = axes
        self.counts = np.array(_bucket_counts(axes))[:, None]
        shape = y.domains + 1, x.domains + 1, *(self.counts.ravel()[::-1] + 2)
        self._differences = np.zeros(shape, np.int32)

    def within(self, pieces: Pieces) -> Indices:
        """The range of buckets that lie wholly in each piece, as (first, end) x axes x pieces."""
        low = np.ceil(pieces.starts * self.counts)
        high = np.floor((pieces.starts + pieces.widths + _ROUNDING) * self.counts)
        return np.stack([low, high]).astype(int)

    def add(self, domains: Indices, rectangles: Indices, amounts: Indices) -> None:
        for row_end, column_end in np.ndindex(2, 2):
            at = domains[1], domains[0], rectangles[row_end, 1], rectangles[column_end, 0]
            signed = (-1) ** (row_end + column_end) * amounts.astype(np.int32)
            np.add.at(self._differences, at, signed)

    def table(self) -> Ints:
        sums = self._differences.cumsum(axis=2, dtype=np.int32).cumsum(axis=3, dtype=np.int32)
        return np.ascontiguousarray(sums[..., :-1, :-1])


def _in_buckets(
    cells: Pieces, axes: tuple[Axis, Axis], cuts: tuple[Ints, Ints], most_levels: int, most: float
) -> PieceTable:
    """Tabulates pieces on uneven axes. The cells come first, for buckets that straddle a knot."""
    (x, y), buckets = axes, _Buckets(axes)
    ends = np.stack(np.meshgrid(_next_starts(x), _next_starts(y))).reshape(2, -1)
    corners = np.minimum(
        np.ceil(np.stack([cells.starts, ends]) * buckets.counts), buckets.counts + 1
    )
    # For each piece: the table entry that it replaces, and the range of buckets with that entry.
    replaced, room = -1 - np.arange(len(cells)), corners.astype(int)
    buckets.add(cells.homes, room, replaced)

    parts, pieces = [cells], cells
    while True:
        # Rounding must not take a piece beyond its parent.
        room = np.clip(buckets.within(pieces), *room)
        on_far_edge = (pieces.homes[0] == x.domains) | (pieces.homes[1] == y.domains)
        useful = np.flatnonzero((room[0] < room[1]).all(axis=0) & ~on_far_edge)
        if not len(useful):
            break
        if pieces is cells:
            pieces, numbers = cells[useful], useful
        else:
            pieces, numbers = pieces[useful], sum(map(len, parts)) + np.arange(len(useful))
            parts.append(pieces)
        buckets.add(pieces.homes, room[..., useful], numbers - replaced[useful])
        with_more = sum(map(len, parts)) + len(pieces) * x.ratio * y.ratio
        if len(parts) == most_levels or with_more > most:
            break
        pieces, parents = pieces.composed(cells, cuts)
        replaced, room = numbers[parents], room[..., useful[parents]]

    fields = {
        "buckets": buckets.table(),
        "frames": _frames(parts, [x.even, y.even]),
        "ends": np.ascontiguousarray(ends.T),
        "most_knots": max(map(_most_knots, axes, buckets.counts.flat)),
        "in_domain": tuple(buckets.counts.flat),
        "pitch": x.cells + 1,
    }
    return PieceTable(parts, 1, fields)


def _frames(parts: list[Pieces], even: list[bool]) -> Floats:
    """`PieceFinder.frames`. Along an even axis, a start is a whole number of the piece's widths."""
    starts = np.hstack([part.starts for part in parts])
    inverses = 1 / np.hstack([part.widths for part in parts])
    inverses[even] = np.rint(inverses[even])
    starts[even] = np.rint(starts[even] * inverses[even])
    return on_cache_lines([np.column_stack([*starts, *inverses])])


def on_cache_lines(tables: list[Floats]) -> Floats:
    """Concatenates tables into a cache-aligned array, so that few rows straddle two cache lines."""
    out = CpuBackend().empty((sum(map(len, tables)), tables[0].shape[1]), tables[0].dtype)
    return np.concatenate(tables, out=out)


def _next_starts(axis: Axis) -> Floats:
    """The share at which the next cell of each cell's domain starts, or else infinity."""
    later_starts = np.append(axis.shares()[1:, 0], [0, 0])
    return np.where(later_starts > 0, later_starts, np.inf)


def _most_knots(axis: Axis, count: int) -> int:
    """The most knots in any one bucket, where each domain has `count` buckets."""
    buckets = axis.home * (count + 1) + np.ceil(axis.shares()[:, 0] * count).astype(int)
    return int(np.bincount(buckets).max())


def _bucket_counts(axes: tuple[Axis, Axis]) -> list[int]:
    """The number of buckets in a domain along each axis. Powers of two divide it exactly."""
    a_cell = math.sqrt(_MOST_BUCKETS / (axes[0].cells * axes[1].cells))
    wanted = (min(a_cell, _BUCKETS_A_CELL[1]) * axis.cells / axis.domains for axis in axes)
    return [2 ** max(math.floor(math.log2(count)), 0) for count in wanted]


def _padded_cuts(axis: Axis) -> Ints:
    """The axis's cuts, with the end of the far edge's domain."""
    return np.append(axis.cuts, axis.cells + 1).astype(np.int32)
