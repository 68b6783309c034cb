"""Square sections whose detail is a shrunken copy of a domain's, twice as wide.

With G the heights that the pyramid gives, and B the bilinear function through F at a domain's
corners, the heights on a section are F = G + s (F - B) o pi.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats, Indices
from gpufis.engine.backend import groups_of

SMALLEST = 4
LARGEST_SCALE = 31 / 32


@dataclass(frozen=True)
class Sections:
    """The sections of one size that have a map."""

    size: int
    places: Indices
    """Each section's (row, column) in units of `size`, in row-major order."""
    domains: Indices
    """The (row, column) of the first corner of each section's domain, in units of `size`."""
    scales: Indices
    digits: int
    """The fractional bits of `scales`: a scale is its whole number times 2^-digits."""

    def __len__(self) -> int:
        return len(self.scales)

    @property
    def factors(self) -> Floats:
        return np.asarray(np.ldexp(self.scales, -self.digits))

    def only(self, kept: NDArray[Any]) -> Sections:
        return replace(
            self, places=self.places[kept], domains=self.domains[kept], scales=self.scales[kept]
        )

    def terms(self, heights: Floats, rows: Indices, columns: Indices) -> Floats:
        """The term s (F - B) o pi at these offsets within each section, as sections x rows x
        columns.
        """

        def at(down: Any, across: Any) -> Floats:
            return np.asarray(heights[_spread(self.domains * self.size, 2 * down, 2 * across)])

        ends, u, v = np.array([0, self.size]), columns / self.size, rows[:, None] / self.size
        corners = at(ends, ends)
        edges = corners[:, :, :1] * (1 - u) + corners[:, :, 1:] * u
        detail = at(rows, columns) - (edges[:, :1] * (1 - v) + edges[:, 1:] * v)
        return np.asarray(detail * self.factors[:, None, None])

    def add_terms(self, source: Floats, target: Floats, level: int | None = None) -> None:
        """Adds the maps' terms at the sections' own samples, or at one level of the pyramid.

        A sample on an edge belongs to the section after it, if there is one.
        """
        offsets = np.arange(0, self.size + 1, 1 << (level or 0))
        rows, columns = _spread(self.places * self.size, offsets, offsets)
        (last_row, last_column), inside = np.subtract(target.shape, 1), offsets < self.size
        owned = np.where(inside[:, None], rows <= last_row, rows == last_row)
        owned = owned & np.where(inside, columns <= last_column, columns == last_column)
        if level is not None:
            owned &= (offsets[:, None] | offsets) >> level & 1 > 0
        flat = (rows * target.shape[1] + columns)[owned]
        target.reshape(-1)[flat] += self.terms(source, offsets, offsets)[owned]


def _spread(corners: Indices, rows: Indices, columns: Indices) -> tuple[Indices, Indices]:
    return corners[:, 0, None, None] + rows[:, None], corners[:, 1, None, None] + columns


def counts_of(shape: Sequence[int], size: int) -> tuple[int, ...]:
    """The number of sections along each axis. The last may reach past the data."""
    return tuple(groups_of(side - 1, size) for side in shape)


def domain_counts(shape: Sequence[int], size: int) -> tuple[int, ...]:
    """The number of domain positions along each axis.

    With an odd number of cells, a grid's last domain has three of them, and no map may read it.
    """
    return tuple((side - 1 - 3 * (side % 2 == 0)) // size - 1 for side in shape)


def sizes_of(shape: Sequence[int]) -> list[int]:
    """The sizes of section that have a domain, from the largest."""
    sizes = [SMALLEST << level for level in reversed(range(16))]
    return [size for size in sizes if min(domain_counts(shape, size)) > 0]


def apply_maps(heights: Floats, maps: Sequence[Sections]) -> None:
    """Turn G into F. pi takes a sample to a coarser level, so one pass down the levels is exact."""
    for level in reversed(range(max((group.size for group in maps), default=1).bit_length() - 1)):
        for group in maps:
            if group.size > 1 << level:
                group.add_terms(heights, heights, level)


def terms_of(heights: Floats, maps: Sequence[Sections]) -> Floats:
    """The sum of the maps' terms at every sample, if F is `heights`."""
    terms = np.zeros(heights.shape)
    for group in maps:
        group.add_terms(heights, terms)
    return terms


def steps_of(heights: Floats, maps: Sequence[Sections]) -> list[Floats]:
    """Each section's largest jump against a neighbour, at the samples on their shared edge."""
    edges = []
    # By axis: the term from before each edge, less that from after it.
    jumps = np.zeros((2, *heights.shape)) if maps else np.zeros(0)
    for number, group in enumerate(maps):
        along, ends = np.arange(group.size), np.array([0, group.size])
        for axis, offsets in enumerate([(ends, along), (along, ends)]):
            places = np.broadcast_arrays(*_spread(group.places * group.size, *offsets))
            shared = (places[0] < heights.shape[0]) & (places[1] < heights.shape[1])
            shared &= (places[axis] > 0) & (places[axis] < heights.shape[axis] - 1)
            terms = group.terms(heights, *offsets)
            np.moveaxis(terms, 1 + axis, 0)[0] *= -1
            where = axis, places[0][shared], places[1][shared]
            np.add.at(jumps, where, terms[shared])
            edges.append((number, np.nonzero(shared)[0], where))
    steps = [np.zeros(len(group)) for group in maps]
    for number, sections, where in edges:
        np.maximum.at(steps[number], sections, np.abs(jumps[where]))
    return steps


def cell_maps(shape: Sequence[int], maps: Sequence[Sections]) -> tuple[Floats, Indices]:
    """Converts the sections' maps to a Grid's `scale` and `connection`, with domains of 2 x 2
    cells.
    """
    rows, columns = (side - 1 for side in shape)
    scale = np.zeros((rows, columns))
    # With scale 0 any domain will do. These give the chaos game every part of the region.
    numbers = np.add.outer(
        np.arange(rows) % (rows // 2), np.arange(columns) % (columns // 2) * (rows // 2)
    )
    for group in maps:
        offsets = np.arange(group.size)
        j, i = np.broadcast_arrays(*_spread(group.places * group.size, offsets, offsets))
        down, across = _spread(group.domains * (group.size // 2), offsets, offsets)
        inside = (j < rows) & (i < columns)
        cells = j[inside], i[inside]
        scale[cells] = np.broadcast_to(group.factors[:, None, None], j.shape)[inside]
        numbers[cells] = (across * (rows // 2) + down)[inside]
    return scale, numbers.T.ravel() + 1
