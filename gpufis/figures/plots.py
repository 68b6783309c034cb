"""A scene in a matplotlib Axes, with vector axes and text."""

from __future__ import annotations

import logging
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize, is_color_like, to_hex
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from gpufis._docstrings import with_shared_parameters
from gpufis._errors import InputError, shown
from gpufis.attractors.common.base.attractor import Attractor
from gpufis.engine.selection import select
from gpufis.figures.contours import check_contours, draw_contours
from gpufis.figures.styles import LINE, colormap_of, lettering, mark, name_axes, shares
from gpufis.formats.dates import date_ticks
from gpufis.rendering.materials.paint import Legend
from gpufis.rendering.notices import give_notices
from gpufis.rendering.plots.annotations import Annotations, visible_marks
from gpufis.rendering.plots.curve import CurveFrame, ink_of
from gpufis.rendering.renderer import SAMPLES, Renderer, check_samples
from gpufis.scene import colours
from gpufis.scene.look import page_of
from gpufis.scene.scene import Scene, as_scene, graph_of, subject_of
from gpufis.scene.subject import Graph, Kind

POINTS_AN_INCH = 72
_DOTS_AN_INCH = 300
_LONGEST = 2400  # the most pixels along an embedded picture, unless the Axes has more points
_VERY_LONGEST = 4096  # the most pixels in any case
_BINS = 4096
# the width of matplotlib's usual letters, relative to those that the labels are laid out for
_BROADER = 1.2

log = logging.getLogger(__name__)


@with_shared_parameters
def plot(
    scene: Scene | Attractor,
    ax: Axes | None = None,
    samples: int = SAMPLES,
    *,
    backend: str = "auto",
    threads: int | None = None,
    color: Any = None,
    label: str | None = None,
    contours: Any = False,
) -> ScalarMappable | None:
    """Draw a scene into a matplotlib Axes.

    A curve is drawn in the data's coordinates, so more can be plotted over it.

    Parameters
    ----------
    {scene}
    ax : matplotlib.axes.Axes, optional
        By default pyplot's current one.
    samples : int
        The samples in each pixel. More give smoother edges and less noise.
    {backend}
    color : matplotlib colour, optional
        The colour of a curve, of contour lines, or of a whole solid.
    label : str, optional
        For `Axes.legend`. A curve that has one takes the Axes' next colour by default.
    contours : bool, int or list of float
        Draws a surface from above, in the data's coordinates, with contour lines. It is True,
        about how many levels, or the levels themselves.

    Returns
    -------
    matplotlib.cm.ScalarMappable or None
        The scale of the colours, for `Figure.colorbar`, or None if they have none.

    Raises
    ------
    GpufisError
        If an argument is wrong, or does not suit the scene.

    Examples
    --------
    >>> import gpufis
    >>> from matplotlib.figure import Figure
    >>> ax = Figure().subplots()
    >>> gpufis.plot(gpufis.load("takagi"), ax)
    >>> ax.get_xlabel()
    'x'
    """
    scene, samples = as_scene(scene), check_samples(samples)
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.gca()
    if not isinstance(ax, Axes) or ax.name != "rectilinear":
        raise InputError(f"ax: must be one plain matplotlib Axes, not {shown(ax)}.")
    if color is not None and not is_color_like(color):
        raise InputError(f"color: must be one of matplotlib's colours, not {shown(color)}.")
    look, renderer = scene.look, Renderer(select(backend, threads))
    text, contoured = (
        look.font_size or rcParams["font.size"],
        contours is not None and contours is not False,
    )
    scene = replace(scene, look=replace(look, axes=_has_axes(scene, contoured)))
    give_notices(scene, renderer.backend)
    subject = subject_of(scene)
    legend: Legend | None
    if contoured:
        if not (isinstance(subject, Graph) and subject.kind is Kind.SURFACE):
            raise InputError("contours: are only for the graph of a surface.")
        color = "0.15" if color is None else color
        legend = draw_contours(subject, ax, check_contours(contours), color, text, renderer.backend)
        _add_to_legend(ax, label, color)
    elif subject.kind is Kind.CURVE:
        legend = _curve(scene, ax, renderer, text, _add_to_legend(ax, label, color))
    elif color is None:
        legend = _picture(scene, ax, renderer, text, samples)
        _add_to_legend(ax, label, shares(colours.colour_at(look.colormap, 0.5)))
    else:
        plain = replace(scene.look, colormap=(to_hex(color),) * 2, color="height")
        _picture(replace(scene, look=plain), ax, renderer, text, samples)
        _add_to_legend(ax, label, color)
        return None
    if legend is None or not legend.values[0] < legend.values[1]:
        return None
    scale = ScalarMappable(Normalize(*legend.values), colormap_of(look, legend))
    if look.color_bar is not False:
        bar = ax.figure.colorbar(scale, ax=ax, shrink=0.6, aspect=16, pad=0.02)
        bar.ax.set_ylabel(legend.name, **lettering(legend.name, text))
        bar.ax.tick_params(labelsize=text)
    return scale


