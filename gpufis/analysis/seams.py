"""Jumps between neighbouring cells."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gpufis.attractors.common.maps import Maps, Query
from gpufis.engine.backend import Backend

_CONTINUOUS = 1e-9  # of the range


@dataclass(frozen=True)
class Seam:
    size: float
    point: tuple[float, ...]


def largest_seam(maps: Maps, mix: tuple[float, ...], backend: Backend) -> Seam | None:
    """The largest difference found between two cells' own maps on their shared edge.

    Both maps are followed from the edge itself: probing either side of it would show false jumps
    on a rough surface. None means that the surface is continuous.
    """
    query, maps = Query(mix), maps.without_holes()
    largest = None
    for edges in maps.open_edges():
        points = backend.upload(edges.points)
        after, before = (
            backend.download(maps.evaluate(backend, points, query, lower))
            for lower in (None, edges.axis)
        )
        jumps = np.abs(after - before)
        at = jumps.argmax()
        spread = max(np.abs(mix) @ np.ptp(maps.extremes, axis=0), np.ptp(after))
        noise = 64 * np.spacing(np.abs(after).max())
        if jumps[at] > max(_CONTINUOUS * spread, noise, largest.size if largest else 0):
            largest = Seam(float(jumps[at]), tuple(edges.points[:, at].tolist()))
    return largest
