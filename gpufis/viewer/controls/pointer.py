"""Mouse controls. Positions are in window units, from the picture's top left corner."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpufis._arrays import Floats
from gpufis._errors import GpufisError
from gpufis.attractors.data_points import DataPoints, data_of
from gpufis.attractors.grid_surface import Grid, grid_maps
from gpufis.rendering.plots.annotations import marked_points
from gpufis.scene.subject import Graph, PointSet, Subject
from gpufis.viewer.controls import navigation
from gpufis.viewer.controls.brush import Brush
from gpufis.viewer.controls.canvas import Canvas
from gpufis.viewer.controls.pilot import Pilot
from gpufis.viewer.controls.sun import sun_moved, sun_pixel, sun_towards
from gpufis.viewer.document.state import ViewerState

_NOTCH = 0.25  # Distance flown per notch of the wheel, in altitudes.
# The width of a trial frame in pixels, and the most trial frames for one zoom.
_SKETCH, _SLIDES = 256, 4
_SUN_REACH = 2  # The sun handle's radius, as a multiple of a data point's.
_DAB = 0.1  # Seconds of paint from one click, and the most from one slow frame.
_CLICK = 3  # Pixels that the cursor may move within a click.


@dataclass(frozen=True)
class DraggedPoint:
    """A data point that is being dragged."""

    number: int
    component: int
    value: float
    row: float
    a_pixel: float
    """The change in its value for each pixel dragged down."""


class Pointer:
    def __init__(self, state: ViewerState, canvas: Canvas) -> None:
        self._state, self._canvas = state, canvas
        self.pilot = Pilot(state, canvas)
        self.brush = Brush(state)
        self.place: Floats | None = None
        self.shown = np.ones(2)
        """The picture's displayed size."""
        self.reach = 9.0
        """How near the cursor must be to a data point to grab it."""
        self.point: int | None = None
        self.cell: int | None = None
        """The data point and the cell that are selected."""
        self.doing: str | DraggedPoint | None = None
        self.holds_sun = False
        """Whether a drag moves the sun, and not the camera."""
        self._pressed = self._last = np.zeros(2)
        self._anchor: tuple[Floats, Floats | None] | None = None
        self._marked: tuple[object, tuple[DataPoints, Floats] | None] = None, None
        self._picked: tuple[object, Floats | None] = None, None

    def under(self) -> Floats | None:
        """Returns the attractor's point under the cursor, or None."""
        if (frame := self._canvas.frame) is None or (pixel := self._pixel()) is None:
            return None
        if self._picked[0] != (key := (frame, pixel)):
            self._picked = key, frame.pick(*pixel)
        return self._picked[1]

    def _pixel(self) -> tuple[int, int] | None:
        """Returns the frame's column and row under the cursor, or None outside the picture."""
        if self.place is None or not ((self.place >= 0) & (self.place < self.shown)).all():
            return None
        column, row = (self.place / self._canvas.stretch(self.shown)).astype(int).tolist()
        return column, row

    def cell_under(self) -> int | None:
        graph, point = self._canvas.subject, self.under()
        if point is None or not isinstance(graph, Graph):
            return None
        cells, _ = graph.maps.locate(*point[: graph.maps.variables, None])
        return int(cells[0])

    def handles(self) -> tuple[DataPoints, Floats, Floats] | None:
        """Returns the marked data points, their 3D coordinates, and their positions on screen."""
        canvas = self._canvas
        if canvas.frame is None:
            return None
        if self._marked[0] is not canvas.frame:
            self._marked = canvas.frame, marked_points(canvas.frame, canvas.subject, usual=True)
        if not (marked := self._marked[1]):
            return None
        return *marked, canvas.frame.project(marked[1]) * canvas.stretch(self.shown)

    def handle_under(self) -> int | None:
        """Returns the index of the handle under the cursor, or None."""
        if self.place is None or not (handles := self.handles()) or not len(handles[2]):
            return None
        distances = np.nan_to_num(np.hypot(*(handles[2] - self.place).T), nan=np.inf)
        return int(distances.argmin()) if distances.min() <= self.reach else None

    def press(self, orbiting: bool, assigning: bool = False) -> None:
        """Handles a button press. `orbiting` is the plain left button.

        With `assigning`, the click chooses the selected cell's domain.
        """
        if self.place is None or self._canvas.frame is None:
            return
        self._pressed = self._last = self.place
        if assigning:
            if (cell := self.cell_under()) is not None and self.cell is not None:
                self._assign_home_of(cell)
        elif orbiting and self._over_sun():
            self.doing = "sun"
        elif orbiting and self._brush_point() is not None:
            self.doing = "paint"
            self.advance(_DAB)
        elif orbiting and (dragged := self._drag_start()):
            self.doing, self.point = dragged, dragged.number
        else:
            self.doing = "click" if orbiting else "pan"

    def move(self, place: Floats | None) -> None:
        self.place = place
        if place is None or self.doing in (None, "paint"):
            return
        if self.doing == "click":
            if np.abs(place - self._pressed).max() <= _CLICK:
                return
            self.doing = "pan" if self._state.subject.flat else "orbit"
        (right, down), self._last = place - self._last, place
        if isinstance(dragged := self.doing, DraggedPoint):
            value = dragged.value + (place[1] - dragged.row) * dragged.a_pixel
            digits = -int(np.floor(np.log10(abs(dragged.a_pixel))))
            data = data_of(self._state.scene.attractor)
            keys = data.moved(dragged.number, dragged.component, round(value, digits))
            self._state.edit("attractor", True, **keys)
        elif self.doing == "sun" and (frame := self._canvas.frame):
            pixel = place / self._canvas.stretch(self.shown)
            self._state.edit("look", True, **sun_towards(self._state.subject, frame.pinhole, pixel))
        else:
            self.drag(right, down, self.doing == "pan")

    @property
    def painting(self) -> bool:
        return self.doing == "paint"

    def advance(self, seconds: float) -> bool:
        """Paints for that long if a stroke is under way, and returns whether one is."""
        canvas = self._canvas
        if self.painting and canvas.frame:
            if (point := self._brush_point()) is None:
                self.brush.end_stroke()
            else:
                self.brush.paint(canvas.frame, point, canvas.drawn_size[1], min(seconds, _DAB))
        return self.painting

    def _brush_point(self) -> Floats | None:
        """Returns the point that the brush would paint. On a curve, only the cursor's column
        counts.
        """
        canvas = self._canvas
        if not self.brush.in_use or self.holds_sun or self.place is None or not canvas.frame:
            return None
        if not canvas.subject.flat:
            return canvas.frame.pick_roughly(*pixel) if (pixel := self._pixel()) else None
        box = canvas.frame.box
        left, right = canvas.frame.project(box)[:, 0] * canvas.stretch(self.shown)[0]
        share = (self.place[0] - left) / (right - left)
        return np.asarray(box[0] + share * (box[1] - box[0])) if 0 <= share <= 1 else None

    def _over_sun(self) -> bool:
        canvas = self._canvas
        if self.place is None or canvas.frame is None or canvas.subject.flat:
            return False
        if (pixel := sun_pixel(canvas.subject, canvas.frame.pinhole)) is None:
            return False
        distance = np.hypot(*(pixel * canvas.stretch(self.shown) - self.place))
        return bool(distance <= _SUN_REACH * self.reach) and self.under() is None

    def release(self) -> None:
        if self.doing == "click":
            cell = self.cell_under()
            self.cell, self.point = None if cell == self.cell else cell, None
        if self.painting:
            self.advance(_DAB / 4)  # so that a quick stroke reaches its end
        self.doing = None
        self.brush.end_stroke()
        self._state.release()

    def drag(self, right: float, down: float, panning: bool) -> None:
        subject, canvas = self._state.subject, self._canvas
        if self.holds_sun and not subject.flat:
            self._state.edit(
                "look", True, **sun_moved(subject, *np.divide([right, down], self.shown[1]))
            )
        elif self.pilot.flying and panning:
            self.pilot.go(np.array([-right, 0, down]) / self.shown[1])
        elif self.pilot.flying:
            self.pilot.turn(right / self.shown[1], down / self.shown[1])
        elif subject.free:  # its first picture is yet to be drawn
            return
        elif not (panning or subject.flat):
            self._state.move(**navigation.orbit(subject, right, down))
        elif canvas.frame:
            right, down = np.array([right, down]) / canvas.stretch(self.shown)
            self._state.move(
                **navigation.pan(subject, canvas.frame, canvas.drawn_size[1], right, down)
            )

    def zoom(self, notches: float, at_cursor: bool = True) -> None:
        state, anchor = self._state, None
        if self.pilot.flying:
            self.pilot.go(np.array([0, min(max(notches * _NOTCH, -1), 1), 0]), closing_in=True)
            return
        if at_cursor and self.place is not None:
            # The anchor is kept between notches: heights are rescaled at each zoom, so a new pick
            # would drift.
            if (
                not self._anchor
                or np.abs(self._anchor[0] - self.place).max() > _CLICK
                or self._canvas.refined
            ):
                self._anchor = self.place, self.under()
            anchor = self._anchor[1]
        state.move(**navigation.zoom(state.subject, notches, anchor))
        if anchor is not None and self._anchor and isinstance(state.subject, PointSet):
            # A point set has no window to narrow, so the camera aims at the point.
            right, down = (self._anchor[0] - self.shown / 2) / self.shown[1]
            state.move(target=tuple(anchor.tolist()), shift=(right, -down))
        elif anchor is not None and self._anchor:
            self._slide_under(anchor, self._anchor[0])

    def _slide_under(self, point: Floats, place: Floats) -> None:
        """Pans until `point` is back at the screen position `place`.

        Zooming rescales the heights and changes the labels, which moves the point.
        """
        state, flat = self._state, self._state.subject.flat
        shrink = 1 if flat else _SKETCH / self.shown.max()  # a plot's margins depend on its size
        width, height = np.maximum(np.rint(self.shown * shrink), 1).astype(int).tolist()
        best = np.inf, state.scene
        for _ in range(_SLIDES if state.scene.camera.zoom > 1 else 0):
            try:
                frame = self.pilot.sketcher.frame(state.scene, (width, height))
            except GpufisError:
                break
            way = place * [width, height] / self.shown - frame.project(point)
            way[1] *= not flat
            inside = (point == point.clip(*frame.box))[: 2 - flat].all()
            if inside and np.hypot(*way) < best[0]:
                best = np.hypot(*way), state.scene
            if not np.hypot(*way) > shrink:
                break
            state.move(**navigation.pan(state.subject, frame, height, *way))
        state.scene = best[1]

    def set_domain(self, domain: int) -> None:
        """Gives the selected grid cell another domain, numbered as in a connection vector."""
        grid: Any = self._state.scene.attractor
        connection, maps = connection_of(grid), grid_maps(grid)
        row, column = divmod(self.cell or 0, maps.cells[0])
        connection[column * maps.cells[1] + row] = domain
        mirrored = maps.mirrored
        if self._state.edit("attractor", connection=connection, join="direct") and mirrored:
            self._state.say("A connection vector needs the direct join, which may leave seams.")

    def forget_missing(self) -> None:
        """Clears the selection if the scene's cells have changed."""
        if _cells_of(self._state.subject) != _cells_of(self._canvas.subject):
            self.point = self.cell = self.doing = None
            self._state.release()

    def _assign_home_of(self, cell: int) -> None:
        if isinstance(grid := self._state.scene.attractor, Grid) and grid.detail is None:
            maps = grid_maps(grid)
            (x, y), (row, column) = maps.axes, divmod(cell, maps.cells[0])
            self.set_domain(int(x.home[column] * y.domains + y.home[row]) + 1)

    def _drag_start(self) -> DraggedPoint | None:
        canvas, index, handles = self._canvas, self.handle_under(), self.handles()
        if index is None or not handles or canvas.frame is None or self.place is None:
            return None
        if data_of(canvas.subject.attractor).key is None:
            return None
        points, coordinates, places = handles
        mix, axis = np.array(canvas.subject.mix), points.places.shape[1]
        step = float(np.ptp(canvas.frame.box[:, axis]))
        raised = canvas.frame.project(coordinates[index] + step * np.eye(3)[axis])
        # Seen from above, heights have no extent on screen, so a third of the picture stands for
        # their range.
        pixels = max(places[index, 1] - raised[1] * canvas.stretch(self.shown)[1], 0)
        pixels = pixels if pixels > self.shown[1] / 20 else self.shown[1] / 3
        component = int(np.abs(mix).argmax())
        value, a_pixel = float(points.values[index, component]), -step / pixels / mix[component]
        return DraggedPoint(
            int(points.numbers[index]), component, value, float(self.place[1]), a_pixel
        )


def _cells_of(subject: Subject) -> object:
    return subject.attractor.kind, subject.whole.cells if isinstance(subject, Graph) else None


def connection_of(grid: Any) -> Any:
    """Returns the connection vector that gives each of the grid's cells its current domain."""
    maps = grid_maps(grid)
    rows, columns = np.divmod(maps.recurrence.domain_of, maps.axes[0].domains)
    return (columns * maps.axes[1].domains + rows + 1).reshape(maps.cells[::-1]).T.flatten()
