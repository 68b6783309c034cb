"""Axes, a colour bar and data points over a picture. The viewer and `render` draw the same ones."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis.attractors.data_points import DataPoints, data_points
from gpufis.rendering.cameras.framing import text_height
from gpufis.rendering.film.film import ColumnRange
from gpufis.rendering.frames.frame import Frame
from gpufis.rendering.plots.axes import Colour, disc, paint, ticks
from gpufis.rendering.plots.box_axes import LETTER, Label, box_axes
from gpufis.rendering.plots.fonts import font
from gpufis.scene import colours
from gpufis.scene.idle_keys import can_matter
from gpufis.scene.look import page_of
from gpufis.scene.subject import Graph, Subject

_FEW_POINTS, _MOST_POINTS = 150, 2000
_BAR_STEPS = 32


@dataclass
class Annotations:
    """What is drawn over a picture, placed in pixels."""

    lines: list[Floats] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)
    swatches: list[tuple[tuple[float, float, float, float], Colour]] = field(default_factory=list)
    """Rectangles, as left, top, right and bottom."""

    @classmethod
    def of(
        cls,
        frame: Frame,
        subject: Subject,
        size: tuple[float, float],
        stretch: Floats,
        unit: float,
        usual: bool,
    ) -> Annotations:
        """Lays out the annotations of a picture of `size`, with text `unit` pixels high.

        `stretch` scales the frame's pixels to that size. `usual` is the default for `look.axes` and
        `look.color_bar`.
        """
        notes, look = cls(), subject.look
        boxed = isinstance(subject, Graph) and not subject.free
        axes = usual and boxed if look.axes is None else look.axes
        if not frame.has_own_axes and (usual if look.color_bar is None else look.color_bar):
            notes._add_bar(frame, subject, size, unit)
        if axes and not frame.has_own_axes:
            bar = [Label(np.add(box[:2], box[2:]) / 2, "") for box, _ in notes.swatches[::2]]
            for axis in box_axes(frame, subject.axis_names, stretch, unit, notes.labels + bar):
                notes.lines += [axis.ends, *axis.ticks]
                notes.labels += [*axis.numbers, axis.name]
        return notes

    def _add_bar(
        self, frame: Frame, subject: Subject, size: tuple[float, float], unit: float
    ) -> None:
        if not (legend := frame.legend) or not legend.values[0] < legend.values[1]:
            return
        low, high = legend.values
        top, height = 2.8 * unit, min(11 * unit, size[1] / 3)
        left = size[0] - max(2.2 * unit, (LETTER * len(legend.name) / 2 + 1) * unit)
        rows = np.linspace(top, top + height, _BAR_STEPS + 1).round().tolist()
        for step, place in enumerate(np.linspace(*legend.span[::-1], _BAR_STEPS).tolist()):
            corners = round(left), rows[step], round(left + 0.8 * unit), rows[step + 1]
            self.swatches.append((corners, colours.colour_at(subject.look.colormap, place)))
        self.labels.append(Label(np.array([left + 0.4 * unit, top - 1.2 * unit]), legend.name))
        for value, label in ticks(low, high, height / (2 * unit)):
            row = top + height * (high - value) / (high - low)
            self.lines.append(np.array([[left - 0.3 * unit, row], [left, row]]))
            column = left - (0.6 + LETTER * len(label) / 2) * unit
            self.labels.append(Label(np.array([column, row]), label))


def marked_points(frame: Frame, subject: Subject, usual: bool) -> tuple[DataPoints, Floats] | None:
    """The data points to mark, and their three coordinates in the picture."""
    wanted = subject.look.data_points
    if not (usual if wanted is None else wanted) or not can_matter(subject, "look.data_points"):
        return None
    found = data_points(
        subject.attractor, frame.box[0], frame.box[1], _MOST_POINTS if wanted else _FEW_POINTS
    )
    if found is None:
        return None
    points = np.column_stack([found.places, found.values @ subject.mix])
    return found, np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


def visible_marks(frame: Frame, subject: Subject) -> Floats:
    """The pixels of the data points that the look asks for, unless something hides them."""
    if not (marked := marked_points(frame, subject, usual=False)):
        return np.empty((0, 2))
    places = frame.project(marked[1])
    return np.asarray(places[(np.abs(places) < 2**20).all(axis=1) & (frame.hidden(marked[1]) == 0)])


def annotated(
    pixels: NDArray[Any], frame: Frame, subject: Subject, size: tuple[int, int], part: ColumnRange
) -> NDArray[Any]:
    """A part of a picture with what the look asks for drawn on it. A plot has drawn its own."""
    look = subject.look
    if frame.has_own_axes or not (look.axes or look.color_bar or look.data_points):
        return pixels
    from PIL import Image, ImageDraw

    unit = text_height(look, size)
    corner = np.array([part.left, 0])
    notes = Annotations.of(frame, subject, size, np.ones(2), unit, usual=False)
    plain = part.to_bytes(pixels)
    image, ink = Image.fromarray(plain), colours.contrasting(page_of(look), 0.75)
    draw = ImageDraw.Draw(image)
    for (left, top, right, bottom), colour in notes.swatches:
        draw.rectangle((left - part.left, top, right - part.left, bottom), colour)
    for line in notes.lines:
        _smooth_line(image, line - corner, ink, unit)
    for place, text in notes.labels:
        draw.text(tuple(place.round() - corner), text, ink, font(round(unit), text), "mm")
    for column, row in visible_marks(frame, subject) - corner:
        disc(image, column, row, 0.25 * unit, colours.MARK, colours.rgb(page_of(look)))
    drawn = np.array(image)
    return np.where(drawn == plain, pixels, part.from_bytes(drawn))


def _smooth_line(image: Any, line: Floats, ink: Colour, unit: float) -> None:
    """Draws an antialiased line, covering each pixel by its distance from the line."""
    radius, way = unit / 30, line[1] - line[0]
    pieces = np.linspace(line[0], line[1], math.ceil(min(np.abs(way).max(), 2**17) / 256) + 1)
    done = None
    for start, end in itertools.pairwise(pieces):
        low = np.floor(np.minimum(start, end) - radius - 1).clip(0, image.size).astype(int)
        high = np.ceil(np.maximum(start, end) + radius + 1).clip(0, image.size).astype(int)
        x = np.arange(low[0], high[0]) + 0.5 - line[0, 0]
        y = np.arange(low[1], high[1])[:, None] + 0.5 - line[0, 1]
        along = ((x * way[0] + y * way[1]) / (way @ way)).clip(0, 1)
        cover = radius + 0.5 - np.hypot(x - along * way[0], y - along * way[1])
        if done is not None:  # the last piece's box overlaps this one's
            cover[
                tuple(
                    slice(*np.maximum(ends - first, 0))
                    for ends, first in zip(done, low[::-1], strict=True)
                )
            ] = 0
        if cover.size:
            paint(image, ink, (int(low[0]), int(low[1])), cover)
        done = np.array([low, high]).T[::-1]
