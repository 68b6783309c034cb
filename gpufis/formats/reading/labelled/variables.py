"""An array with named dimensions and attributes, as NetCDF, HDF5 and xarray have them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._errors import InputError, shown

Index = tuple[int | slice, ...]


@dataclass(frozen=True)
class Variable:
    name: str
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    attributes: Mapping[str, Any]
    read: Callable[[Index], NDArray[Any]]
    """Reads a slice in its stored type. No data is read before this is called."""

    def text(self, attribute: str) -> str:
        value = self.attributes.get(attribute, "")
        value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
        if isinstance(value, bytes):
            value = value.decode(errors="replace")
        return value.strip("\0 ") if isinstance(value, str) else ""

    def numbers(self, attribute: str) -> NDArray[Any]:
        """Returns an attribute as a flat array, which is empty unless it holds numbers."""
        values = np.ravel(self.attributes.get(attribute, ()))
        return values if values.dtype.kind in "iuf" else np.zeros(0)

    @property
    def declares_missing(self) -> bool:
        return bool(self._missing_codes().size)

    @property
    def is_packed(self) -> bool:
        return bool(self.numbers("scale_factor").size or self.numbers("add_offset").size)

    def values(self, index: Index = ()) -> NDArray[Any]:
        """Reads and unpacks a slice, with NaN for values that are missing or outside the valid
        range.
        """
        if self.dtype.kind not in "iufbM":
            raise InputError(f"its variable {shown(self.name)} does not hold real numbers.")
        stored = np.asarray(self.read(index))
        if stored.dtype.kind in "bM":
            return stored
        with np.errstate(all="ignore"):
            codes = self._missing_codes()
            missing = np.isin(stored, codes.astype(stored.dtype) if self._is_float else codes)
            values = self._unsigned(stored)
            missing |= self._is_invalid(values)
            if self.is_packed:
                gain, offset = self._number("scale_factor", 1), self._number("add_offset", 0)
                values = values.astype(np.float64) * gain + offset
        return np.where(missing, np.nan, values) if missing.any() else values

    @property
    def _is_float(self) -> bool:
        return self.dtype.kind == "f"

    def _missing_codes(self) -> NDArray[Any]:
        return np.append(self.numbers("_FillValue"), self.numbers("missing_value"))

    def _number(self, attribute: str, default: float) -> float:
        return float(next(iter(self.numbers(attribute)), default))

    def _unsigned(self, values: NDArray[Any]) -> NDArray[Any]:
        """Applies the _Unsigned attribute, which classic NetCDF uses for lack of unsigned types."""
        if values.dtype.kind == "i" and self.text("_Unsigned").lower() == "true":
            return values.astype(f"u{values.itemsize}")
        return values

    def _is_invalid(self, values: NDArray[Any]) -> NDArray[np.bool_]:
        limits = self.numbers("valid_range")
        lows = limits[:1] if len(limits) == 2 else self.numbers("valid_min")[:1]
        highs = limits[1:] if len(limits) == 2 else self.numbers("valid_max")[:1]
        invalid = np.zeros(values.shape, bool)
        for limit, is_beyond in ((lows, np.less), (highs, np.greater)):
            # Some files give packed integers a range in the unpacked units, as floats.
            unpacked = self.is_packed and not self._is_float and limit.dtype.kind == "f"
            if limit.size and not unpacked:
                invalid |= is_beyond(values, self._unsigned(limit)[0])
        return invalid


Variables = Mapping[str, Variable]
