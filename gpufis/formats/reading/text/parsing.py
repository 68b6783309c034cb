"""Tables of numbers in text files, with whatever separator, titles and headers they come."""

from __future__ import annotations

import csv
import logging
import math
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, zip_longest
from pathlib import Path

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis._errors import InputError, shown
from gpufis._limits import DATA_POINTS, check_data_size
from gpufis.formats import dates
from gpufis.formats.reading.tables import roles
from gpufis.formats.reading.tables.table import Fault, Table
from gpufis.formats.reading.text.numerals import decimal_mark, is_missing, is_number, to_number
from gpufis.formats.units import is_unit

_SEPARATORS = ";", "\t", "|", ",", " "
_IGNORED = re.compile(r"""[\s,;|"']*$|\s*"?(#(?![A-Z/0]+[!?]|N/A)|%|//|```|sep=.$)""")
_EMPTY_ROW = re.compile(r"""[ "]*([,;\t|][ "]*){2,}""")
_OPEN_CELL = re.compile(r"""(^|[,;\t|]) *"([^"]|"")*$""")
_CLOSED_CELL = re.compile(r"""([^"]|"")*" *($|[,;\t|])""")
_MOST_LINES_A_CELL = 20
_BLOCK = 2**20  # the characters parsed at a time

log = logging.getLogger(__name__)


