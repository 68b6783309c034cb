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
from gpufis.attractors.common.maps import LatticeAxis, Maps, Query
from gpufis.attractors.data_points import vertex_lines
from gpufis.engine.backend import Backend
from gpufis.exporting.tasks import Job, Runner
from gpufis.scene.scene import Scene, graph_of
from gpufis.scene.subject import Graph

BAND_POINTS = 2**22
_USUAL_STEPS = {1: 4096, 2: 1024, 3: 128}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Sampling(Job):
    scene: Scene
    counts: tuple[int, ...]
    """Along x, then y, then a volume's third variable."""
    subdivides: bool = False
    """Whether each of the data's uneven cells is cut into equal parts, so that no point is lost."""

    @classmethod
    def of(
        cls, scene: Scene, size: Any, upsample: int | None, mesh: bool, placed: bool
    ) -> Sampling:
        """`placed` says that the file has every point's coordinates, which need not be even."""
        whole = scene.look.slice is None or (isinstance(size, list | tuple) and len(size) == 3)
        graph = graph_of(scene)
        volume = graph.whole.variables == 3 and whole and not mesh
        maps = graph.whole if volume else graph.maps
        if size is not None and upsample is not None:
            raise InputError("size: cannot be set with upsample. Keep one.")
        if size is not None:
            return cls(scene, _counts(size, maps.variables))._checked("size")
        given = vertex_lines(scene.attractor) or []
        cells = [len(line) - 1 for line in given] + list(maps.cells[len(given) :])
        uneven = not all(map(is_even, given))
        if upsample is None:
            usual = _USUAL_STEPS[maps.variables] >> mesh
            upsample = 2 ** max(math.ceil(math.log2(usual / max(cells))), 0)
        elif uneven and not placed:
            log.warning(
                "the data is unevenly spaced and a raster is even, so it cannot keep every "
                "measured point. A mesh or .xyz does."
            )
        with prefixed("upsample: "):
            upsample = int(number(1, SIDE, whole=True)(upsample))
        return cls(scene, tuple(upsample * n + 1 for n in cells), uneven and placed)._checked(
            "upsample"
        )

    @property
    def graph(self) -> Graph:
        return graph_of(self.scene)

    @cached_property
    def lines(self) -> list[Floats]:
        """The coordinates along each axis."""
        lines = [
            np.linspace(*ends, n) for ends, n in zip(self._maps.region, self.counts, strict=True)
        ]
        for axis, given in enumerate(
            (self.subdivides and vertex_lines(self.scene.attractor)) or []
        ):
            places = np.arange(self.counts[axis]) / ((self.counts[axis] - 1) // (len(given) - 1))
            lines[axis] = np.interp(places, np.arange(len(given)), given)
        return lines

    @property
    def shape(self) -> tuple[int, ...]:
        return self.counts[::-1]

    def bands(self, runner: Runner, label: str = "Writing") -> Iterator[Floats]:
        """Rows of heights, with the top row first, layer after layer. A curve is one row."""
        columns, rows, layers = (*self.counts, 1, 1)[:3]
        step = max(BAND_POINTS // columns, 1)
        tasks = [
            (layer, max(end - step, 0), end)
            for layer in range(layers)
            for end in range(rows, 0, -step)
        ]
        return runner.results(self, tasks, label, 8 * columns * min(step, rows))

    def whole(self, runner: Runner) -> Floats:
        """Of a surface or a curve, with row 0 at the least y."""
        return np.concatenate(list(self.bands(runner, "Sampling")))[::-1]

    def start(self, backend: Backend) -> Callable[[tuple[int, int, int]], NDArray[Any]]:
        query, (columns, rows) = Query(self.graph.mix), (*self.counts, 1)[:2]

        def band(task: tuple[int, int, int]) -> Floats:
            layer, start, end = task
            maps = self._maps.sliced((0, 1), [0, 0, *(line[layer] for line in self.lines[2:])])
            if self.subdivides:
                grids = np.meshgrid(self.lines[0], *(line[start:end] for line in self.lines[1:]))
                points = np.reshape(grids, (len(grids), -1))
                return maps.at(backend, points, query).reshape(-1, columns)[::-1]
            out = backend.empty((end - start, columns), np.float64)
            maps.fill(
                backend,
                out,
                LatticeAxis.spanning(columns),
                LatticeAxis.spanning(rows).part(start, end - start),
                query,
            )
            return backend.download(out)[::-1]

        return band

    @property
    def _maps(self) -> Maps:
        return self.graph.unsliced if len(self.counts) == 3 else self.graph.maps

    def _checked(self, key: str) -> Sampling:
        longest = SIDE if len(self.counts) > 1 else DATA_POINTS
        if (
            not 2 <= min(self.counts) <= max(self.counts) <= longest
            or math.prod(self.counts) > SIDE**2
        ):
            raise InputError(
                f"{key}: {' x '.join(map(str, self.counts))} points is out of range. "
                f"Each side must be from 2 to {longest}, and all together at most {SIDE**2:,}."
            )
        return self


def _counts(size: Any, variables: int) -> tuple[int, ...]:
    """One number stands for every side. A curve takes the width; a volume repeats the height."""
    sides = list(size) if isinstance(size, list | tuple) else [size]
    if not 0 < len(sides) <= max(variables, 2) or not all(isinstance(n, Integral) for n in sides):
        wanted = "a count of points", "(width, height)", "(width, height, depth)"
        raise InputError(f"size: must be {wanted[variables - 1]}, not {shown(size)}.")
    return tuple(map(int, [*sides, sides[-1], sides[-1]][:variables]))
