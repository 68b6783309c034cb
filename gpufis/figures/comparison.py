"""A fit beside its data: the original, the fit, the error and the quadtree."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from gpufis._arrays import Floats, Indices
from gpufis.figures.charts import ORANGE, chart

Squares = Sequence[tuple[int, Indices]]
"""Each size of section, with the rows and columns of its sections in units of that size."""

_PANEL, _THINNEST, _MARGIN = 512, 48, 110  # pixels
_CORNERS = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])


def draw_comparison(
    path: Path, original: Floats, fitted: Floats, plain: Squares, mapped: Squares, caption: str
) -> None:
    """Draws the four panels. Row 0 is the bottom, and NaN in `original` is a missing value."""
    (rows, columns), errors = original.shape, fitted - original
    aspect = min(max(rows / columns, _THINNEST / _PANEL), _PANEL / _THINNEST)
    low, high = float(np.nanmin(original)), float(np.nanmax(original))
    reach = float(np.nanquantile(np.abs(errors), 0.995)) or float(np.nanmax(np.abs(errors))) or 1
    pictures = {
        "Original": (original, "gray", low, high),
        f"Fit: {caption}": (original + errors, "gray", low, high),
        "Error": (errors, "RdBu_r", -reach, reach),
    }
    with chart(path, (4 * _PANEL + 80, round(_PANEL * min(aspect, 1)) + _MARGIN)) as figure:
        panels = figure.subplots(1, 4)
        for panel, (title, (values, colours, least, most)) in zip(
            panels, pictures.items(), strict=False
        ):
            image = panel.imshow(
                values, colours, vmin=least, vmax=most, origin="lower", aspect="auto"
            )
            figure.colorbar(image, ax=panel, location="bottom", aspect=30)
            panel.set_title(title)
        _draw_quadtree(panels[3], plain, mapped)
        panels[3].set(xlim=(0, max(columns - 1, 1)), ylim=(0, max(rows - 1, 1)))
        for panel in panels:
            panel.set(xticks=[], yticks=[], box_aspect=aspect, anchor="N")


def _draw_quadtree(panel: Axes, plain: Squares, mapped: Squares) -> None:
    counts = [sum(len(places) for _, places in squares) for squares in (plain, mapped)]
    panel.set_title(f"{sum(counts):,} sections, {counts[1]:,} with a map (orange)")
    for squares, fill in ((plain, "white"), (mapped, ORANGE)):
        for side, places in squares:
            outlines = (places[:, None, ::-1] + _CORNERS) * side
            sections = PolyCollection(outlines, facecolor=fill, edgecolor="#464646", linewidth=0.25)
            panel.add_collection(sections, autolim=False)
