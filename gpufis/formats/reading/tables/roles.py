"""Recognising a column's role, such as x or height, from its name."""

from __future__ import annotations

import re
from collections.abc import Sequence

from gpufis.formats.units import DEGREES, is_unit

Role = tuple[str, ...]
"""Names that suggest a role, the most certain first."""
_LONGITUDE, _LATITUDE = ("lon", "long", "lng", "longitude"), ("lat", "latitude")
X: Role = "x", "p0", "east", "easting", "eastings", "xcoord", "xpos", "rechtswert", *_LONGITUDE
Y: Role = "y", "p1", "north", "northing", "northings", "ycoord", "ypos", "hochwert", *_LATITUDE
HEIGHT: Role = (
    *("z", "p2", "elevation", "elev", "ele", "height", "heights", "altitude", "alt", "höhe", "h"),
    *("topography", "topo", "dem", "gridcode", "rastervalu", "close", "level", "value", "depth"),
)
ALONG: Role = (
    *("date", "datetime", "timestamp", "datum", "time", "distance", "dist", "chainage"),
    *("position", "pos", "year", "t", "station", "length", "wavelength", "frequency", "age"),
)
LABEL: Role = (
    "id",
    "pointid",
    "fid",
    "oid",
    "objectid",
    "index",
    "unnamed",
    "no",
    "nr",
    "n",
    "row",
    "point",
)
_DOUBTS = {"err", "error", "std", "sigma", "sd", "flag", "quality", "uncertainty"}
_BRACKETED = re.compile(r"[(\[]\s*(.*?)\s*[)\]]")


def find(names: Sequence[str], role: Role, among: Sequence[int] | None = None) -> int | None:
    """Returns the index of the name that best suggests the role, or None."""
    ranked = [
        (rank, index)
        for index in (range(len(names)) if among is None else among)
        if index < len(names) and (rank := _rank(names[index], role)) is not None
    ]
    return min(ranked)[1] if ranked else None


def find_x_and_y(
    names: Sequence[str], among: Sequence[int] | None = None
) -> tuple[int | None, int | None]:
    """Returns the x and y columns.

    Surveyors' E and N count only as a pair, because N alone often numbers the rows.
    """
    x, y = find(names, X, among), find(names, Y, among)
    letters = ["".join(_words(name)) for name in names]
    if x is None and y is None and "e" in letters and "n" in letters:
        return letters.index("e"), letters.index("n")
    return x, y


def is_label(name: str) -> bool:
    words = _words(name)
    return bool(words) and (words[-1] in LABEL or words[0] == "unnamed")


def unit_of(name: str) -> str:
    """Returns the unit in a column's name, as in "Z (µm)", "height_ft" or "lat"."""
    if bracketed := _BRACKETED.search(name):
        return bracketed[1]
    *rest, last = re.split(r"[\s_/]+", name.strip())
    if rest and is_unit(last):
        return last
    return DEGREES if set(_words(name)) & {*_LONGITUDE, *_LATITUDE} else ""


def _rank(name: str, role: Role) -> tuple[bool, int] | None:
    words = _words(name)
    if set(words) & _DOUBTS:
        return None
    if (whole := "".join(words)) in role:
        return False, role.index(whole)
    ends = {*words[:1], *words[-1:]}
    known = [role.index(word) for word in words if word in role and (len(word) > 1 or word in ends)]
    return (True, min(known)) if known else None


def _words(name: str) -> list[str]:
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _BRACKETED.sub(" ", name))
    words = re.findall(r"[^\W_]+", name.lower())
    return words[:-1] if len(words) > 1 and is_unit(words[-1]) else words