def parse_table(path: Path, text: str) -> Table:
    """Parses a table. Its first block decides the separator, decimal mark and header."""
    text = _without_quoted_breaks(text)
    blocks = _blocks(text)
    head = next(blocks).split("\n")
    lines = _kept(head, 1)
    sample = [line for _, line in lines[:: max(1, len(lines) // 20)] + lines[-3:]]
    separator = max(_SEPARATORS, key=lambda s: sum(_fitness(line, s) for line in sample))
    start = _first_row(lines, sample, separator)
    cells = (cell for _, line in lines[start:] for cell in _split(line, separator))
    mark, doubtful = decimal_mark(cells, "." if separator == "," else ",")
    if (
        not doubtful
        and separator != ","
        and not re.search("[.,]", "".join(line for _, line in lines[start:]))
    ):
        later = re.compile(r"\d*[.,]\d+").finditer(text, sum(map(len, head)) + len(head))
        mark, doubtful = decimal_mark((found[0] for found in later), ",")
    if doubtful and (separator, mark) != (";", ","):
        log.warning(
            '%s: took "%s" as %g. If that is wrong, save the file with decimal points and no '
            "thousands separators.",
            *(path, doubtful, to_number(doubtful, mark)),
        )
    first_rows = [_split(line, separator) for _, line in lines[start : start + 5]]
    rows, number = _Rows(separator, mark, _timed_columns(first_rows)), len(head) + 1
    rows.add_lines(lines[start:])
    if text.count("\n") * rows.width > DATA_POINTS:  # counting is far quicker than converting
        kept = sum(len(_kept(block.split("\n"), 0)) for block in _blocks(text))
        _check_size(kept - start, rows.width)
    for block in blocks:
        rows.add_block(block, number)
        number += block.count("\n") + 1
    header = _header([_split(line, separator) for _, line in lines[:start][-2:]], rows.width)
    preamble = [line for line in head[: lines[start][0] - 1] if line.strip()]
    if not header and preamble:  # the header is in a comment, as numpy.savetxt and gnuplot write it
        header = [name.strip() for name in _split(preamble[-1].lstrip("#%/ "), separator)]
        header *= len(header) == rows.width
    values, numbers, lengths = rows.joined()
    counted = len(values) > 1 and values[0, 0] in (0, 1) and (np.diff(values[:, 0]) == 1).all()
    if header and len(header) == rows.width - 1 and (counted or np.isnan(values[:, 0]).all()):
        header = ["", *header]  # R writes no name over its rows' names
    if len(header) < rows.width and roles.find(header, roles.X) is None:
        header = []  # a short line with no x is a title
    table = Table(values, numbers, lengths, header[: rows.width], preamble, rows.faults)
    table = replace(table, empty_lines=_empty_lines(text, numbers))
    return _with_times(path, table, rows.times)


def _without_quoted_breaks(text: str) -> str:
    """Joins lines that a quoted cell breaks. Blank lines follow, to keep later line numbers."""
    if '"' not in text:
        return text
    lines = text.split("\n")
    unbalanced = [index for index, line in enumerate(lines) if line.count('"') % 2]
    last = -1
    for first, second in pairwise(unbalanced):
        opens, closes = _OPEN_CELL.search(lines[first]), _CLOSED_CELL.match(lines[second])
        if first > last and second - first < _MOST_LINES_A_CELL and opens and closes:
            joined = " ".join(lines[first : second + 1])
            lines[first : second + 1], last = [joined] + [""] * (second - first), second
    return "\n".join(lines)


def _empty_lines(text: str, filled: Indices) -> tuple[int, ...]:
    """The lines between the rows of numbers that hold only separators."""
    if filled[-1] - filled[0] + 1 == len(filled):
        return ()
    lines = text.split("\n")
    between = np.setdiff1d(np.arange(filled[0], filled[-1]), filled, assume_unique=True)
    return tuple(number for number in between.tolist() if _EMPTY_ROW.fullmatch(lines[number - 1]))


def _header(above: list[list[str]], width: int) -> list[str]:
    """The columns' names, from the last rows above the numbers. The second may hold units."""
    names = [name.strip() for name in above[-1]] if above else []
    if len(names) > width > 1:  # splitting at spaces has separated the names from their units
        names = re.findall(r"[^\s(\[]+(?: ?[(\[].*?[)\]])?", " ".join(names)) or names
    units = [name.strip("()[] ") for name in names]
    unit_like = [is_unit(unit) or is_missing(unit) for unit in units]
    if len(above) == 2 and len(above[0]) == width and any(unit_like) and max(map(len, units)) < 8:
        pairs = zip_longest(above[0], units[:width], fillvalue="")
        return [name.strip() + f" ({unit})" * (not is_missing(unit)) for name, unit in pairs]
    return [f"({unit})" for unit in units] if all(map(is_unit, units)) else names


def _timed_columns(rows: list[list[str]]) -> list[int]:
    """The indices of the columns that hold dates or times of day."""
    return sorted({k for row in rows for k, cell in enumerate(row[:20]) if _is_time(cell)})


def _with_times(path: Path, table: Table, times: dict[int, list[str]]) -> Table:
    """Converts the columns of dates and times. A time is added to a date before it, or else is
    seconds.
    """
    dated: set[int] = set()
    spent, faults = set(), list(table.faults)
    for column, cells in times.items():
        if any(map(dates.is_date, cells[:5])):
            found, guesses = dates.to_days(cells)
            dated.add(column)
            for guess in guesses:
                log.warning("%s: %s. Dates like 2024-01-31 leave no doubt.", path, guess)
        else:
            found = np.array([dates.clock_seconds(cell) for cell in cells], float)
            if column - 1 in dated:
                table.values[:, column - 1] += found / dates.SECONDS_A_DAY
                spent.add(column)
        table.values[:, column] = found
        for row in np.flatnonzero(np.isnan(found))[:1]:
            owner = column - (column in spent)
            cell = cells[row].strip()
            text = f"is {shown(cell) if cell else 'empty'}, not a date or a time"
            faults.append(Fault(int(table.lines[row]), owner, text, False))
    return replace(table, faults=faults, dated=frozenset(dated), spent=frozenset(spent))


def _blocks(text: str) -> Iterator[str]:
    """Yields blocks of whole lines. The first is long enough to tell titles from numbers."""
    first = re.match(r"(?:.*\n){0,64}", text)
    start, end = 0, max(_BLOCK // 4, first.end() if first else 0)
    while (end := text.find("\n", end)) >= 0:
        yield text[start:end]
        start, end = end + 1, end + _BLOCK
    yield text[start:]


def _check_size(rows: int, width: int) -> None:
    """Checks a table's size. A row of up to four numbers counts as one point."""
    check_data_size((rows, width), planes=width if width <= 4 else 1)


def _kept(lines: list[str], first: int) -> list[tuple[int, str]]:
    return [(n, line) for n, line in enumerate(lines, first) if not _IGNORED.match(line)]


def _first_row(lines: list[tuple[int, str]], sample: list[str], separator: str) -> int:
    widths = sorted(sum(map(_is_value, _split(line, separator))) for line in sample)
    cells = [cell for line in sample for cell in _split(line, separator)]
    if not any(is_number(cell) or _is_time(cell) for cell in cells):
        raise InputError("has no rows of numbers.")
    usual = [width for width in widths if width]
    width = usual[len(usual) // 2]
    starts = (i for i, (_, line) in enumerate(lines) if _is_data(_split(line, separator), width))
    if (start := next(starts, None)) is None:
        raise InputError("has no rows of numbers.")
    length = len(_split(lines[min(start + 1, len(lines) - 1)][1], separator))
    while start and _is_slip([_cells(line, separator) for _, line in lines[:start][-2:]], length):
        start -= 1
    # A row of dashes under the names stands for their units.
    first = _split(lines[start][1], separator)
    dashes = len(first) > 1 and all(re.fullmatch(r"\s*-+\s*", cell) for cell in first)
    return start + (dashes and 0 < start < len(lines) - 1)


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(cell.strip() and (is_missing(cell) or _is_time(cell)))


def _is_time(cell: str) -> bool:
    return dates.is_date(cell) or dates.clock_seconds(cell) is not None


def _split(line: str, separator: str) -> list[str]:
    return _trimmed(_cells(line, separator))


def _trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = re.sub("[ \t]+", " ", line.strip()).replace("No Data", "nodata")
    try:
        quoted = csv.reader([line], delimiter=separator, skipinitialspace=True)
        return next(quoted) if '"' in line else line.split(separator)
    except csv.Error:
        return [line]


def _fitness(line: str, separator: str) -> float:
    """How well a separator explains a line: the share of its cells that are numbers."""
    cells = [cell for cell in _split(line, separator)[:50] if cell.strip()]
    if len(cells) < 2:
        return 0
    # If ; or a tab yields numbers at all, it is the separator, and commas are decimal marks.
    return sum(map(_is_value, cells)) / len(cells) + (separator in ";\t|" and _is_value(cells[-1]))


def _is_data(cells: list[str], width: int) -> bool:
    """Whether these cells are the first row of numbers.

    One with a typo must not pass for a title.
    """
    numbers = sum(map(_is_value, cells))
    numbered = any(map(is_number, cells)) or (width == 1 and any(map(_is_time, cells)))
    if not numbered and numbers < len(cells):  # a row of units, with a dash for none
        return False
    words = sum(bool(cell.strip()) for cell in cells) - numbers
    if numbers >= width or numbers == 0:
        return numbers > 0
    return (
        numbers + words >= 2
        and (numbers > words or is_number(cells[0]))
        and not (":" in "".join(cells) or "=" in "".join(cells))
    )


def _is_slip(above: list[list[str]], width: int) -> bool:
    """Whether the last row above the numbers is really one of them, with a bad cell in it."""
    *before, cells = (row if len(row) == width else _trimmed(row) for row in above)
    words = [cell.strip() for cell in cells if not (is_number(cell) or _is_time(cell))]
    if len(cells) != width or len(words) == width:
        return False
    headed = any(len(row) == width and not any(map(is_number, row)) for row in before)
    return headed or all(re.search(r"^$|\d|^[#?-]|^n/?a$", word, re.IGNORECASE) for word in words)


class _Rows:
    """Accumulates the rows' numbers, and the faults found in them."""

    def __init__(self, separator: str, mark: str, timed: list[int]) -> None:
        self.times: dict[int, list[str]] = {column: [] for column in timed}
        """The cells of the columns with dates or times, which are converted all together."""
        self._separator, self._mark = separator, mark
        self._parts: list[tuple[Floats, Indices, Indices]] = []
        self._seen: Counter[tuple[int, bool]] = Counter()
        self.faults: list[Fault] = []
        self.count = self.width = 0

    def add_block(self, block: str, first: int) -> None:
        """Adds a block of lines, by NumPy's much faster parser if the block is clean."""
        lines = block.split("\n")
        plain = block.replace(",", ".").split("\n") if self._mark == "," else lines
        try:
            if self.times or (self._mark == "," and "." in block):
                raise ValueError
            with warnings.catch_warnings(action="ignore"):  # NumPy warns of a block with no rows
                values = np.loadtxt(
                    plain, delimiter=self._separator.strip(" ") or None, comments=None, ndmin=2
                )
        except ValueError:
            values = np.array([[np.nan]])
        if not np.isfinite(values).all():
            self.add_lines(_kept(lines, first))
        elif len(values):
            numbers = first + np.flatnonzero([bool(line.strip()) for line in lines])
            self._add(values, numbers, np.full((len(values), 2), values.shape[1], np.int32))

    def add_lines(self, lines: list[tuple[int, str]]) -> None:
        rows, lengths = [], []
        for number, line in lines:
            cells = _cells(line, self._separator)
            for column, times in self.times.items():
                times.append("".join(cells[column : column + 1]))
                if column < len(cells):
                    cells[column] = "0"
            rows.append(self._convert(_trimmed(cells), number))
            lengths.append((len(rows[-1]), len(cells)))
        if rows:
            check_data_size(shape := (len(rows), max(lengths)[0]))
            values = np.full(shape, np.nan)
            for into, row in zip(values, rows, strict=True):
                into[: len(row)] = row
            self._add(values, np.array([n for n, _ in lines]), np.array(lengths, np.int32))

    def joined(self) -> tuple[Floats, Indices, Indices]:
        lines, lengths = (np.concatenate([part[k] for part in self._parts]) for k in (1, 2))
        table, end = np.empty((self.count, self.width)), self.count
        while self._parts:
            values = self._parts.pop()[0]
            rows, end = table[end - len(values) : end], end - len(values)
            rows[:, : values.shape[1]], rows[:, values.shape[1] :] = values, np.nan
        return table, lines, lengths

    def _add(self, values: Floats, lines: Indices, lengths: Indices) -> None:
        self.count, self.width = self.count + len(values), max(self.width, values.shape[1])
        _check_size(self.count, self.width)
        self._parts.append((values, lines.astype(np.int32), lengths))

    def _convert(self, cells: list[str], line: int) -> list[float]:
        joined = "".join(cells)
        try:
            if "_" in joined or ("." if self._mark == "," else ",") in joined:
                raise ValueError
            values = [float(cell.replace(",", ".")) for cell in cells]
        except ValueError:
            found = (to_number(cell, self._mark) for cell in cells)
            values = [math.nan if value is None else value for value in found]
        if not math.isfinite(sum(values)):
            for column, (value, cell) in enumerate(zip(values, cells, strict=True)):
                if not math.isfinite(value):
                    values[column], kind = math.nan, (column, is_missing(cell))
                    self._seen[kind] += 1
                    if self._seen[kind] <= 2:
                        text = f"is {shown(cell.strip())}" if cell.strip() else "is empty"
                        fault = Fault(line, column, f"{text}, not a number", kind[1])
                        self.faults.append(replace(fault, empty=not cell.strip()))
        return values
