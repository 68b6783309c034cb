"""A parsed table of numbers, with its header and its invalid cells."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats, Indices
from gpufis._errors import InputError
from gpufis.formats.reading.tables import roles


@dataclass(frozen=True)
class Fault:
    """A cell that is not a finite number."""

    line: int
    column: int
    text: str
    missing: bool
    """Whether the text is a known spelling of a missing value."""
    empty: bool = False


@dataclass(frozen=True)
class Table:
    values: Floats
    """Rows x columns, with NaN where a cell is not a finite number."""
    lines: Indices
    """Each row's line number in the file."""
    lengths: Indices
    """Rows x 2: each row's cell count without trailing empty cells, and with them."""
    header: list[str]
    """The names over the columns. Empty if there are none."""
    preamble: list[str]
    """The lines above the numbers, comments included."""
    faults: list[Fault]
    """The first few invalid cells of each kind in each column."""
    dated: frozenset[int] = frozenset()
    """The columns that hold dates."""
    spent: frozenset[int] = frozenset()
    """The columns, such as month and day, that were merged into a column of dates."""
    heights: int | None = None
    """The column of heights, if the user named one."""
    empty_lines: tuple[int, ...] = ()
    """Numbers of the lines between rows that hold only separators."""

    @classmethod
    def of(cls, array: NDArray[Any]) -> Table:
        lengths = np.full((len(array), 2), array.shape[1])
        return cls(np.asarray(array, np.float64), np.arange(len(array)) + 1, lengths, [], [], [])

    @classmethod
    def of_named(cls, columns: Mapping[str, NDArray[Any]]) -> Table:
        """Builds a table from named columns, leaving out those that hold no numbers or dates."""
        usable = {name: v for name, v in columns.items() if v.dtype.kind in "iufbM" and v.ndim == 1}
        if not usable or not len(next(iter(usable.values()))):
            raise InputError("holds no column of numbers.")
        dated = frozenset(k for k, v in enumerate(usable.values()) if v.dtype.kind == "M")
        days = [
            (v - np.datetime64(0, "s")) / np.timedelta64(1, "D") if k in dated else v
            for k, v in enumerate(usable.values())
        ]
        return replace(cls.of(np.column_stack(days)), header=list(usable), dated=dated)

    def with_heights(self, column: int) -> Table:
        return replace(self, heights=column)

    def with_dates(self, column: int, days: Floats, spent: Sequence[int] = ()) -> Table:
        values = self.values.copy()
        values[:, column] = days
        return replace(self, values=values, dated=self.dated | {column}, spent=frozenset(spent))

    def title(self, column: int) -> str:
        return "".join(self.header[column : column + 1])[:40] or f"column {column + 1}"

    def unit(self, column: int) -> str:
        return roles.unit_of("".join(self.header[column : column + 1]))

    def columns(self, wanted: Sequence[int], missing: bool = False) -> Floats:
        """Returns the wanted columns. Raises on a cell that is no number, unless `missing` allows
        gaps.
        """
        asked = set(wanted)
        found = [
            (fault.line, f"column {fault.column + 1} {fault.text}.")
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

    def matrix(self, columns: Sequence[int] | None = None) -> Floats:
        """Returns a matrix of heights. A wholly missing row or column keeps its place.

        By default it has every column of numbers.
        """
        if columns is None:
            blank = {fault.column for fault in self.faults if fault.empty or not fault.missing}
            spelt = {fault.column for fault in self.faults} - blank
            columns = sorted(spelt.union(self.numeric))
        values = self.columns(columns, missing=True)
        double_spaced = len(self.empty_lines) >= len(values) - 1
        if double_spaced or not self.empty_lines:
            return values
        return np.insert(values, np.searchsorted(self.lines, self.empty_lines), np.nan, axis=0)

    @property
    def width(self) -> int:
        """The number of cells in a typical row, not counting trailing empty cells."""
        filled, cells = self.lengths.T
        return int(min(filled.max(), np.bincount(cells).argmax()))

    @cached_property
    def numeric(self) -> list[int]:
        """Indices of the columns, without text columns and leading empty ones."""
        numbered = np.asarray(np.isfinite(self.values).any(axis=0))
        worded = {fault.column for fault in self.faults if not fault.missing}
        columns = range(int(numbered.argmax()), len(numbered))
        return [column for column in columns if numbered[column] or column not in worded] or [0]

    def below_first_row(self) -> Table:
        return replace(self, values=self.values[1:], lines=self.lines[1:], lengths=self.lengths[1:])
