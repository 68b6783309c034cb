"""What is drawn over the picture: axes, the colour bar, data points, cells and messages."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from slimgui import imgui

from gpufis._arrays import Floats
from gpufis._errors import marked_inline
from gpufis.attractors.common.evaluation.maps import Query
from gpufis.formats.dates import shown_date
from gpufis.rendering.plots.annotations import Annotations
from gpufis.rendering.plots.fonts import lacked_by_our_font
from gpufis.scene import colours
from gpufis.scene.look import page_of
from gpufis.scene.subject import Graph, Kind
from gpufis.viewer.controls.canvas import Canvas
from gpufis.viewer.controls.pointer import DraggedPoint, Pointer
from gpufis.viewer.document.state import ViewerState
from gpufis.viewer.panels import theme

_OUTLINE_STEPS = 49  # points along each side of an outline


class Overlay:
    def __init__(self, state: ViewerState, canvas: Canvas, pointer: Pointer) -> None:
        self._state, self._canvas, self._pointer = state, canvas, pointer
        self._outlines: dict[int, list[Floats]] = {}
        self._outlined: object = None
        self._labels: tuple[str, ...] | None = None

    def draw(self, left: float, covered: float) -> None:
        """Draws the overlay. `left` is the picture's left edge, and `covered` the timeline's
        height.
        """
        self._covered = covered
        canvas, pointer = self._canvas, self._pointer
        if canvas.frame is None:
            return
        self._mention_lacking_letters()
        self._left, self._list = left, imgui.get_background_draw_list()
        self._list.push_clip_rect((left, 0), self._at(pointer.shown))
        self._draw_all()
        self._list.pop_clip_rect()

    def _mention_lacking_letters(self) -> None:
        """Warns once if the viewer's font lacks letters of look.labels. Plots use other fonts."""
        assert self._canvas.frame
        if (labels := self._canvas.scene.look.labels) == self._labels:
            return
        self._labels = labels
        if not self._canvas.frame.has_own_axes and lacked_by_our_font("".join(labels or ())):
            self._state.say(
                "The viewer's font lacks letters of look.labels. gpufis render has others."
            )

    def _draw_all(self) -> None:
        canvas, pointer, left = self._canvas, self._pointer, self._left
        assert canvas.frame
        self._unit = unit = 0.8 * imgui.get_font_size()  # about the text's em
        ink = theme.packed(colours.contrasting(page_of(canvas.scene.look), 0.7))
        size, stretch = (pointer.shown[0], pointer.shown[1]), canvas.stretch(pointer.shown)
        notes = Annotations.of(canvas.frame, canvas.subject, size, stretch, unit, usual=True)
        for (x0, y0, x1, y1), colour in notes.swatches:
            self._list.add_rect_filled((x0 + left, y0), (x1 + left, y1), theme.packed(colour))
        for line in notes.lines:
            self._list.add_line(self._at(line[0]), self._at(line[1]), ink, max(unit / 16, 1))
        for place, text in notes.labels:
            (x, y), (width, height) = self._at(place), imgui.calc_text_size(text)
            self._list.add_text((round(x - width / 2), round(y - height / 2)), ink, text)

        resting = pointer.doing in (None, "click") and canvas.refined
        selecting = resting and not pointer.brush.in_use
        over = pointer.handle_under() if selecting else None
        hovered = pointer.cell_under() if selecting and over is None else None
        self._draw_brush()
        for cell in {pointer.cell, hovered} - {None}:
            self._draw_cell(cell or 0, faint=cell != pointer.cell and pointer.cell is not None)
        point = self._draw_handles(over)
        if point is None and resting:
            point = pointer.under()
        if point is not None:
            self._note(self._coordinates(point), theme.NOTE, bottom=True)
        if text := marked_inline(self._state.fault or self._state.message):
            self._note(
                text,
                theme.ERROR if self._state.fault or self._state.error else theme.NOTE,
                bottom=False,
            )

    def _at(self, place: Floats) -> tuple[float, float]:
        x, y = place.tolist()
        return x + self._left, y

    def _draw_brush(self) -> None:
        pointer = self._pointer
        if pointer.brush.in_use and pointer.place is not None and pointer.doing in (None, "paint"):
            centre, radius = self._at(pointer.place), pointer.brush.radius * pointer.shown[1]
            for colour, width in ((theme.NOTE, 3.5), (theme.CELL, 1.5)):
                self._list.add_circle(centre, radius, theme.packed(colour), 40, width)

    def _draw_handles(self, over: int | None) -> Floats | None:
        """Draws the data points, and returns the coordinates of the one that is
        hovered or dragged.
        """
        pointer, active = self._pointer, None
        if not (handles := pointer.handles()):
            return None
        points, coordinates, places = handles
        frame = self._canvas.frame
        drawn_already, behind = self._canvas.subject.kind is Kind.CURVE, np.zeros(len(places))
        if frame and self._canvas.refined:
            behind = frame.hidden(coordinates)
        for row in np.flatnonzero(np.isfinite(places).all(axis=1)):
            chosen = points.numbers[row] == pointer.point
            if row == over or (chosen and isinstance(pointer.doing, DraggedPoint)):
                active = coordinates[row]
            large = chosen or row == over
            if large or not drawn_already:
                at, radius = self._at(places[row]), self._unit * (0.36 if large else 0.19)
                alpha = 0.3 if behind[row] and not large else 1
                self._list.add_circle_filled(
                    at, radius + self._unit / 13, theme.packed((255, 255, 255), alpha), 10
                )
                self._list.add_circle_filled(at, radius, theme.packed(colours.MARK, alpha), 10)
        return active

    def _draw_cell(self, number: int, faint: bool) -> None:
        canvas = self._canvas
        if canvas.frame is not self._outlined:
            self._outlined, self._outlines = canvas.frame, {}
        if number not in self._outlines:
            self._outlines[number] = self._outline(number)
        for pixels, colour, weight in zip(
            self._outlines[number], (theme.DOMAIN, theme.CELL), (5, 6), strict=False
        ):
            places = pixels[:, :2] * canvas.stretch(self._pointer.shown) + np.array([self._left, 0])
            if canvas.subject.kind is Kind.CURVE:
                (left, top), (right, bottom) = places.tolist()
                if colour == theme.CELL:
                    self._list.add_rect_filled(
                        (left, top), (right, bottom), theme.packed(colour, 0.12)
                    )
                bar = top - self._unit * (0.35 if colour == theme.CELL else 0.7)
                self._list.add_rect_filled(
                    (left, bar), (right, bar + self._unit / 4), theme.packed(colour)
                )
                continue
            width = self._unit / weight
            self._stroke(places, theme.packed(colour, 0.25 if faint else 0.45), width / 2)
            places = np.where(pixels[:, 2:] > 0, np.nan, places)
            for ink, more in ((theme.NOTE, self._unit / 7), (colour, 0)):
                self._stroke(places, theme.packed(ink, 0.4 if faint else 1), width + more)

    def _stroke(self, places: Floats, colour: int, width: float) -> None:
        """Draws a polyline that breaks at each NaN."""
        drawn = np.concatenate([[False], np.isfinite(places[:, 0]), [False]])
        for start, end in np.flatnonzero(np.diff(drawn)).reshape(-1, 2):
            path: Any = np.ascontiguousarray(places[start:end])
            if len(path) > 1:
                self._list.add_polyline(path, colour, imgui.DrawFlags.NONE, width)

    def _outline(self, number: int) -> list[Floats]:
        """Returns the outlines of a cell's domain and of the cell, draped on the surface, in
        pixels.

        A third column is 1 where they are hidden.
        """
        graph, frame = self._canvas.subject, self._canvas.frame
        if not frame or not isinstance(graph, Graph) or not (cell := graph.maps.cell(number)):
            return []
        outlines, box = [], frame.box
        for corners in (cell.domain_corners, cell.corners):
            if len(corners) == 1:
                ends = np.column_stack([corners[0].clip(*box[:, 0]), box[::-1, 1:]])
                outlines.append(frame.project(ends))
                continue
            sides = [
                _within(a, b, box[:, :2])
                for a, b in zip(corners.T, np.roll(corners.T, -1, axis=0), strict=True)
            ]
            ground = np.concatenate(sides)
            query = Query(graph.mix, tolerance=1e-3 * float(np.ptp(box[:, 2])))
            heights = graph.maps.at(self._canvas.renderer.backend, np.nan_to_num(ground).T, query)
            points = np.column_stack([ground, heights])
            outlines.append(np.column_stack([frame.project(points), frame.hidden(points)]))
        return outlines

    def _coordinates(self, point: Floats) -> str:
        """Formats a point's coordinates, with enough digits to tell neighbouring pixels apart."""
        frame, subject = self._canvas.frame, self._canvas.subject
        names = subject.axis_names
        parts = []
        for name, value, (low, high) in zip(
            names, point, frame.box.T if frame else (), strict=False
        ):
            if high > low:
                digits = 4 + max(int(math.log10(max(-low, high) / (high - low))), 0)
                parts.append(f"{name} = {value:.{min(digits, 17)}g}")
        if isinstance(subject, Graph) and subject.maps.dated and parts:
            parts[0] = shown_date(point[0])
        return "    ".join(parts)

    def _note(self, text: str, colour: tuple[int, int, int], bottom: bool) -> None:
        margin, shown = 0.5 * self._unit, self._pointer.shown
        wrap = max(min(shown[0] - 12 * self._unit, 44 * self._unit), 8 * self._unit)
        size = np.array(imgui.calc_text_size(text, wrap_width=wrap))
        start = np.rint(
            [
                1.5 * margin,
                shown[1] - self._covered - size[1] - 1.5 * margin if bottom else 1.5 * margin,
            ]
        )
        box = self._at(start - 0.7 * margin), self._at(start + size + 0.7 * margin)
        self._list.add_rect_filled(*box, theme.packed(colour, 0.92), 0.6 * margin)
        self._list.add_text(
            imgui.get_font(),
            imgui.get_font_size(),
            self._at(start),
            theme.packed((245, 245, 245)),
            text,
            wrap,
        )


def _within(start: Floats, end: Floats, box: Floats) -> Floats:
    """Returns points along the part of a segment inside a box,
    followed by NaN to break the line.
    """
    slack = 2e-3 * (box[1] - box[0])
    way = np.where(end == start, 1e-300, end - start)
    with np.errstate(over="ignore"):
        crossings = np.sort((box + np.stack([-slack, slack]) - start) / way, axis=0)
    first, last = max(crossings[0].max(), 0), min(crossings[1].min(), 1)
    shares = np.linspace(first, last, _OUTLINE_STEPS) if first < last else np.zeros(0)
    return np.asarray(start + np.append(shares, np.nan)[:, None] * (end - start))
