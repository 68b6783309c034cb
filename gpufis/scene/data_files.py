"""Reading a data file of any format, a fitted system included."""

from __future__ import annotations

import logging
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import numbers
from gpufis.attractors.detail.gaps import with_gaps_filled
from gpufis.formats.dataset import FIS_SIGNATURE, FIS_SUFFIX, Data, Hints
from gpufis.formats.files import reading
from gpufis.formats.reading import kinds, reader

log = logging.getLogger(__name__)


def read_data(path: Path, hints: Hints, wanted: str | None = None) -> Data:
    return reader.read_data(path, hints, wanted, binary_reader)


def read_samples(path: Path, hints: Hints) -> Data:
    """Reads data for a command with no scene. It fills gaps if asked, and warns of unused hints."""
    data = read_data(path, hints, "map" if hints.layout == "matrix" else None)
    reader.mention_idle_hints(hints, [data])
    if not hints.fill or data.scattered:
        return data
    values = with_gaps_filled(numbers(data.values, missing=True), 0)
    return replace(data, values=values, dtype=data.dtype or data.values.dtype)


def read_detail(path: Path, hints: Hints, heights: Data | None) -> NDArray[Any]:
    """A raster of strengths, bottom row first. Where it has no value there is no detail."""
    own = Hints(layout="matrix", nodata=math.nan, bounds=hints.bounds)
    with reading(path):
        data = reader.read_values(path, own, "map", binary_reader)
    values = data.values
    strengths = np.where((values == data.nodata) | np.isnan(values), 0.0, values)
    if values.dtype.kind == "u" and strengths.max() > np.iinfo(values.dtype).max // 2:
        log.warning("%s: took its levels as a mask, in which white is a detail of 1.", path)
        strengths /= np.iinfo(values.dtype).max
    if heights and _lie_apart(data, heights):
        log.warning(
            "%s: lies elsewhere than the heights, but was laid on them point for point. gdalwarp "
            "puts it on their grid.",
            path,
        )
    return strengths.ravel() if 1 in (strengths.ndim, *strengths.shape) else strengths[::-1]


def _lie_apart(one: Data, other: Data) -> bool:
    """Whether both have coordinates, and an edge of one is over a step from the other's."""
    lines = [(a, b) for a, b in ((one.x, other.x), (one.y, other.y)) if a is not None]
    return any(
        np.abs(a[[0, -1]] - b[[0, -1]]).max() > np.diff(b).max()
        for a, b in lines
        if b is not None and len(b) > 1
    )


def read_array(path: Path) -> NDArray[Any]:
    return reader.read_array(path, binary_reader)


def binary_reader(path: Path) -> kinds.Reader | None:
    """The reader for a binary file, or None for text. The content decides before the name does."""
    with path.open("rb") as file:
        if file.read(len(FIS_SIGNATURE)) == FIS_SIGNATURE:
            return _read_fis
    return kinds.binary_reader(path) or (_read_fis if path.suffix.lower() == FIS_SUFFIX else None)


def _read_fis(path: Path, hints: Hints) -> Data:
    from gpufis.fitting.fis import unwrapped

    metadata, system = unwrapped(path.read_bytes())
    return metadata.data(system)
