"""What a table's numbers mean: a matrix, with or without coordinates, x y z rows, or a profile."""

from __future__ import annotations

import logging
from pathlib import Path

import numpy as np

from gpufis._arrays import Floats
from gpufis._errors import InputError
from gpufis._limits import check_data_size
from gpufis.formats.dataset import Data
from gpufis.formats.reading.axes import grid_lines, nearly_even, on_axes, straying, unrounded
from gpufis.formats.reading.points import named_columns
from gpufis.formats.reading.tables import Table

_FEW_ROWS = 8  # with more, three columns are not taken for a matrix
_SPARSEST = 8  # vertices for each point; a grid with more holes than that is no grid
_AS_MATRIX = "--set data.layout=matrix takes every number as a height"

log = logging.getLogger(__name__)


def arranged(path: Path, table: Table, layout: str | None, wanted: str | None) -> Data:
    """`wanted` is "map" or "profile" where a scene's key settles that much."""
    if layout == "matrix":
        return Data(table.columns(table.numeric, missing=True))
    if layout == "labelled":
        return _labelled(table)
    columns, counted = table.numeric, _is_index(table.values[:, table.numeric[0]])
    named = named_columns(table, 2)
    if layout == "xyz":
        return _gridded(path, table, _point_columns(table, named, counted))
    if layout == "profile" or wanted == "profile" or (wanted is None and len(columns) <= 2):
        return _profile(path, table, named or columns[counted and len(columns) > 2 :])
    if named and len(columns) - (counted and columns[0] not in named) > 2:
        return _gridded(path, table, _point_columns(table, named, counted))
    if wanted is None and len(columns) == 3 and counted and (named or len(table.values) > 4):
        steps = np.diff(table.values[:, columns[1]])
        if named or (steps >= 0).all() or (steps <= 0).all():
            if not table.header:
                log.warning("%s: read as a profile with an index column. %s.", path, _AS_MATRIX)
            return _profile(path, table, named or columns[1:])
    if (
        wanted is None
        and len(columns) == 3
        and len(table.values) > _FEW_ROWS
        and nearly_even(table.values[:, columns[0]])
    ):
        return _profile(path, table, columns)
    if len(columns) - counted == 3 and not _has_labels(table):
        try:
            data = _gridded(path, table, _point_columns(table, named, counted))
        except InputError:
            if named or (len(table.values) > _FEW_ROWS and not counted):
                raise
        else:
            log.warning("%s: read as x y z rows. %s.", path, _AS_MATRIX)
            return data
    return _matrix(path, table)


def _is_index(line: Floats) -> bool:
    return bool(len(line) > 2 and line[0] in (0, 1) and (np.diff(line) == 1).all())


def _has_labels(table: Table) -> bool:
    """Whether the first row and column are coordinates, and not heights that happen to rise."""
    values, first = table.values, table.numeric[0]
    if min(values[:, first:].shape) < 4:
        return False
    if table.lengths[0, 0] == table.width - 1 == table.lengths[0, 1]:
        return _monotone(values[0, :-1]) and _monotone(values[1:, 0])
    x, y = values[0, first + 1 :], values[1:, first]
    if np.isnan(values[0, first]):
        worded = any(f.line == table.lines[0] and not f.missing for f in table.faults)
        return _monotone(x) and _monotone(y) and (worded or _stands_out(values[:, first:]))
    return (
        nearly_even(x)
        and nearly_even(y)
        and _stands_out(values[:, first:])
        and values[0, first] in (0, len(x))
    )


def _stands_out(values: Floats) -> bool:
    """Whether the first row and column fail to carry on the surface beside them."""
    if np.isnan(values[0, 0]) and not np.isnan(values[1:, 1:]).any():
        return True
    edge = np.append(
        values[0, 1:] - 2 * values[1, 1:] + values[2, 1:],
        values[1:, 0] - 2 * values[1:, 1] + values[1:, 2],
    )
    near = np.append(np.diff(values[1:4, 1:], 2, axis=0), np.diff(values[1:, 1:4], 2, axis=1))
    ramp = nearly_even(values[1, 1:]) and nearly_even(values[1:, 1])
    return not ramp or bool(
        np.nansum(np.abs(edge)) > 4 * np.nansum(np.abs(near)) + 1e-9 * np.nansum(np.abs(values[0]))
    )


def _monotone(line: Floats) -> bool:
    steps = np.diff(line)
    return bool((steps > 0).all() or (steps < 0).all())


def _labelled(table: Table) -> Data:
    body = table.below_first_row()
    if min(body.values.shape) < 2:
        raise InputError("is too small to have a row and a column of coordinates.")
    first, *rest = body.numeric
    x = table.values[0, : table.lengths[0, 0]][-len(rest) :]
    if len(x) < len(rest) or np.isnan(x).any():
        raise InputError(f"line {table.lines[0]}: must have an x for each of {len(rest)} columns.")
    return on_axes(body.columns(rest, missing=True), x, body.columns([first])[:, 0])


