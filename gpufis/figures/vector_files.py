"""A scene as an SVG or PDF figure."""

from __future__ import annotations

import logging
import warnings
from pathlib import Path

from matplotlib import style
from matplotlib.figure import Figure

from gpufis._errors import InputError
from gpufis.figures.plots import POINTS_AN_INCH, plot
from gpufis.formats.files import writing
from gpufis.scene import colours
from gpufis.scene.look import page_of
from gpufis.scene.scene import Scene

_LARGEST = 14400  # points, which is a PDF page's limit
_UNDATED = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}
"""Metadata that omits the date, so that a scene always gives the same bytes."""

log = logging.getLogger(__name__)


def write_figure(
    scene: Scene, path: Path, size: tuple[int, int], samples: int, backend: str, threads: int | None
) -> None:
    """Writes a figure whose `size` is in points. Text is kept as text, so it can be edited."""
    if max(size) > _LARGEST:
        raise InputError(f"size: a figure may be {_LARGEST:,} points a side at most.")
    look, suffix = scene.look, path.suffix.lower()
    page = "#{:02x}{:02x}{:02x}".format(*colours.rgb(page_of(look)))
    ink = "#{:02x}{:02x}{:02x}".format(*colours.contrasting(page_of(look), 0.9))
    text = look.font_size or min(size[1] / 30, size[0] / 50)
    settings = {"svg.fonttype": "none", "svg.hashsalt": "gpufis", "pdf.fonttype": 42}
    settings |= {"font.size": max(text, 1), "figure.facecolor": page, "axes.facecolor": page}
    settings |= dict.fromkeys(["text.color", "axes.labelcolor", "axes.edgecolor"], ink)
    settings |= {"axes.linewidth": text / 14, "axes.labelpad": text / 2.5}
    settings |= {
        "figure.constrained_layout.w_pad": text / 200,
        "figure.constrained_layout.h_pad": text / 200,
    }
    for tick in ("xtick", "ytick"):
        settings |= {f"{tick}.color": ink, f"{tick}.major.width": text / 14}
        settings |= {f"{tick}.major.size": text / 3, f"{tick}.major.pad": text / 3}
    with style.context(["default", settings]), warnings.catch_warnings(record=True) as heard:
        # matplotlib warns of missing letters, and of a layout with no room
        warnings.simplefilter("always", UserWarning)
        figure = Figure((size[0] / POINTS_AN_INCH, size[1] / POINTS_AN_INCH), layout="constrained")
        ax = figure.subplots()
        ax.set_position((0, 0, 0.88, 1))  # about where the layout will put it
        ax.set_in_layout(True)
        plot(scene, ax, samples, backend=backend, threads=threads)
        with writing(path) as file:
            clear = look.background == colours.TRANSPARENT
            figure.savefig(file, format=suffix[1:], metadata=_UNDATED[suffix], transparent=clear)
    for message in dict.fromkeys(str(one.message) for one in heard):
        log.warning("%s: %s", path, message)
