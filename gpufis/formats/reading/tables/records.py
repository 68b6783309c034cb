"""Tables with a point in each row: which columns hold its coordinates and its height."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpufis._arrays import LARGEST, Floats
from gpufis._errors import InputError, listed, shown, suggest
from gpufis.formats import dates
from gpufis.formats.reading.tables import roles
from gpufis.formats.reading.tables.axes import forms_grid, is_index, is_monotone
from gpufis.formats.reading.tables.table import Table

# Limits for a table with no header: the most columns, and the fewest rows per column.
NARROW, _TALL = 12, 2
# A spreadsheet's serial numbers of days: the plausible range, and that of 1 January 1970.
_SERIALS, _SERIAL_OF_1970 = (10_000, 60_000), 25_569
# Standard deviations by which a matrix column's mean may differ from its neighbours' trend.
_ALIKE = 4

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Choice:
    columns: list[int]
    """Column indices: of the heights alone, of a profile's x and y, or of x, y and z."""
    sure: bool
    """Whether the header confirms the choice."""

    def announce(self, path: Path, table: Table, otherwise: str) -> None:
        """Warns which columns were read, if any is left out or another reading is plausible."""
        named = [k for k, name in enumerate(table.header) if name]
        present = named or range(table.values.shape[1])
        unused = [k for k in present if k not in self.columns and k not in table.spent]
        if self.sure and not unused:
            return
        meanings = ("y", "x y", "x y z")[len(self.columns) - 1].split()
        taken = [f"{table.title(k)} as {m}" for k, m in zip(self.columns, meanings, strict=True)]
        left_out = (
            listed([*map(table.title, unused[:6]), *["more"][: len(unused) > 6]]) if unused else ""
        )
        example = ",".join(str(column + 1) for column in self.columns)
        log.warning(
            "%s: read as %s, with %s%s. --set data.columns=[%s] chooses the columns%s.",
            path,
            "x y z rows" if len(self.columns) == 3 else "a profile",
            listed(taken),
            left_out and f", and without {left_out}",
            example,
            "" if self.sure or table.header else f", and {otherwise}",
        )


def asked_for(table: Table, wanted: Sequence[str | int]) -> list[int]:
    """Returns the zero-based indices of the columns in data.columns, whose numbers count from 1."""
    names, columns = [name.casefold() for name in table.header], []
    bare = [name.partition("(")[0].partition("[")[0].strip() for name in names]
    for one in wanted:
        if isinstance(one, int):
            if not 1 <= one <= table.values.shape[1]:
                raise InputError(
                    f"data.columns: there is no column {one}. They count from 1 to "
                    f"{table.values.shape[1]}."
                )
            columns.append(one - 1)
        elif found := [
            some.index(one.casefold()) for some in (names, bare) if one.casefold() in some
        ]:
            columns.append(found[0])
        else:
            advice = (
                suggest(one, table.header) if table.header else "It has no header: use numbers."
            )
            raise InputError(f"data.columns: no column is headed {shown(one)}. {advice}")
    if len(set(columns)) < len(columns):
        raise InputError("data.columns: names a column twice.")
    return columns


def with_dates(path: Path, table: Table) -> Table:
    """Converts numbers such as 20240131, or columns of year, month and day,
    to a column of dates.
    """
    names = [name.lower() for name in table.header]
    if table.dated or len(table.values) < 3:
        return table
    if {"year", "month"} <= set(names[: table.values.shape[1]]):
        used = [names.index(part) for part in ("year", "month", "day") if part in names]
        parts = [*table.values[:, used].T, np.ones(len(table.values))][:3]
        days = dates.from_parts(*parts)
        return table if days is None else table.with_dates(used[0], days, spent=used[1:])
    named = roles.find(table.header, ("date", "datum", "day", "month", "yyyymmdd", "time"))
    column = table.numeric[0] if named is None else named
    numbers = table.values[:, column]
    if (
        named is not None
        and "dat" in names[named]
        and _SERIALS[0] < numbers.min() <= numbers.max() < _SERIALS[1]
    ):
        days = numbers - _SERIAL_OF_1970
        log.warning(
            "%s: took %g as a spreadsheet's date, %s.", path, numbers[0], dates.shown_date(days[0])
        )
        return table.with_dates(column, days)
    likely = named is not None or (numbers.min() > 1e7 and is_monotone(numbers))
    if not likely or (days := dates.from_digits(numbers)) is None:
        return table
    if named is None:
        log.warning("%s: took %.0f as the date %s.", path, numbers[0], dates.shown_date(days[0]))
    return table.with_dates(column, days)


