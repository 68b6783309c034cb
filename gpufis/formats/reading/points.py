"""Lists of points to evaluate."""

from __future__ import annotations

import logging
import re
from pathlib import Path

import numpy as np

from gpufis._arrays import Floats, Indices, variable_names
from gpufis._errors import InputError, listed
from gpufis.formats.files import reading
from gpufis.formats.reading.tables import Table, parse_table
from gpufis.formats.reading.text import read_text

_ALSO_CALLED = {
    "x": ("lon", "longitude", "east", "easting"),
    "y": ("lat", "latitude", "north", "northing"),
}
_INDEX_NAMES = "", "id", "index", "n", "no", "nr", "row", "point", "unnamed"

log = logging.getLogger(__name__)


def read_points(path: Path, variables: int = 2) -> tuple[Floats, Indices]:
    """Rows of coordinates, and each one's line in the file. Other columns are ignored."""
    with reading(path):
        table = parse_table(path, read_text(path)[0])
        return table.columns(_coordinate_columns(path, table, variables)), table.lines


def named_columns(table: Table, count: int) -> list[int] | None:
    """Those that the header calls x, y and so on, if it names them all."""
    names, wanted = _names(table, count), variable_names(count)
    known = [(own, f"p{axis}", *_ALSO_CALLED.get(own, ())) for axis, own in enumerate(wanted)]
    named = [[i for i, name in enumerate(names) if name in some] for some in known]
    return [columns[0] for columns in named] if all(named) else None


def _names(table: Table, count: int) -> list[str]:
    """The first word over each column, so that "X (m)" is x. R writes none over its row numbers."""
    names = [re.split(r"[\W_]", name.lower())[0] for name in table.header]
    width, first = table.values.shape[1], table.values[:, 0]
    short = len(names) == width - 1 and names[:count] == variable_names(count)
    if short and first[0] in (0, 1) and (np.diff(first) == 1).all():
        return ["", *names]
    return names[:width]


def _coordinate_columns(path: Path, table: Table, count: int) -> list[int]:
    if named := named_columns(table, count):
        return named
    names, width, wanted = _names(table, count), table.values.shape[1], variable_names(count)
    columns = table.numeric
    if len(names) == width and len(columns) > count and names[columns[0]] in _INDEX_NAMES:
        columns = columns[1:]
    if len(columns) < count:
        found = "one number" if len(columns) == 1 else f"{len(columns)} numbers"
        raise InputError(f"line {table.lines[0]}: has {found}, but a point needs {listed(wanted)}.")
    if len(columns) > count:
        taken = listed([str(column + 1) for column in columns[:count]])
        log.warning(
            "%s: took column%s %s as %s. To choose others, head them so.",
            *(path, "s" * (count > 1), taken, listed(wanted)),
        )
    return columns[:count]
