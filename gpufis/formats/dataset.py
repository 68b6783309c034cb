"""What a data file holds, and what a user may say about how to read it."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis._errors import InputError, shown
from gpufis._settings import Bounds, Settings, check_bounds, choice, flag, number, setting
from gpufis.formats.coordinate_systems import horizontal_part, system_text, vertical_axis
from gpufis.formats.georeference import Georeference
from gpufis.formats.units import DEGREES, height_unit_beside, in_degrees, metres

FIS_SIGNATURE, FIS_SUFFIX = b"\x89FIS", ".fis"
# data looks like degrees with a step under the first, and relief / width over the second
_COARSEST_DEGREES, _STEEPEST = 0.3, 10

log = logging.getLogger(__name__)


def _code(value: Any) -> float:
    if value == "nan" or (isinstance(value, float) and math.isnan(value)):
        return math.nan
    try:
        return float(number()(value))
    except InputError:
        raise InputError(f"must be a number, or nan for none, not {shown(value)}.") from None


def _columns(value: Any) -> tuple[str | int, ...]:
    value = value if isinstance(value, list | tuple) else [value]
    if not 1 <= len(value) <= 3 or not all(type(column) in (str, int) for column in value):
        raise InputError(
            f'must be up to three names or numbers, like ["x", 3], not {shown(value)}.'
        )
    return tuple(value)


def _selection(value: Any) -> dict[str, float | str]:
    if not isinstance(value, Mapping):
        raise InputError(f"must be a table such as {{ level = 850 }}, not {shown(value)}.")
    return {
        name: str(one) if isinstance(one, str | date) else number()(one)
        for name, one in value.items()
    }


@dataclass(frozen=True, kw_only=True)
class Hints(Settings):
    """The [data] table of a scene."""

    layout: str | None = setting(
        '"matrix", "labelled" (its first row and column are x and y), "xyz", "profile", or '
        '"scattered" for x y z rows that are not to be put on a grid.',
        choice("matrix", "labelled", "xyz", "profile", "scattered"),
        None,
    )
    nodata: float | None = setting(
        "The code for a missing value. `nan` says that there is none.", _code, None
    )
    array: str | None = setting(
        "Which of a file's arrays, channels, bands, pages or sheets holds the heights.", str, None
    )
    fill: bool = setting("Fills gaps with the roughness round them, and keeps them.", flag, False)
    columns: tuple[str | int, ...] | None = setting(
        "A table's columns, by name or counted from 1: x and y of a curve, or x, y and z.",
        _columns,
        None,
    )
    encoding: str | None = setting(
        '"terrain-rgb" or "terrarium", for heights that are packed into a picture\'s colours.',
        choice("terrain-rgb", "terrarium"),
        None,
    )
    bounds: Bounds | None = setting(
        "Reads only this part of a raster: [west, south, east, north].", check_bounds, None
    )
    select: Mapping[str, float | str] | None = setting(
        "A value of each further dimension in a NetCDF file: { time = 2020-07-01, level = 850 }.",
        _selection,
        None,
    )


@dataclass(frozen=True)
class SourceArray:
    """The array that a fit was made from."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    nodata: float | None
    """The no-data code of an integer array, if it has one."""

    @classmethod
    def of(cls, shape: tuple[int, ...], dtype: np.dtype[Any], nodata: float | None) -> SourceArray:
        dtype = dtype.newbyteorder("=")
        if dtype.kind not in "iuf" or dtype.itemsize > 8:
            dtype = np.dtype(np.uint8 if dtype.kind == "b" else np.float64)
        whole = dtype.kind != "f" and nodata is not None and float(nodata).is_integer()
        held = whole and np.iinfo(dtype).min <= nodata <= np.iinfo(dtype).max  # type: ignore[operator]
        return cls(shape, dtype, nodata if held else None)

    def rounded(self, heights: Floats) -> Floats:
        """The heights rounded to the type's nearest values, other than the no-data code."""
        if self.dtype.kind == "f":
            most = float(np.finfo(self.dtype).max)
            return heights.clip(-most, most).astype(self.dtype).astype(np.float64)
        info = np.iinfo(self.dtype)
        values: Floats = np.rint(heights).clip(
            info.min, math.floor(math.nextafter(info.max + 1, 0))
        )
        if self.nodata is not None:
            values[values == self.nodata] += 1 if self.nodata <= 0 else -1
        return values


