"""A scene in a matplotlib Axes, with vector axes and text."""

from __future__ import annotations

import logging
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from gpufis._errors import InputError, shown
from gpufis.attractors.common.attractor import Attractor
from gpufis.engine.selection import select
from gpufis.formats.dates import date_ticks
from gpufis.rendering.materials.paint import Legend
from gpufis.rendering.notices import give_notices
from gpufis.rendering.plots.annotations import Annotations, visible_marks
from gpufis.rendering.plots.curve import CurveFrame, ink_of
from gpufis.rendering.plots.fonts import fallback_for
from gpufis.rendering.renderer import SAMPLES, Renderer, check_samples
from gpufis.scene import colours
from gpufis.scene.look import Look, page_of
from gpufis.scene.scene import Scene, as_scene, graph_of, subject_of
from gpufis.scene.subject import Kind

POINTS_AN_INCH = 72
_DOTS_AN_INCH = 300
_LONGEST = 2400  # pixels of an embedded picture, unless it has more points than that
_VERY_LONGEST = 4096  # whatever its points
_BINS = 4096
_BROADER = 1.2  # matplotlib's usual letters, beside those that the labels are laid out for
_LINE = 0.06  # text heights

log = logging.getLogger(__name__)


def plot(
    scene: Scene | Attractor,
    ax: Axes | None = None,
    samples: int = SAMPLES,
    *,
    backend: str = "auto",
    threads: int | None = None,
) -> ScalarMappable | None:
    """Draw a scene into an Axes, by default pyplot's current one.

    A curve is drawn in the data's coordinates, so more can be plotted over it. It gives the
    colours' scale, for `Figure.colorbar`, or None if they have none.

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
    look, renderer = scene.look, Renderer(select(backend, threads))
    text = look.font_size or rcParams["font.size"]
    scene = replace(scene, look=replace(look, axes=_has_axes(scene)))
    give_notices(scene, renderer.backend)
    if subject_of(scene).kind is Kind.CURVE:
        legend = _curve(scene, ax, renderer, text)
    else:
        legend = _picture(scene, ax, renderer, text, samples)
    if legend is None or not legend.values[0] < legend.values[1]:
        return None
    scale = ScalarMappable(Normalize(*legend.values), _colormap(look, legend))
    if look.color_bar is not False:
        bar = ax.figure.colorbar(scale, ax=ax, shrink=0.6, aspect=16, pad=0.02)
        bar.ax.set_ylabel(legend.name, **_lettering(legend.name, text))
        bar.ax.tick_params(labelsize=text)
    return scale


def _has_axes(scene: Scene) -> bool:
    subject = subject_of(scene)
    usual = subject.kind is not Kind.SOLID and not subject.free
    return usual if scene.look.axes is None else scene.look.axes


def _curve(scene: Scene, ax: Axes, renderer: Renderer, text: float) -> Legend | None:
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
    pen = text * _LINE * (0.6 if rough else 2)
    if legend := frame.legend:
        strokes = np.stack([np.stack([x, x], 1), np.stack([lows, highs], 1)], 2)
        lines = LineCollection(list(strokes), linewidths=pen, capstyle="round")
        lines.set(array=frame.tints(), cmap=_colormap(look, legend), clim=tuple(legend.values))
        ax.add_collection(lines)
    else:
        ax.fill_between(x, lows, highs, color=_rgb(ink_of(look)), lw=pen, joinstyle="round")
    _mark(ax, frame.marks(), look, text)
    ax.set(xlim=frame.axes.x, ylim=frame.axes.y)
    ax.set_xlabel(graph.axis_names[0], **_lettering(graph.axis_names[0], text))
    ax.set_ylabel(graph.axis_names[1], **_lettering(graph.axis_names[1], text))
    ax.tick_params(labelsize=text)
    if graph.maps.dated and date_ticks(*frame.axes.x, 10):
        ax.xaxis.set_major_locator(locator := AutoDateLocator())  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    if look.background not in ("white", colours.TRANSPARENT):
        ax.set_facecolor(_rgb(colours.rgb(look.background)))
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
    ink = _rgb(colours.contrasting(page_of(look), 0.9))
    ax.add_collection(LineCollection(notes.lines, colors=[ink], linewidths=text * _LINE), False)
    for (column, row), words in notes.labels:
        style = _lettering(words, text)
        ax.text(column, row, words, color=ink, ha="center", va="center_baseline", **style)
    _mark(ax, visible_marks(frame, subject), look, text)
    ax.set(xlim=(0, width), ylim=(height, 0))
    ax.set_axis_off()
    return frame.legend


def _lettering(words: str, size: float) -> dict[str, Any]:
    """Keywords that keep a user's words as plain text, in a font that has their letters."""
    families = list(rcParams["font.family"])
    if path := fallback_for(words):
        font_manager.fontManager.addfont(path)
        families.append(font_manager.get_font(path).family_name)
    return {"fontsize": size, "parse_math": False, "fontfamily": families}


def _mark(ax: Axes, places: Any, look: Look, text: float) -> None:
    ring = {"markeredgecolor": _rgb(colours.rgb(page_of(look))), "markeredgewidth": text * _LINE}
    style: Any = ring | {"color": _rgb(colours.MARK), "markersize": text / 2, "clip_on": False}
    if len(places):
        ax.plot(*places.T, "o", zorder=3, **style)


def _colormap(look: Look, legend: Legend) -> ListedColormap:
    places = np.linspace(*legend.span, 256).tolist()
    return ListedColormap([_rgb(colours.colour_at(look.colormap, place)) for place in places])


def _rgb(colour: tuple[int, int, int]) -> tuple[float, float, float]:
    return colour[0] / 255, colour[1] / 255, colour[2] / 255
