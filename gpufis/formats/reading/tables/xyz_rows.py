"""Rows of x, y and z, read as a grid, as a profile along a line, or as scattered points."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gpufis._arrays import Floats
from gpufis._errors import InputError
from gpufis._limits import check_data_size
from gpufis.formats.dataset import Data
from gpufis.formats.reading.tables.axes import (
    fills_grid,
    grid_lines,
    nearly_even,
    unrounded,
    unwrapped_longitudes,
)
from gpufis.formats.reading.tables.profiles import profile_of
from gpufis.formats.reading.tables.table import Table
from gpufis.formats.units import in_degrees

AS_MATRIX = "--set data.layout=matrix takes every number as a height"
# Largest distance of a profile's points from their line, as a fraction of its length.
_STRAIGHT = 1e-9

log = logging.getLogger(__name__)


def of_xyz_rows(
    path: Path, table: Table, columns: list[int], units: Sequence[str], wanted: str | None
) -> Data:
    """Arranges x y z rows as data. `wanted` is "map", "profile" or "points" if the scene decides
    it.
    """
    x, y = table.columns(columns[:2]).T
    heights = table.columns(columns[2:], missing=True)[:, 0]
    x = unwrapped_longitudes(path, x) if in_degrees(units[0]) else x
    (across, i), (along, j) = grid_lines(x), grid_lines(y)
    if wanted in (None, "profile") and (line := _along_a_line(x, y)):
        name, places = line
        log.warning("%s: its points lie on one line, so it is a profile along %s.", path, name)
        unit = units[name == "y"]
        return profile_of(path, np.column_stack([places, heights])).in_units(unit, unit, units[2])
    gridded = fills_grid(len(across), len(along), len(x))
    sparse = 2 * len(x) < len(across) * len(along)
    if wanted != "map" and sparse and not (nearly_even(across) and nearly_even(along)):
        gridded = False  # survey lines, whose points do not line up from one to the next
    if wanted == "map" and not gridded:
        raise InputError(
            f"its {len(x):,} points are scattered, with {len(across):,} different x and "
            f'{len(along):,} different y, and form no grid of at least 3 x 3. kind = "scattered" '
            f"takes them as they are. If they are not x y z rows, {AS_MATRIX}."
        )
    if wanted == "points" or not gridded:
        return Data(heights, x, y, scattered=True).in_units(*units)
    check_data_size((len(along), len(across)))
    values = np.full((len(along), len(across)), np.nan)
    values[j, i] = heights
    if (clash := (values[j, i] != heights) & ~np.isnan(heights)).any():
        row = int(clash.argmax())
        raise InputError(
            f"line {table.lines[row]}: the point ({x[row]:.15g}, {y[row]:.15g}) comes again "
            f"with another height. If these are not x y z rows, {AS_MATRIX}."
        )
    if sparse:
        log.warning(
            "%s: its points fill under half of their grid. --set data.layout=scattered takes "
            "them as they are.",
            path,
        )
    return Data(values[::-1], unrounded(across), unrounded(along)).in_units(*units)


def _along_a_line(x: Floats, y: Floats) -> tuple[str, Floats] | None:
    """For collinear points, returns the name of the coordinate along their line, and its values."""
    width, depth = np.ptp(x), np.ptp(y)
    if not (width and depth):
        return ("x", x) if width else ("y", y) if depth else None
    first, last = x.argmin(), x.argmax()
    east, north = (x - x[first]) / width, (y - y[first]) / depth
    if np.abs(north - east * north[last]).max() > _STRAIGHT:
        return None
    return "the distance from its western end", np.hypot(east * width, north * depth)
