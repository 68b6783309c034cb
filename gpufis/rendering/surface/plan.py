"""Planning a frame: which points to compute, and where they stand before the camera."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gpufis._arrays import Floats
from gpufis.attractors.common.maps import Maps, Reading, Ticks
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.frame import Held
from gpufis.rendering.surface.camera import Projection
from gpufis.rendering.surface.lattice import Lattice, Survey, measured
from gpufis.rendering.window import Window
from gpufis.scene.scene import Scene

_FEWEST_STEPS, _MOST_STEPS = 24, 14336  # the largest lattice takes 0.8 GB
_HEIGHT_ERROR = 0.1  # of a lattice step
_STEEPEST = 1e6  # the tallest box that float32 can draw


@dataclass(frozen=True)
class Stage:
    """A lattice of the attractor before a camera."""

    scene: Scene
    size: tuple[int, int]
    maps: Maps
    window: Window
    lattice: Lattice
    tint: Lattice | None
    """A second lattice, where the colour shows a hidden variable, the cell or the domain."""
    relief: float
    """The drawn height of one unit of the lattice's values."""
    projection: Projection

    def placing(self, axis: int, ticks: Ticks) -> tuple[float, float]:
        """The drawn distance between neighbouring ticks, and the index of the window's middle."""
        window = self.window
        middle = (window.start[axis] + 0.5 / window.zoom) * ticks.steps - ticks.first
        return window.extent[axis] * window.zoom / ticks.steps, middle

    @cached_property
    def spacing(self) -> tuple[float, float]:
        """The drawn distance between neighbours along x and y."""
        return self.placing(0, self.lattice.columns)[0], self.placing(1, self.lattice.rows)[0]

    def ground(self, across: Floats, depth: Floats) -> tuple[Floats, Floats]:
        """The lattice index (u, v) at a place to the right of the target and beyond it."""
        view = self.view
        u, v = (
            view[f"middle_{axis}"]
            + (across * view[f"right_{axis}"] + depth * view[f"forward_{axis}"])
            for axis in "uv"
        )
        return u, v

    @cached_property
    def point_ticks(self) -> tuple[Ticks, Ticks]:
        """The columns and rows of the bare points: about as many as the look asks for."""
        if not (wanted := self.scene.look.points):
            return self.lattice.columns, self.lattice.rows
        steps, window = (
            min(math.isqrt(wanted) - 1, 2**15) / math.sqrt(math.prod(self.window.extent)),
            self.window,
        )
        along = (math.ceil(max(steps * extent, 2) * window.zoom) for extent in window.extent)
        return window.ticks(0, next(along)), window.ticks(1, next(along))

    @cached_property
    def box(self) -> Floats:
        """The least and greatest x, y and height that are drawn."""
        lattice = self.lattice
        ticks = zip((lattice.columns, lattice.rows), self.maps.region, strict=True)
        return np.array([*(t.places(*ends)[[0, -1]] for t, ends in ticks), lattice.span]).T

    @cached_property
    def rows(self) -> dict[str, Floats]:
        """The camera of kernels/common/view.cuh, as factors of a point's x, y, height and 1.

        A pixel is (x / w, y / w), and u and v run from -1 to 1 across the window.
        """
        camera, lattice, (low, high), one = self.projection, self.lattice, self.box, np.eye(4)[3]
        u, v = (
            (2 * np.eye(4)[axis] - (low + high)[axis] * one) / (high - low)[axis] for axis in (0, 1)
        )
        x, y = (
            ((share + one) * (ticks.count - 1) / 2 - self.view[f"middle_{name}"] * one) * step
            for share, ticks, name, step in zip(
                (u, v), (lattice.columns, lattice.rows), "uv", self.spacing, strict=True
            )
        )
        value = (np.eye(4)[2] - lattice.reading.offset * one) / lattice.reading.unit
        z = (value - lattice.middle * one) * self.relief
        cos, sin = math.cos(camera.azimuth), math.sin(camera.azimuth)
        across, depth = x * cos + y * sin, y * cos - x * sin
        w, rise = one + camera.perspective * depth, depth * camera.sine + z * camera.cosine
        pixel = {
            "x": camera.centre_x * w + camera.scale * across,
            "y": camera.centre_y * w - camera.scale * rise,
        }
        return pixel | {"w": w, "depth": depth, "u": u, "v": v}

    @cached_property
    def view(self) -> dict[str, Any]:
        """The kernels' View."""
        middle = self.placing(0, self.lattice.columns)[1], self.placing(1, self.lattice.rows)[1]
        heights = {"level": self.lattice.middle, "relief": self.relief}
        return self.projection.record(middle, self.spacing) | heights


