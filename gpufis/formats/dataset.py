"""What a data file holds, and what a user may say about how to read it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis._errors import InputError, shown
from gpufis._settings import Settings, choice, number, setting
from gpufis.formats.georeference import Georeference

FIS_SIGNATURE, FIS_SUFFIX = b"\x89FIS", ".fis"


def _code(value: Any) -> float:
    if value == "nan" or (isinstance(value, float) and math.isnan(value)):
        return math.nan
    try:
        return float(number()(value))
    except InputError:
        raise InputError(f"must be a number, or nan for none, not {shown(value)}.") from None


@dataclass(frozen=True, kw_only=True)
class Hints(Settings):
    """The [data] table of a scene."""

    layout: str | None = setting(
        '"matrix", "labelled" (its first row and column are x and y), "xyz" or "profile".',
        choice("matrix", "labelled", "xyz", "profile"),
        None,
    )
    nodata: float | None = setting(
        "The code for a missing value. `nan` says that there is none.", _code, None
    )
    array: str | None = setting("The name of the heights in an .npz file.", str, None)


@dataclass(frozen=True)
class SourceArray:
    """The array that a fit was made from."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    nodata: float | None
    """The code for a missing value among whole numbers."""

    @classmethod
    def of(cls, shape: tuple[int, ...], dtype: np.dtype[Any], nodata: float | None) -> SourceArray:
        dtype = dtype.newbyteorder("=")
        if dtype.kind not in "iuf" or dtype.itemsize > 8:
            dtype = np.dtype(np.uint8 if dtype.kind == "b" else np.float64)
        whole = dtype.kind != "f" and nodata is not None and float(nodata).is_integer()
        held = whole and np.iinfo(dtype).min <= nodata <= np.iinfo(dtype).max  # type: ignore[operator]
        return cls(shape, dtype, nodata if held else None)

    def rounded(self, heights: Floats) -> Floats:
        """To the nearest values that the type holds, other than the code."""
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
    """What a file says of its numbers, to be carried into exports."""

    place: str = ""
    height: str = ""
    georeference: Georeference | None = None
    original: SourceArray | None = None


@dataclass(frozen=True)
class Data:
    values: NDArray[Any]
    """With the top row first."""
    x: Floats | None = None
    y: Floats | None = None
    """Both increase."""
    units: Units = field(default_factory=Units)
    nodata: float | None = None
    """The code that the file gives for a missing value."""
    dtype: np.dtype[Any] | None = None
    """The type that the values had, if NaN has changed it."""
    keys: dict[str, Any] | None = None
    """Of a fitted system: the attractor's other keys."""

    @classmethod
    def placed(
        cls, values: NDArray[Any], georeference: Georeference, nodata: float | None = None
    ) -> Data:
        values, x, y, upright = georeference.upright(values)
        return cls(values, x, y, Units(georeference=upright), nodata)
