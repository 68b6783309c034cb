"""The samples that maps are identified from. Every tuple here goes by axis, with x first."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gpufis._arrays import Floats, Indices, is_even
from gpufis.attractors.common.evaluation.maps import Maps, Query, Region, span_at
from gpufis.attractors.common.sampling.holes import filled
from gpufis.attractors.common.sampling.lattices import LatticeAxis
from gpufis.engine.backend import Backend

_HEIGHT = Query((1.0,))


class Observations(ABC):
    values: Floats
    """The samples' values as a flat array, with NaN where one is missing."""
    region: Region

    @abstractmethod
    def points(self, indices: Indices) -> Floats:
        """The places of some of the values, as variables x count."""

    @abstractmethod
    def nearest(self, points: Floats) -> Indices:
        """The indices of the samples nearest to some places."""

    @abstractmethod
    def steps_in(self, cells: Sequence[int]) -> list[float]:
        """About how many steps between samples a cell has along each axis."""

    @abstractmethod
    def on_lattice(self, steps: Sequence[int]) -> Floats:
        """The values resampled on an even lattice of `steps`, as (rows x) columns with no NaN."""

    def fitted(self, maps: Maps, backend: Backend) -> Floats:
        """A function's values at all the samples."""
        return maps.at(backend, self.points(np.arange(len(self.values))), _HEIGHT)

    def function(self, maps: Maps, backend: Backend) -> Callable[[Floats], Floats]:
        """A function that evaluates `maps` at any points."""
        return lambda points: maps.at(backend, points, _HEIGHT)

    def rounded(self, places: Floats) -> Floats:
        """Removes rounding error from places on the samples' orbits,
        which are in units of a cell.
        """
        return places


class OnGrid(Observations):
    def __init__(self, values: Floats, lines: Sequence[Floats]) -> None:
        self.values, self._shape, self._lines = values.ravel(), values.shape, lines
        self.region = tuple((float(line[0]), float(line[-1])) for line in lines)
        self._even = [*map(is_even, lines)]

    def points(self, indices: Indices) -> Floats:
        along = np.unravel_index(indices, self._shape)[::-1]
        return np.stack([line[index] for line, index in zip(self._lines, along, strict=True)])

    def nearest(self, points: Floats) -> Indices:
        along = []
        for line, even, at in zip(self._lines, self._even, points, strict=True):
            if even:
                along.append(np.rint((at - line[0]) * ((len(line) - 1) / np.ptp(line))).astype(int))
            else:
                along.append(np.searchsorted((line[1:] + line[:-1]) / 2, at))
        return np.asarray(np.ravel_multi_index(along[::-1], self._shape, mode="clip"))

    def steps_in(self, cells: Sequence[int]) -> list[float]:
        return [(len(line) - 1) / count for line, count in zip(self._lines, cells, strict=True)]

    def on_lattice(self, steps: Sequence[int]) -> Floats:
        values = filled(self.values.reshape(self._shape))
        for line, even, count in zip(self._lines, self._even, steps, strict=True):
            if not (even and count == len(line) - 1):
                places = np.linspace(line[0], line[-1], count + 1)
                index = span_at(line, places)
                share = (places - line[index]) / np.diff(line)[index]
                values = values[..., index] * (1 - share) + values[..., index + 1] * share
            values = values.T
        return values

    def fitted(self, maps: Maps, backend: Backend) -> Floats:
        if not all(self._even):
            return super().fitted(maps, backend)
        rows, columns = (1, *self._shape)[-2:]
        out = backend.empty((rows, columns), np.float64)
        maps.fill(backend, out, LatticeAxis.spanning(columns), LatticeAxis.spanning(rows), _HEIGHT)
        return backend.download(out).ravel()

    def function(self, maps: Maps, backend: Backend) -> Callable[[Floats], Floats]:
        """Evaluates `maps`.

        Points on samples are read from a lattice, lest rounding cross a seam.
        """
        anywhere = super().function(maps, backend)
        if not all(self._even):
            return anywhere
        fitted, slack = self.fitted(maps, backend), 1e-9 * np.ptp(self.region, axis=1)[:, None]

        def at(points: Floats) -> Floats:
            values = fitted[indices := self.nearest(points)]
            between = (np.abs(self.points(indices) - points) > slack).any(axis=0)
            values[between] = anywhere(points.compress(between, axis=1))
            return values

        return at

    def rounded(self, places: Floats) -> Floats:
        """Snaps places to the lattice's denominator, which the inverse maps preserve."""
        steps = np.array(self._shape[::-1])[:, None] - 1
        return np.asarray(np.rint(places * steps) / steps) if all(self._even) else places


class AtPoints(Observations):
    """Scattered samples of a surface, whose region is the box round them."""

    def __init__(self, values: Floats, places: Floats) -> None:
        known = ~np.isnan(values)
        self.values, self._places = values[known], places.compress(known, axis=1)
        self.region = tuple((float(line.min()), float(line.max())) for line in self._places)

    def points(self, indices: Indices) -> Floats:
        return self._places.take(indices, axis=1)

    def nearest(self, points: Floats) -> Indices:
        return np.asarray(self._tree.query(self._shares(points))[1])

    def steps_in(self, cells: Sequence[int]) -> list[float]:
        return [math.sqrt(len(self.values) / math.prod(cells))] * 2

    def on_lattice(self, steps: Sequence[int]) -> Floats:
        """Interpolates from the nearest few samples, weighted by their inverse distances."""
        lattice = np.stack(np.meshgrid(*(np.linspace(0, 1, count + 1) for count in steps)), axis=-1)
        distances, indices = self._tree.query(lattice, 4)
        return np.asarray(np.average(self.values[indices], -1, 1 / (distances + 1e-15)))

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._shares(self._places))

    def _shares(self, points: Floats) -> Floats:
        low, high = np.array(self.region).T
        return np.asarray((points.T - low) / (high - low))
