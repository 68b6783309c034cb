"""The maps that are being identified: even cells, a linear base, and one scale for each cell."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis.attractors.common.base.interpolant import Interpolant, function_of
from gpufis.attractors.common.evaluation.maps import Maps, Region
from gpufis.attractors.curves.curve import Curve
from gpufis.attractors.grid.axis import Axis
from gpufis.attractors.grid.recurrent_keys import cuts_of
from gpufis.attractors.grid_surface import Grid

LARGEST_SCALE = 0.995

Sources = Indices
"""The vertices that map to a cell's two ends along each axis, as ... x variables x 2."""


@dataclass(frozen=True)
class Layout:
    """The cells and the domains. Tuples go by axis, with x first, and cells go row by row."""

    region: Region
    cells: tuple[int, ...]
    block: int | None

    @property
    def variables(self) -> int:
        return len(self.cells)

    @property
    def count(self) -> int:
        return math.prod(self.cells)

    @cached_property
    def axes(self) -> list[Axis]:
        return [Axis(np.arange(n + 1.0), cuts_of(n, self.block, None, "")) for n in self.cells]

    @cached_property
    def options(self) -> Sources:
        """Every candidate domain, in a connection vector's order. A curve then repeats each one
        flipped.
        """
        spans = [np.column_stack([axis.cuts[:-1], axis.cuts[1:]]) for axis in self.axes]
        if self.variables == 1:
            return np.concatenate([spans[0], spans[0][:, ::-1]])[:, None]
        return np.stack(np.broadcast_arrays(spans[0][:, None], spans[1]), axis=2).reshape(-1, 2, 2)

    @cached_property
    def mirrored(self) -> Sources:
        """Each cell's sources under the mirror join, the only way that a surface's maps flip."""
        return self._by_cell([np.transpose(axis.folded_ends()) for axis in self.axes])

    @cached_property
    def own(self) -> Sources:
        """The vertices at each cell's own ends."""
        return self._by_cell([np.arange(n)[:, None] + [0, 1] for n in self.cells])

    def corners(self, ends: Sources) -> Indices:
        """The numbers of the vertices at the corners of some boxes, as ... x corners."""
        if self.variables == 1:
            return ends[..., 0, :]
        numbers = ends[..., 1, :, None] * (self.cells[0] + 1) + ends[..., 0, None, :]
        return np.asarray(numbers.reshape(*ends.shape[:-2], 4))

    def in_cells(self, points: Floats) -> Floats:
        """Converts points, as variables x count, to units of a cell from the
        region's least corner.
        """
        low, high = np.array(self.region).T[..., None]
        return np.asarray((points - low) * (np.array(self.cells)[:, None] / (high - low)))

    def in_region(self, places: Floats) -> Floats:
        low, high = np.array(self.region).T[..., None]
        widths = (high - low) / np.array(self.cells)[:, None]
        return np.asarray(np.clip(low + places * widths, low, high))

    def locate(self, places: Floats) -> tuple[Indices, Floats]:
        """The cells at places in units of a cell, and the places' shares of the way across them."""
        index = np.clip(places.astype(int), 0, np.array(self.cells)[:, None] - 1)
        cells = index[0] if self.variables == 1 else index[1] * self.cells[0] + index[0]
        return cells, np.clip(places - index, 0, 1)

    def _by_cell(self, along: Sequence[Indices]) -> Sources:
        indices = np.unravel_index(np.arange(self.count), self.cells[::-1])[::-1]
        return np.stack([ends[at] for ends, at in zip(along, indices, strict=True)], axis=1)


def corner_weights(shares: Floats) -> Floats:
    """The linear or bilinear weights of a box's corners at some shares, as count x corners."""
    weights = np.stack([1 - shares[0], shares[0]], axis=1)
    if len(shares) == 1:
        return weights
    return np.hstack([weights * (1 - shares[1, :, None]), weights * shares[1, :, None]])


def source_places(sources: Sources, cells: Indices, shares: Floats) -> Floats:
    """The inverse images of points, in units of a cell. `sources` has an entry for each cell."""
    starts, spans = sources[..., 0].T, np.diff(sources)[..., 0].T
    return np.asarray(starts.take(cells, axis=1) + shares * spans.take(cells, axis=1))


@dataclass(frozen=True, eq=False)
class Model:
    layout: Layout
    sources: Sources
    scales: Floats
    heights: Floats
    """The height at each vertex, row by row."""

    @cached_property
    def offsets(self) -> Floats:
        """Each map's offset q at its cell's corners, as cells x corners."""
        layout, heights = self.layout, self.heights
        carried = self.scales[:, None] * heights[layout.corners(self.sources)]
        return np.asarray(heights[layout.corners(layout.own)] - carried)

    @cached_property
    def maps(self) -> Maps:
        return function_of(self.attractor()).maps

    def attractor(self, units: Sequence[str] | None = None) -> Interpolant:
        layout, shape = self.layout, self.layout.cells[::-1]
        lines = [
            np.linspace(*ends, n + 1) for ends, n in zip(layout.region, layout.cells, strict=True)
        ]
        keys: dict[str, Any] = dict(zip("xy", lines, strict=False))
        keys |= {"scale": self.scales.reshape(shape), "block": layout.block, "units": units}
        if layout.variables == 1:
            flips = self.sources[:, 0, 0] > self.sources[:, 0, 1]
            keys["flip"] = flips.tolist() if flips.any() else None
            return Curve(self.heights, connection=self._connection(), **keys)
        heights = self.heights.reshape(np.add(shape, 1))
        if np.array_equal(self.sources, layout.mirrored):
            return Grid(heights, join="mirror", **keys)
        return Grid(heights, join="direct", connection=self._connection(), **keys)

    def _connection(self) -> Indices | None:
        if self.layout.block is None:
            return None
        axes, starts = self.layout.axes, self.sources.min(axis=2).T
        along = [axis.home[start] for axis, start in zip(axes, starts, strict=True)]
        numbers = np.ravel_multi_index(along, [axis.domains for axis in axes])
        return np.asarray(numbers.reshape(self.layout.cells[::-1]).T.ravel() + 1)