def _add_to_legend(ax: Axes, label: str | None, color: Any) -> Any:
    """Adds a legend entry, and returns its colour. With no `color`, matplotlib picks the next."""
    return color if label is None else ax.plot([], [], color=color, label=label)[0].get_color()


def _has_axes(scene: Scene, contoured: bool) -> bool:
    subject = subject_of(scene)
    usual = contoured or (subject.kind is not Kind.SOLID and not subject.free)
    return usual if scene.look.axes is None else scene.look.axes


def _curve(scene: Scene, ax: Axes, renderer: Renderer, text: float, color: Any) -> Legend | None:
    """A band from the least to the greatest value in each bin, which sampling would miss."""
    look, graph = scene.look, graph_of(scene)
    if look.method == "chaos":
        log.warning("look.method has no effect on a vector curve, which is drawn whole.")
    bare = replace(scene, look=replace(look, axes=False, method=None))
    frame = renderer.frame(bare, (_BINS, 16))
    assert isinstance(frame, CurveFrame)
    x, lows, highs = frame.columns()
    # A broad pen would blot out a rough curve's detail.
    rough = np.nanmedian(highs - lows) > 6 * np.ptp(frame.axes.y) / _BINS
    pen = text * LINE * (0.6 if rough else 2)
    shared = np.isfinite(ax.dataLim.get_points()).all()  # whether the Axes already has a drawing
    limits = (ax.get_xlim(), ax.get_ylim()) if shared else (frame.axes.x, frame.axes.y)
    if legend := frame.legend if color is None else None:
        strokes = np.stack([np.stack([x, x], 1), np.stack([lows, highs], 1)], 2)
        lines = LineCollection(list(strokes), linewidths=pen, capstyle="round")
        lines.set(array=frame.tints(), cmap=colormap_of(look, legend), clim=tuple(legend.values))
        ax.add_collection(lines)
    else:
        ink = shares(ink_of(look)) if color is None else color
        ax.fill_between(x, lows, highs, color=ink, lw=pen, joinstyle="round")
    mark(ax, frame.marks(), look, text, color)
    across, up = np.hstack([limits, [frame.axes.x, frame.axes.y]])
    ax.set(xlim=(across.min(), across.max()), ylim=(up.min(), up.max()))
    name_axes(ax, graph.axis_names, text)
    if graph.maps.dated and date_ticks(*frame.axes.x, 10):
        ax.xaxis.set_major_locator(locator := AutoDateLocator())  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    if look.background not in ("white", colours.TRANSPARENT):
        ax.set_facecolor(shares(colours.rgb(look.background)))
    if not look.axes:
        ax.set_axis_off()
    return legend


def _picture(
    scene: Scene, ax: Axes, renderer: Renderer, text: float, samples: int
) -> Legend | None:
    """An embedded picture, whose pixels are the Axes' coordinates."""
    look, points = scene.look, np.array(ax.bbox.size) / ax.figure.dpi * POINTS_AN_INCH
    dots = max(min(_DOTS_AN_INCH / POINTS_AN_INCH, _LONGEST / points.max()), 1)
    dots = min(dots, _VERY_LONGEST / points.max())
    width, height = size = tuple(np.ceil(points * dots).astype(int).tolist())
    unit = float(np.clip(_BROADER * text * dots, 2, 2000))
    scene = replace(scene, look=replace(look, font_size=unit, color_bar=False))
    frame, subject = renderer.frame(scene, size, samples=samples), subject_of(scene)
    pixels = renderer.backend.download(frame.draw(samples))
    ax.imshow(
        pixels, extent=(0, width, height, 0), interpolation="none", origin="upper", aspect="equal"
    )
    notes = Annotations.of(frame, subject, size, np.ones(2), unit, usual=False)
    ink = shares(colours.contrasting(page_of(look), 0.9))
    ax.add_collection(LineCollection(notes.lines, colors=[ink], linewidths=text * LINE), False)
    for (column, row), words in notes.labels:
        style = lettering(words, text)
        ax.text(column, row, words, color=ink, ha="center", va="center_baseline", **style)
    mark(ax, visible_marks(frame, subject), look, text)
    ax.set(xlim=(0, width), ylim=(height, 0))
    ax.set_axis_off()
    return frame.legend
