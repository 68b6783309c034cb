"""Converts a look's colours and a user's labels to matplotlib's arguments."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from gpufis.rendering.materials.paint import Legend
from gpufis.rendering.plots.fonts import fallback_for
from gpufis.scene import colours
from gpufis.scene.look import Look, page_of

LINE = 0.06
"""A line's width, in text heights."""


def lettering(words: str, size: float) -> dict[str, Any]:
    """Keywords that keep a user's words as plain text, in a font that has their letters."""
    families = list(rcParams["font.family"])
    if path := fallback_for(words):
        font_manager.fontManager.addfont(path)
        families.append(font_manager.get_font(path).family_name)
    return {"fontsize": size, "parse_math": False, "fontfamily": families}


def name_axes(ax: Axes, names: tuple[str, ...], text: float) -> None:
    ax.set_xlabel(names[0], **lettering(names[0], text))
    ax.set_ylabel(names[1], **lettering(names[1], text))
    ax.tick_params(labelsize=text)


def mark(ax: Axes, places: Any, look: Look, text: float, color: Any = None) -> None:
    ring = {"markeredgecolor": shares(colours.rgb(page_of(look))), "markeredgewidth": text * LINE}
    color = shares(colours.MARK) if color is None else color
    style: Any = ring | {"color": color, "markersize": text / 2, "clip_on": False}
    if len(places):
        ax.plot(*places.T, "o", zorder=3, **style)


def colormap_of(look: Look, legend: Legend) -> ListedColormap:
    places = np.linspace(*legend.span, 256).tolist()
    return ListedColormap([shares(colours.colour_at(look.colormap, place)) for place in places])


def shares(colour: tuple[int, int, int]) -> tuple[float, float, float]:
    """A colour's red, green and blue, from 0 to 1."""
    return colour[0] / 255, colour[1] / 255, colour[2] / 255