@dataclass(frozen=True)
class Units:
    """A file's units and georeference, which exports carry over. `place` is the unit of x and y."""

    place: str = ""
    height: str = ""
    georeference: Georeference | None = None
    original: SourceArray | None = None
    place_y: str = ""
    """The unit of y, where `place` is only that of x."""

    @property
    def of_y(self) -> str:
        return self.place_y or self.place


@dataclass(frozen=True)
class Data:
    values: NDArray[Any]
    """The heights, with the top row first."""
    x: Floats | None = None
    y: Floats | None = None
    """The coordinates `x` and `y` both increase."""
    units: Units = field(default_factory=Units)
    nodata: float | None = None
    """The code that the file gives for a missing value."""
    dtype: np.dtype[Any] | None = None
    """The values' original type, if they were converted to floats to hold NaN."""
    keys: dict[str, Any] | None = None
    """The attractor's other keys, if the data is a fitted system."""
    took: frozenset[str] = frozenset()
    """The keys of [data] that this file's reader uses, besides `layout` and `nodata`."""
    scattered: bool = False
    """Whether `values`, `x` and `y` are three flat lists, with an entry for each point."""
    depths: bool = False
    """Whether the values grow downwards."""

    @classmethod
    def georeferenced(
        cls, values: NDArray[Any], georeference: Georeference, nodata: float | None = None
    ) -> Data:
        values, x, y, upright = georeference.upright(values)
        return cls(values, x, y, Units(georeference=upright), nodata)

    def spaced(self, across: float, along: float, units: Units) -> Data:
        """This data with these steps between its columns and its rows."""
        rows, columns = (np.arange(count, dtype=np.float64) for count in self.values.shape)
        return replace(self, x=columns * across, y=rows * along, units=units)

    def in_units(self, x: str, y: str, height: str) -> Data:
        return replace(
            self, units=replace(self.units, place=x, place_y=y * (y != x), height=height)
        )

    def with_heights_upwards(self, path: object) -> Data:
        """Negates depths to give heights, and drops a downward vertical axis from the system."""
        data, place = self, self.units.georeference
        if place and (crs := place.crs):
            axis, units = vertical_axis(crs), self.units
            if axis.points_down:
                place = replace(place, system=system_text(horizontal_part(crs)))
            units = replace(units, height=units.height or axis.unit, georeference=place)
            data = replace(self, units=units, depths=self.depths or axis.points_down)
        if not data.depths:
            return data
        log.warning("%s: holds depths, which were negated to give heights.", path)
        heights = 0 - data.values.astype(np.result_type(data.values, np.float32))
        return replace(data, values=heights, dtype=None, depths=False)

    def with_likely_units(self, path: object) -> Data:
        """This data with its coordinate system's units,
        or with degrees if it plainly is in them.
        """
        units, place = self.units, self.units.georeference
        if self.x is None or self.y is None or min(len(self.x), len(self.y)) < 2:
            return self
        if place and place.turned:
            log.warning(
                "%s: is turned from north. eval, --positions and exports use the world's "
                "coordinates, but the camera, the axes and Python's x and y run along its sides.",
                path,
            )
        if place and (known := place.axis_units(self.x, self.y)):
            if known[0] != "m" and not metres(units.height):
                usual = height_unit_beside(known[0])
                log.info(
                    "%s: gives its heights no unit, so they were taken to be in %s", path, usual
                )
                return self.in_units(*known, usual)
            return self.in_units(*known, units.height)
        on_the_globe = np.abs(self.x).max() <= 360 and np.abs(self.y).max() <= 90.5
        if in_degrees(units.place) and not on_the_globe:
            return self.in_units("", "", units.height)
        if place and not units.place and not place.turned and on_the_globe:
            relief = float(np.fmax.reduce(self.values, None)) - float(
                np.fmin.reduce(self.values, None)
            )
            if self.x[1] - self.x[0] < _COARSEST_DEGREES and relief > _STEEPEST * np.ptp(self.x):
                log.warning(
                    "%s: names no coordinate system. Its coordinates look like degrees, and were "
                    "taken so; attractor.units says otherwise.",
                    path,
                )
                return self.in_units(DEGREES, DEGREES, units.height)
        return self

    @property
    def unit_names(self) -> tuple[str, ...] | None:
        """The attractor's `units` key, if the coordinates have units."""
        units = self.units
        if not units.place or self.x is None:
            return None
        along = [units.of_y] * (self.values.ndim > 1 or self.scattered)
        return units.place, *along, units.height
