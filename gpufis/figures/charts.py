"""What the charts share."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from matplotlib import style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from gpufis.formats.writing.pictures import write_picture

BLUE, GREEN, ORANGE, RED = "#3f97c2", "#76aa3c", "#f7a35c", "#d64933"
_DOTS_AN_INCH = 100
# The default style keeps a user's settings from changing the size. Mathtext is off, for $ in names.
_STYLE = "default", {"text.parse_math": False, "font.size": 12, "grid.color": "#e4e4e4"}


@contextmanager
def chart(path: Path, size: tuple[int, int]) -> Iterator[Figure]:
    """Yields a figure of `size` pixels, and writes it to `path` on exit. It needs no display."""
    with style.context(list(_STYLE)):
        inches = size[0] / _DOTS_AN_INCH, size[1] / _DOTS_AN_INCH
        figure = Figure(inches, _DOTS_AN_INCH, layout="constrained")
        canvas = FigureCanvasAgg(figure)
        yield figure
        canvas.draw()  # type: ignore[no-untyped-call]
    pixels = np.asarray(canvas.buffer_rgba())[..., :3]  # type: ignore[no-untyped-call]
    write_picture(path, (pixels.shape[1], len(pixels)), [pixels])
