"""Declaring a setting once: its default, its check and its description."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import cache, partial
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from gpufis._errors import InputError, shown, suggest

Check = Callable[[Any], Any]
Bounds = tuple[float, float, float, float]
"""West, south, east and north."""
Built = TypeVar("Built", bound="Settings")


def setting(doc: str, check: Check, default: Any = MISSING, **traits: Any) -> Any:
    """A dataclass field. `check` returns the value in its normal form, or raises InputError."""
    return field(default=default, metadata={"doc": doc, "check": check, **traits})


@dataclass(frozen=True, eq=False)
class Settings:
    """Checks every field on construction. None passes wherever it is the default.

    Fields with the same `group` trait are alternatives, of which at most one may be given.
    """

    def __post_init__(self) -> None:
        kind: type = type(self)
        for name, other in _rivals(kind):
            if getattr(self, name) is not None and getattr(self, other) is not None:
                raise InputError(f"{name}: cannot be set with {other}. Keep one.")
        for name, check, optional in _checks(kind):
            if (value := getattr(self, name)) is not None or not optional:
                try:
                    object.__setattr__(self, name, check(value))
                except InputError as error:
                    raise InputError(f"{name}: {error}") from None

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickles only the fields. The receiving process rebuilds everything derived from them."""
        return partial(type(self), **keys_of(self)), ()


def keys_of(settings: Settings) -> dict[str, Any]:
    return {declared.name: getattr(settings, declared.name) for declared in fields(settings)}


@cache
def _checks(settings: Any) -> list[tuple[str, Check, bool]]:
    return [(one.name, one.metadata["check"], one.default is None) for one in fields(settings)]


@cache
def _rivals(settings: Any) -> list[tuple[str, str]]:
    names = [declared.name for declared in fields(settings)]
    return [(name, other) for name in names for other in alternatives(settings, name)]


def alternatives(settings: type[Settings], name: str) -> list[str]:
    """The other fields in the same `group` as `name`, which may not be set together with it."""
    groups = {declared.name: declared.metadata.get("group") for declared in fields(settings)}
    own = groups.get(name)
    return [other for other, group in groups.items() if own and group == own and other != name]


def changed(settings: Built, changes: Mapping[str, Any]) -> Built:
    """Returns a copy of `settings` with some fields replaced, and their alternatives cleared."""
    cleared = {other: None for name in changes for other in alternatives(type(settings), name)}
    return replace(settings, **{**cleared, **changes})


def number(low: float = -math.inf, high: float = math.inf, *, whole: bool = False) -> Check:
    """A check for a finite number from `low` to `high`."""
    wanted = "a whole number" if whole else "a number"
    if high < math.inf:
        form = ".0f" if whole else "g"
        wanted += f" from {low:{form}} to {high:{form}}"
    elif low > -math.inf:
        wanted += f" of at least {low:g}"

    def check(value: Any) -> float:
        if isinstance(value, float | int | Real) and not isinstance(value, bool):
            try:
                real = float(value)
            except OverflowError:
                real = math.inf
            if math.isfinite(real) and low <= real <= high and (real.is_integer() or not whole):
                return int(real) if whole else real
        raise InputError(f"must be {wanted}, not {shown(value)}.")

    return check


check_seed = number(0, 2**32 - 1, whole=True)
"""The check for a random seed, which the kernels hold in 32 bits."""


def interval(largest: float = math.inf) -> Callable[[Any], tuple[float, float]]:
    """A check for a [low, high] pair with low < high, and no magnitude above `largest`."""
    end = number(-largest, largest)

    def check(value: Any) -> tuple[float, float]:
        ends = [*map(end, value)] if np.iterable(value) and not isinstance(value, str) else []
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise InputError(
                f"must be a low value and a higher one, like [0, 1], not {shown(value)}."
            )
        return ends[0], ends[1]

    return check


def check_bounds(value: Any) -> Bounds:
    wanted = "must be four numbers, [west, south, east, north]"
    if isinstance(value, str | Mapping) or not hasattr(value, "__len__") or len(value) != 4:
        raise InputError(f"{wanted}, not {shown(value)}.")
    west, south, east, north = map(number(-1e150, 1e150), value)
    if west >= east or south >= north:
        raise InputError(f"{wanted}, with west < east and south < north, not {shown(value)}.")
    return west, south, east, north


def choice(*words: str) -> Check:
    """A check for one of a few words."""

    def check(value: Any) -> str:
        if isinstance(value, str) and value in words:
            return value
        raise InputError(f"{shown(value)} is not known. {suggest(str(value), words)}")

    return check


def path_of(what: str) -> Callable[[Any], Path]:
    """A check for a file's path. `what` names the kind of file in the error message."""

    def check(value: Any) -> Path:
        if not isinstance(value, str | os.PathLike) or "\0" in str(value):
            raise InputError(f"must be the path of {what}, not {shown(value)}.")
        return Path(value)

    return check


def flag(value: Any) -> bool:
    if value not in (True, False) or isinstance(value, float):
        raise InputError(f"must be true or false, not {shown(value)}.")
    return bool(value)


def point(value: Any) -> tuple[float, ...]:
    """A check for one to three coordinates."""
    value = [value] if isinstance(value, Real) else value
    if isinstance(value, str | dict) or not hasattr(value, "__len__") or not 1 <= len(value) <= 3:
        raise InputError(f"must be a point such as [x, y], not {shown(value)}.")
    return tuple(map(number(), value))
