"""Descriptions of rasters to be written."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from gpufis._arrays import Floats
from gpufis.formats.dataset import SourceArray, Units


@dataclass(frozen=True)
class Footprint:
    """A raster's coordinates and units."""

    lines: list[Floats]
    """The coordinates along x, then y, then a volume's third variable."""
    broken: bool
    """Whether any value may be missing."""
    has_coordinates: bool
    """Whether the user gave coordinates that a TIFF should keep."""
    units: Units

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(line) for line in self.lines[::-1])


@dataclass(frozen=True)
class Raster(Footprint):
    """Heights to be written, which need not fit in memory."""

    bands: Callable[[str], Iterator[Floats]]
    """Returns a new iterator over bands of rows, top first.

    Its argument labels the progress bar.
    """
    data_range: Floats
    """The minimum and maximum of the data points' heights."""
    source: SourceArray | None
    """The type and nodata code of a fit's source, if the raster is on the source's own points."""
    dtype: str | None
    range: tuple[float, float] | None = None
    """The heights of the lowest and highest integer level, if the user fixed them."""
    metres: tuple[float, ...] | None = None
    """Metres in one unit of x, of y and of height, if known."""

    @property
    def compact_dtype(self) -> str:
        """The requested type, or else float32 if it resolves the heights' range,
        or else float64.
        """
        extremes = self.data_range
        largest, spread = np.abs(extremes).max(), np.ptp(extremes)
        holds = largest == 0 or (1e-30 < largest < 1e30 and largest <= 100 * (spread or largest))
        return self.dtype or ("float32" if holds else "float64")