def by_header(table: Table, layout: str | None) -> Choice | None:
    """Chooses columns by their names and dates. Returns None if those do not settle it."""
    names, columns = table.header, table.numeric
    x, y = roles.find_x_and_y(names, columns)
    others = [k for k in _varying(table) if k not in (x, y, *table.dated)]
    along = min(table.dated) if table.dated else roles.find(names, roles.ALONG, others)
    others = [k for k in others if k != along]
    named = roles.find(names, roles.HEIGHT, [k for k in columns if k not in (x, y, along)])
    height = table.heights if table.heights is not None else named
    if x is not None and y is not None and (height is not None or others) and layout != "profile":
        places = table.values[:, x], table.values[:, y]
        on_a_line = along is not None or (height is None and is_monotone(places[0]))
        if layout == "xyz" or forms_grid(*places) or not on_a_line:
            return Choice([x, y, others[0] if height is None else height], height is not None)
    if layout == "xyz":
        return None
    if height is None and y is not None and (x is None or along is None or not others):
        height = y
    if along is None:
        along = x
    elif height is None and not others:
        height = x
    if along is None and height is not None:
        rest = [k for k in _varying(table) if k != height]
        rising = [k for k in rest if is_monotone(table.values[:, k])]
        if len(rest) > 1 and not rising:
            return None
        return Choice([*(rising or rest)[:1], height], len(rest) < 2)
    if along is None or (height is None and not others):
        return None
    return Choice(
        [along, others[0] if height is None else height], height is not None or len(others) < 2
    )


def by_content(table: Table, layout: str | None) -> Choice | None:
    """Chooses columns by their values. Returns None if the table is more likely a matrix of
    heights.
    """
    columns = _longest_columns(table)
    if len(columns) < len(table.numeric) and layout != "xyz":
        return Choice(columns[:2], False)
    counted = is_index(table.values[:, columns[0]])
    uncounted = columns[counted:]
    if layout == "xyz":
        if len(columns) < 3:
            raise InputError(f"has {len(columns)} column(s), but x y z rows need three.")
        return Choice((uncounted if len(columns) > 3 else columns)[:3], True)
    if len(columns) <= 2:
        if len(columns) == 2 and [is_monotone(table.values[:, k]) for k in columns] == [
            False,
            True,
        ]:
            return Choice(columns[::-1], False)
        return Choice(columns, True)
    rows, first = len(table.values), table.values[:, uncounted[0]]
    if layout == "profile":
        return Choice((uncounted if is_monotone(first, strictly=False) else columns)[:2], False)
    if len(uncounted) >= 3 and len(columns) <= NARROW:
        places = table.values[:, uncounted[:2]]
        if forms_grid(*places.T) and _is_single_valued(places):
            return Choice(uncounted[:3], False)
    if len(columns) == 3 and counted and rows > 4 and is_monotone(first, strictly=False):
        return Choice(uncounted, False)
    tall = len(columns) <= NARROW and rows > max(8, _TALL * len(columns))
    if not tall or (len(columns) > 3 and is_one_quantity(table.values[:, uncounted])):
        return None
    if is_monotone(first) and len(uncounted) > 1:
        return Choice(uncounted[:2], False)
    return Choice(uncounted[:3] if len(uncounted) > 2 else columns[:2], False)


def _longest_columns(table: Table) -> list[int]:
    """The columns of numbers, less a second table beside a profile, which ends far sooner."""
    columns = table.numeric
    if not 3 < len(columns) <= NARROW or len(table.values) <= _TALL * NARROW:
        return columns
    lower_half = table.values[len(table.values) // 2 :]
    longest = [k for k in columns if np.isfinite(lower_half[:, k]).any()]
    is_profile = len(longest) > 1 and is_monotone(table.values[:, longest[0]])
    return longest if is_profile else columns


def _varying(table: Table) -> list[int]:
    """Returns the columns that could be data: numeric, not labels, and not constant."""
    columns = [k for k in table.numeric if k not in table.spent]
    labels = {k for k, name in enumerate(table.header) if not name or roles.is_label(name)}
    columns = [k for k in columns if k not in labels]
    return [
        k for k in columns if np.fmax.reduce(v := table.values[:, k]) > np.fmin.reduce(v)
    ] or columns


def _is_single_valued(places: Floats) -> bool:
    """Whether nearly every (x, y) pair is unique. A matrix of integers repeats many."""
    some = places[: 2**14]
    return len(np.unique(some, axis=0)) > 0.9 * len(some)


def is_one_quantity(values: Floats) -> bool:
    """Whether neighbouring columns have similar means and spreads, as a surface's do."""
    some: Any = np.ma.masked_invalid(values[:: len(values) // 4096 + 1].clip(-LARGEST, LARGEST))
    spreads, bends = some.std(axis=0), np.abs(np.diff(some.mean(axis=0).filled(0), 2))
    usual = np.median(spreads.filled(0))
    return bool(bends.max() <= _ALIKE * usual and spreads.max() <= 2 * _ALIKE * usual)
