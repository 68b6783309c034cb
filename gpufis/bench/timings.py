"""Timing a workload, and a chart of timings."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpufis.bench.workloads import Workload
from gpufis.engine.backend import Backend
from gpufis.rendering.axes import font
from gpufis.scene import colours

_ROW, _TEXT, _LEFT, _RIGHT, _WIDTH = 22, 15, 640, 1330, 1400  # pixels
_BARS = {"cpu": (63, 151, 194), "cuda": (118, 170, 60)}


@dataclass(frozen=True)
class Timing:
    backend: str
    form: str
    name: str
    points: int
    seconds: float
    """The median."""
    fastest: float
    slowest: float

    @property
    def points_per_second(self) -> float:
        return self.points / self.seconds


def measure(workload: Workload, backend: Backend, repeats: int, form: str = "") -> Timing:
    backend.seconds(workload.work)  # compiles, plans, and touches the memory
    times = [backend.seconds(workload.work) for _ in range(repeats)]
    workload.check()
    figures = statistics.median(times), min(times), max(times)
    return Timing(backend.name, form, workload.name, workload.points, *figures)


def draw_timings(timings: Sequence[Timing], title: str) -> NDArray[np.uint8]:
    """A bar for each median, on a logarithmic scale, with a line across its spread."""
    from PIL import Image, ImageDraw

    low = math.floor(math.log10(min(t.points / t.slowest for t in timings) / 1.5))
    high = math.ceil(math.log10(max(t.points / t.fastest for t in timings)))
    top, bottom = 3 * _ROW, (3 + len(timings)) * _ROW
    picture = Image.new("RGB", (_WIDTH, bottom + 3 * _ROW), "white")
    draw, ink = ImageDraw.Draw(picture), colours.contrasting("white", 0.8)

    def column(rate: float) -> float:
        return _LEFT + (_RIGHT - _LEFT) * (math.log10(rate) - low) / (high - low)

    def write(x: float, y: float, text: str, anchor: str) -> None:
        draw.text((x, y), text, ink, font(_TEXT), anchor)

    draw.text((_ROW, 1.4 * _ROW), title, ink, font(_TEXT + 3), "lm")
    write((_LEFT + _RIGHT) / 2, bottom + 1.8 * _ROW, "Million points a second", "mm")
    for rate in 10.0 ** np.arange(low, high + 1):
        draw.line([(column(rate), top), (column(rate), bottom)], "#d8d8d8")
        write(column(rate), bottom + 0.7 * _ROW, f"{rate / 1e6:,g}", "mm")
    for index, t in enumerate(timings):
        y = top + (index + 0.5) * _ROW
        if index == 0 or (t.backend, t.form) != (
            timings[index - 1].backend,
            timings[index - 1].form,
        ):
            draw.line([(_ROW, y - _ROW / 2), (_RIGHT, y - _ROW / 2)], "#d8d8d8")
            write(_ROW, y, f"{t.form} ({t.backend})", "lm")
        write(_LEFT - 330, y, t.name, "lm")
        write(_LEFT - 10, y, f"{t.points:,}", "rm")
        draw.rectangle([_LEFT, y - 7, column(t.points_per_second), y + 7], _BARS[t.backend])
        ends = column(t.points / t.slowest), column(t.points / t.fastest)
        draw.line([(end, y) for end in ends], ink, 2)
        write(ends[1] + 6, y, f"{t.points_per_second / 1e6:,.4g}", "lm")
    return np.array(picture)
