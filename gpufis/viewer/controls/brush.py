"""A brush that raises, lowers and smooths the data, and paints its roughness."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from gpufis._arrays import Floats
from gpufis.attractors.common.base.data import InterpolationData
from gpufis.attractors.common.base.interpolant import function_of
from gpufis.attractors.data_points import data_of
from gpufis.attractors.detail.keys import detail_by_vertex
from gpufis.rendering.frames.frame import Frame
from gpufis.scene.subject import Graph, Subject
from gpufis.viewer.document.state import ViewerState

MODES = "raise", "lower", "smooth", "roughen", "calm"
_RISE = 1.5  # Brush radii per second that the centre rises at full strength.
_SMOOTHING = 12  # Box blurs per second at full strength.
_ROUGHENING = {"detail": (4, 4), "scale": (0.9, 1.2)}
"""For each roughness key: the maximum that the brush paints, and the change per second."""


def can_paint(subject: Subject) -> bool:
    """Whether the subject is the graph of given heights on a grid or along a line."""
    if not isinstance(subject, Graph) or subject.whole.variables > 2:
        return False
    data = data_of(subject.attractor)
    return bool(data.key and data.lines)


class Brush:
    """An airbrush on the data: its effect grows with the time that it is held."""

    def __init__(self, state: ViewerState) -> None:
        self._state = state
        self.mode: str | None = None
        """One of MODES, or None while drags move the camera."""
        self.radius = 0.08
        """The radius, as a fraction of the picture's height."""
        self.strength = 0.5
        self._last: Floats | None = None
        """The stroke's last point on the surface."""

    @property
    def in_use(self) -> bool:
        return bool(self.mode) and can_paint(self._state.subject)

    def end_stroke(self) -> None:
        self._last = None

    def reach(self, frame: Frame, point: Floats, rows: int) -> Floats:
        """Returns the brush's radius at a point, in data units along each of the frame's three
        axes.

        `rows` is the frame's height in pixels. Along the data, it is never less than a cell.
        """
        if self._state.subject.flat:
            pixels = np.abs(np.diff(frame.project(frame.box), axis=0)[0])
            by_pixel = np.append(np.ptp(frame.box, axis=0)[:2] / pixels, 0)
        else:
            pinhole = frame.pinhole
            by_pixel = math.hypot(*pinhole.drawn(point)) * pinhole.pixel_angle / pinhole.gains
        radii = by_pixel * (self.radius * rows)
        for axis, line in enumerate(data_of(self._state.scene.attractor).lines or ()):
            radii[axis] = max(radii[axis], np.ptp(line) / (len(line) - 1))
        return np.asarray(radii)

    def paint(self, frame: Frame, point: Floats, rows: int, seconds: float) -> None:
        """Paints from the stroke's last point to this one. A whole stroke is one undo step."""
        attractor, radii = self._state.scene.attractor, self.reach(frame, point, rows)
        data, start = data_of(attractor), point if self._last is None else self._last
        self._last, amount = point, self.strength * seconds

        def weights(lines: list[Floats]) -> Floats:
            return amount * _falloff(lines, start, point, radii)

        assert data.key
        assert data.lines
        if self.mode in ("roughen", "calm"):
            keys = self._roughened(attractor, data, weights)
        elif self.mode == "smooth":
            shares = np.minimum(_SMOOTHING * weights(data.lines), 1)
            keys = {data.key: _moved(data.heights, shares * _to_smooth(data, radii))}
        else:
            rise = _RISE * radii[1 if self._state.subject.flat else 2]
            sign = 1 if self.mode == "raise" else -1
            keys = {data.key: _moved(data.heights, sign * rise * weights(data.lines))}
        if keys:
            self._state.edit("attractor", True, **keys)

    def _roughened(
        self, attractor: Any, data: InterpolationData, weights: Any
    ) -> dict[str, Floats]:
        if not (found := _roughness(attractor, data.heights.shape)):
            self._state.say("The brush paints a scale or detail, and this has neither.", error=True)
            return {}
        (key, values), lines = found, data.lines or []
        if values.shape != data.heights.shape:
            lines = [(line[1:] + line[:-1]) / 2 for line in lines]
        most, pace = _ROUGHENING[key]
        change = weights(lines) * (pace if self.mode == "roughen" else -pace)
        sizes = np.abs(values)
        sizes = np.where(change, (sizes + change).clip(0, np.maximum(sizes, most)).round(4), sizes)
        return {key: np.copysign(sizes, values)}


def _falloff(lines: list[Floats], start: Floats, end: Floats, radii: Floats) -> Floats:
    """Returns each vertex's weight: 1 on the segment from start to end,
    falling to 0 a radius away.
    """
    axes = range(len(lines))
    offsets = np.meshgrid(*((lines[k] - start[k]) / radii[k] for k in axes), sparse=True)
    way = [(end[k] - start[k]) / radii[k] for k in axes]
    along = sum(offsets[k] * way[k] for k in axes) / (sum(part**2 for part in way) or 1)
    squares = sum((offsets[k] - np.clip(along, 0, 1) * way[k]) ** 2 for k in axes)
    return np.asarray(np.maximum(1 - squares, 0) ** 2)


def _to_smooth(data: InterpolationData, radii: Floats) -> Floats:
    """Returns the local mean minus each height. Missing heights are ignored."""
    from scipy.ndimage import uniform_filter

    cells = [radii[k] * (len(line) - 1) / np.ptp(line) for k, line in enumerate(data.lines or ())]
    sides = [2 * max(round(count / 6), 1) + 1 for count in cells[::-1]]
    known = ~np.isnan(data.heights)
    sums, counts = (uniform_filter(v, sides) for v in (np.nan_to_num(data.heights), 1.0 * known))
    return np.asarray(sums / np.maximum(counts, 1e-9) - data.heights)


def _moved(heights: Floats, change: Floats) -> Floats:
    """Adds a change to the heights, rounding those that move so that the scene
    file stays readable.
    """
    largest = np.fmax.reduce(np.abs(change), axis=None, initial=0)
    digits = 3 - math.floor(math.log10(largest)) if largest else 0
    return np.where(change != 0, np.round(heights + change, digits), heights)


def _roughness(attractor: Any, vertices: tuple[int, ...]) -> tuple[str, Floats] | None:
    """Returns the name of the roughness key, and its value for each vertex or each cell."""
    if (detail := getattr(attractor, "detail", None)) is not None:
        return "detail", np.broadcast_to(detail_by_vertex(detail, vertices), vertices)
    if attractor.kind not in ("grid", "curve") or attractor.coupling is not None:
        return None
    if np.ndim(attractor.scale):
        return "scale", attractor.scale
    maps: Any = function_of(attractor).maps
    scale = getattr(maps, "curve", maps).decay.rate if attractor.scale is None else attractor.scale
    shape = vertices if attractor.kind == "grid" else (vertices[0] - 1,)
    return "scale", np.full(shape, scale)
