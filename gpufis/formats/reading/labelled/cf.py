"""A grid or a series from a labelled array, by the CF conventions.

The dimensions may come in any order and run either way. Any beyond x and y are fixed at one index.
"""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats, Indices
from gpufis._errors import InputError, listed, shown, suggest
from gpufis._limits import check_data_size
from gpufis.formats.coordinate_systems import parse_system
from gpufis.formats.dataset import Data, Hints, Units
from gpufis.formats.georeference import Georeference
from gpufis.formats.reading.labelled import cf_systems
from gpufis.formats.reading.labelled.cf_axes import FileDimension, coordinate_values, role_of
from gpufis.formats.reading.labelled.variables import Index, Variable, Variables
from gpufis.formats.reading.rasters.windows import check_window_size, line_window
from gpufis.formats.reading.tables.axes import increasing_order, unrounded, unwrapped_longitudes
from gpufis.formats.reading.tables.profiles import profile_of
from gpufis.formats.units import DATE, DEGREES, metres

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Selection:
    """The part of a variable that is the heights."""

    variable: Variable
    dimensions: list[FileDimension]
    free: list[int]
    """The dimensions that remain: a series' one dimension, or y and then x."""
    fixed: dict[int, int]
    """The index along each of the others."""

    @classmethod
    def of(
        cls, source: object, variable: Variable, variables: Variables, hints: Hints
    ) -> Selection:
        """Chooses the free and the fixed dimensions. `source` names the file in notices."""
        dimensions = FileDimension.all_of(variable, variables)
        fixed = _asked_for(source, dimensions, hints)
        rest = [k for k, one in enumerate(dimensions) if k not in fixed and one.length > 1]
        free = _free_dimensions(dimensions, rest)
        if not free or not all(variable.shape):
            raise InputError(f"{shown(variable.name)} holds neither a grid nor a series.")
        if unchosen := [dimensions[k] for k in rest if k not in free]:
            log.warning(
                "%s: read %s at %s, the first of %s. --set data.select.%s=VALUE chooses another.",
                *(source, variable.name, listed([one.label(0) for one in unchosen])),
                *(" x ".join(str(one.length) for one in unchosen), unchosen[0].name),
            )
        others = [k for k in range(len(dimensions)) if k not in free]
        return cls(variable, dimensions, free, {k: fixed.get(k, 0) for k in others})

    def values(self, *parts: slice) -> NDArray[Any]:
        """Reads these parts of the free dimensions, and gives them in that order."""
        by_dimension = self.fixed | dict(zip(self.free, parts, strict=True))
        index: Index = tuple(by_dimension[k] for k in range(len(self.dimensions)))
        values = self.variable.values(index)
        return values.T if self.free != sorted(self.free) else values


def labelled_data(source: object, selection: Selection, variables: Variables, hints: Hints) -> Data:
    variable = selection.variable
    if len(selection.free) == 1:
        data = _series(source, selection)
    else:
        data = _grid(source, selection, variables, hints)
    depths = variable.text("positive").lower() == "down"
    depths |= not variable.text("positive") and "depth_below" in variable.text("standard_name")
    return replace(
        data,
        units=replace(data.units, height=variable.text("units")),
        nodata=np.nan if variable.declares_missing else None,
        depths=depths,
        took=data.took | {"array", "select"},
    )


def _asked_for(source: object, dimensions: list[FileDimension], hints: Hints) -> dict[int, int]:
    names = [one.name.rpartition("/")[2] for one in dimensions]
    fixed = {}
    for name, wanted in (hints.select or {}).items():
        if name not in names:
            raise InputError(
                f"data.select: there is no dimension {shown(name)}. {suggest(name, names)}"
            )
        which = names.index(name)
        fixed[which] = dimensions[which].index_of(wanted)
        log.info("%s: read at %s", source, dimensions[which].label(fixed[which]))
    return fixed


def _free_dimensions(dimensions: list[FileDimension], rest: list[int]) -> list[int]:
    """Picks y and x where they are known, or else the last two of unknown role, or a series."""
    by_role = {role: [k for k in rest if dimensions[k].role == role] for role in ("Y", "X", "")}
    unknown = by_role[""]
    x = by_role["X"][-1:] or unknown[-1:]
    y = by_role["Y"][-1:] or [k for k in unknown if k not in x][-1:]
    if x and y:
        return y + x
    times = [k for k in rest if dimensions[k].role == "T"]
    if times and not (by_role["X"] or by_role["Y"]):
        return times[:1]
    return sorted(rest[-2:], key=lambda k: dimensions[k].role in ("X", "Y"))  # a vertical section


