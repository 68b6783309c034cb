"""The units of coordinates and heights, and the proportions that they give the ground."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from gpufis._errors import InputError, shown

DEGREES, DATE = "deg", "date"
"""A date is a number of days from the start of 1970."""
_SPELLINGS = {
    ("km", 1e3): "kilomet(er|re)s?",
    ("m", 1.0): "met(er|re)s?|m ?a\\.?[ms]\\.?s?\\.?l\\.?",
    ("dm", 0.1): "decimet(er|re)s?",
    ("cm", 1e-2): "centimet(er|re)s?",
    ("mm", 1e-3): "millimet(er|re)s?",
    ("μm", 1e-6): "um|microns?|micromet(er|re)s?|\\\\u00b5m",
    ("nm", 1e-9): "nanomet(er|re)s?",
    ("Å", 1e-10): "[aå]ngstr[oö]ms?",
    ("pm", 1e-12): "picomet(er|re)s?",
    ("mi", 1609.344): "miles?",
    ("yd", 0.9144): "yards?",
    ("ft", 0.3048): "f(oo|ee)t|international foot",
    ("ftUS", 1200 / 3937): "us[ _-]?(survey[ _]?)?f(oo|ee)?t|foot_us",
    ("in", 0.0254): "inch(es)?",
}
_DEGREES = re.compile(r"°|deg(rees?)?([ _]?(e|n|east|north))?|dd", re.IGNORECASE)
_MULTIPLE = re.compile(r"(\d[\d.]*(?:e[-+]?\d+)?) *(\D+)")
_EQUATOR, _SQUARED_ECCENTRICITY = 6378137, 0.00669437999014  # of WGS 84


def metres(unit: str) -> float | None:
    """Returns the metres in a unit such as "µm", "feet" or "0.5 m", or None if it is no length."""
    unit, count = unicodedata.normalize("NFKC", unit).strip(), 1.0
    if multiple := _MULTIPLE.fullmatch(unit):
        try:
            count, unit = float(multiple[1]), multiple[2]
        except ValueError:
            return None
    for (symbol, length), words in _SPELLINGS.items():
        if unit == symbol or re.fullmatch(f"{words}|{symbol}", unit, re.IGNORECASE):
            return count * length if 1e-30 < count < 1e30 else None
    return None


def name_of(length: float) -> str:
    """Returns the name of the unit that is `length` metres long."""
    known = (symbol for symbol, own in _SPELLINGS if math.isclose(own, length))
    return next(known, f"{length} m")


def in_degrees(unit: str) -> bool:
    return bool(_DEGREES.fullmatch(unit.strip()))


def is_unit(text: str) -> bool:
    return bool(metres(text) or in_degrees(text))


def check_units(value: Any, count: int) -> tuple[str, ...]:
    words = isinstance(value, list | tuple) and all(isinstance(unit, str) for unit in value)
    if not words or len(value) != count:
        example = '"mm", ' * (count - 1)
        raise InputError(f'must be {count} words, such as [{example}"µm"], not {shown(value)}.')
    return tuple(value)


def ground_lengths(
    units: Sequence[str], region: Sequence[tuple[float, float]]
) -> tuple[float, float] | None:
    """Returns the lengths of one unit of x and of y in units of height, or None if either is
    unknown.
    """
    across, along, _ = units
    height = height_length(units)
    if in_degrees(across) and in_degrees(along):
        if max(map(abs, region[1])) > 90.5:
            raise InputError("y is in degrees of latitude, but goes beyond 90.")
        x, y = metres_in_degrees(sum(region[1]) / 2)
        return x / height, y / height
    if not ((across_length := metres(across)) and (along_length := metres(along))):
        return None
    return across_length / height, along_length / height


def height_length(units: Sequence[str]) -> float:
    """Returns the metres in one unit of height. The unit defaults to x's, and then to the metre."""
    return metres(units[2]) or metres(units[0]) or 1


def height_unit_beside(unit: str) -> str:
    """Returns the likeliest unit for heights that state none, given the unit of x."""
    return unit if unit in ("ft", "ftUS") else "m"


def metres_in_degrees(latitude: float) -> tuple[float, float]:
    """Returns the metres in one degree of longitude and of latitude, on the WGS 84 ellipsoid."""
    angle = math.radians(min(abs(latitude), 89.9))
    flattened = 1 - _SQUARED_ECCENTRICITY * math.sin(angle) ** 2
    degree = math.radians(_EQUATOR) / math.sqrt(flattened)
    return degree * math.cos(angle), degree * (1 - _SQUARED_ECCENTRICITY) / flattened
