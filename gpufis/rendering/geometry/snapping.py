"""Snaps points from a drawn surface onto the attractor, moving them a few lattice steps at most.

Given one point above the attractor and one below, a continuous surface passes between them, and
bisection finds where. The second point is sought along the pixel's ray, then among the lattice's
neighbours, and then up the nearest needle. On a seam bisection finds the seam, and the point keeps
its height on the wall. So does one whose summit is too fine to be found.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis.attractors.common.evaluation.maps import Maps, Query
from gpufis.attractors.common.sampling.lattices import LatticeFamily, NestedLattice
from gpufis.engine.backend import Backend

# in pixels: the error at which a point is on the attractor, and the most that is still accepted
_CLOSE_ENOUGH, _FARTHEST = 0.25, 2
_ALONG_THE_RAY = 0.7, -0.7, 1.5, 2.5, 4  # the distances tried along a ray, in lattice steps
_HALVINGS = 40
_Flags = NDArray[np.bool_]
AROUND = np.array(list(product(range(-1, 3), repeat=2)))
"""The offsets of the 16 lattice points round a square, from its first corner."""


@dataclass(frozen=True)
class Snapper:
    """Snaps points onto the attractor. Points are rows of x, y and height, in the data's units."""

    maps: Maps
    mix: tuple[float, ...]
    family: LatticeFamily
    member: NestedLattice
    """The lattice from which the points were drawn."""
    window: Floats
    """The least and the greatest x and y."""
    pixel: float
    """The height, in the data's units, that spans one pixel."""
    backend: Backend

    def snapped(self, drawn: Floats, rays: Floats) -> Floats:
        """Returns the snapped points. `rays` lead away from the eye, by about one lattice step."""
        points = drawn.copy()
        points[:, :2] = points[:, :2].clip(*self.window)
        errors = self._errors(points)
        if (outside := np.isnan(errors)).any():  # rounding has put these just outside the region
            points[outside], _ = self._neighbour(points[outside], None)
            errors[outside] = self._errors(points[outside])
        on_attractor = np.abs(errors) <= self._close
        unsettled = np.flatnonzero(np.abs(errors) > self._close)
        near, signs = points[unsettled], np.sign(errors[unsettled])
        far, crossed = self._across(near, signs, rays[unsettled])
        points[unsettled] = far
        on_attractor[unsettled] = self._errors(far) * signs <= _FARTHEST * self.pixel
        crossing = unsettled[crossed]
        points[crossing], on_attractor[crossing] = self._bisected(
            near[crossed], far[crossed], signs[crossed]
        )
        points[on_attractor, 2] = self._heights(points[on_attractor], tolerance=0)
        return points

    @property
    def _close(self) -> float:
        return _CLOSE_ENOUGH * self.pixel

    def _step(self, member: NestedLattice) -> Floats:
        widths = np.ptp(np.array(self.maps.region), axis=1)
        return np.asarray(widths / [axis.density for axis in member.axes])

    def _heights(self, places: Floats, tolerance: float) -> Floats:
        across = places[..., :2].reshape(-1, 2).clip(*self.window).T
        heights = self.maps.at(self.backend, across, Query(self.mix, tolerance=tolerance))
        return heights.reshape(places.shape[:-1])

    def _errors(self, points: Floats) -> Floats:
        """The attractor's height above each point."""
        return np.asarray(self._heights(points, self._close / 8) - points[..., 2])

    def _across(self, points: Floats, signs: Floats, rays: Floats) -> tuple[Floats, _Flags]:
        """For each point, one across the attractor or as near as was found, and a mask of
        successes.
        """
        far, crossed = points.copy(), np.zeros(len(points), bool)
        for steps in _ALONG_THE_RAY:
            left = np.flatnonzero(~crossed)
            far[left] = points[left] + steps * rays[left]
            within = (far[left, :2] == far[left, :2].clip(*self.window)).all(axis=1)
            crossed[left] = within & (self._errors(far[left]) * signs[left] <= 0)
        left = ~crossed
        far[left], crossed[left] = self._neighbour(points[left], signs[left])
        left = ~crossed
        far[left] = self._summits(far[left], -signs[left])
        crossed[left] = self._errors(far[left]) * signs[left] <= 0
        return far, crossed

    def _neighbour(self, points: Floats, signs: Floats | None) -> tuple[Floats, _Flags]:
        """Each point's nearest lattice point across the attractor. With no `signs`, any in the
        region.
        """
        corner, step = np.array(self.maps.region)[:, 0], self._step(self.member)
        index = (points[:, :2] - corner) / step
        tried = np.repeat(points[:, None], len(AROUND), axis=1)
        tried[..., :2] = (corner + (np.floor(index)[:, None] + AROUND) * step).clip(*self.window)
        short = self._errors(tried) * (0 if signs is None else signs[:, None])
        short[np.isnan(short)] = np.inf
        distance = np.square((tried - points[:, None])[..., :2] / step).sum(axis=2)
        crossed = short.min(axis=1, initial=np.inf) <= 0
        cost = np.where(crossed[:, None], np.where(short <= 0, distance, np.inf), short)
        return tried[np.arange(len(points)), cost.argmin(axis=1)], crossed

    def _summits(self, starts: Floats, signs: Floats) -> Floats:
        """Hill-climbs on ever finer lattices, up or down by `signs`, until past each start's
        height.
        """
        # The pixels of one needle share a climb.
        needles = np.column_stack([starts[:, :2], signs])
        needles, shared = np.unique(needles, axis=0, return_inverse=True)
        places, goals = needles[:, :2].copy(), np.full(len(needles), -np.inf)
        np.maximum.at(goals, shared, starts[:, 2] * signs)
        climbing, members = np.arange(len(needles)), self.family.members
        for last, member in pairwise(members[members.index(self.member) :]):
            if not len(climbing) or self.maps.unseen(self.mix, last.axes) < self._close:
                break
            reaches = (range(1 - factor, factor) for factor in member.factors_from(last))
            tried = places[climbing, None] + np.array(list(product(*reaches))) * self._step(member)
            scores = self._heights(tried, self._close / 8) * needles[climbing, 2:]
            scores = np.fmax(scores, -np.inf)
            places[climbing] = tried[np.arange(len(tried)), scores.argmax(axis=1)]
            climbing = climbing[scores.max(axis=1) < goals[climbing]]
        return np.column_stack([places[shared].clip(*self.window), starts[:, 2]])

    def _bisected(self, near: Floats, far: Floats, signs: Floats) -> tuple[Floats, _Flags]:
        """Bisects between `near` and `far`. Returns the crossings, and a mask of those that
        converged.
        """
        middles, left = near.copy(), np.arange(len(near))
        for _ in range(_HALVINGS):
            if not len(left):
                break
            middles[left] = middle = (near + far) / 2
            errors = self._errors(middle) * signs[left]
            near, far = np.where(errors[:, None] > 0, (middle, far), (near, middle))
            goes_on = ~(np.abs(errors) <= self._close)
            left, near, far = left[goes_on], near[goes_on], far[goes_on]
        on_attractor = np.ones(len(middles), bool)
        on_attractor[left] = False
        return middles, on_attractor
