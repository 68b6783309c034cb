"""Lists of points to evaluate."""

from __future__ import annotations

import logging
import re
from pathlib import Path

from gpufis._errors import InputError
from gpufis.attractors.arrays import Floats
from gpufis.io.files import reading
from gpufis.io.tables import Table, read_table

_NAMES = (
    ("x", "p0", "lon", "longitude", "east", "easting"),
    ("y", "p1", "lat", "latitude", "north", "northing"),
)
_INDEX_NAMES = "", "id", "index", "n", "no", "nr", "row", "point", "unnamed"

log = logging.getLogger(__name__)


def read_points(path: Path) -> tuple[Floats, list[int]]:
    """Rows of (x, y), and each one's line in the file. Other columns are ignored."""
    with reading(path):
        table = read_table(path)
        return table.columns(_coordinate_columns(path, table)), table.lines


def _coordinate_columns(path: Path, table: Table) -> list[int]:
    # The first word of each name, so that "X (m)" is x.
    names = [re.split(r"[\W_]", name.lower())[0] for name in table.header]
    width = table.values.shape[1]
    if len(names) == width - 1 and names[:2] == ["x", "y"] and table.values[0, 0] in (0, 1):
        counts = table.values[:, 0] - table.values[0, 0]
        names = ["", *names] if counts.tolist() == list(range(len(counts))) else names
    named = [[i for i, name in enumerate(names[:width]) if name in known] for known in _NAMES]
    if all(named):
        return [columns[0] for columns in named]
    columns = table.numeric
    if len(names) == width and len(columns) > 2 and names[columns[0]] in _INDEX_NAMES:
        columns = columns[1:]
    if len(columns) < 2:
        raise InputError(f"line {table.lines[0]}: has one number, but a point needs x and y.")
    if len(columns) > 2:
        log.warning(
            "%s: took columns %d and %d as x and y. To choose others, head them x and y.",
            *(path, columns[0] + 1, columns[1] + 1),
        )
    return columns[:2]
