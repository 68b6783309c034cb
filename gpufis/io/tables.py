"""Tables of numbers in text files, with whatever separator, titles and headers they come."""

from __future__ import annotations

import csv
import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gpufis._errors import InputError, shown
from gpufis._limits import check_data_size
from gpufis.attractors.arrays import Floats
from gpufis.io.numerals import decimal_mark, is_number, to_number
from gpufis.io.text import read_text

_SEPARATORS = ";", "\t", "|", ",", " "
_IGNORED = re.compile(r"""[\s,;|"']*$|\s*"?(#(?![A-Z/0]+[!?]|N/A)|%|//|```|sep=.$)""")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Table:
    values: Floats
    """NaN where a cell is not a finite number."""
    lines: list[int]
    """Each row's line in the file."""
    header: list[str]
    """The names over the columns. Empty if there are none."""
    faults: dict[int, tuple[int, str]]
    """By column: the first row that is not a number, and what is wrong with it."""

    def columns(self, wanted: list[int]) -> Floats:
        """Those columns, which must hold numbers all the way down."""
        if faults := [self.faults[column] for column in wanted if column in self.faults]:
            row, fault = min(faults)
            raise InputError(f"line {self.lines[row]}: {fault}")
        return self.values[:, wanted]

    @property
    def numeric(self) -> list[int]:
        """The columns, less those before the first number, such as row names."""
        first = int(np.isfinite(self.values).any(axis=0).argmax())
        return list(range(first, self.values.shape[1]))


def read_table(path: Path) -> Table:
    text = read_text(path)[0]
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if not _IGNORED.match(line)]
    del text
    sample = [line for _, line in lines[:: max(1, len(lines) // 20)] + lines[-3:]]
    separator = max(_SEPARATORS, key=lambda s: sum(_fitness(line, s) for line in sample))

    def rows(start: int) -> Iterator[list[str]]:
        return (_split(line, separator) for _, line in lines[start:])

    widths = sorted(sum(map(is_number, _split(line, separator))) for line in sample)
    if not widths or not widths[-1]:
        raise InputError("has no rows of numbers.")
    usual = [width for width in widths if width]
    width = usual[len(usual) // 2]
    start = next(i for i, cells in enumerate(rows(0)) if _is_data(cells, width))
    while start and _is_slip([_split(line, separator) for _, line in lines[:start][-2:]], width):
        start -= 1
    check_data_size((len(lines) - start, width))
    cells = (cell for row in rows(start) for cell in row)
    mark, doubtful = decimal_mark(cells, "." if separator == "," else ",")
    if doubtful and (separator, mark) != (";", ","):
        log.warning(
            '%s: took "%s" as %g. If that is wrong, save the file with decimal points and no '
            "thousands separators.",
            *(path, doubtful, to_number(doubtful, mark)),
        )
    values, faults = _convert(rows(start), mark)
    header = [name.strip() for name in next(rows(start - 1))] if start else []
    return Table(values, [number for number, _ in lines[start:]], header, faults)


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = re.sub("[ \t]+", " ", line.strip())
    try:
        quoted = csv.reader([line], delimiter=separator, skipinitialspace=True)
        cells = next(quoted) if '"' in line else line.split(separator)
    except csv.Error:
        cells = [line]
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def _fitness(line: str, separator: str) -> float:
    """How well a separator explains a line: the share of its cells that are numbers."""
    cells = [cell for cell in _split(line, separator)[:50] if cell.strip()]
    if len(cells) < 2:
        return 0
    # Where ; or a tab makes numbers at all, it is the separator, and commas are decimal marks.
    return sum(map(is_number, cells)) / len(cells) + (separator in ";\t|" and is_number(cells[-1]))


def _is_data(cells: list[str], width: int) -> bool:
    """Whether the rows of numbers start here. A row with a slip in it must not pass for a title."""
    numbers = sum(map(is_number, cells))
    words = sum(bool(cell.strip()) for cell in cells) - numbers
    if numbers >= width or numbers == 0:
        return numbers > 0
    return numbers + words >= 2 and (numbers > words or is_number(cells[0]))


def _is_slip(above: list[list[str]], width: int) -> bool:
    """Whether the last of the rows above the numbers is one of them, with a bad cell in it."""
    *before, cells = above
    words = [cell.strip() for cell in cells if not is_number(cell)]
    if len(cells) != width or len(words) == width:
        return False
    headed = any(len(row) == width and not any(map(is_number, row)) for row in before)
    return headed or all(re.search(r"^$|\d|^[#?-]|^n/?a$", word, re.IGNORECASE) for word in words)


def _convert(rows: Iterator[list[str]], mark: str) -> tuple[Floats, dict[int, tuple[int, str]]]:
    converted: list[Floats] = []
    faults: dict[int, tuple[int, str]] = {}
    for row, cells in enumerate(rows):
        try:
            if mark != "." or "_" in "".join(cells):
                raise ValueError
            values = np.array(list(map(float, cells)))
        except ValueError:
            values = np.array([to_number(cell, mark) for cell in cells], dtype=float)
        if not np.isfinite(values).all():
            for column in np.flatnonzero(~np.isfinite(values)).tolist():
                values[column], cell = np.nan, cells[column].strip()
                found = f"is {shown(cell)}" if cell else "is empty"
                faults.setdefault(column, (row, f"column {column + 1} {found}, not a number."))
        converted.append(values)
    lengths = np.array([len(values) for values in converted])
    check_data_size((len(lengths), lengths.max()))
    table = np.full((len(lengths), lengths.max()), np.nan)
    for row, values in enumerate(converted):
        table[row, : len(values)] = values
    usual = int(np.bincount(lengths[::-1]).argmax())
    for column in range(lengths.min(), lengths.max()):
        row = int((lengths <= column if column < usual else lengths > column).argmax())
        ragged = f"has {lengths[row]} values where other rows have {usual}, so the table is ragged."
        faults[column] = min(faults.get(column, (row, ragged)), (row, ragged))
    return table, faults
