"""How a scene looks."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gpufis._docstrings import with_keys_as_parameters
from gpufis._errors import InputError, shown
from gpufis._limits import COMPONENTS
from gpufis._settings import Settings, check_seed, choice, flag, interval, number, path_of, setting
from gpufis.attractors.common.evaluation.requests import check_depth, check_orders
from gpufis.scene.colours import (
    TRANSPARENT,
    Colormap,
    check_background,
    check_colormap,
    check_colour,
    stop_range,
)

METHODS = "tiles", "chaos"
USUAL_SHADOWS = 0.85
LOWEST_SUN = 1  # degrees
_LONGEST_LABEL = 200
_CLEAR_SKY = "#4a86cf"


def _slice(value: Any) -> tuple[float | str, ...]:
    words = (
        sorted(v for v in value if isinstance(v, str)) if isinstance(value, list | tuple) else []
    )
    if words != ["x", "y"]:
        raise InputError(
            'must list "x" and "y" for the two variables to draw, and a number for each other, '
            f'like ["x", "y", 0.2], not {shown(value)}.'
        )
    return tuple(v if isinstance(v, str) else number()(v) for v in value)


def _labels(value: Any) -> tuple[str, ...]:
    texts = value if isinstance(value, list | tuple) else ()
    if not 1 <= len(texts) <= 3 or not all(isinstance(text, str) for text in texts):
        raise InputError(f'must be up to three names, like ["x", "y"], not {shown(value)}.')
    for text in texts:
        if len(text) > _LONGEST_LABEL or not text.replace("\xa0", "").isprintable():
            raise InputError(f"{shown(text)} must be one line of up to {_LONGEST_LABEL} letters.")
    return tuple(texts)


def _range(value: Any) -> tuple[float, float]:
    low, high = interval(1e150)(value)
    if high - low <= max(1e-12 * max(abs(low), abs(high)), 1e-150):
        raise InputError(f"the ends of {shown(value)} are too close together to draw.")
    return low, high


def _coordinates(value: Any) -> tuple[str, ...]:
    if not isinstance(value, list | tuple) or len(value) not in (2, 3):
        raise InputError(f'must be two or three expressions, like ["z", "t"], not {shown(value)}.')
    return tuple(one if isinstance(one, str) else repr(number()(one)) for one in value)


def _sky(value: Any) -> str | bool:
    return value if isinstance(value, bool) else check_colour(value)


def _picture(value: Any) -> Path:
    return path_of("a picture")(value).absolute()


@with_keys_as_parameters
@dataclass(frozen=True, kw_only=True)
class Look(Settings):
    """The colours, light and style of a picture, as in the [look] table of a scene file.

    Examples
    --------
    >>> import gpufis
    >>> gpufis.Look(colormap="ember", light_elevation=10).light_elevation
    10.0
    """

    colormap: Colormap = setting(
        '"land", "ember", "glacier", a name from the cmap package, a list of colours, '
        'or colours at heights, like [[0, "tan"], [900, "white"]].',
        check_colormap,
        "land",
    )
    color: str = setting(
        'What the colour shows: "height", "slope", "hidden" (a variable), "cell" or "domain"; '
        'or "terrain" for rock, plants, snow and a shore.',
        choice("height", "slope", "hidden", "cell", "domain", "terrain"),
        "height",
    )
    hidden: int = setting(
        'The hidden variable that color = "hidden" and rotation use, counted from 1.',
        number(1, COMPONENTS - 1, whole=True),
        1,
    )
    component: int = setting(
        "The component drawn as the height. 1 is the first hidden variable.",
        number(0, COMPONENTS - 1, whole=True),
        0,
    )
    rotation: float = setting(
        "Turns the 4D attractor by this many degrees, from that component to the hidden variable.",
        number(),
        0.0,
    )
    slice: tuple[float | str, ...] | None = setting(
        'With 3 or more variables, the plane to draw, like ["x", "y", 0.2]. By default the middle.',
        _slice,
        None,
    )
    method: str | None = setting(
        '"tiles", or "chaos" for the chaos game, which is all that an IFS has.',
        choice(*METHODS),
        None,
    )
    points: int | None = setting(
        "The chaos game's points in each sample, or the bare points. By default 1 or 2 a pixel.",
        number(1, 2**36, whole=True),
        None,
    )
    seed: int = setting("The chaos game's random seed.", check_seed, 0)
    axes: bool | None = setting(
        "Whether to draw axes. By default curves have them, and surfaces in the viewer.", flag, None
    )
    color_bar: bool | None = setting(
        "Whether to draw a colour bar. By default only in the viewer.", flag, None
    )
    depth: int | None = setting(
        "Shows the construction after this many levels. 0 is the plain interpolant.",
        check_depth,
        None,
    )
    data_points: bool | None = setting(
        "Whether to mark the data points. By default a few are, on curves and in the viewer.",
        flag,
        None,
    )
    exaggeration: float | None = setting(
        "Draws heights this many times their true size. By default they are fitted.",
        number(0),
        None,
    )
    style: str = setting(
        '"surface", or "points" for the bare points with nothing between them.',
        choice("surface", "points"),
        "surface",
    )
    background: str = setting(
        'A colour name, "#rrggbb" or "transparent". In daylight "white" gives way to the sky, '
        'and "#ffffff" does not.',
        check_background,
        "white",
    )
    page: str | None = setting(
        "The colour that a transparent picture will lie on, which its inks suit. By default white.",
        check_colour,
        None,
    )
    light: str = setting(
        '"studio" is a neutral sun and sky that keep a colour map readable. '
        '"daylight" is a sun and sky seen through an atmosphere.',
        choice("studio", "daylight"),
        "studio",
    )
    exposure: float = setting(
        "Brightens the picture by this many stops. At 1 it has twice the light.",
        number(-20, 20),
        0.0,
    )
    light_azimuth: float = setting(
        "The sun's direction, in degrees anticlockwise from the camera's.", number(), -105.0
    )
    light_elevation: float = setting("The sun's height, in degrees.", number(LOWEST_SUN, 90), 38.0)
    shadows: float = setting(
        "The strength of cast shadows, from 0 to 1. In daylight the default is already full.",
        number(0, 1),
        USUAL_SHADOWS,
    )
    occlusion: float = setting(
        "The strength of ambient occlusion, from 0 to 1: the darkening where the sky is hidden.",
        number(0, 1),
        1.0,
    )
    sky: str | bool = setting(
        "true for a blue sky, or its colour overhead. "
        "Daylight has its own, unless background is set.",
        _sky,
        False,
    )
    haze: float | None = setting(
        "Haze density. At 1, a third of the light crosses the region. "
        "By default 0.3 under a studio's sky, and in daylight that of clear air.",
        number(0, 1e12),
        None,
    )
    water: float | None = setting("The level of a sea, in the heights' units.", number(), None)
    water_color: str = setting("The colour of deep water.", check_colour, "#1c5a78")
    sides: bool = setting(
        "Whether the surface stands on solid walls. Under water with an edge it always does.",
        flag,
        False,
    )
    drape: Path | str | None = setting(
        "A picture to lay over the surface: a GeoTIFF by its coordinates, any other stretched.",
        _picture,
        None,
        file="path",
    )
    labels: tuple[str, ...] | None = setting(
        'The names of the axes, like ["east (m)", "north (m)", "height (m)"]. A curve has two.',
        _labels,
        None,
    )
    font_size: float | None = setting(
        "The text's height in pixels, or in a figure in points. By default it suits the size.",
        number(2, 2000),
        None,
    )
    height_range: tuple[float, float] | None = setting(
        "The ends of the height's axis, [low, high]. By default the attractor's own.", _range, None
    )
    color_range: tuple[float, float] | None = setting(
        "The values at the ends of the colour map. By default those of what it shows.", _range, None
    )
    traced: bool = setting(
        "Whether to add the light that bounces, and the land that water mirrors.", flag, False
    )
    snow_line: float | None = setting(
        'With color = "terrain", the height above which snow lies. By default it suits the range.',
        number(),
        None,
    )
    tree_line: float | None = setting(
        'With color = "terrain", the height at which forest ends. By default it suits the range.',
        number(),
        None,
    )
    derivative: int | tuple[int, ...] | None = setting(
        "Draws a derivative in place of the function: 1 or 2 for a curve, or the orders along x "
        "and y, like [1, 0].",
        check_orders,
        None,
    )
    coordinates: tuple[str, ...] | None = setting(
        'Two or three expressions to draw in place of the graph, like ["z*cos(x)", "z*sin(x)"].',
        _coordinates,
        None,
    )


def color_range_of(look: Look) -> tuple[float, float] | None:
    """The values at the ends of the colour map, if the look fixes them."""
    return stop_range(look.colormap) or look.color_range


def shows_sky(look: Look) -> bool:
    return bool(look.sky) or (look.light == "daylight" and look.background == Look.background)


def sky_of(look: Look) -> str | None:
    """The colour overhead of the sky in studio light."""
    return _CLEAR_SKY if look.sky is True else look.sky or None


def page_of(look: Look) -> str:
    """The colour behind the picture, whether or not that is drawn."""
    return (look.page or "white") if look.background == TRANSPARENT else look.background
