"""Reading any data file."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._errors import InputError
from gpufis.formats.dataset import Data, Hints
from gpufis.formats.files import reading
from gpufis.formats.reading import headers, layouts
from gpufis.formats.reading.rasters import Reader
from gpufis.formats.reading.tables import Table, parse_table
from gpufis.formats.reading.text import read_text

FindReader = Callable[[Path], Reader | None]
"""Gives the reader of a binary file, and None for text."""
_USUAL_CODES = -999, -9999, -99999, -999999, -32767, -32768, -(2**31)
_ABSURD = 1e37  # float32's largest value, and NetCDF's fill, are codes too

log = logging.getLogger(__name__)


def read_array(path: Path, find_reader: FindReader) -> NDArray[Any]:
    """The numbers as the file has them, for a key that is not heights."""
    with reading(path):
        if reader := find_reader(path):
            return reader(path, Hints()).values
        table = parse_table(path, read_text(path)[0])
        return table.columns(table.numeric)


def read_data(path: Path, hints: Hints, wanted: str | None, find_reader: FindReader) -> Data:
    """Heights, with NaN where they are missing. `wanted` may be "map" or "profile"."""
    with reading(path):
        reader = find_reader(path)
        data = reader(path, hints) if reader else _read_text(path, hints, wanted)
        values = data.values
        if values.ndim == 2 and values.size and values.dtype.kind in "iuf" and data.x is None:
            if reader and hints.layout not in (None, "matrix"):
                data = layouts.arranged(path, Table.of(values), hints.layout, wanted)
            elif wanted != "map" and min(values.shape) <= 2 < max(values.shape):
                data = layouts.profile_of(path, values if len(values) > 2 else values.T)
        return _with_holes(path, data, hints)


def _read_text(path: Path, hints: Hints, wanted: str | None) -> Data:
    text = read_text(path)[0]
    if headers.is_esri(text):
        return headers.read_esri(path, text)
    table = parse_table(path, text)
    del text
    if hints.layout in (None, "matrix") and (sizes := headers.gwyddion_sizes(table.preamble)):
        values = table.columns(table.numeric, missing=True)
        # The sizes are those of the whole picture, in which every value has a pixel.
        x, y = (
            np.arange(n) * (size / n) for n, size in zip(values.T.shape, sizes[:2], strict=True)
        )
        return Data(values, x, y, sizes[2])
    return layouts.arranged(path, table, hints.layout, wanted)


def _with_holes(path: Path, data: Data, hints: Hints) -> Data:
    values = data.values
    if values.dtype.kind not in "iuf" or not values.size:
        return data
    code = data.nodata if hints.nodata is None else hints.nodata
    missing = ~np.isfinite(values)
    if code is None and (code := _unstated_code(values, missing)) is not None:
        log.warning(
            "%s: took %g as a code for missing values. If it is a height, use --set "
            "data.nodata=nan.",
            path,
            code,
        )
    if code is not None:
        with np.errstate(over="ignore"):  # a header rounds float32's largest value
            missing |= values == code
            if abs(code) > _ABSURD or values.dtype == np.float32:
                missing |= values.astype(np.float32) == np.float32(code)
    if not (count := int(np.count_nonzero(missing))):
        return data
    if count == values.size:
        raise InputError("every one of its values is missing.")
    log.warning(
        "%s: %s of its %s values %s missing. The gaps are filled to build the maps, and stay "
        "empty in pictures and exports.",
        *(path, f"{count:,}", f"{values.size:,}", "is" if count == 1 else "are"),
    )
    return replace(data, values=np.where(missing, np.nan, values), nodata=code, dtype=values.dtype)


def _unstated_code(values: NDArray[Any], missing: NDArray[np.bool_]) -> float | None:
    """A usual code that lies further from the other values than those reach among themselves."""
    known = values[~missing] if missing.any() else values
    for end in (float(known.min()), float(known.max())) if known.size else ():
        if end in _USUAL_CODES or abs(end) > _ABSURD / 2:
            rest = known[known != end]
            low, high = (float(rest.min()), float(rest.max())) if rest.size else (end, end)
            if min(abs(end - low), abs(end - high)) > max(
                (high - low) * (2 if end == -999 else 0.5), 0.4 * abs(end)
            ):
                return end
    return None
