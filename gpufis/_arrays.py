"""Array type aliases, and checks that convert a user's values to float64 arrays."""

from __future__ import annotations

from numbers import Real
from typing import Any, TypeAlias
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from gpufis._errors import InputError, shown
from gpufis._limits import check_data_size

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int32]
Indices: TypeAlias = NDArray[Any]

LARGEST = 1e150  # the largest magnitude accepted, so that a square still fits in a float64
_checked: WeakValueDictionary[int, Floats] = WeakValueDictionary()
"""Arrays that `numbers` has already checked, by id. An attractor made by `replace` reuses them
without a copy, so caches keyed on them stay valid.
"""


def nan_min(values: Floats) -> float:
    """The minimum, ignoring NaN. np.nanmin takes several times as long on a small array."""
    return float(np.fmin.reduce(values, axis=None))


def nan_max(values: Floats) -> float:
    return float(np.fmax.reduce(values, axis=None))


def on_device(value: Any) -> bool:
    return hasattr(value, "__cuda_array_interface__") and hasattr(value, "get")


def numbers(value: Any, planes: int = 1, missing: bool = False) -> Floats:
    """Returns a read-only float64 copy of `value`, or raises InputError.

    Every value must be finite, though `missing` allows NaN. The limit on size is multiplied by
    `planes`.
    """
    if hasattr(value, "shape"):
        check_data_size(value.shape, planes)
        if (
            id(value) in _checked
            and not value.flags.writeable
            and (missing or _none_missing(value))
        ):
            return np.asarray(value)
    elif isinstance(value, list | tuple):
        _check_nesting(value, "", planes)
        value = _on_host(value)
    if on_device(value):
        value = value.get()
    given = np.asarray(value)
    if given.dtype.kind not in "iufbO" or isinstance(value, bool | dict) or value is None:
        raise InputError(f"must be real numbers, not {shown(value)}.")
    try:
        array = np.array(given, np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"must be real numbers, not {shown(value)}.") from None
    if np.ma.is_masked(value):
        array[np.ma.getmaskarray(value)] = np.nan
    if array.size and not -LARGEST <= array.min() <= array.max() <= LARGEST:
        _refuse_strays(array, missing)
    array.flags.writeable = False
    _checked[id(array)] = array
    return array


def _none_missing(array: Floats) -> bool:
    return not (array.size and np.isnan(array.min()))


def _refuse_strays(array: Floats, missing: bool) -> None:
    if missing and np.isnan(array).all():
        raise InputError("every value is missing (NaN).")
    if (bad := np.abs(array) > LARGEST if missing else ~(np.abs(array) <= LARGEST)).any():
        first = np.unravel_index(bad.argmax(), array.shape)
        others = f", and {bad.sum() - 1:,} more are like it" if bad.sum() > 1 else ""
        found = "missing (NaN)" if np.isnan(array[first]) else f"{array[first]:g}"
        raise InputError(
            f"the value{place(first)} is {found}{others}. "
            f"Every value must be a number between -{LARGEST:g} and {LARGEST:g}."
        )


def whole_numbers(value: Any) -> Ints:
    """Checks a flat list of integers, and returns it as int32."""
    array = numbers(value)
    if array.ndim != 1:
        raise InputError(f"must be one flat list of whole numbers, not {describe(array)}.")
    return as_indices(array)


def as_indices(array: Floats) -> Ints:
    wrong = (array != np.round(array)) | (np.abs(array) >= 2**31)
    if wrong.any():
        at = np.unravel_index(wrong.argmax(), wrong.shape)
        raise InputError(f"the value{place(at)} is {array[at]:g}, which is not an index.")
    return array.astype(np.int32)


def heights(value: Any, missing: bool = False) -> Floats:
    """Checks a grid's heights: a 2D array of at least 3 x 3."""
    z = numbers(value, missing=missing)
    if z.ndim != 2 or min(z.shape) < 3:
        raise InputError(
            f"must be rows of heights, at least 3 x 3 because a domain spans two cells each way, "
            f"not {describe(z)}."
        )
    return z


def knots(value: Any) -> Floats:
    """Checks at least 3 strictly increasing coordinates."""
    if len(array := increasing(value)) < 3:
        raise InputError(f"must have at least 3 knots, not {describe(array)}.")
    return array


def increasing(value: Any) -> Floats:
    """Checks a flat list of strictly increasing coordinates."""
    array = numbers(value)
    if array.ndim != 1:
        raise InputError(f"must be one flat list of coordinates, not {describe(array)}.")
    if (falls := np.diff(array) <= 0).any():
        at = int(falls.argmax())
        advice = " Reverse it and the data along it." if (np.diff(array) < 0).all() else ""
        raise InputError(
            f"must increase, but {array[at]:.15g} at [{at}] is followed by "
            f"{array[at + 1]:.15g}.{advice}"
        )
    return array


def runs(starts: NDArray[Any], counts: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Concatenates the ranges from starts[k] up to starts[k] + counts[k].

    Returns each element's k, and the elements.
    """
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (starts - np.cumsum(counts) + counts)[owner]


def is_even(coordinates: Floats) -> bool:
    widths = np.diff(coordinates)
    # Large coordinates, such as eastings, are rounded by more than 1e-9 of a cell.
    rounding = 2 * float(np.spacing(np.abs(coordinates).max()))
    return bool(np.ptp(widths) <= max(1e-9 * widths[0], min(rounding, 1e-6 * widths[0])))


def variable_names(count: int) -> list[str]:
    return list("xyz"[:count]) if count <= 3 else [f"x{axis}" for axis in range(count)]


def place(index: Any) -> str:
    return " at " + "".join(f"[{i}]" for i in index) if len(index) else ""


def size(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape))


def describe(array: NDArray[Any]) -> str:
    if array.ndim == 0:
        return "a single number"
    return f"a list of {len(array)}" if array.ndim == 1 else f"an array of {size(array.shape)}"


def _on_host(value: Any) -> Any:
    """Copies a list of CuPy arrays to the host. Any other list is returned as it is."""
    return [row.get() for row in value] if value and all(map(on_device, value)) else value


def _check_nesting(value: Any, where: str, planes: int, depth: int = 0) -> tuple[int, ...]:
    """Returns the shape of nested lists, or raises an error that names the ragged row."""
    if hasattr(value, "shape"):
        return tuple(value.shape)
    if not isinstance(value, list | tuple | range) or depth > 8:
        if isinstance(value, Real) and not isinstance(value, bool):
            return ()
        raise InputError(f"the value at {where} is {shown(value)}, which is not a number.")
    if all(type(item) in (float, int) for item in value):
        return (len(value),)
    first = _check_nesting(value[0], f"{where}[0]", planes, depth + 1)
    check_data_size((len(value), *first), planes)
    for i in range(1, len(value)):
        other = _check_nesting(value[i], f"{where}[{i}]", planes, depth + 1)
        if other != first:
            raise InputError(
                f"the array is ragged: row {where}[{i}] {_holds(other)}, but row {where}[0] "
                f"{_holds(first)}. Every row must have the same length."
            )
    return (len(value), *first)


def _holds(shape: tuple[int, ...]) -> str:
    return f"has {size(shape)} value{'s' * (shape != (1,))}" if shape else "is a single number"