def _series(source: object, selection: Selection) -> Data:
    along = selection.dimensions[selection.free[0]]
    check_data_size((along.length,))
    values = selection.values(slice(None))
    if along.line is None:
        return Data(values)
    data = profile_of(source, np.column_stack([along.line, values]), along.unit == DATE)
    return replace(data, units=Units(along.unit))


def _grid(source: object, selection: Selection, variables: Variables, hints: Hints) -> Data:
    along, across = (selection.dimensions[k] for k in selection.free)
    if not hints.bounds:
        check_window_size(along.length, across.length)
    check_data_size((max(along.length, across.length),))
    mapping = cf_systems.grid_mapping(selection.variable, variables)
    place = Georeference(system=cf_systems.system_of(selection.variable, mapping))
    (x, x_unit), (y, y_unit) = _lines(source, along, across, variables, mapping)
    if x is None and y is None and not hints.bounds:
        return Data(selection.values(slice(None), slice(None)))
    x = np.arange(float(across.length)) if x is None else x
    y = np.arange(float(along.length))[::-1] if y is None else y
    x = unwrapped_longitudes(source, x) if x_unit == DEGREES else x
    if (gain := _into_system_unit(place, x_unit)) != 1:
        log.info("%s: x and y are in %s, and were put in the system's own unit", source, x_unit)
        x, y = x * gain, y * gain
    columns, rows = increasing_order(x, "x"), increasing_order(y, "y")
    x, y = unrounded(x[columns]), unrounded(y[rows])
    if hints.bounds:
        kept_rows, kept_columns = line_window(x, y, hints.bounds)
        x, columns = x[kept_columns], columns[kept_columns]
        y, rows = y[kept_rows], rows[kept_rows]
    units = Units(georeference=place)
    data = Data(_gathered(selection, rows[::-1], columns), x, y, units, took=frozenset({"bounds"}))
    return data.in_units(x_unit, y_unit, "")


def _gathered(selection: Selection, rows: Indices, columns: Indices) -> NDArray[Any]:
    """Reads the one block that holds these rows and columns, and puts it in their order."""
    spans = [slice(int(some.min()), int(some.max()) + 1) for some in (rows, columns)]
    check_window_size(*(span.stop - span.start for span in spans))
    order = np.ix_(rows - spans[0].start, columns - spans[1].start)
    return np.asarray(selection.values(*spans)[order])


def _into_system_unit(place: Georeference, unit: str) -> float:
    crs, length = place.system and parse_system(place.system), metres(unit)
    gain = length / crs.units_factor[1] if crs and crs.is_projected and length else 1
    return 1 if abs(gain - 1) < 1e-4 else gain  # "ft" may stand for the survey foot


Line = tuple[Floats | None, str]
"""Coordinates, and their unit."""


def _lines(
    source: object,
    along: FileDimension,
    across: FileDimension,
    variables: Variables,
    mapping: Variable | None,
) -> tuple[Line, Line]:
    """The coordinates along x and y: the dimensions' own,
    or else from 2D arrays or a GeoTransform.
    """
    if across.line is not None or along.line is not None:
        return (across.line, across.unit), (along.line, along.unit)
    meshes = {
        role_of(other): other
        for other in variables.values()
        if sorted(other.dimensions) == sorted([along.name, across.name])
    }
    if "X" in meshes and "Y" in meshes:
        return _from_meshes(source, meshes["X"], meshes["Y"], along.name)
    if mapping and len(words := mapping.text("GeoTransform").split()) == 6:
        west, dx, skew_x, north, skew_y, dy = map(float, words)
        if skew_x == skew_y == 0:
            x = west + dx * (np.arange(across.length) + 0.5)
            return (x, ""), (north + dy * (np.arange(along.length) + 0.5), "")
        log.warning("%s: is turned from north. Make a GeoTIFF of it to keep its place.", source)
    return (None, ""), (None, "")


def _from_meshes(source: object, east: Variable, north: Variable, rows: str) -> tuple[Line, Line]:
    """Coordinates that are given at every point. Curved ones keep only the grid's orientation."""
    (x, x_unit), (y, y_unit) = coordinate_values(east), coordinate_values(north)
    x, y = (a if one.dimensions[0] == rows else a.T for a, one in ((x, east), (y, north)))
    if (x == x[0]).all() and (y[:, 0] == y.T).all():
        return (x[0], x_unit), (y[:, 0], y_unit)
    log.warning(
        "%s: its coordinates %s and %s are curved or turned, so x and y count its columns and "
        "rows. gdalwarp -geoloc puts it on a grid.",
        *(source, east.name, north.name),
    )
    columns, lines = (np.arange(float(count)) for count in x.shape[::-1])
    westward, southward = np.nanmedian(np.diff(x)) < 0, np.nanmedian(np.diff(y, axis=0)) < 0
    return (columns[:: -1 if westward else 1], ""), (lines[:: -1 if southward else 1], "")
