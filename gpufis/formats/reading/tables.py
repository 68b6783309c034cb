"""Tables of numbers in text files, with whatever separator, titles and headers they come."""

from __future__ import annotations

import csv
import logging
import math
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats, Indices
from gpufis._errors import InputError, shown
from gpufis._limits import DATA_POINTS, check_data_size
from gpufis.formats.reading.numerals import decimal_mark, is_number, to_number

_SEPARATORS = ";", "\t", "|", ",", " "
_IGNORED = re.compile(r"""[\s,;|"']*$|\s*"?(#(?![A-Z/0]+[!?]|N/A)|%|//|```|sep=.$)""")
_MISSING = re.compile(
    r"\s*(|[-+]?(nan|inf|infinity|1[.,]#\w+)|#?n[/.]?[avd]\.?|null|none|nodata|-+|[?*.])\s*",
    re.IGNORECASE,
)
_BLOCK = 2**20  # characters

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Fault:
    """A cell that is not a finite number."""

    line: int
    column: int
    text: str
    missing: bool
    """Whether it is one of the ways to write a missing value."""


@dataclass(frozen=True)
class Table:
    values: Floats
    """NaN where a cell is not a finite number."""
    lines: Indices
    """Each row's line in the file."""
    lengths: Indices
    """Each row's cells up to the last that is filled, and in all: rows x 2."""
    header: list[str]
    """The names over the columns. Empty if there are none."""
    preamble: list[str]
    """The lines above the numbers, comments included."""
    faults: list[Fault]
    """The first few of each kind in each column."""

    @classmethod
    def of(cls, array: NDArray[Any]) -> Table:
        lengths = np.full((len(array), 2), array.shape[1])
        return cls(np.asarray(array, np.float64), np.arange(len(array)) + 1, lengths, [], [], [])

    def columns(self, wanted: Sequence[int], missing: bool = False) -> Floats:
        """Those columns, which must hold numbers all the way down, or with `missing` gaps too."""
        asked = set(wanted)
        found = [
            (fault.line, f"column {fault.column + 1} {fault.text}, not a number.")
            for fault in self.faults
            if fault.column in asked and fault.line >= self.lines[0]
            if not (missing and fault.missing)
        ]
        (filled, cells), width, last = self.lengths.T, self.width, max(asked)
        short = (cells if missing else filled) <= min(last, width - 1)
        if (ragged := short | (filled > width) & (last >= width)).any():
            row = int(ragged.argmax())
            text = (
                f"has {filled[row]} values where other rows have {width}, so the table is ragged."
            )
            found.append((int(self.lines[row]), text))
        if found:
            raise InputError("line {}: {}".format(*min(found)))
        return (
            self.values
            if len(wanted) == self.values.shape[1] and list(wanted) == sorted(asked)
            else self.values[:, wanted]
        )

    @property
    def width(self) -> int:
        """Of a usual row. Rows may end in empty cells, or in a separator that closes them."""
        filled, cells = self.lengths.T
        return int(min(filled.max(), np.bincount(cells).argmax()))

    @property
    def numeric(self) -> list[int]:
        """The columns, less those before the first number, such as row names."""
        first = int(np.isfinite(self.values).any(axis=0).argmax())
        return list(range(first, self.values.shape[1]))

    def below_first_row(self) -> Table:
        return replace(self, values=self.values[1:], lines=self.lines[1:], lengths=self.lengths[1:])


def parse_table(path: Path, text: str) -> Table:
    """The first block of the text settles how the rest is read."""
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
    rows, number = _Rows(separator, mark), len(head) + 1
    rows.add_lines(lines[start:])
    if text.count("\n") * rows.width > DATA_POINTS:  # counting is far quicker than converting
        kept = sum(len(_kept(block.split("\n"), 0)) for block in _blocks(text))
        _check_size(kept - start, rows.width)
    for block in blocks:
        rows.add_block(block, number)
        number += block.count("\n") + 1
    header = [name.strip() for name in _split(lines[start - 1][1], separator)] if start else []
    preamble = [line for line in head[: lines[start][0] - 1] if line.strip()]
    if not header and preamble:  # as numpy.savetxt and gnuplot write one
        header = [name.strip() for name in _split(preamble[-1].lstrip("#%/ "), separator)]
        header *= len(header) == rows.width
    return Table(*rows.joined(), header, preamble, rows.faults)


