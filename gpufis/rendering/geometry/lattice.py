"""The values that a frame is drawn from: the launches of kernels/rendering/geometry/lattice.cu."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats, nan_max, nan_min
from gpufis._errors import InputError
from gpufis.attractors.common.evaluation.maps import Maps, Query
from gpufis.attractors.common.sampling.lattices import LatticeAxis, LatticeBlend
from gpufis.engine.backend import Backend, Buffer, Struct, groups_of
from gpufis.engine.program import Program
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.cameras.window import Window

LATTICE = Program.of("rendering/geometry/lattice.cu")
_BLOCK_COLUMNS, _BLOCK_ROWS = 4, 32  # the size of the blocks whose extremes the kernel finds
_MOST_BLOCKS = 32  # the most blocks along a side that are used to fit the camera


@dataclass
class LatticeValues(Struct):
    """The kernels' Lattice."""

    values: Buffer
    columns: int
    rows: int


@dataclass(frozen=True)
class Lattice:
    """The values of a query on an even lattice that covers the window."""

    columns: LatticeAxis
    rows: LatticeAxis
    query: Query
    values: Buffer

    @classmethod
    def unset(
        cls, axes: tuple[LatticeAxis, LatticeAxis], query: Query, buffers: Buffers, name: str
    ) -> Lattice:
        """An uninitialised lattice.

        It is valid until `name` is used again with the same buffers.
        """
        shape = axes[1].count, axes[0].count
        return cls(*axes, query, buffers.get(name, shape, np.float32, buffers.backend.lanes))

    @classmethod
    def sample(
        cls,
        maps: Maps,
        axes: tuple[LatticeAxis, LatticeAxis],
        query: Query,
        buffers: Buffers,
        name: str,
    ) -> Lattice:
        lattice = cls.unset(axes, query, buffers, name)
        maps.fill(buffers.backend, lattice.values, *axes, query)
        return lattice

    @classmethod
    def of_cells(
        cls, maps: Maps, axes: tuple[LatticeAxis, LatticeAxis], domains: bool, buffers: Buffers
    ) -> tuple[Lattice, Bounds]:
        x, y = (axis.places(*ends) for axis, ends in zip(axes, maps.region, strict=True))
        tints = np.broadcast_to(cell_tints(maps, x, y, domains), (len(y), len(x))).astype("f4")
        lattice = cls.unset(axes, Query(()), buffers, "cells")
        buffers.backend.copy(lattice.values, buffers.backend.upload(tints))
        return lattice, Bounds.between(float(tints.min()), float(tints.max()))

    @property
    def record(self) -> LatticeValues:
        return LatticeValues(self.values, self.columns.count, self.rows.count)

    def places(self, maps: Maps, u: Floats, v: Floats) -> Floats:
        """Converts fractional column and row indices to rows of x and y."""
        axes = zip((u, v), (self.columns, self.rows), maps.region, strict=True)
        return np.column_stack(
            [
                low + (axis.first + at) / axis.density * (high - low)
                for at, axis, (low, high) in axes
            ]
        )

    def thinned(
        self, axes: tuple[LatticeAxis, LatticeAxis], buffers: Buffers, name: str
    ) -> Lattice:
        """A copy of the points that also lie on a coarser lattice's `axes`."""
        (columns, rows), backend = axes, buffers.backend
        across = round(self.columns.density / columns.density)
        along = round(self.rows.density / rows.density)
        left, front = (
            columns.first * across - self.columns.first,
            rows.first * along - self.rows.first,
        )
        coarse = Lattice.unset(axes, self.query, buffers, name)
        backend.launch(
            LATTICE,
            "thin_lattice",
            backend.groups(columns.count) * rows.count,
            lattice=self.record,
            origin=front * self.columns.count + left,
            coarse=coarse.values,
            columns=columns.count,
            stride_u=across,
            stride_v=along,
        )
        return coarse

    def fade(self, blend: LatticeBlend, backend: Backend) -> None:
        """Geomorphs in place: blends the points that the coarser lattice lacks towards its mesh."""
        if blend.share == 1:
            return
        columns, rows = self.columns.count, self.rows.count
        across, along = blend.fine.factors_from(blend.coarse)
        fields = {"values": self.values, "columns": columns, "share": blend.share}
        if along > 1:
            items = backend.groups(columns) * (rows // along)
            backend.launch(LATTICE, "fade_rows", items, factor=along, **fields)
        if across > 1:
            items = backend.groups(columns // across) * rows
            backend.launch(LATTICE, "fade_columns", items, factor=across, **fields)


@dataclass(frozen=True)
class Bounds:
    """The extremes of a lattice's values in each of some blocks of the window."""

    lows: Floats
    highs: Floats
    """In `lows` and `highs`, a block outside the region is NaN."""

    @classmethod
    def between(cls, low: float, high: float) -> Bounds:
        return cls(np.array([[low]]), np.array([[high]]))

    @cached_property
    def low(self) -> float:
        return nan_min(self.lows)

    @cached_property
    def high(self) -> float:
        return nan_max(self.highs)

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    @property
    def range(self) -> float:
        """The range of the values, but at least 0.5 so that rounding on a flat sheet is not
        magnified.
        """
        return max(self.high - self.low, 0.5)

    def span(self, query: Query) -> Floats:
        """The ends of `range`, in the data's units."""
        ends = self.middle + np.array([-0.5, 0.5]) * self.range
        return np.asarray(query.offset + query.unit * ends)

    def reaching(self, low: float, high: float) -> Bounds:
        """Each block's range of values, rescaled so that together they span `low` to `high`.

        Bounds that span less than 0.25 are returned unchanged.
        """
        if self.high - self.low < 0.25:
            return self
        gain = (high - low) / (self.high - self.low)
        return Bounds(low + (self.lows - self.low) * gain, low + (self.highs - self.low) * gain)


def measure(lattices: list[Lattice], window: Window, every: int, buffers: Buffers) -> list[Bounds]:
    """The bounds of lattices on the same axes, reading one row in `every`, with one download."""
    if not lattices:
        return []
    backend, pitch = buffers.backend, lattices[0].columns.count
    columns, rows = window.inside(0, lattices[0].columns), window.inside(1, lattices[0].rows)
    bands, blocks = groups_of(len(rows), _BLOCK_ROWS), groups_of(len(columns), _BLOCK_COLUMNS)
    extremes = buffers.get("extremes", (len(lattices), 2, bands, blocks), np.float32)
    for index, lattice in enumerate(lattices):
        backend.launch(
            LATTICE,
            "bound_lattice",
            backend.groups(blocks) * bands,
            values=lattice.values,
            origin=rows.start * pitch + columns.start,
            pitch=pitch,
            columns=len(columns),
            rows=len(rows),
            every=every,
            extremes=extremes[index],
        )
    return [_in_few_blocks(low, high) for low, high in backend.download(extremes)]


def _in_few_blocks(low: NDArray[np.float32], high: NDArray[np.float32]) -> Bounds:
    for _ in range(2):
        # NumPy reduces whole rows far more quickly than short runs.
        if (together := math.ceil(len(low) / _MOST_BLOCKS - 0.5)) > 1:
            members = np.arange(0, len(low), together) + np.arange(together)[:, None]
            members = np.minimum(members, len(low) - 1)
            low, high = np.minimum.reduce(low[members]), np.maximum.reduce(high[members])
        low, high = low.T, high.T
    lows, highs = low.astype(np.float64), high.astype(np.float64)
    if (empty := lows > highs).all():
        raise InputError("the window only grazes the region. Move camera.target or look.slice.")
    lows[empty] = highs[empty] = np.nan
    return Bounds(lows, highs)


def cell_tints(maps: Maps, x: Floats, y: Floats, domains: bool) -> Floats:
    """A colour value in [0, 1) for each point's cell or domain, which differs
    from its neighbours'.
    """
    return np.asarray(maps.locate(x, y[:, None])[domains] * 0.618034 % 1)
