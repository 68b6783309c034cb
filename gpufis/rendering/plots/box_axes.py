"""Axes along the edges of the box round a surface, laid out so that no labels meet."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gpufis._arrays import Floats
from gpufis.rendering.frames.frame import Frame
from gpufis.rendering.plots.axes import ticks

LETTER = 0.5  # a digit's width, in text heights
# the least drawn length, in text heights, of the height's axis and of the others
_END_ON, _SHORTEST = 0.8, 2.5
_FEWEST_HEIGHTS, _CLOSEST_HEIGHTS = (
    4,
    1.3,
)  # numbers on the height's axis, and their pitch in text heights


class Label(NamedTuple):
    place: Floats
    """The label's middle, in pixels."""
    text: str

    def meets(self, other: Label, unit: float) -> bool:
        """Whether two labels of text `unit` high come within a letter of each other."""
        across, down = (self.place - other.place).tolist()
        letters = (len(self.text) + len(other.text)) / 2 + 1
        return bool(abs(across) < letters * LETTER * unit and abs(down) < 1.05 * unit)


@dataclass(frozen=True)
class LabelledAxis:
    ends: Floats
    outward: Floats
    ticks: list[Floats]
    """The tick marks, each as a line."""
    numbers: list[Label]
    name: Label

    def crowding(self, others: list[LabelledAxis], unit: float) -> int:
        """The number of this axis's labels and line points that collide with the other axes."""
        taken = [label for other in others for label in other._parts(24)]
        return sum(any(own.meets(label, unit) for label in taken) for own in self._parts(6))

    def _parts(self, points: int) -> list[Label]:
        """The axis's labels, and some points of its line, away from the corners that axes share."""
        line = np.linspace(self.ends[0], self.ends[1], points)[2:-2]
        return [*self.numbers, self.name, *(Label(at, "") for at in line)]


def box_axes(
    frame: Frame, names: tuple[str, ...], stretch: Floats, unit: float, taken: list[Label]
) -> list[LabelledAxis]:
    """Lays out three axes: each on the box's lowest edge, or for an upright one the leftmost.

    An upright axis moves to the right if the left is crowded. Then names move aside, and numbers
    are dropped, until no label meets another or one in `taken`.
    """
    axes: list[LabelledAxis] = []
    for index, name in enumerate(names):
        if sides := _sides(frame, index, name, stretch, unit):
            # One collision at a shared corner does not count as crowding.
            axes.append(min(sides, key=lambda side: max(side.crowding(axes, unit), 1)))
    taken = list(taken)
    for index, axis in enumerate(axes):
        label = axis.name
        while any(label.meets(other, unit) for other in taken):
            label = Label(label.place + axis.outward * unit / 2, label.text)
        taken.append(label)
        axes[index] = replace(axis, name=label)
    for index, axis in enumerate(axes):
        before = len(taken)
        for label in axis.numbers:
            if not any(label.meets(other, unit) for other in taken):
                taken.append(label)
        axes[index] = replace(axis, numbers=taken[before:])
    return axes


def _sides(frame: Frame, index: int, name: str, stretch: Floats, unit: float) -> list[LabelledAxis]:
    """The candidate placements of one axis, best first. There are none if it is seen end on."""
    corners = np.array(list(itertools.product(*frame.box.T))).reshape(2, 2, 2, 3)
    edges = np.moveaxis(corners, index, 2).reshape(4, 2, 3)
    pixels = frame.project(edges) * stretch
    ways = pixels[:, 1] - pixels[:, 0]
    if not np.isfinite(pixels).all() or (lengths := np.hypot(*ways.T)).min() < _END_ON * unit:
        return []
    upright = bool((np.abs(ways[:, 0]) < 0.02 * lengths).all())
    if index < 2 and lengths.min() < _SHORTEST * unit:
        return []
    normals = ways[:, ::-1] * [1, -1] / lengths[:, None]
    reach = ((pixels.mean(axis=1) - pixels.mean(axis=(0, 1))) * normals).sum(axis=1)
    normals[reach < 0] *= -1
    sides = []
    for way in ([-1.0, 0], [1.0, 0]) if upright else ([0, 1.0],):
        best = int((np.abs(reach) * (normals @ way + 0.2 * (not upright))).argmax())
        outward = normals[best] if abs(reach[best]) > 1e-6 else np.array(way)
        axis = _along(frame, index, edges[best], outward, name, stretch, unit)
        if upright:
            top = axis.ends[axis.ends[:, 1].argmin()]
            axis = replace(axis, name=Label(top - [0, 1.3 * unit], name))
        sides.append(axis)
    return sides


def _height_marks(low: float, high: float, room: float) -> list[tuple[float, str]]:
    """Enough round values to give the height's axis a scale, where `room` of them fit in the range.

    If too few fit, the axis is extended above the surface.
    """
    times = 1.0
    while True:
        marks = ticks(low, low + times * (high - low), min(times * room, 8))
        if times * room >= 2 and len(marks) >= _FEWEST_HEIGHTS:
            return (
                marks
                if times == 1
                else marks[: max(_FEWEST_HEIGHTS, sum(v <= high for v, _ in marks))]
            )
        times *= 1.25


def _along(
    frame: Frame, index: int, edge: Floats, outward: Floats, name: str, stretch: Floats, unit: float
) -> LabelledAxis:
    def extent(text: str, way: Floats) -> float:
        return float(abs(way[0]) * LETTER * len(text) + abs(way[1])) * unit

    ends, (low, high) = frame.project(edge) * stretch, frame.box[:, index]
    length = float(np.hypot(*(ends[1] - ends[0])))
    widest = max((text for _, text in ticks(low, high, 5)), key=len, default="")
    room = extent(widest, (ends[1] - ends[0]) / length) + 1.2 * unit
    marks = ticks(low, high, min(length / room, 7))
    if index == 2 and len(marks) < _FEWEST_HEIGHTS:
        marks = _height_marks(low, high, length / (_CLOSEST_HEIGHTS * unit))
        top = np.append(edge[0, :2], max(high, marks[-1][0]))
        ends = frame.project(np.stack([edge[0], top])) * stretch
    elif len(marks) < 2:  # one number gives no scale
        marks = ticks(low, high, 4)
    values = np.array([value for value, _ in marks])[:, None]
    places = frame.project(np.where(np.arange(3) == index, values, edge[0])) * stretch
    numbers = [
        Label(at + outward * (0.6 * unit + extent(text, outward) / 2), text)
        for at, (_, text) in zip(places, marks, strict=True)
    ]
    widest = max((text for _, text in marks), key=len, default="")
    beyond = 1.4 * unit + extent(widest, outward) + extent(name, outward) / 2
    lines = list(np.stack([places, places + outward * unit * 0.35], axis=1))
    return LabelledAxis(
        ends, outward, lines, numbers, Label(ends.mean(axis=0) + outward * beyond, name)
    )
