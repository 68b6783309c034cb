"""The points of the attractor that a frame is drawn from."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gpufis._errors import InputError
from gpufis.attractors.arrays import Floats
from gpufis.attractors.maps import Maps, Reading, Ticks
from gpufis.engine.backend import Backend, Buffer, groups_of
from gpufis.engine.program import Program
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.window import Window

HORIZONS = Program.of("horizons.cu")
SHRINK = 4
_BOUND_ROWS = 8

_SURVEY_STEPS = 47  # a prime, so that it does not fall in step with the maps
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
        places = np.linspace(0, 1 / window.zoom, _SURVEY_STEPS + 1)
        x, y = np.meshgrid(
            *(
                low + (start + places) * (high - low)
                for start, (low, high) in zip(window.start, maps.region, strict=True)
            )
        )
        spread = float(np.abs(mix) @ np.ptp(maps.extremes, axis=0))
        reading = Reading(mix, tolerance=1e-4 * spread / window.zoom**2)
        values = maps.at(backend, np.stack([x.ravel(), y.ravel()]), reading).reshape(x.shape)
        if np.isnan(values).all():
            if maps.holes:
                raise InputError("the window holds only missing data. Move camera.target.")
            raise InputError(
                "the window misses the region, or only grazes it. Move camera.target or look.slice."
            )
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        noise = _FAINTEST * max(-low, high, float(np.abs(mix) @ np.abs(maps.extremes).max(axis=0)))
        unit = max(high - low, noise, 1e-290)
        reading = Reading(mix, (low + high) / 2, unit, single=spread <= 16 * unit)
        return cls(reading, (values - reading.offset) / unit)

    def spanning(self, span: tuple[float, float] | None) -> Survey:
        """The same in other units, in which these two values are -1/2 and 1/2."""
        if span is None:
            return self
        old, (low, high) = self.reading, span
        reading = replace(old, offset=(low + high) / 2, unit=max(high - low, 1e-290))
        return Survey(
            reading, (self.values * old.unit + old.offset - reading.offset) / reading.unit
        )

    def fitted_height(self, maps: Maps, window: Window) -> float:
        """How tall to draw the range: lower for busier data, which would turn into needles.

        Between a few data points the busyness is the subject, and is flattened less.
        """
        rises = [np.diff(self.values, axis=1 - axis) for axis in (0, 1)]
        slopes = [
            known.std() * _SURVEY_STEPS / extent if (known := rise[np.isfinite(rise)]).size else 0
            for rise, extent in zip(rises, window.extent, strict=True)
        ]
        busy = max(math.hypot(*slopes) / _CALM_SLOPE, 1)
        flattest = max(_FLATTEST, 0.45 / math.sqrt(max(max(maps.cells) / window.zoom, 4)))
        return min(max(_TALLEST / busy**1.45, flattest), _TALLEST * math.sqrt(min(window.extent)))


@dataclass(frozen=True)
class Lattice:
    """A reading of the attractor on an even lattice over the window, with its extremes."""

    columns: Ticks
    rows: Ticks
    reading: Reading
    values: Buffer
    mean: Buffer
    """Of each SHRINK x SHRINK block, in the padded rows of kernels/horizons.cu."""
    lows: Floats
    highs: Floats
    """The extremes of each of a few hundred blocks; NaN outside the region."""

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
        return cls._reduced(values, columns, rows, Reading(()), buffers, "tint", False)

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
        starts, (low, high) = np.arange(0, across, _BOUND_ROWS), backend.download(extremes)
        lows = np.minimum.reduceat(low, starts, axis=1).astype(np.float64)
        highs = np.maximum.reduceat(high, starts, axis=1).astype(np.float64)
        if (empty := lows > highs).all():
            raise InputError("the window only grazes the region. Move camera.target or look.slice.")
        lows[empty] = highs[empty] = np.nan
        return cls(columns, rows, reading, values, mean, lows, highs)

    def as_surveyed(self) -> Lattice:
        """Taken to run from -1/2 to 1/2, whatever its own extremes."""
        return replace(self, lows=np.full((1, 1), -0.5), highs=np.full((1, 1), 0.5))

    @property
    def record(self) -> dict[str, Any]:
        return _record(self.values)

    @cached_property
    def middle(self) -> float:
        return float(np.nanmin(self.lows) + np.nanmax(self.highs)) / 2

    @property
    def span(self) -> Floats:
        """The ends of `range`, in the data's units."""
        ends = self.middle + np.array([-0.5, 0.5]) * self.range
        return np.asarray(self.reading.offset + self.reading.unit * ends)

    @cached_property
    def range(self) -> float:
        """Never much under the survey's, so that rounding on a flat sheet is not magnified."""
        return max(float(np.nanmax(self.highs) - np.nanmin(self.lows)), 0.5)


def cell_tints(maps: Maps, x: Floats, y: Floats, domains: bool) -> Floats:
    """On a lattice: a value for each cell, or for its domain, that sets it apart from the next."""
    return np.asarray(maps.locate(x, y[:, None])[domains] * 0.618034 % 1)


def _record(values: Buffer) -> dict[str, Any]:
    return {"values": values, "rows": values.shape[0], "columns": values.shape[1]}