def _blocks(text: str) -> Iterator[str]:
    """Whole lines, a few at a time. The first block has enough to tell titles from numbers."""
    first = re.match(r"(?:.*\n){0,64}", text)
    start, end = 0, max(_BLOCK // 4, first.end() if first else 0)
    while (end := text.find("\n", end)) >= 0:
        yield text[start:end]
        start, end = end + 1, end + _BLOCK
    yield text[start:]


def _check_size(rows: int, width: int) -> None:
    """A row of up to four numbers may be one point."""
    check_data_size((rows, width), planes=width if width <= 4 else 1)


def _kept(lines: list[str], first: int) -> list[tuple[int, str]]:
    return [(n, line) for n, line in enumerate(lines, first) if not _IGNORED.match(line)]


def _first_row(lines: list[tuple[int, str]], sample: list[str], separator: str) -> int:
    widths = sorted(sum(map(_is_value, _split(line, separator))) for line in sample)
    if not any(is_number(cell) for line in sample for cell in _split(line, separator)):
        raise InputError("has no rows of numbers.")
    usual = [width for width in widths if width]
    width = usual[len(usual) // 2]
    start = next(i for i, (_, line) in enumerate(lines) if _is_data(_split(line, separator), width))
    while start and _is_slip([_split(line, separator) for _, line in lines[:start][-2:]], width):
        start -= 1
    return start


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(cell.strip() and _MISSING.fullmatch(cell))


def _split(line: str, separator: str) -> list[str]:
    return _trimmed(_cells(line, separator))


def _trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = re.sub("[ \t]+", " ", line.strip())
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
    # Where ; or a tab makes numbers at all, it is the separator, and commas are decimal marks.
    return sum(map(_is_value, cells)) / len(cells) + (separator in ";\t|" and _is_value(cells[-1]))


def _is_data(cells: list[str], width: int) -> bool:
    """Whether the rows of numbers start here. A row with a slip in it must not pass for a title."""
    numbers = sum(map(_is_value, cells))
    if not any(map(is_number, cells)) and numbers < len(cells):  # units, with a dash for none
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
    """Whether the last of the rows above the numbers is one of them, with a bad cell in it."""
    *before, cells = above
    words = [cell.strip() for cell in cells if not is_number(cell)]
    if len(cells) != width or len(words) == width:
        return False
    headed = any(len(row) == width and not any(map(is_number, row)) for row in before)
    return headed or all(re.search(r"^$|\d|^[#?-]|^n/?a$", word, re.IGNORECASE) for word in words)


class _Rows:
    """Gathers the rows' numbers."""

    def __init__(self, separator: str, mark: str) -> None:
        self._separator, self._mark = separator, mark
        self._parts: list[tuple[Floats, Indices, Indices]] = []
        self._seen: Counter[tuple[int, bool]] = Counter()
        self.faults: list[Fault] = []
        self.count = self.width = 0

    def add_block(self, block: str, first: int) -> None:
        """NumPy's parser takes a clean block many times as quickly."""
        lines = block.split("\n")
        plain = block.replace(",", ".").split("\n") if self._mark == "," else lines
        try:
            if self._mark == "," and "." in block:
                raise ValueError
            with warnings.catch_warnings(action="ignore"):  # that there are no rows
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
                    values[column], kind = math.nan, (column, bool(_MISSING.fullmatch(cell)))
                    self._seen[kind] += 1
                    if self._seen[kind] <= 2:
                        text = f"is {shown(cell.strip())}" if cell.strip() else "is empty"
                        self.faults.append(Fault(line, column, text, kind[1]))
        return values
