"""The pixels that a round pen covers as it fills a band."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats

_BLOCK_COLUMNS = 64  # a curve crosses few rows in so many, and only those are worked on


@dataclass(frozen=True)
class Cover:
    """The share of each pixel that is inked, in a block with this first column and row."""

    column: int
    row: int
    shares: NDArray[Any]


@dataclass(frozen=True)
class Band:
    """A top and a bottom row for each bin, as columns of pixels x their bins."""

    tops: NDArray[Any]
    bottoms: NDArray[Any]

    def widened(self, radius: float, rows: int) -> Band:
        """What a pen of that radius covers within so many rows, when it has filled this band."""
        bins = self.tops.shape[1]
        tops = _lowest_under_pen(self.tops.clip(-radius, rows + radius), radius, bins)
        bottoms = -_lowest_under_pen(-self.bottoms.clip(-radius, rows + radius), radius, bins)
        return Band(tops.clip(0, rows), bottoms.clip(0, rows))

    def covers(self, columns: range) -> Iterator[Cover]:
        """The blocks of some of the columns. They count those columns from 0."""
        for first in range(columns.start, columns.stop, _BLOCK_COLUMNS):
            block = slice(first, min(first + _BLOCK_COLUMNS, columns.stop))
            tops, bottoms = self.tops[block], self.bottoms[block]
            top, end = int(tops.min()), int(np.ceil(bottoms.max()))
            if top < end:
                shares = _below(tops - top, end - top) - _below(bottoms - top, end - top)
                yield Cover(first - columns.start, top, shares.cumsum(axis=0))


def _lowest_under_pen(edges: Floats, radius: float, bins: int) -> NDArray[np.float32]:
    """The least row that a disc reaches over each bin, as its centre follows the edges."""
    reach, count = int(radius * bins), edges.size
    padded = np.pad(edges.ravel().astype(np.float32), reach, mode="edge")
    lowest = padded[reach : reach + count] - np.float32(radius)
    for apart in range(1, reach + 1):
        either_side = np.minimum(padded[reach - apart :][:count], padded[reach + apart :][:count])
        either_side -= np.float32(np.sqrt(radius**2 - (apart / bins) ** 2))
        np.minimum(lowest, either_side, out=lowest)
    return lowest.reshape(edges.shape)


def _below(edges: NDArray[Any], rows: int) -> NDArray[np.float32]:
    """Rows x columns of steps, whose running sum down a column is the share below its edges."""
    columns, bins = edges.shape
    row = edges.astype(int)
    within = ((edges - row) / bins).ravel()
    at = (row * columns + np.arange(columns)[:, None]).ravel()
    size = (rows + 2) * columns
    steps = np.bincount(np.append(at, at + columns), np.append(1 / bins - within, within), size)
    return steps[: rows * columns].reshape(rows, columns).astype(np.float32)
