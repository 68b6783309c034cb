"""Lists of points to evaluate."""

from __future__ import annotations

import logging
from pathlib import Path

from gpufis._arrays import Floats, Indices, variable_names
from gpufis._errors import InputError, listed
from gpufis.formats.files import reading
from gpufis.formats.reading.tables import roles
from gpufis.formats.reading.tables.records import with_dates
from gpufis.formats.reading.tables.table import Table
from gpufis.formats.reading.text.encodings import read_text
from gpufis.formats.reading.text.parsing import parse_table

log = logging.getLogger(__name__)


def read_points(path: Path, variables: int = 2, dated: bool = False) -> tuple[Floats, Indices]:
    """Rows of coordinates, and each one's line in the file. Other columns are ignored."""
    with reading(path):
        table = parse_table(path, read_text(path)[0])
        if dated and (table := with_dates(path, table)).dated:
            return table.columns([min(table.dated)]), table.lines
        return table.columns(_coordinate_columns(path, table, variables)), table.lines


def _coordinate_columns(path: Path, table: Table, count: int) -> list[int]:
    wanted = variable_names(count)
    known = [
        roles.X,
        roles.Y,
        *((name, f"p{axis}") for axis, name in enumerate(wanted) if axis > 1),
    ]
    named = [roles.find(table.header[: table.values.shape[1]], role) for role in known[:count]]
    if count > 1:
        named[:2] = roles.find_x_and_y(table.header[: table.values.shape[1]])
    if None not in named and len(set(named)) == count:
        return [column for column in named if column is not None]
    columns = [column for column in table.numeric if column not in table.dated]
    first = table.header[columns[0] : columns[0] + 1] if len(columns) > count else []
    if first and (not first[0] or roles.is_label(first[0])):
        columns = columns[1:]
    if len(columns) < count:
        found = "one number" if len(columns) == 1 else f"{len(columns)} numbers"
        raise InputError(f"line {table.lines[0]}: has {found}, but a point needs {listed(wanted)}.")
    if len(columns) > count:
        taken = listed([table.title(column) for column in columns[:count]])
        log.warning(
            "%s: took %s as %s. To choose others, head them so.", path, taken, listed(wanted)
        )
    return columns[:count]
