"""What a table's numbers mean: a matrix, with or without coordinates, x y z rows, or a profile."""

from __future__ import annotations

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from gpufis._arrays import Floats
from gpufis._errors import InputError
from gpufis.formats.dataset import Data, Hints
from gpufis.formats.reading.tables import records
from gpufis.formats.reading.tables.axes import (
    forms_grid,
    is_index,
    is_monotone,
    nearly_even,
    on_axes,
)
from gpufis.formats.reading.tables.profiles import profile_of
from gpufis.formats.reading.tables.table import Table
from gpufis.formats.reading.tables.xyz_rows import AS_MATRIX, of_xyz_rows
from gpufis.formats.units import DATE

_LAYOUTS = "profile", "profile", "xyz"  # by the number of columns

log = logging.getLogger(__name__)


def arranged(path: Path, table: Table, hints: Hints, wanted: str | None) -> Data:
    """Interprets a table as data.

    `wanted` is "map", "profile" or "points" if a key requires one.
    """
    layout = hints.layout
    if layout == "scattered" or (wanted == "points" and len(table.numeric) > 2):
        layout, wanted = "xyz", "map" if wanted == "map" else "points"
    if hints.columns:
        if layout and _LAYOUTS[len(hints.columns) - 1] != layout:
            raise InputError(f'data.columns: does not suit data.layout = "{layout}".')
        table = records.with_dates(path, table)
        data = _of_points(path, table, records.asked_for(table, hints.columns), wanted)
        return replace(data, took=frozenset({"columns"}))
    if layout == "matrix":
        return Data(table.matrix())
    if layout == "labelled":
        return _labelled(table)
    layout = layout or ("profile" if wanted == "profile" else None)
    if len(table.values) <= 2 < len(table.numeric) and wanted != "map" and layout != "xyz":
        return profile_of(path, table.columns(table.numeric, missing=True).T)
    dated = records.with_dates(path, table)
    choice = records.by_header(dated, layout)
    if not choice and (layout or not _has_labels(table)):
        choice = records.by_content(dated, layout)
        if (
            wanted == "map"
            and not layout
            and len(table.numeric) > 3
            and not _on_grid(table, choice)
        ):
            choice = None
    if not choice or (wanted == "map" and len(choice.columns) < 3):
        return _matrix(path, table)
    data = _of_points(path, dated, choice.columns, wanted)
    choice.announce(path, dated, AS_MATRIX)
    return data


def of_array(path: Path, data: Data, hints: Hints, wanted: str | None) -> Data:
    """Reinterprets a bare array that holds a point in each row or column. Others are unchanged."""
    values = data.values
    if data.x is not None or values.ndim != 2 or not values.size or values.dtype.kind not in "iuf":
        return data
    if hints.layout == "labelled":
        return _labelled(Table.of(values))
    upright = values if len(values) >= values.shape[1] else values.T
    if hints.columns or hints.layout in ("xyz", "profile", "scattered") or wanted == "points":
        return arranged(path, Table.of(upright), hints, wanted)
    if (
        hints.layout
        or data.keys is not None
        or len(upright) <= 2
        or upright.shape[1] > records.NARROW
    ):
        return data
    table = Table.of(upright)
    choice = records.by_content(table, None)
    if not choice or (wanted == "map" and not _on_grid(table, choice)):
        return data
    if (
        len(choice.columns) == 3
        and not _on_grid(table, choice)
        and records.is_one_quantity(upright)
    ):
        log.warning(
            "%s: read as a matrix of heights. --set data.layout=xyz takes x y z rows.", path
        )
        return data
    points = _of_points(path, table, choice.columns, wanted)
    choice.announce(path, table, AS_MATRIX)
    return replace(points, took=data.took)


def _on_grid(table: Table, choice: records.Choice | None) -> bool:
    columns = choice.columns if choice else []
    return len(columns) == 3 and forms_grid(*table.values[:, columns[:2]].T)


