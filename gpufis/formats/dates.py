"""Dates, as days from the start of 1970, and as text."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import numpy as np

from gpufis._arrays import Floats

SECONDS_A_DAY = 86400
_START = datetime(1970, 1, 1)
_CLOCK = r"(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s?([ap]m)?"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    rf"""(?:[a-z]{{3,9}},?\ )?
    (?: \d{{4}}[-/.]\d\d?[-/.]\d\d? | [12]\d{{3}}[-/]\d\d?
      | (?: \d\d?[-/.]\d\d?[-/.] | (?:\d\d?[-\ /])?{_MONTH}[-\ /,]+(?:\d\d?,?\ )? )
        (?P<year>(?:\d\d){{1,2}}) )
    (?: [T\ ,]+(?P<clock>{_CLOCK})
        \ ?(?: Z | UTC | (?P<zone>[a-z]{{1,4}}T) | (?:UTC|GMT)?[-+]\d\d:?(?:\d\d)? )? )?""",
    re.IGNORECASE | re.VERBOSE,
)
_ZONES = {"GMT": 0, "UT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2}
_ZONES |= {"EEST": 3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8}
_ZONES |= {"PDT": -7, "JST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}
"""Hours ahead of UTC. Where a name has two meanings, it is the European or American one."""
_FIRST, _LAST = -719162, 2932896  # the days of the years 1 to 9999


def is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell.strip()))


def clock_seconds(cell: str) -> float | None:
    """The seconds since midnight of a time of day, or None if the cell is not one."""
    if not (found := re.fullmatch(_CLOCK, cell.strip(), re.IGNORECASE)):
        return None
    hours, half = int(found[1]), (found[4] or "").lower()
    hours = hours % 12 + 12 * (half == "pm") if half else hours
    return 3600 * hours + 60 * int(found[2]) + float((found[3] or "0").replace(",", "."))


def to_days(cells: Sequence[str]) -> tuple[Floats, list[str]]:
    """Parses dates to days, with NaN for other cells. Also returns a notice for each guess."""
    cells, guesses = _with_centuries([cell.strip() for cell in cells])
    named = (_DATE.fullmatch(cell) for cell in cells if cell[-1:] in "Tt")
    zones = {found["zone"].upper() for found in named if found and found["zone"]}
    if unknown := sorted(zones - _ZONES.keys()):
        guesses.append(f"does not know the time zone {unknown[0]}, and took its times as UTC")
    pairs = [re.match(r"(\d\d?)([-/.])(\d\d?)[-/.]", cell) for cell in cells]
    if not (found := [pair for pair in pairs if pair]):
        return _parsed(cells, day_first=False), guesses
    day_first, month_first = (any(int(pair[k]) > 12 for pair in found) for k in (1, 3))
    if day_first != month_first or found[0][2] == ".":
        return _parsed(cells, day_first=not month_first), guesses
    readings = {"month": _parsed(cells, day_first=False), "day": _parsed(cells, day_first=True)}
    first = min(readings, key=lambda name: _unevenness(readings[name]))
    return readings[first], [*guesses, f'took "{found[-1].string}" as having its {first} first']


def _with_centuries(cells: list[str]) -> tuple[list[str], list[str]]:
    """Expands two-digit years, keeping ordered years in order and the earliest in the past."""
    matches = ((row, _DATE.fullmatch(cell)) for row, cell in enumerate(cells))
    short = {row: found for row, found in matches if found and len(found["year"] or "") == 2}
    if not short:
        return cells, []
    written, now = np.array([int(found["year"]) for found in short.values()]), datetime.now().year
    years = np.unwrap(written, period=100)
    in_order = (np.diff(years) >= 0).all() or (np.diff(years) <= 0).all()
    years = years + (now - years.min()) // 100 * 100 if in_order else now - (now - written) % 100
    for (row, found), year in zip(short.items(), years, strict=True):
        cells[row] = f"{cells[row][: found.start('year')]}{year}{cells[row][found.end('year') :]}"
    return cells, [f"took its two-digit years as {years.min()} to {years.max()}"]


def from_digits(numbers: Floats) -> Floats | None:
    """Converts numbers that are all like 20240131, or all like 202401, to days. Otherwise None."""
    if not len(numbers) or not np.isfinite(numbers).all() or (numbers % 1).any():
        return None
    numbers = numbers * 100 + 1 if numbers.max() < 10**6 else numbers
    years, months, days = numbers // 10**4, numbers // 100 % 100, numbers % 100
    plausible = (years >= 1600) & (years <= 2300)
    return from_parts(years, months, days) if plausible.all() else None


def from_parts(years: Floats, months: Floats, days: Floats) -> Floats | None:
    """Converts years, months and days to days since 1970, or returns None if any is no date."""
    if not ((np.abs(years - 5000) < 5000) & (np.abs(months - 6.5) < 6) & (days >= 1)).all():
        return None
    month = ((years - 1970) * 12 + months - 1).astype(int).astype("datetime64[M]")
    first, after = (start.astype("datetime64[D]").astype(float) for start in (month, month + 1))
    return first + days - 1 if (days <= after - first).all() else None


def writer(days: Floats) -> Callable[[Floats], list[str]]:
    """Returns a function that formats days as ISO 8601, only as finely as `days` need."""
    seconds = days * SECONDS_A_DAY
    whole = {"D": days, "s": seconds}
    unit = next((u for u, v in whole.items() if np.abs(v - v.round()).max() < 1e-5), "us")

    def written(some: Floats) -> list[str]:
        ticks = np.rint(some * {"D": 1, "s": SECONDS_A_DAY, "us": 1e6 * SECONDS_A_DAY}[unit])
        return list(map(str, ticks.astype(np.int64).astype(f"datetime64[{unit}]")))

    return written


def shown_date(day: float) -> str:
    if not _FIRST <= day <= _LAST:
        return f"day {day:.15g}"
    return (
        (_START + timedelta(seconds=round(day * SECONDS_A_DAY)))
        .isoformat(" ")
        .removesuffix(" 00:00:00")
    )


def date_ticks(low: float, high: float, most: float) -> list[tuple[float, str]]:
    """Up to about `most` round dates, with labels. A span of a few seconds gets none."""
    if not _FIRST + 400 < low < high - 5 / SECONDS_A_DAY < _LAST - 400:
        return []
    from matplotlib.dates import AutoDateLocator, num2date

    locator = AutoDateLocator(minticks=2, maxticks=max(int(most), 3))  # type: ignore[no-untyped-call]
    # matplotlib warns when no interval suits exactly
    with warnings.catch_warnings(action="ignore"):
        days = [day for day in locator.tick_values(*num2date([low, high])) if low <= day <= high]  # type: ignore[no-untyped-call]
    days = days[:: math.ceil(len(days) / max(most, 2)) or 1]
    dates = [_START + timedelta(seconds=round(day * SECONDS_A_DAY)) for day in days]
    layout = next(
        layout
        for layout in ("%Y", "%Y-%m", "%Y-%m-%d", "%Y-%m-%d %H:%M", "%Y-%m-%d %H:%M:%S")
        if all(datetime.strptime(_text(date, layout), layout) == date for date in dates)
    )
    return [(float(day), _text(date, layout)) for day, date in zip(days, dates, strict=True)]


def _text(date: datetime, layout: str) -> str:
    return date.strftime(layout.replace("%Y", f"{date.year:04}"))


def _parsed(cells: list[str], day_first: bool) -> Floats:
    days = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        with suppress(ValueError, OverflowError):
            if found := _DATE.fullmatch(cell):
                days[row] = _days(found, day_first and not cell[:4].isdigit())
    return days


def _days(found: re.Match[str], day_first: bool) -> float:
    text, hours = found.string, 0
    if found["zone"]:
        text, hours = text[: found.start("zone")].strip(), -_ZONES.get(found["zone"].upper(), 0)
    if re.fullmatch(r"24:00(:00([.,]0+)?)? ?", found["clock"] or ""):  # the end of the day
        text, hours = text.replace("24:00", "00:00", 1), hours + 24
    date = _date(re.sub(r"(?i)(UTC|GMT)(?=[-+])", "", text), day_first)
    date = date.astimezone(UTC).replace(tzinfo=None) if date.tzinfo else date
    return (date + timedelta(hours=hours) - _START) / timedelta(days=1)


def _date(cell: str, day_first: bool) -> datetime:
    try:
        return datetime.fromisoformat(cell)
    except ValueError:
        from dateutil import parser

        date: datetime = parser.parse(cell, dayfirst=day_first, default=_START)
        return date


def _unevenness(days: Floats) -> float:
    steps = np.diff(days[~np.isnan(days)])
    return float(np.ptp(steps)) if len(steps) else 0
