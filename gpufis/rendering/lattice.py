"""The points of the attractor that a frame is drawn from."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from gpufis._errors import InputError
from gpufis.attractors.arrays import Floats, greatest, least
from gpufis.attractors.maps import Maps, Reading, Ticks
from gpufis.engine.backend import Backend, Buffer, groups_of
from gpufis.engine.program import Program
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.window import Window

HORIZONS = Program.of("horizons.cu")
SHRINK = 4
_BOUND_ROWS = 8

_SURVEY_STEPS = 47  # a prime, so that it does not fall in step with the maps
_SURVEY_PLACES = np.linspace(0, 1, _SURVEY_STEPS + 1)
_FAINTEST = 2e-12
"""A range below this share of the values themselves is drawn ever flatter: it is rounding."""
_TALLEST, _FLATTEST = 0.38, 0.05
_CALM_SLOPE = 3.1  # the RMS slope, in ranges across the window, up to which it is drawn tallest


@dataclass(frozen=True)
class Survey:
    """A quick, coarse look at the window, which sets the units of all the finer work."""

    reading: Reading
    """Brings the window's values to within about 1/2 of 0, whatever the data's units."""
    values: Floats

    @classmethod
    def of(cls, maps: Maps, window: Window, mix: tuple[float, ...], backend: Backend) -> Survey:
        points = np.empty((2, len(_SURVEY_PLACES), len(_SURVEY_PLACES)))
        for along, start, (low, high) in zip(
            (points[0], points[1].T), window.start, maps.region, strict=True
        ):
            along[:] = low + (start + _SURVEY_PLACES / window.zoom) * (high - low)
        spread = _spread(maps, mix)
        reading = Reading(mix, tolerance=1e-4 * spread / window.zoom**2)
        values = maps.at(backend, points.reshape(2, -1), reading).reshape(points.shape[1:])
        low, high = least(values), greatest(values)
        if math.isnan(low):
            if maps.holes:
                raise InputError("the window holds only missing data. Move camera.target.")
            raise InputError(
                "the window misses the region, or only grazes it. Move camera.target or look.slice."
            )
        noise = _FAINTEST * max(-low, high, float(np.abs(mix) @ np.abs(maps.extremes).max(axis=0)))
        reading = _reading(mix, (low + high) / 2, max(high - low, noise), spread)
        return cls(reading, (values - reading.offset) / reading.unit)

    @classmethod
    def spanning(cls, maps: Maps, mix: tuple[float, ...], span: tuple[float, float]) -> Survey:
        """Where the range is given, and there is no need to look."""
        reading = _reading(mix, sum(span) / 2, span[1] - span[0], _spread(maps, mix))
        return cls(reading, np.array([[-0.5, 0.5]]))

    def fitted_height(self, maps: Maps, window: Window) -> float:
        """How tall to draw the range: lower for busier data, which would turn into needles.

        Between a few data points the busyness is the subject, and is flattened less.
        """
        rises = [values[:, 1:] - values[:, :-1] for values in (self.values, self.values.T)]
        slopes = [
            known.std() * _SURVEY_STEPS / extent if (known := rise[np.isfinite(rise)]).size else 0
            for rise, extent in zip(rises, window.extent, strict=True)
        ]
        busy = max(math.hypot(*slopes) / _CALM_SLOPE, 1)
        flattest = max(_FLATTEST, 0.45 / math.sqrt(max(max(maps.cells) / window.zoom, 4)))
        return min(max(_TALLEST / busy**1.45, flattest), _TALLEST * math.sqrt(min(window.extent)))


def _spread(maps: Maps, mix: tuple[float, ...]) -> float:
    return float(np.abs(mix) @ (maps.extremes[1] - maps.extremes[0]))


def _reading(mix: tuple[float, ...], middle: float, unit: float, spread: float) -> Reading:
    return Reading(mix, middle, max(unit, 1e-290), single=spread <= 16 * unit)


@dataclass(frozen=True)
class Lattice:
    """A reading of the attractor on an even lattice over the window, with its extremes."""

    columns: Ticks
    rows: Ticks
    reading: Reading
    values: Buffer
    mean: Buffer
    """Of each SHRINK x SHRINK block, in the padded rows of kernels/horizons.cu."""
    extremes: Buffer
    lows: Floats = field(default_factory=lambda: np.full((1, 1), -0.5))
    highs: Floats = field(default_factory=lambda: np.full((1, 1), 0.5))
    """Once it is `measured`: the extremes of a few hundred blocks; NaN outside the region."""

    @classmethod
    def sample(
        cls, maps: Maps, columns: Ticks, rows: Ticks, reading: Reading, buffers: Buffers, name: str
    ) -> Lattice:
        """Apply the maps. The result lasts until `name` is used again with the same buffers."""
        values = buffers.get(name, (rows.count, columns.count), np.float32, buffers.backend.lanes)
        maps.fill(buffers.backend, values, columns, rows, reading)
        return cls._reduced(values, columns, rows, reading, buffers, name, maps.broken)

    @classmethod
    def of_cells(
        cls, maps: Maps, columns: Ticks, rows: Ticks, domains: bool, buffers: Buffers
    ) -> Lattice:
        tints = cell_tints(
            maps, columns.places(*maps.region[0]), rows.places(*maps.region[1]), domains
        )
        values = buffers.get("tint", (rows.count, columns.count), np.float32, buffers.backend.lanes)
        values[...] = buffers.backend.upload(tints.astype(np.float32))
        lattice = cls._reduced(values, columns, rows, Reading(()), buffers, "tint", False)
        return lattice.measured(buffers.backend)

    @classmethod
    def _reduced(
        cls,
        values: Buffer,
        columns: Ticks,
        rows: Ticks,
        reading: Reading,
        buffers: Buffers,
        name: str,
        gaps: bool,
    ) -> Lattice:
        backend = buffers.backend
        across, along = groups_of(columns.count, SHRINK), groups_of(rows.count, SHRINK)
        bands = groups_of(along, _BOUND_ROWS)
        mean = buffers.get(f"{name} mean", (along + 1, backend.lanes + across), np.float32)
        extremes = buffers.get(f"{name} extremes", (2, bands, across), np.float32)
        backend.launch(
            HORIZONS,
            "reduce_lattice",
            backend.groups(across) * bands,
            lattice=_record(values),
            mean=mean,
            low=extremes[0],
            high=extremes[1],
            gaps=gaps,
        )
        return cls(columns, rows, reading, values, mean, extremes)

    def measured(self, backend: Backend) -> Lattice:
        """With its own extremes, for which a GPU must be waited for."""
        low, high = backend.download(self.extremes)
        starts = np.arange(0, low.shape[1], _BOUND_ROWS)
        lows = np.minimum.reduceat(low, starts, axis=1).astype(np.float64)
        highs = np.maximum.reduceat(high, starts, axis=1).astype(np.float64)
        if (empty := lows > highs).all():
            raise InputError("the window only grazes the region. Move camera.target or look.slice.")
        lows[empty] = highs[empty] = np.nan
        return replace(self, lows=lows, highs=highs)

    @property
    def record(self) -> dict[str, Any]:
        return _record(self.values)

    @cached_property
    def middle(self) -> float:
        return (least(self.lows) + greatest(self.highs)) / 2

    @property
    def span(self) -> Floats:
        """The ends of `range`, in the data's units."""
        ends = self.middle + np.array([-0.5, 0.5]) * self.range
        return np.asarray(self.reading.offset + self.reading.unit * ends)

    @cached_property
    def range(self) -> float:
        """Never much under the survey's, so that rounding on a flat sheet is not magnified."""
        return max(greatest(self.highs) - least(self.lows), 0.5)


def cell_tints(maps: Maps, x: Floats, y: Floats, domains: bool) -> Floats:
    """On a lattice: a value for each cell, or for its domain, that sets it apart from the next."""
    return np.asarray(maps.locate(x, y[:, None])[domains] * 0.618034 % 1)


def _record(values: Buffer) -> dict[str, Any]:
    return {"values": values, "rows": values.shape[0], "columns": values.shape[1]}
