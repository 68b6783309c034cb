"""The log-log plot behind a measured dimension."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gpufis.analysis.dimension import Growth
from gpufis.rendering.axes import Axes, font, paint, stroke
from gpufis.scene import colours

_SIZE = 1280, 900
_PARTS = 4


def draw_growth(growth: Growth, exact: float | None) -> NDArray[np.uint8]:
    from PIL import ImageDraw

    x, y, fitted = np.log10(growth.steps), np.log10(growth.totals), len(growth.steps) > 1
    spans = [(v.min() - 0.3, v.max() + 0.3) if len(v) else (0, 1) for v in (x, y)]
    spans[1] = spans[1][0], spans[1][1] + 0.25 * (spans[1][1] - spans[1][0])
    names = "log10 of steps across the region", f"log10 of the {growth.what}"
    axes, ink = Axes(_SIZE, spans[0], spans[1], "white", names), colours.colour_at("glacier", 0.15)
    picture = axes.picture(ink)
    lines = [f"Measured dimension {growth.dimension:.4f}"]
    if fitted:
        along = np.linspace(*axes.x, (axes.right - axes.left) * _PARTS)
        rows = axes.row(np.polyval(growth.line, along)) - axes.top
        paint(
            picture,
            ink,
            (axes.left, axes.top),
            stroke(rows, rows, _PARTS, 1.2, axes.bottom - axes.top),
        )
        lines[0] += f", from a slope of {growth.line[0]:.4f}"
    else:
        lines[0] += ": there is no detail above rounding to fit"
    if exact is not None:
        lines.append(f"Exact dimension {exact:.4f}")
    axes.mark(picture, zip(x, y, strict=True), colours.MARK)
    corner, text = (axes.left + axes.unit, axes.top + axes.unit), colours.contrasting("white", 0.8)
    ImageDraw.Draw(picture).text(
        corner, "\n".join(lines), text, font(round(1.1 * axes.unit)), spacing=10
    )
    return np.array(picture)
