"""Finding seams: discontinuities along the edges between cells."""

from __future__ import annotations

import sys
from dataclasses import dataclass

import numpy as np

from gpufis._arrays import Floats
from gpufis.analysis.climbing import hill_climb
from gpufis.analysis.estimate import Estimate
from gpufis.attractors.common.evaluation.maps import Edges, Maps, Query
from gpufis.engine.backend import Backend

_CONTINUOUS = 1e-9  # a jump below this share of the range counts as rounding
_ROUNDS = 36
_SIMPLEX_LEVELS = 8  # the levels that sample points on a mesh's edges resolve


@dataclass(frozen=True)
class Seam:
    size: float
    point: tuple[float, ...]
    axis: int
    """The axis across which the surface jumps: 0 for x."""


def largest_seam(maps: Maps, mix: tuple[float, ...], backend: Backend) -> Seam | None:
    """The largest difference found between two cells' own maps on their shared edge.

    Both maps are followed from the edge itself: probing either side of it would show false jumps
    on a rough surface. None means that the surface is continuous.
    """
    maps = maps.without_holes()
    largest = None
    for edges in maps.open_edges():
        jumps, after = _jumps(maps, edges, mix, backend)
        at = jumps.argmax()
        spread = max(np.abs(mix) @ np.ptp(maps.extremes, axis=0), np.ptp(after))
        noise = 64 * np.spacing(np.abs(after).max())
        if jumps[at] > max(_CONTINUOUS * spread, noise, largest.size if largest else 0):
            largest = Seam(float(jumps[at]), tuple(edges.points[:, at].tolist()), edges.axis)
    return largest


def refined_seam(
    maps: Maps, mix: tuple[float, ...], seam: Seam, backend: Backend
) -> tuple[Estimate, tuple[float, ...]]:
    """Searches along a seam's edge for its largest jump. Returns the jump and its point."""
    maps, along = maps.without_holes(), 1 - seam.axis
    if maps.variables == 1:
        return Estimate(seam.size), seam.point
    if maps.gaps:  # the edges of simplices run in any direction
        return Estimate(seam.size, 2 * maps.tail_after(mix, _SIMPLEX_LEVELS)), seam.point

    def jumps(points: Floats) -> Floats:
        points[along].clip(*maps.region[along], out=points[along])
        return _jumps(maps, Edges(seam.axis, points), mix, backend)[0]

    reach = np.eye(2)[along] * np.ptp(maps.region[along]) / maps.cells[along] / 4
    point, sizes = hill_climb(
        jumps, np.array(seam.point)[:, None], np.array([seam.size]), reach, _ROUNDS
    )
    uncertainty = 2 * maps.beyond_float64(mix) + sizes[-1] - sizes[_ROUNDS // 4]
    return Estimate(float(sizes[-1]), uncertainty), tuple(point.tolist())


def _jumps(
    maps: Maps, edges: Edges, mix: tuple[float, ...], backend: Backend
) -> tuple[Floats, Floats]:
    """The sizes of the jumps at points on edges, and the values on the higher side."""
    # A nonzero tolerance turns off the composing of maps, so both sides are rounded alike.
    points, query = backend.upload(edges.points), Query(mix, tolerance=sys.float_info.min)
    after, before = (
        backend.download(maps.evaluate(backend, points, query, lower))
        for lower in (None, edges.axis)
    )
    return np.abs(after - before), after
