"""Coordinates as files have them: rounded, falling, or in no order."""

from __future__ import annotations

import logging
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import LARGEST, Floats, Indices, is_even
from gpufis._errors import InputError
from gpufis.formats.dataset import Data

_ROUNDING = 0.02  # coordinates within this share of a step of even ones are taken to be rounded
_SPARSEST = 8  # points form a grid only if it has at most this many vertices for each

log = logging.getLogger(__name__)


def on_axes(values: NDArray[Any], x: Floats, y: Floats) -> Data:
    """Sorts a matrix by its columns' x and its rows' y, and returns it with the top row first."""
    columns, rows = increasing_order(x, "x"), increasing_order(y, "y")
    return Data(values[np.ix_(rows[::-1], columns)], unrounded(x[columns]), unrounded(y[rows]))


def increasing_order(line: Floats, name: str) -> Indices:
    """The indices that sort some coordinates, none of which may repeat."""
    order = np.argsort(_checked(line))
    if (repeats := np.diff(line[order]) == 0).any():
        raise InputError(f"its {name} coordinate {line[order][repeats.argmax()]:.15g} comes twice.")
    return order


def unwrapped_longitudes(source: object, longitudes: Floats) -> Floats:
    """Makes longitudes continuous where the data straddles 180° or 0°."""
    distinct = np.unique(longitudes[np.abs(longitudes) <= 360])
    gaps = np.diff(distinct)
    if not gaps.size or not 180 < gaps.max() < 360:
        return longitudes
    western = longitudes > distinct[gaps.argmax()]
    # Data from 0° to 360° straddles Greenwich, and other data the date line.
    joined = longitudes - 360 * western if distinct[0] >= 0 else longitudes + 360 * ~western
    log.warning(
        "%s: lies across the ends of its longitudes, so they now run from %.6g to %.6g.",
        *(source, np.nanmin(joined), np.nanmax(joined)),
    )
    return np.asarray(joined)


def straying(line: Floats) -> float:
    """The largest distance, in steps, of the coordinates from even ones with the same ends."""
    if len(line) < 2 or not (np.abs(line) <= LARGEST).all() or line[0] == line[-1]:
        return np.inf
    even, step = np.linspace(line[0], line[-1], len(line), retstep=True)
    return float(np.abs(line - even).max() / abs(step))


def nearly_even(line: Floats) -> bool:
    return straying(line) <= _ROUNDING


def is_index(line: Floats) -> bool:
    return bool(len(line) > 2 and line[0] in (0, 1) and (np.diff(line) == 1).all())


def is_monotone(line: Floats, strictly: bool = True) -> bool:
    steps = np.diff(line)
    one_way = (steps >= 0).all() or (steps <= 0).all()
    return bool(one_way and (steps.all() or not strictly))


def fills_grid(columns: int, rows: int, points: int) -> bool:
    return min(columns, rows) >= 3 and columns * rows <= min(_SPARSEST * points, points**2 // 7)


def forms_grid(x: Floats, y: Floats) -> bool:
    known = (np.abs(x) <= LARGEST) & (np.abs(y) <= LARGEST)
    columns, rows = (len(grid_lines(places[known])[0]) for places in (x, y))
    return fills_grid(columns, rows, int(known.sum()))


def unrounded(line: Floats) -> Floats:
    if nearly_even(line) and not is_even(line):
        return np.linspace(line[0], line[-1], len(line))
    return line


def grid_lines(places: Floats) -> tuple[Floats, Indices]:
    """The distinct coordinates, with very close ones merged, and each place's index among them."""
    lines = np.unique(_checked(places))
    gaps = np.diff(lines)
    if len(gaps) > 2:
        ordered = np.sort(gaps)
        leaps = np.flatnonzero(ordered[1:] * _ROUNDING > ordered[:-1])
        if len(leaps) and ordered[-1] < 10 * ordered[leaps[-1] + 1] and leaps[-1] < len(gaps) - 2:
            lines = lines[np.append(True, gaps > ordered[leaps[-1]])]
    return lines, (np.searchsorted(lines, places, side="right") - 1).astype(np.int32)


def _checked(places: Floats) -> Floats:
    if (strays := np.abs(places) > LARGEST).any():
        raise InputError(f"its coordinate {places[strays][0]:g} is beyond ±{LARGEST:g}.")
    return places