def _of_points(path: Path, table: Table, columns: list[int], wanted: str | None) -> Data:
    units = [DATE if column in table.dated else table.unit(column) for column in columns]
    if columns[-1] in table.dated | table.spent:
        raise InputError(f"{table.title(columns[-1])} holds dates, which cannot be the heights.")
    if len(columns) == 3:
        return of_xyz_rows(path, table, columns, units, wanted)
    table.columns(columns[:-1] or columns, missing=len(columns) == 1)
    data = profile_of(path, table.columns(columns, missing=True), units[0] == DATE)
    along = units[0] if len(columns) > 1 else ""
    return data.in_units(along, along, units[-1])


def _has_labels(table: Table) -> bool:
    """Whether the first row and column are coordinates, and not heights that happen to rise."""
    values, first = table.values, table.numeric[0]
    if min(values[:, first:].shape) < 4:
        return False
    if table.lengths[0, 0] == table.width - 1 == table.lengths[0, 1]:
        return is_monotone(values[0, :-1]) and is_monotone(values[1:, 0])
    x, y = values[0, first + 1 :], values[1:, first]
    if np.isnan(values[0, first]):
        worded = any(f.line == table.lines[0] and not f.missing for f in table.faults)
        return is_monotone(x) and is_monotone(y) and (worded or _stands_out(values[:, first:]))
    return (
        nearly_even(x)
        and nearly_even(y)
        and _stands_out(values[:, first:])
        and values[0, first] in (0, len(x))
    )


def _stands_out(values: Floats) -> bool:
    """Whether the first row and column break from the surface beside them, as labels would."""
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


def _is_ruled(values: Floats) -> bool:
    """Whether the first row is evenly spaced while the next two are not."""
    return nearly_even(values[0]) and not (nearly_even(values[1]) or nearly_even(values[2]))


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
            and is_index(rows)
            and data.x is not None
            and data.x[0] == 0
            and is_index(data.x)
        ):
            log.warning(
                "%s: took its first row and column as labels, and the next row as the top. "
                "--set data.layout=labelled takes them as x and y.",
                path,
            )
            return Data(data.values[::-1])
        log.warning("%s: took its first row and column as x and y. %s.", path, AS_MATRIX)
        return data
    values = table.values[:, columns]
    if (
        min(values.shape) > 3
        and not table.header
        and is_index(values[0])
        and not nearly_even(values[1])
    ):
        log.warning("%s: took its first row as the columns' numbers. %s.", path, AS_MATRIX)
        table = table.below_first_row()
    elif min(values.shape) > 3 and not table.header and _is_ruled(values):
        log.warning("%s: took its first row as x, and spaced y alike. %s.", path, AS_MATRIX)
        heights = table.below_first_row().columns(columns, missing=True)
        step = abs(values[0, 1] - values[0, 0])
        return on_axes(heights, values[0], np.arange(len(heights))[::-1] * step)
    elif values.shape[1] > 3 and is_index(values[:, 0]):
        if table.header[columns[0] : columns[0] + 1] == [""]:
            columns = columns[1:]
        elif len(values) > 3 and not nearly_even(values[:, 1]):
            log.warning("%s: took its first column as the rows' numbers. %s.", path, AS_MATRIX)
            columns = columns[1:]
    elif values.shape[1] > 3 and len(values) > 3 and _is_ruled(values.T):
        log.warning("%s: took its first column as y, and spaced x alike. %s.", path, AS_MATRIX)
        step = abs(values[1, 0] - values[0, 0])
        heights = table.columns(columns[1:], missing=True)
        return on_axes(heights, np.arange(len(columns) - 1) * step, values[:, 0])
    elif len(columns) <= records.NARROW and len(values) > (
        3 if len(columns) == 3 else 3 * len(columns)
    ):
        log.warning(
            "%s: read as a matrix of heights, since as x y z rows it forms no grid. --set "
            "data.columns=[1,2] takes a profile from it.",
            path,
        )
    return Data(table.matrix(None if columns == table.numeric else columns))
