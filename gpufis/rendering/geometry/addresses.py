"""Finds the pieces of an IFS's attractor that a window shows, by descending their addresses."""

from __future__ import annotations

import numpy as np

from gpufis._arrays import Floats
from gpufis.attractors.ifs.pieces import AttractorPieces
from gpufis.attractors.ifs.system import AffineSystem
from gpufis.rendering.cameras.projection import Frustum

_ROOM = 1.25  # the margin round the outline, for points that its sample missed
_SMALL = 0.3  # a piece is not split once its radius is this share of half the window
_AT_ONCE, _MOST_PIECES, _MOST_ROUNDS = 192, 6000, 120
_CELLS, _BLOCKS, _SAMPLES = 32, 4, 96
"""Occlusion culling uses this many depth cells and blocks across the window,
and points per piece.
"""


class AddressBook:
    """Culls pieces against a frustum, bounding each by the image of the attractor's ellipsoid."""

    def __init__(self, system: AffineSystem, outline: Floats) -> None:
        self.system, self._parts = system, AttractorPieces.parts_of(system)
        self._hull = _ellipsoid(outline[: system.space])
        self._part_hulls = self._parts.maps @ self._hull
        starts = system.starts[:_SAMPLES]
        self._samples = np.column_stack([starts, np.zeros(len(starts)), np.ones(len(starts))]).T

    def within(self, window: Frustum, opaque: bool) -> AttractorPieces:
        """The small pieces that meet the window. If `opaque`, those hidden behind others are
        culled.
        """
        waiting = AttractorPieces.whole(self.system)
        found, nearest = waiting[:0], np.full((_CELLS, _CELLS), np.inf)
        for _ in range(_MOST_ROUNDS):
            if not len(waiting) or len(found) > _MOST_PIECES:
                break
            if opaque:  # front to back, since the front pieces may hide the rest
                waiting = waiting[np.argsort(self._seen(waiting, window)[0][3])]
                chosen, waiting = waiting[:_AT_ONCE], waiting[_AT_ONCE:]
            else:
                chosen, waiting = self._thinned(waiting), waiting[:0]
            parts = chosen.split(self._parts, self._parts_meeting(chosen, window))
            low, high = self._seen(parts, window)
            small = (high[:2] - low[:2]).max(axis=0) <= 2 * _SMALL
            if not opaque:
                small |= np.maximum(-low[:2], high[:2]).max(axis=0) <= 1
            found, waiting = found + parts[small], waiting + parts[~small]
            if opaque and small.any():
                self._cover(nearest, parts[small], window)
                found, waiting = (
                    self._unhidden(some, window, nearest) for some in (found, waiting)
                )
        # Pieces that are still large are dropped: few of their points would fall in the window.
        return found + waiting[: 0 if opaque and len(found) else None]

    def areas(self, pieces: AttractorPieces, window: Frustum) -> Floats:
        low, high = self._seen(pieces, window)
        return np.asarray(np.square(np.minimum(high[:2] - low[:2], 4)).sum(axis=0) + 1e-12)

    def middle_depth(self, pieces: AttractorPieces, window: Frustum) -> float | None:
        """The median depth of the visible pieces, or None if there are none."""
        nearest = np.full((_CELLS, _CELLS), np.inf)
        self._cover(nearest, pieces, window)
        return float(np.median(seen)) if len(seen := nearest[nearest < np.inf]) else None

    def _parts_meeting(self, pieces: AttractorPieces, window: Frustum) -> Floats:
        """Whether each part of each piece may meet the window, as pieces x parts."""
        hulls = np.einsum(
            "pwk,qka->apqw", window.walls @ pieces.maps, self._part_hulls, optimize=True
        )
        return np.asarray((hulls[-1] + np.sqrt(np.square(hulls[:-1]).sum(axis=0)) >= 0).all(axis=2))

    def _seen(self, pieces: AttractorPieces, window: Frustum) -> tuple[Floats, Floats]:
        """Each piece's lower and upper bounds on x / w, y / w, w and depth."""
        hulls = (window.rows @ pieces.maps @ self._hull).transpose(1, 2, 0)
        w = np.maximum(hulls[2, -1], 1e-3)
        middles = np.vstack([hulls[:2, -1] / w, hulls[2:, -1]])
        hulls[:2] = (hulls[:2] - middles[:2, None] * hulls[2]) / w
        radii = np.linalg.norm(hulls[:, :-1], axis=1)
        return middles - radii, middles + radii

    def _cover(self, nearest: Floats, pieces: AttractorPieces, window: Frustum) -> None:
        """Draws the pieces' sample points into the coarse depth buffer `nearest`."""
        x, y, w, depth = (window.rows @ pieces.maps @ self._samples).swapaxes(0, 1)
        shown = (np.maximum(np.abs(x), np.abs(y)) < w) & (depth >= window.near)
        shown &= pieces.rows[:, None] == self.system.start_rows[:_SAMPLES]
        column, row = (((v[shown] / w[shown] + 1) * _CELLS / 2 - 1e-9).astype(int) for v in (x, y))
        np.minimum.at(nearest.reshape(-1), row * _CELLS + column, depth[shown])

    def _unhidden(
        self, pieces: AttractorPieces, window: Frustum, nearest: Floats
    ) -> AttractorPieces:
        side = _CELLS // _BLOCKS
        farthest = nearest.reshape(_BLOCKS, side, _BLOCKS, side).max(axis=(1, 3))
        # an attractor may be porous, so what lies just behind it still shows
        farthest += window.radius
        low, high = self._seen(pieces, window)
        edges = np.linspace(-1, 1, _BLOCKS + 1)[:, None, None]
        columns, rows = ((low[:2] <= edges[1:]) & (high[:2] >= edges[:-1])).swapaxes(0, 1)
        showing = rows[:, None] & columns & (low[3] <= farthest[..., None])
        return pieces[showing.any(axis=(0, 1))]

    def _thinned(self, pieces: AttractorPieces) -> AttractorPieces:
        """Thins very many pieces by systematic resampling, weighted by their chances."""
        if len(pieces) <= 4 * _AT_ONCE:
            return pieces
        step = pieces.chances.sum() / (4 * _AT_ONCE)
        light = pieces.chances < step
        marks = np.diff(np.floor(np.cumsum(pieces.chances * light) / step + 0.5), prepend=0)
        kept = pieces[~light | (marks > 0)]
        kept.chances[:] = np.maximum(kept.chances, step)
        return kept


def _ellipsoid(points: Floats) -> Floats:
    """A bounding ellipsoid of `points`: homogeneous columns for its axes, and then its centre."""
    space, middle = len(points), (points.min(axis=1) + points.max(axis=1)) / 2
    offsets = points - middle[:, None]
    axes = np.linalg.eigh(np.einsum("an,bn->ab", offsets, offsets)).eigenvectors
    along = np.einsum("ab,an->bn", axes, offsets)
    sides = np.abs(along).max(axis=1)
    sides = np.maximum(sides, 1e-6 * sides.max() + 1e-300)
    hull = np.zeros((space + 2, space + 1))
    hull[:space, :space] = axes * sides * _ROOM * np.linalg.norm(along.T / sides, axis=1).max()
    hull[:space, -1], hull[-1, -1] = middle, 1
    return hull
