"""The points at which a function is exported."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats, is_even
from gpufis._errors import InputError, prefixed, shown
from gpufis._limits import DATA_POINTS, SIDE
from gpufis._settings import number
from gpufis.attractors.common.evaluation.maps import Maps, Query
from gpufis.attractors.common.sampling.lattices import LatticeAxis
from gpufis.attractors.data_points import vertex_lines
from gpufis.engine.backend import Backend
from gpufis.exporting.tasks import Job, Runner
from gpufis.rendering.cameras.window import bounded_ends, window_start, zoom_of
from gpufis.scene.camera import window_key
from gpufis.scene.scene import Scene, graph_of
from gpufis.scene.subject import Graph

Spans = tuple[tuple[float, float], ...]
BAND_POINTS = 2**22
_ON_A_POINT = 1e-4  # a window's edge within this share of a step counts as on a point
_USUAL_STEPS = {1: 4096, 2: 1024, 3: 128}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Sampling(Job):
    scene: Scene
    axes: tuple[LatticeAxis, ...]
    """The lattice's axes: x, then y, then a volume's third variable."""
    subdivides: bool = False
    """Whether each of the data's uneven cells is cut into equal parts, so that no point is lost."""
    window: Spans | None = None
    """If set, the part of the region that the axes span. Otherwise they span the whole."""

    @classmethod
    def of(
        cls,
        scene: Scene,
        size: Any,
        upsample: int | None,
        mesh: bool,
        has_coordinates: bool,
        flat: bool,
    ) -> Sampling:
        """Chooses the points. They may be uneven if the file `has_coordinates`.

        With `flat`, a function of three variables gives a slice and never a volume.
        """
        whole = scene.look.slice is None or (isinstance(size, list | tuple) and len(size) == 3)
        graph = graph_of(scene)
        volume = graph.whole.variables == 3 and whole and not flat
        maps = graph.whole if volume else graph.maps
        if size is not None and upsample is not None:
            raise InputError("size: cannot be set with upsample. Keep one.")
        window = _window(graph, volume)
        if size is not None:
            counts = _checked(_counts(size, maps.variables), "size")
            return cls(scene, tuple(map(LatticeAxis.spanning, counts)), window=window)
        given = vertex_lines(scene.attractor) or []
        cells = [len(line) - 1 for line in given] + list(maps.cells[len(given) :])
        uneven, chosen = not all(map(is_even, given)), upsample is not None
        zooms = [zoom_of(maps, graph.camera, k) if window else 1 for k in range(len(cells))]
        if upsample is None:
            usual, most_cells = _USUAL_STEPS[maps.variables] >> mesh, max(np.divide(cells, zooms))
            upsample = 2 ** max(math.ceil(math.log2(usual / most_cells)), 0)
        elif uneven and not has_coordinates:
            log.warning(
                "the data is unevenly spaced and a raster is even, so it cannot keep every "
                "measured point. A mesh or .xyz does."
            )
        with prefixed("upsample: "):
            upsample = int(
                number(1, min(SIDE * max(zooms), 2**53 // max(cells)), whole=True)(upsample)
            )
        axes = [LatticeAxis.spanning(upsample * n + 1) for n in cells]
        for index, ends in enumerate(window or ()):
            marks = given[index] if uneven and has_coordinates else maps.region[index]
            shares = np.interp(ends, marks, np.linspace(0, 1, len(marks)))
            axes[index] = _part(axes[index], shares, nearest=bool(graph.camera.bounds))
        counts = _checked(tuple(axis.count for axis in axes), "upsample")
        sampling = cls(scene, tuple(axes), uneven and has_coordinates)
        if not (window and graph.camera.bounds) or sampling._ends_on(window):
            return sampling
        if not chosen:
            return cls(scene, tuple(map(LatticeAxis.spanning, counts)), window=window)
        log.warning(
            "camera.bounds lie between the upsampled points, so the nearest were taken: %s. "
            "--size keeps them exactly.",
            _described(tuple((line[0], line[-1]) for line in sampling.lines)),
        )
        return sampling

    def _ends_on(self, window: Spans) -> bool:
        return all(
            np.abs(line[[0, -1]] - ends).max() <= _ON_A_POINT * (line[1] - line[0])
            for line, ends in zip(self.lines, window, strict=True)
        )

    @property
    def graph(self) -> Graph:
        return graph_of(self.scene)

    @property
    def counts(self) -> tuple[int, ...]:
        return tuple(axis.count for axis in self.axes)

    @cached_property
    def lines(self) -> list[Floats]:
        """The coordinates along each axis."""
        lines = []
        for axis, (low, high) in zip(self.axes, self.window or self._maps.region, strict=True):
            whole = axis.count > axis.steps
            lines.append(np.linspace(low, high, axis.count) if whole else axis.places(low, high))
        for index, given in enumerate(
            (self.subdivides and vertex_lines(self.scene.attractor)) or []
        ):
            axis = self.axes[index]
            places = (axis.first + np.arange(axis.count)) / (axis.steps // (len(given) - 1))
            lines[index] = np.interp(places, np.arange(len(given)), given)
        return lines

    @property
    def shape(self) -> tuple[int, ...]:
        return self.counts[::-1]

    def bands(self, runner: Runner, label: str = "Writing") -> Iterator[Floats]:
        """Yields bands of rows of heights, top row first, layer after layer. A curve is one row."""
        columns, rows, layers = (*self.counts, 1, 1)[:3]
        step = max(BAND_POINTS // columns, 1)
        tasks = [
            (layer, max(end - step, 0), end)
            for layer in range(layers)
            for end in range(rows, 0, -step)
        ]
        return runner.results(self, tasks, label, 8 * columns * min(step, rows))

    def whole(self, runner: Runner) -> Floats:
        """All the heights of a surface or a curve, with row 0 at the least y."""
        return np.concatenate(list(self.bands(runner, "Sampling")))[::-1]

    def start(self, backend: Backend) -> Callable[[tuple[int, int, int]], NDArray[Any]]:
        query, (columns, rows) = Query(self.graph.mix), (*self.axes, LatticeAxis.spanning(1))[:2]

        def band(task: tuple[int, int, int]) -> Floats:
            layer, start, end = task
            maps = self._maps.sliced((0, 1), [0, 0, *(line[layer] for line in self.lines[2:])])
            if self.subdivides or self.window:
                grids = np.meshgrid(self.lines[0], *(line[start:end] for line in self.lines[1:]))
                points = np.reshape(grids, (len(grids), -1))
                return maps.at(backend, points, query).reshape(-1, columns.count)[::-1]
            out = backend.empty((end - start, columns.count), np.float64)
            maps.fill(backend, out, columns, rows.part(start, end - start), query)
            return backend.download(out)[::-1]

        return band

    @property
    def _maps(self) -> Maps:
        return self.graph.unsliced if len(self.counts) == 3 else self.graph.maps


def _part(axis: LatticeAxis, shares: Floats, nearest: bool) -> LatticeAxis:
    """The points that cover these shares of the region, or that end nearest to them.

    Tiles that end on the nearest points have exactly one row or column in common.
    """
    if not nearest:
        return axis.between(*shares)
    first, last = (math.floor(share * axis.steps + 0.5) for share in shares)
    first = min(first, axis.steps - 1)
    return LatticeAxis(axis.steps, first, max(last - first, 1) + 1)


def _window(graph: Graph, volume: bool) -> Spans | None:
    """The camera's window, or None if it shows the whole region. A window is announced."""
    maps, camera = graph.maps, graph.camera
    zooms = [zoom_of(maps, camera, axis) for axis in range(maps.variables)]
    if max(zooms) == 1:
        return None
    if volume:
        log.warning("%s has no effect on a volume. With look.slice it has.", window_key(camera))
        return None
    window = []
    for axis, (low, high) in enumerate(maps.region):
        start, side = window_start(maps, camera, axis), high - low
        zoomed = low + start * side, min(low + (start + 1 / zooms[axis]) * side, high)
        window.append(bounded_ends(maps, camera, axis) or zoomed)
    advice = "" if camera.bounds else "; camera.zoom = 1 writes all"
    log.info("writing the camera's window, %s%s", _described(tuple(window)), advice)
    return tuple(window)


def _described(window: Spans) -> str:
    spans = (f"{x} from {a:.15g} to {b:.15g}" for x, (a, b) in zip("xy", window, strict=False))
    return " and ".join(spans)


def _checked(counts: tuple[int, ...], key: str) -> tuple[int, ...]:
    longest = SIDE if len(counts) > 1 else DATA_POINTS
    if not 2 <= min(counts) <= max(counts) <= longest or math.prod(counts) > SIDE**2:
        raise InputError(
            f"{key}: {' x '.join(map(str, counts))} points is out of range. "
            f"Each side must be from 2 to {longest}, and all together at most {SIDE**2:,}."
        )
    return counts


def _counts(size: Any, variables: int) -> tuple[int, ...]:
    """Expands `size` to a count for each variable,
    by repeating its last entry or dropping extras.
    """
    sides = list(size) if isinstance(size, list | tuple) else [size]
    if not 0 < len(sides) <= max(variables, 2) or not all(isinstance(n, Integral) for n in sides):
        wanted = "a count of points", "(width, height)", "(width, height, depth)"
        raise InputError(f"size: must be {wanted[variables - 1]}, not {shown(size)}.")
    return tuple(map(int, [*sides, sides[-1], sides[-1]][:variables]))
