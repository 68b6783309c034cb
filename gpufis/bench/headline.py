"""The one figure to quote: points a second through hidden-variable, recurrent maps.

The lattice misses the maps' own, so no orbit ends early, and each point is summed until float32 has
no more digits.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gpufis._errors import BackendError
from gpufis.attractors.common.evaluation.maps import Query
from gpufis.attractors.common.sampling.lattices import LatticeAxis
from gpufis.attractors.grid_surface import Grid, grid_maps
from gpufis.bench.plain import PlainGrid
from gpufis.bench.timings import measure
from gpufis.bench.workloads import Workload
from gpufis.engine.backend import CHECK, Backend, Buffer

_SIDE_A_WIDTH = 4000 / 1920
_COUPLING = np.array([[0.5, 0.3], [0, 0.3]])
_ALLOWED_ERROR = 1e-6  # as a share of the heights' range
_CHECKED_ROWS, _FLOAT64_LEVELS = 32, 56
_PLAIN_BLOCKS = 8
_CACHED_POINTS = 2**15  # the points in one NumPy block, so that its temporaries stay in the cache


@dataclass(frozen=True)
class Headline:
    backend: str
    side: int
    levels: int
    points_per_second: float
    bytes_per_second: float
    """The bandwidth of the back end's memory, as measured."""
    plain_library: str
    plain_points_per_second: float
    worst_error: float
    """The largest error against plain NumPy in float64, as a share of the heights' range."""

    @property
    def bandwidth_share(self) -> float:
        """The share of the memory bandwidth used to write the heights. The tables stay in the
        cache.
        """
        return 4 * self.points_per_second / self.bytes_per_second


def measure_headline(backend: Backend, width: int, repeats: int) -> Headline:
    """Measures the headline. The lattice scales with `width`: 1920 gives 4000 x 4000.

    Raises BackendError if the heights are wrong.
    """
    random = np.random.default_rng(0)
    data, connection = random.normal(size=(2, 9, 9)), random.integers(1, 17, 64)
    grid = Grid(data[0], hidden=data[1], coupling=_COUPLING, block=2, connection=connection)
    maps, query = grid_maps(grid), Query((1, 0), single=True)
    axis = LatticeAxis.spanning(side := 2 * max(round(_SIDE_A_WIDTH * width / 2), 32))
    out = backend.empty((side, side), np.float32)

    def fill() -> None:
        maps.fill(backend, out, axis, axis, query)

    ours = measure(Workload("Headline", side**2, fill, None), backend, repeats)
    columns = np.arange(axis.steps)
    rows = np.linspace(0, axis.steps - 1, _CHECKED_ROWS).astype(int)
    exact = PlainGrid(data, _COUPLING, connection, _FLOAT64_LEVELS)
    wanted = exact.heights(np, axis.steps, columns, rows, np.float64)
    error = float(np.abs(backend.download(out)[rows, :-1] - wanted).max() / np.ptp(wanted))
    if not error <= _ALLOWED_ERROR:
        raise BackendError(
            f"the {backend.name} back end's heights are off by {error:.2g} of their range, beside "
            'plain NumPy\'s. Run "gpufis doctor".'
        )

    levels = maps.decay.levels(np.array(query.mix), 0, out.dtype)
    plain = _plain_work(backend, PlainGrid(data, _COUPLING, connection, levels), axis.steps)
    return Headline(
        backend=backend.name,
        side=side,
        levels=levels,
        points_per_second=ours.points_per_second,
        bytes_per_second=measure(_memory_work(backend, side), backend, repeats).points_per_second,
        plain_library="CuPy" if backend.has_device_memory else "NumPy",
        plain_points_per_second=measure(plain, backend, repeats).points_per_second,
        worst_error=error,
    )


def _plain_work(backend: Backend, plain: PlainGrid, steps: int) -> Workload:
    """The plain baseline's workload: the whole lattice on a GPU, or a few small blocks on a CPU."""
    columns, rows = np.arange(steps), np.arange(steps)
    blocks = [rows]
    if not backend.has_device_memory:
        blocks = np.array_split(rows, math.ceil(steps**2 / _CACHED_POINTS))[:_PLAIN_BLOCKS]

    def work() -> list[Buffer]:
        return [plain.heights(backend.arrays, steps, columns, own, np.float32) for own in blocks]

    return Workload("Plain", steps * sum(map(len, blocks)), work, None)


def _memory_work(backend: Backend, side: int) -> Workload:
    """Reading and writing four times the heights' bytes. Its `points` are the bytes moved."""
    numbers = backend.empty(backend.groups(4 * side**2) * backend.lanes, np.int32)
    backend.fill(numbers, 0)

    def work() -> None:
        backend.launch(CHECK, "double_numbers", backend.groups(len(numbers)), numbers=numbers)

    return Workload("Memory", 2 * numbers.nbytes, work, None)
