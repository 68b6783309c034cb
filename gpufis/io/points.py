"""Lists of points to evaluate."""

from __future__ import annotations

import logging
import re
from pathlib import Path

from gpufis._errors import InputError, listed
from gpufis.attractors.arrays import Floats
from gpufis.attractors.maps import variable_names
from gpufis.io.files import reading
from gpufis.io.tables import Table, read_table

_ALSO_CALLED = {
    "x": ("lon", "longitude", "east", "easting"),
    "y": ("lat", "latitude", "north", "northing"),
}
_INDEX_NAMES = "", "id", "index", "n", "no", "nr", "row", "point", "unnamed"

log = logging.getLogger(__name__)


def read_points(path: Path, variables: int = 2) -> tuple[Floats, list[int]]:
    """Rows of coordinates, and each one's line in the file. Other columns are ignored."""
    with reading(path):
        table = read_table(path)
        return table.columns(_coordinate_columns(path, table, variables)), table.lines


def _coordinate_columns(path: Path, table: Table, count: int) -> list[int]:
    # The first word of each name, so that "X (m)" is x.
    names = [re.split(r"[\W_]", name.lower())[0] for name in table.header]
    width, wanted = table.values.shape[1], variable_names(count)
    if len(names) == width - 1 and names[:count] == wanted and table.values[0, 0] in (0, 1):
        counts = table.values[:, 0] - table.values[0, 0]
        names = ["", *names] if counts.tolist() == list(range(len(counts))) else names
    known = [(own, f"p{axis}", *_ALSO_CALLED.get(own, ())) for axis, own in enumerate(wanted)]
    named = [[i for i, name in enumerate(names[:width]) if name in some] for some in known]
    if all(named):
        return [columns[0] for columns in named]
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
