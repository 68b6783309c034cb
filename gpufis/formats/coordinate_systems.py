"""Coordinate reference systems: their text, their ellipsoid and their vertical axis.

rasterio is imported only when a system is met, since that takes a third of a second.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from gpufis.formats.units import name_of

_LONGEST_TEXT = 2**16


@dataclass(frozen=True)
class VerticalAxis:
    unit: str = ""
    points_down: bool = False


@lru_cache(maxsize=16)
def parse_system(text: str) -> Any:
    """rasterio's CRS for WKT or a code like "EPSG:4326", or None if the text is neither.

    GDAL would take any other text for the name of a file, or for an address.
    """
    import rasterio

    code = re.fullmatch(r"(EPSG|ESRI|IAU_2015):(\d{1,9})", text.strip().upper())
    if len(text) > _LONGEST_TEXT:
        return None
    try:
        with rasterio.Env():
            return rasterio.CRS.from_authority(*code.groups()) if code else _from_wkt(text)
    except ValueError:
        return None


def system_text(crs: Any) -> str:
    """The reverse of `parse_system`: an EPSG code where one matches exactly, and otherwise WKT."""
    if not crs:
        return ""
    code = crs.to_epsg(100)
    return f"EPSG:{code}" if code else str(crs.to_wkt())


def esri_text(crs: Any) -> str:
    """The system as a .prj file has it. Empty for one that ESRI's dialect cannot express."""
    import rasterio

    try:
        with rasterio.Env():
            return str(crs.to_wkt(version="WKT1_ESRI"))
    except ValueError:
        return ""


def vertical_axis(crs: Any) -> VerticalAxis:
    for axes in _entries(crs.to_dict(projjson=True), "axis"):
        for axis in axes:
            if axis["direction"] in ("up", "down"):
                return VerticalAxis(name_of(_metres(axis["unit"])), axis["direction"] == "down")
    return VerticalAxis()


def horizontal_part(crs: Any) -> Any:
    """A compound system's first component. Any other system is returned as it is."""
    import rasterio

    components = crs.to_dict(projjson=True).get("components")
    return rasterio.CRS.from_dict(components[0]) if components else crs


def body_centred(crs: Any) -> Any:
    """Cartesian coordinates in metres, from the centre of the system's own ellipsoid."""
    import rasterio

    ellipsoid = next(_entries(crs.to_dict(projjson=True), "ellipsoid"))
    major = _length(ellipsoid.get("semi_major_axis") or ellipsoid["radius"])
    minor = _length(ellipsoid.get("semi_minor_axis", major))
    if inverse_flattening := ellipsoid.get("inverse_flattening"):
        minor = major * (1 - 1 / inverse_flattening)
    return rasterio.CRS.from_proj4(f"+proj=geocent +a={major!r} +b={minor!r} +units=m")


def _from_wkt(text: str) -> Any:
    import rasterio

    return rasterio.CRS.from_wkt(text) if text.strip() else None


def _entries(tree: Any, key: str) -> Iterator[Any]:
    """Every value with this key in a PROJJSON document, from the outermost."""
    if isinstance(tree, dict) and key in tree:
        yield tree[key]
    if isinstance(tree, dict | list):
        for branch in tree.values() if isinstance(tree, dict) else tree:
            yield from _entries(branch, key)


def _metres(unit: Any) -> float:
    """The metres in a PROJJSON unit, which is the name "metre" or a table with a factor."""
    return float(unit["conversion_factor"]) if isinstance(unit, dict) else 1.0


def _length(entry: Any) -> float:
    return float(entry["value"] * _metres(entry["unit"]) if isinstance(entry, dict) else entry)
