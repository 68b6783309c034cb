"""Blocks of heights on an export's lattice, continued beyond its window as far as the region goes.

Points are numbered across the whole region, so that neighbouring tiles of one lattice read the same
heights round the edge that they share.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpufis._arrays import Floats
from gpufis.attractors.common.evaluation.maps import Query
from gpufis.attractors.common.sampling.lattices import LatticeAxis
from gpufis.engine.backend import Backend, Buffer, Struct
from gpufis.exporting.sampling import Sampling


@dataclass
class Heights(Struct):
    """The record of kernels/exporting/heights.cuh."""

    values: Buffer
    columns: int
    rows: int
    first_column: int
    first_row: int


@dataclass(frozen=True)
class Ruler:
    """One axis of the export's lattice, with points numbered across the whole region."""

    own: range
    """The numbers of the points that are exported."""
    inside: range
    """The numbers of the points in the region."""
    start: float
    """The coordinate of the first point that is exported."""
    step: float

    def places(self, numbers: range) -> Floats:
        offsets = np.arange(len(numbers)) * numbers.step + (numbers.start - self.own.start)
        return np.asarray(self.start + self.step * offsets)

    def within_region(self, wanted: range, stride: int) -> range:
        """Clips `wanted`, numbered on a lattice `stride` times as coarse, to the region."""
        last = self.inside[-1] // stride
        return range(max(wanted.start, -(-self.inside.start // stride)), min(wanted.stop, last + 1))


@dataclass(frozen=True)
class Blocks:
    sampling: Sampling
    backend: Backend
    mix: tuple[float, ...]

    @cached_property
    def rulers(self) -> list[Ruler]:
        sampling, rulers = self.sampling, []
        region = sampling.graph.maps.region
        for index, (axis, (low, high)) in enumerate(zip(sampling.axes, region, strict=True)):
            if sampling.window:
                start, end = sampling.window[index]
                step = (end - start) / axis.steps
                first = math.floor((start - low) / step + 1e-6)
                last = first + axis.steps + math.floor((high - end) / step + 1e-6)
            else:
                step, first, last = (high - low) / axis.steps, axis.first, axis.steps
                start = low + first * step
            rulers.append(Ruler(range(first, first + axis.count), range(last + 1), start, step))
        return rulers

    @property
    def ground_steps(self) -> Floats:
        """The distance between neighbours along x and y, in the heights' unit."""
        lengths = self.sampling.graph.maps.ground or (1, 1)
        return np.multiply([ruler.step for ruler in self.rulers], lengths)

    def around(self, columns: range, rows: range, apron: int, stride: int = 1) -> Heights:
        """The heights at these points, and `apron` more on each side.

        With a `stride`, the numbers are those of a lattice so many times as coarse.
        """
        across, along = (
            ruler.within_region(range(wanted.start - apron, wanted.stop + apron), stride)
            for ruler, wanted in zip(self.rulers, (columns, rows), strict=True)
        )
        values = self._sampled(across, along, stride) if across and along else None
        offsets = columns.start - across.start, rows.start - along.start
        return Heights(values, len(across), len(along), *offsets)

    def _sampled(self, columns: range, rows: range, stride: int) -> Buffer:
        maps, query, backend = self.sampling.graph.maps, Query(self.mix), self.backend
        if self.sampling.window:
            lines = (
                ruler.places(range(some.start * stride, some.stop * stride, stride)).clip(*ends)
                for ruler, some, ends in zip(self.rulers, (columns, rows), maps.region, strict=True)
            )
            points = np.reshape(np.meshgrid(*lines), (2, -1))
            return backend.upload(maps.at(backend, points, query))
        across, along = (
            LatticeAxis(axis.steps, some.start, len(some), stride)
            for axis, some in zip(self.sampling.axes, (columns, rows), strict=True)
        )
        out = backend.empty((len(rows), len(columns)), np.float64)
        maps.fill(backend, out, across, along, query)
        return out
