"""Rasters that are on their way to a file."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from gpufis._arrays import Floats
from gpufis.formats.dataset import SourceArray, Units


@dataclass(frozen=True)
class Footprint:
    """Where a raster's points lie."""

    lines: list[Floats]
    """The coordinates along x, then y, then a volume's third variable."""
    broken: bool
    """Whether any of its values may be missing."""
    placed: bool
    """Whether the user gave coordinates that a TIFF should keep."""
    units: Units

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(line) for line in self.lines[::-1])


@dataclass(frozen=True)
class Raster(Footprint):
    """Heights to be written, which need not fit in memory."""

    bands: Callable[[str], Iterator[Floats]]
    """Gives the rows afresh, top row first, with a label for the progress."""
    data_range: Floats
    """The least and greatest heights in the data that they come from."""
    source: SourceArray | None
    """A fit's data, where these are its own points, which its type holds."""
    dtype: str | None
    range: tuple[float, float] | None = None
    """The heights of the least and the greatest level, where the user fixes them."""
    metres: tuple[float, ...] | None = None
    """The lengths of a unit of x, of y and of height, where they are known."""

    @property
    def compact_dtype(self) -> str:
        """float32, unless that would blur the heights' range or could not hold them."""
        extremes = self.data_range
        largest, spread = np.abs(extremes).max(), np.ptp(extremes)
        holds = largest == 0 or (1e-30 < largest < 1e30 and largest <= 100 * (spread or largest))
        return self.dtype or ("float32" if holds else "float64")