class Stager:
    """Makes stages. It keeps the last lattice, so a frame that only turns the camera reuses it."""

    def __init__(self, buffers: Buffers) -> None:
        self._buffers = buffers

    def stage(self, scene: Scene, size: tuple[int, int], held: Held | None = None) -> Stage:
        maps, camera, look = scene._maps, scene.camera, scene.look
        window, held = Window.of(maps, camera), held or Held()
        survey = self._survey("height", maps, window, scene._mix, held.heights)
        fitted = held.tallness or survey.fitted_height(maps, window)

        def relief(spread: float) -> float:
            if look.exaggeration is None:
                return fitted / spread
            true = survey.reading.unit / window.length
            return min(max(look.exaggeration * true, 1e-12), _STEEPEST / spread)

        heights = survey.values * relief(1)
        rough = Projection.fit(camera, size, window.extent, heights, heights)
        steps = min(rough.scale, 3 * max(size), _MOST_STEPS)
        columns, rows = (_ticks(maps, window, axis, steps) for axis in (0, 1))
        step = 1 / max(columns.count, rows.count)
        error = _HEIGHT_ERROR * step / max(relief(1), 0.1)
        readings = {"height": (survey.within(error), bool(held.heights))}
        if look.color == "hidden":
            colours = self._survey("tint", maps, window, maps.component(look.hidden), held.tints)
            readings["tint"] = colours.within(1 / 512), bool(held.tints)
        key = maps, columns, rows, readings
        lattices = self._buffers.reuse("lattices", key, lambda: self._sample(*key))
        lattice, tint = lattices["height"], lattices.get("tint")
        if look.color in ("cell", "domain"):
            cells = maps, columns, rows, look.color == "domain"
            tint = self._buffers.reuse(
                "cells", cells, lambda: Lattice.of_cells(*cells, self._buffers)
            )

        gain = relief(lattice.range)
        lows, highs = ((ends - lattice.middle) * gain for ends in (lattice.lows, lattice.highs))
        projection = Projection.fit(camera, size, window.extent, lows, highs, bool(look.axes))
        return Stage(scene, size, maps, window, lattice, tint, gain, projection)

    def _survey(
        self,
        name: str,
        maps: Maps,
        window: Window,
        mix: tuple[float, ...],
        span: tuple[float, float] | None,
    ) -> Survey:
        if span:
            return Survey.spanning(maps, mix, span)
        key = maps, window, mix
        return self._buffers.reuse(
            f"{name} survey", key, lambda: Survey.of(*key, self._buffers.backend.host)
        )

    def _sample(
        self, maps: Maps, columns: Ticks, rows: Ticks, readings: dict[str, tuple[Reading, bool]]
    ) -> dict[str, Lattice]:
        """With each reading goes whether its range is held, and so need not be measured."""
        lattices = {
            name: Lattice.sample(maps, columns, rows, reading, self._buffers, name)
            for name, (reading, _) in readings.items()
        }
        free = {name: lattices[name] for name, (_, held) in readings.items() if not held}
        return lattices | measured(free, self._buffers)


def _ticks(maps: Maps, window: Window, axis: int, steps: float) -> Ticks:
    """Ticks at most a pixel apart, where the window's longer side is `steps` pixels."""
    wanted = max(steps * window.extent[axis], _FEWEST_STEPS) * window.zoom
    natural = maps.natural_steps(axis, wanted)
    fits = natural <= _MOST_STEPS * window.zoom
    return window.ticks(axis, natural if fits else math.ceil(wanted))
