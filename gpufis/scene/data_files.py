"""Reading a data file of any format, a fitted system included."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from gpufis._arrays import numbers
from gpufis.attractors.detail.gaps import with_gaps_filled
from gpufis.formats.dataset import FIS_SIGNATURE, FIS_SUFFIX, Data, Hints
from gpufis.formats.reading import kinds, reader


def read_data(path: Path, hints: Hints, wanted: str | None = None) -> Data:
    return reader.read_data(path, hints, wanted, binary_reader)


def read_samples(path: Path, hints: Hints) -> Data:
    """For a command that takes only data. It fills gaps if asked, and mentions idle hints."""
    data = read_data(path, hints, "map" if hints.layout == "matrix" else None)
    reader.mention_idle_hints(hints, [data])
    if not hints.fill or data.scattered:
        return data
    values = with_gaps_filled(numbers(data.values, missing=True), 0)
    return replace(data, values=values, dtype=data.dtype or data.values.dtype)


def read_array(path: Path) -> NDArray[Any]:
    return reader.read_array(path, binary_reader)


def binary_reader(path: Path) -> kinds.Reader | None:
    """None for text. Content decides before the name does."""
    with path.open("rb") as file:
        if file.read(len(FIS_SIGNATURE)) == FIS_SIGNATURE:
            return _read_fis
    return kinds.binary_reader(path) or (_read_fis if path.suffix.lower() == FIS_SUFFIX else None)


def _read_fis(path: Path, hints: Hints) -> Data:
    from gpufis.fitting.fis import unwrapped

    metadata, system = unwrapped(path.read_bytes())
    return metadata.data(system)
