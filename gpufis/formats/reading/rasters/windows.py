"""Cropping a grid to `data.bounds`. Every pixel that the bounds overlap is kept."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gpufis._arrays import Floats
from gpufis._errors import InputError
from gpufis._limits import DATA_POINTS
from gpufis._settings import Bounds
from gpufis.formats.dataset import Data
from gpufis.formats.georeference import Georeference

_GRAZING = 1e-6  # In pixels: a smaller overlap with the bounds does not count.


def check_window_size(rows: int, columns: int) -> None:
    if rows * columns > DATA_POINTS:
        raise InputError(
            f"{rows} x {columns} is more than the limit of {DATA_POINTS:,} points. Crop or thin "
            "the data, or read a part with --set data.bounds=[west,south,east,north]."
        )


def pixel_window(
    place: Georeference, shape: tuple[int, ...], bounds: Bounds
) -> tuple[slice, slice]:
    """Returns the slices of a raster's rows and columns.

    `place` maps (column, row) to the world.
    """
    place.check_area()
    west, south, east, north = bounds
    corners = np.array([[west, south], [west, north], [east, south], [east, north]])
    columns, rows = (
        _pixels(indices, count)
        for indices, count in zip(place.from_world(corners).T, shape[::-1], strict=True)
    )
    if not (rows and columns):
        last_row, last_column = shape[0] - 1, shape[1] - 1
        ends = np.array([[0.0, 0], [0, last_row], [last_column, 0], [last_column, last_row]])
        raise _missed(*place.to_world(ends).T)
    return slice(rows.start, rows.stop), slice(columns.start, columns.stop)


def line_window(x: Floats, y: Floats, bounds: Bounds) -> tuple[slice, slice]:
    """Returns the slices along y and x. The coordinates increase, and may be uneven."""
    columns, rows = (
        _pixels(_fractional_indices(line, ends), len(line))
        for line, ends in ((x, bounds[::2]), (y, bounds[1::2]))
    )
    if not (rows and columns):
        raise _missed(x, y)
    return slice(rows.start, rows.stop), slice(columns.start, columns.stop)


def cropped(data: Data, bounds: Bounds | None) -> Data:
    """Crops data that its reader has not already cropped. Curves and fitted systems stay whole."""
    if bounds is None or "bounds" in data.took or data.keys is not None:
        return data
    took = data.took | {"bounds"}
    if data.scattered and data.x is not None and data.y is not None:
        west, south, east, north = bounds
        inside = (west <= data.x) & (data.x <= east) & (south <= data.y) & (data.y <= north)
        if not inside.any():
            raise _missed(data.x, data.y)
        return replace(
            data, values=data.values[inside], x=data.x[inside], y=data.y[inside], took=took
        )
    if data.values.ndim != 2:
        return data
    x, y = (
        np.arange(count, dtype=np.float64) if line is None else line
        for line, count in zip((data.x, data.y), data.values.shape[::-1], strict=True)
    )
    if (place := data.units.georeference) and place.turned:
        rows, columns = pixel_window(place.of_lattice(x, y), data.values.shape, bounds)
    else:
        rows, columns = line_window(x, y, bounds)
    check_window_size(len(y[rows]), len(x[columns]))
    values = np.array(data.values[::-1][rows, columns][::-1])
    return replace(data, values=values, x=x[columns], y=y[rows], took=took)


def _pixels(indices: Floats, count: int) -> range:
    """Returns the pixels that fractional indices span. Pixel k covers k - 1/2 to k + 1/2."""
    low, high = np.clip([indices.min(), indices.max()], -1, count)
    first, end = math.floor(low + 0.5 + _GRAZING), math.ceil(high + 0.5 - _GRAZING)
    return range(max(first, 0), min(end, count))


def _fractional_indices(line: Floats, places: tuple[float, ...]) -> Floats:
    extended = np.pad(line, 1, "reflect", reflect_type="odd")
    return np.asarray(np.interp(places, extended, np.arange(-1, len(line) + 1)))


def _missed(x: Floats, y: Floats) -> InputError:
    extent = ", ".join(f"{end:.10g}" for end in (x.min(), y.min(), x.max(), y.max()))
    return InputError(f"data.bounds: miss the data, which covers [{extent}].")
