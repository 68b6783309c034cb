"""Colour names and colour maps."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._errors import InputError, nearest, prefixed, shown
from gpufis._settings import number
from gpufis.formats.srgb import linear_from_srgb

PALETTE_SIZE = 1024
Stops = tuple[tuple[float, str], ...]
"""A colour map as (height, colour) pairs, with the heights rising."""
Colormap = str | tuple[str, ...] | Stops

# Lightness rises all the way in each, so that higher always reads as lighter.
_OWN_MAPS = {
    "land": ("#356f72", "#579270", "#93b072", "#cdc381", "#e6c592", "#efdabb", "#faf6ef"),
    "ember": ("#33306b", "#6b3f8a", "#b04e84", "#e56f63", "#f7a35c", "#fbd68a", "#fff8dc"),
    "glacier": ("#1f3d73", "#2a66a3", "#3f97c2", "#78c3d4", "#bce4e6", "#fafdfd"),
}
_OWN_COLOURS = {"white": "#ffffff", "black": "#000000"}
TRANSPARENT = "transparent"
MARK = 214, 73, 51
"""The colour of data points."""


@lru_cache(maxsize=32)
def rgb(colour: str) -> tuple[int, int, int]:
    """The bytes of "#rrggbb" or of a CSS colour name."""
    text = _OWN_COLOURS.get(colour, colour)
    if re.fullmatch(r"#[0-9a-fA-F]{6}", text):
        red, green, blue = bytes.fromhex(text[1:])
        return red, green, blue
    from PIL import ImageColor

    try:
        red, green, blue = ImageColor.getrgb(text)[:3]
    except ValueError:
        match = nearest(colour, [*ImageColor.colormap, TRANSPARENT])
        advice = f'Did you mean "{match}"?' if match else 'Use a name or the form "#rrggbb".'
        raise InputError(f"{shown(colour)} is not a colour. {advice}") from None
    return min(red, 255), min(green, 255), min(blue, 255)


@lru_cache(maxsize=32)
def linear_rgb(colour: str) -> tuple[float, float, float]:
    """The linear red, green and blue of a colour, from 0 to 1."""
    red, green, blue = linear_from_srgb(np.array(rgb(colour)) / 255).tolist()
    return red, green, blue


def contrasting(background: str, share: float) -> tuple[int, int, int]:
    """The colour that is this share of the way from the background to black or to white."""
    far = 255 * _is_dark(background)
    red, green, blue = (round(own + share * (far - own)) for own in rgb(background))
    return red, green, blue


def legible_span(background: str, lit: bool = False) -> tuple[float, float]:
    """The part of a colour map, which runs from dark to light, that shows on the background."""
    return (0.25, 1.0) if _is_dark(background) else (0.0, 0.75 if lit else 0.4)


def colour_at(colormap: Colormap, place: float) -> tuple[int, int, int]:
    word = int(palette(colormap)[round(place * (PALETTE_SIZE - 1))])
    return word & 255, word >> 8 & 255, word >> 16


def _is_dark(background: str) -> bool:
    return bool(np.dot(rgb(background), (0.3, 0.6, 0.1)) < 110)


def check_colour(value: Any) -> str:
    if not isinstance(value, str) or value == TRANSPARENT:
        raise InputError(f'must be a colour such as "white" or "#203040", not {shown(value)}.')
    rgb(value)
    return value


def check_background(value: Any) -> str:
    return value if isinstance(value, str) and value == TRANSPARENT else check_colour(value)


def check_colormap(value: Any) -> Colormap:
    entries = value if isinstance(value, list | tuple) else ()
    if entries and all(isinstance(entry, str) for entry in entries):
        value = tuple(entries)
    elif any(isinstance(entry, list | tuple) for entry in entries):
        value = _check_stops(entries)
    elif not isinstance(value, str):
        raise InputError(f"must be a name or a list of colours, not {shown(value)}.")
    palette(value)
    return value  # type: ignore[no-any-return]


def _check_stops(entries: Sequence[Any]) -> Stops:
    stops = []
    for entry in entries:
        if not isinstance(entry, list | tuple) or len(entry) != 2 or isinstance(entry[0], str):
            raise InputError(
                f'each stop must be a height and a colour, like [900, "white"], not {shown(entry)}.'
            )
        with prefixed("a stop's height "):
            height = number(-1e150, 1e150)(entry[0])
        stops.append((height, check_colour(entry[1])))
    for (lower, _), (higher, _) in pairwise(stops):
        if higher < lower:
            raise InputError(f"the stops' heights must rise, but {higher:g} follows {lower:g}.")
    if stops[0][0] == stops[-1][0]:
        raise InputError("needs stops at two different heights at least.")
    return tuple(stops)


def stop_range(colormap: Colormap) -> tuple[float, float] | None:
    """The heights of the first and the last stop, if the map is made of stops."""
    first, last = colormap[0], colormap[-1]
    return None if isinstance(first, str) or isinstance(last, str) else (first[0], last[0])


@lru_cache(maxsize=32)
def palette(colormap: Colormap) -> NDArray[np.uint32]:
    """The map's colours from low to high, with red in the low byte."""
    places = np.linspace(0, 1, PALETTE_SIZE)
    if isinstance(colormap, str) and colormap not in _OWN_MAPS:
        colours = _from_catalogue(colormap, places)
    else:
        names: Any = _OWN_MAPS[colormap] if isinstance(colormap, str) else colormap
        knots = np.linspace(0, 1, len(names))
        if ends := stop_range(names):
            heights, names = zip(*names, strict=True)
            knots = (np.array(heights) - ends[0]) / (ends[1] - ends[0])
        stops = np.array([rgb(name) for name in names])
        colours = np.stack([np.interp(places, knots, channel) for channel in stops.T], axis=1)
    return np.asarray(np.rint(colours) @ [1, 256, 65536]).astype(np.uint32)


def _from_catalogue(name: str, places: NDArray[np.float64]) -> NDArray[np.float64]:
    import cmap

    catalogue = cmap.Catalog()
    # the catalogue raises ValueError for an unknown name
    with warnings.catch_warnings(), suppress(ValueError):
        warnings.simplefilter("ignore")  # it warns when several collections have a map of this name
        if name.removesuffix("_r") in catalogue:
            return np.asarray(cmap.Colormap(name)(places, N=PALETTE_SIZE)[:, :3] * 255)
    match = nearest(name, [*_OWN_MAPS, *catalogue.short_keys()])
    advice = f'Did you mean "{match}"?' if match else f"Try {', '.join(_OWN_MAPS)} or viridis."
    raise InputError(f"{shown(name)} is not a colour map. {advice}")
