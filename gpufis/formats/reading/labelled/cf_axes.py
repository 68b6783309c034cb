"""What the dimensions of a labelled array mean, by the CF conventions and by their names."""

from __future__ import annotations

import logging
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis._errors import InputError, shown
from gpufis._limits import check_data_size
from gpufis.formats import dates
from gpufis.formats.reading.labelled.variables import Variable, Variables
from gpufis.formats.reading.tables import roles
from gpufis.formats.units import DATE, DEGREES, in_degrees

_STANDARD_NAMES = {
    "X": r"(grid_)?longitude|projection_x_\w+",
    "Y": r"(grid_)?latitude|projection_y_\w+",
    "T": r"time",
    "Z": r"depth|height|altitude|air_pressure|model_level_number",
}
_UNITS = {"X": r"degrees?_?e(ast)?", "Y": r"degrees?_?n(orth)?", "T": r"\w+ since .*"}
_NAMES = {
    "X": (*roles.X, "rlon", "nx", "xc", "column", "columns", "col", "cols"),
    "Y": (*roles.Y, "rlat", "ny", "yc", "row", "rows"),
    "T": ("time", "t", "date", "month", "year", "step"),
    "Z": ("level", "lev", "plev", "depth", "z", "layer", "band", "member", "channel"),
}
_REAL_CALENDARS = "standard", "gregorian", "proleptic_gregorian"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class FileDimension:
    name: str
    length: int
    coordinate: Variable | None

    @classmethod
    def all_of(cls, variable: Variable, variables: Variables) -> list[FileDimension]:
        return [
            cls(name, length, _coordinate(name, length, variable, variables))
            for name, length in zip(variable.dimensions, variable.shape, strict=True)
        ]

    @cached_property
    def role(self) -> str:
        """This dimension's axis: "X", "Y", "Z" or "T", or "" if nothing says which."""
        return (self.coordinate and role_of(self.coordinate)) or _role_by_name(self.name)

    @property
    def unit(self) -> str:
        return self._decoded[1]

    @property
    def line(self) -> Floats | None:
        """The coordinates, in the file's order. Dates count days from 1970."""
        return self._decoded[0]

    def label(self, index: int) -> str:
        if self.line is None:
            return f"{self.name} = {index + 1}"
        value = self.line[index]
        return f"{self.name} = {dates.shown_date(value) if self.unit == DATE else f'{value:.10g}'}"

    def index_of(self, wanted: float | str) -> int:
        """The index nearest to a coordinate or a date. With no coordinates, they count from 1."""
        line = np.arange(1.0, self.length + 1) if self.line is None else self.line
        value = wanted
        if isinstance(value, str):
            value = float(dates.to_days([value])[0][0]) if self.unit == DATE else np.nan
        reach = np.abs(np.diff(line)).max(initial=0) / 2 + 1e-6 * np.abs(line).max()
        index = int(np.abs(line - value).argmin())
        if not abs(line[index] - value) <= reach:
            raise InputError(
                f"data.select: {self.name} has no {shown(wanted)}. It runs from "
                f"{self.label(0)} to {self.label(self.length - 1)}."
            )
        return index

    @cached_property
    def _decoded(self) -> tuple[Floats | None, str]:
        if not self.coordinate:
            return None, ""
        line, unit = coordinate_values(self.coordinate)
        if not np.isfinite(line).all():
            raise InputError(f"its coordinate {shown(self.coordinate.name)} has missing values.")
        return line, unit


def role_of(coordinate: Variable) -> str:
    """A coordinate's axis, such as "X", from its attributes `axis`, standard name or unit, or its
    name.
    """
    if (axis := coordinate.text("axis").upper()) in _NAMES:
        return axis
    for attribute, patterns in (("standard_name", _STANDARD_NAMES), ("units", _UNITS)):
        for role, pattern in patterns.items():
            if re.fullmatch(pattern, coordinate.text(attribute), re.IGNORECASE):
                return role
    if coordinate.dtype.kind == "M":
        return "T"
    return "Z" if coordinate.text("positive") else _role_by_name(coordinate.name)


def coordinate_values(coordinate: Variable) -> tuple[Floats, str]:
    """The values as float64, and their unit. Dates count days from 1970."""
    check_data_size(coordinate.shape)
    values, unit = coordinate.values(), coordinate.text("units")
    if values.dtype.kind == "M":
        return (values - np.datetime64(0, "s")) / np.timedelta64(1, "D"), DATE
    if " since " in unit:
        return _as_dates(coordinate, values.astype(np.float64))
    if in_degrees(unit):
        unit = DEGREES
    line = _without_rounding(values) if values.ndim == 1 else values.astype(np.float64)
    return line, unit or roles.unit_of(_last_part(coordinate.name))


def _as_dates(coordinate: Variable, counts: Floats) -> tuple[Floats, str]:
    import cftime

    unit, calendar = coordinate.text("units"), coordinate.text("calendar").lower() or "standard"
    try:
        if calendar not in _REAL_CALENDARS:
            raise ValueError(f"its calendar is {calendar}")
        first_two = cftime.num2date([0, 1], unit, calendar)
        start = float(cftime.date2num(first_two[0], "days since 1970-01-01", calendar))
    except (ValueError, OverflowError) as error:
        log.warning("%s is kept in %s, and not shown as dates: %s.", coordinate.name, unit, error)
        return counts, unit
    step = (first_two[1] - first_two[0]).total_seconds()
    return start + counts * step / dates.SECONDS_A_DAY, DATE


def _without_rounding(line: NDArray[Any]) -> Floats:
    """Widens float32 coordinates, making them exactly even if only rounding made them uneven."""
    wide: Floats = line.astype(np.float64)
    if line.dtype.kind != "f" or line.itemsize != 4 or len(line) < 2 or np.isnan(line).any():
        return wide
    first, last = (float(str(end)) for end in line[[0, -1]])  # the shortest decimals
    even = np.linspace(first, last, len(line))
    return even if np.abs(even - wide).max() <= 2 * np.spacing(np.abs(line).max()) else wide


def _coordinate(
    name: str, length: int, variable: Variable, variables: Variables
) -> Variable | None:
    """A dimension's coordinate variable: its namesake, or else one along it of role X, Y or T."""
    along = [
        other
        for other in variables.values()
        if other.dimensions == (name,) and other.shape == (length,) and other is not variable
        if other.dtype.kind in "iufM"
    ]
    own = [other for other in along if other.name == name]
    known = [other for other in along if role_of(other) in ("X", "Y", "T")]
    return next(iter(own or known), None)


def _role_by_name(name: str) -> str:
    name = _last_part(name)
    return next((role for role, words in _NAMES.items() if roles.find([name], words) == 0), "")


def _last_part(name: str) -> str:
    """A name without the groups that hold it."""
    return name.rpartition("/")[2]