def _matrix(path: Path, table: Table) -> Data:
    columns = table.numeric
    if _has_labels(table):
        data = _labelled(table)
        rows = table.values[1:, columns[0]]
        if (
            rows[0] == 0
            and _is_index(rows)
            and data.x is not None
            and data.x[0] == 0
            and _is_index(data.x)
        ):
            log.warning(
                "%s: took its first row and column as labels, and the next row as the top. "
                "--set data.layout=labelled takes them as x and y.",
                path,
            )
            return Data(data.values[::-1])
        log.warning("%s: took its first row and column as x and y. %s.", path, _AS_MATRIX)
        return data
    values = table.values[:, columns]
    if (
        min(values.shape) > 3
        and not table.header
        and _is_index(values[0])
        and not nearly_even(values[1])
    ):
        log.warning("%s: took its first row as the columns' numbers. %s.", path, _AS_MATRIX)
        table = table.below_first_row()
    elif values.shape[1] > 3 and _is_index(values[:, 0]):
        if table.header[columns[0] : columns[0] + 1] == [""]:
            columns = columns[1:]
        elif len(values) > 3 and not nearly_even(values[:, 1]):
            log.warning("%s: took its first column as the rows' numbers. %s.", path, _AS_MATRIX)
            columns = columns[1:]
    elif len(columns) == 3 and len(values) > 3:
        log.warning(
            "%s: read as a matrix of heights, since as x y z rows it forms no grid. --set "
            "data.layout=xyz insists on those.",
            path,
        )
    return Data(table.columns(columns, missing=True))


def _point_columns(table: Table, named: list[int] | None, counted: bool) -> list[int]:
    columns = table.numeric[counted and len(table.numeric) > 3 :]
    if named:
        heights = (named_columns(table, 3) or [])[2:]
        columns = named + (heights or [column for column in columns if column not in named])
    if len(columns) < 3:
        raise InputError(f"has {len(columns)} column(s), but x y z rows need three.")
    return columns[:3]


def _gridded(path: Path, table: Table, columns: list[int]) -> Data:
    (x, i), (y, j) = (grid_lines(table.columns([column])[:, 0]) for column in columns[:2])
    count, full = len(i), len(x) * len(y)
    if min(len(x), len(y)) < 3 or full > min(_SPARSEST * count, count**2 // 7):
        raise InputError(
            f"its {count:,} points are scattered, with {len(x):,} different x and {len(y):,} "
            "different y, and form no grid of at least 3 x 3. Put them on a grid first, or make a "
            f'"simplicial" scene of them. If they are not x y z rows, {_AS_MATRIX}.'
        )
    check_data_size((len(y), len(x)))
    heights, values = (
        table.columns(columns[2:], missing=True)[:, 0],
        np.full((len(y), len(x)), np.nan),
    )
    values[j, i] = heights
    if (clash := (values[j, i] != heights) & ~np.isnan(heights)).any():
        row = int(clash.argmax())
        raise InputError(
            f"line {table.lines[row]}: the point ({x[i[row]]:.15g}, {y[j[row]]:.15g}) comes again "
            f"with another height. If these are not x y z rows, {_AS_MATRIX}."
        )
    return Data(values[::-1], unrounded(x), unrounded(y))


def _profile(path: Path, table: Table, columns: list[int]) -> Data:
    if len(table.values) <= 2 < len(columns):
        return profile_of(path, table.columns(columns, missing=True).T)
    if len(columns) > 2:
        log.warning(
            "%s: read as a profile, with columns %d and %d as x and y. %s.",
            path,
            columns[0] + 1,
            columns[1] + 1,
            _AS_MATRIX,
        )
    table.columns(columns[:2][:-1] or columns, missing=len(columns) == 1)
    return profile_of(path, table.columns(columns[:2], missing=True))


def profile_of(path: Path, rows: Floats) -> Data:
    """From a column of heights, or columns of x and of heights."""
    if rows.shape[1] == 1:
        return Data(rows[:, 0])
    x, y = np.asarray(rows[:: -1 if rows[0, 0] > rows[-1, 0] else 1], np.float64).T
    if (np.diff(x) < 0).any():
        log.warning("%s: its x values are out of order, and were sorted.", path)
        x, y = np.array([x, y])[:, np.argsort(x, kind="stable")]
    if not (repeats := np.diff(x) == 0).any():
        return Data(y, x)
    # Rounding to a step of r leaves every x within r/2 of the true line, and the ends too.
    rounding = np.diff(x).max() / (np.ptp(x) or 1) * (len(x) - 1)
    if (
        straying(x) > min(1.01 * rounding, len(x) / 2)
        or np.bincount(np.cumsum(~repeats)).max() > rounding + 2
    ):
        raise InputError(
            f"x = {x[repeats.argmax()]:.15g} comes twice, and the other x values are not even. A "
            "profile has one height at each x."
        )
    log.warning(
        "%s: %d of its x values repeat. They look rounded, so they were respaced evenly.",
        path,
        repeats.sum(),
    )
    return Data(y, np.linspace(x[0], x[-1], len(x)))
