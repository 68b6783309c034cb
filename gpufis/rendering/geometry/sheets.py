"""The lattices from which a function is drawn under other coordinates.

The whole is one lattice. A zoom narrows boxes of the region down to the parts that the window
shows, and each gets a lattice of its own. Their edges lie outside the window, so no crack is seen.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpufis._arrays import Floats
from gpufis._errors import InputError
from gpufis.attractors.common.sampling.lattices import LatticeAxis, Subdivision
from gpufis.attractors.embedding import Embedding
from gpufis.engine.backend import Backend
from gpufis.rendering.cameras.projection import Frustum, combine

# a survey's steps, by the number of variables
_WHOLE_STEPS, _BOX_STEPS = {1: 2**13, 2: 96}, {1: 2**11, 2: 48}
_MOST_VERTICES = {1: 2**19, 2: 2**23}
_MOST_BOXES = {1: 48, 2: 6}
_MOST_ROUNDS = 40
_ROOM = 1.5  # a rough part may pass a survey's point by this many times its neighbours' spread
_SMALLEST = 1e-13  # the smallest box that float64 can still subdivide, as a share of the region
_DEPTH_CELLS = 12  # the cells across the window in which the nearest depth is found
_ROUGH = 1.15  # a curve is rough if its length grows this much over two halvings of the step


@dataclass(frozen=True)
class BoxSurvey:
    """A coarse sample of the drawn values over a box of the region."""

    box: Floats
    """The box's least and greatest shares of the region, as 2 x variables."""
    points: Floats
    """The homogeneous drawn values, as values (x rows) x columns."""

    @classmethod
    def of(cls, embedding: Embedding, box: Floats, steps: int, backend: Backend) -> BoxSurvey:
        low, high = np.array(embedding.maps.region).T
        lines = (low + np.linspace(box[0], box[1], steps + 1) * (high - low)).clip(low, high)
        share = 1e-4 * float(np.ptp(box, axis=0).min())
        values = embedding.at(backend, np.array(np.meshgrid(*lines.T)), share)
        return cls(box, np.concatenate([values, np.ones_like(values[:1])]))

    @cached_property
    def known(self) -> Floats:
        """The points that are not missing, as values x points."""
        flat = self.points.reshape(len(self.points), -1)
        return np.asarray(flat[:, ~np.isnan(flat[0])])

    def lengths(self, stride: int = 1) -> list[Floats]:
        """The drawn distances between neighbours, or between every few points, along each axis."""
        places, variables = self.points[:-2], self.box.shape[1]
        thinned = places[:, *[slice(None, None, stride)] * variables]
        steps = (np.linalg.norm(np.diff(thinned, axis=-1 - k), axis=0) for k in range(variables))
        return [one[~np.isnan(one)] for one in steps]

    @property
    def is_rough(self) -> bool:
        return bool(self.lengths()[0].sum() > _ROUGH * self.lengths(4)[0].sum())

    def parts_in(self, window: Frustum) -> list[Floats]:
        """Smaller boxes that together hold every part of this one that may lie in `window`."""
        from scipy import ndimage

        variables = self.box.shape[1]
        near = (1, *[3] * variables)
        # signed distances inside each clipping plane
        heights = np.einsum("wk,k...->w...", window.walls, self.points)
        highest = ndimage.maximum_filter(np.nan_to_num(heights, nan=-np.inf), near, mode="nearest")
        lowest = ndimage.minimum_filter(np.nan_to_num(heights, nan=np.inf), near, mode="nearest")
        with np.errstate(over="ignore", invalid="ignore"):
            wanted = (highest + _ROOM * np.maximum(highest - lowest, 0) >= 0).all(axis=0)
        labels, count = ndimage.label(ndimage.binary_dilation(wanted, np.ones(near[1:], bool)))
        runs = ndimage.find_objects(labels if count <= _MOST_BOXES[variables] else np.sign(labels))
        ends = np.array([[(run.start, run.stop - 1) for run in one[::-1]] for one in runs])
        shares = ends.reshape(-1, variables, 2).swapaxes(1, 2) / (len(wanted) - 1)
        return list(self.box[0] + shares * np.ptp(self.box, axis=0))


class Sheet:
    def __init__(self, embedding: Embedding, backend: Backend) -> None:
        """The surveys are made on `backend`."""
        self.embedding, self._backend, self._variables = (
            embedding,
            backend,
            embedding.maps.variables,
        )
        box = np.repeat([[0.0], [1.0]], self._variables, axis=1)
        self.whole = BoxSurvey.of(embedding, box, _WHOLE_STEPS[self._variables], backend)
        if not self.whole.known.size:
            raise InputError("look.slice: misses the region, or only grazes it.")

    def within(self, window: Frustum) -> list[BoxSurvey]:
        """Surveys of the boxes that a window shows, each as small as it can be made."""
        done: list[BoxSurvey] = []
        waiting = [self.whole]
        for _ in range(_MOST_ROUNDS):
            surveys, waiting = waiting, []
            for index, survey in enumerate(surveys):
                parts = survey.parts_in(window)
                others = len(done) + len(waiting) + len(surveys) - 1 - index
                if parts[1:] and others + len(parts) > _MOST_BOXES[self._variables]:
                    parts = [np.stack([np.min(parts, axis=(0, 1)), np.max(parts, axis=(0, 1))])]
                sides = [np.ptp(part, axis=0) for part in parts]
                shrinks = sum(map(np.prod, sides)) < 0.7 * np.ptp(survey.box, axis=0).prod()
                if shrinks and np.min(sides, initial=1) > _SMALLEST:
                    steps = _BOX_STEPS[self._variables]
                    waiting += [
                        BoxSurvey.of(self.embedding, part, steps, self._backend) for part in parts
                    ]
                else:
                    done.append(survey)
        return [survey for survey in done + waiting if survey.known.size]

    def lattices(
        self, surveys: list[BoxSurvey], steps_a_unit: list[float]
    ) -> list[tuple[LatticeAxis, ...]]:
        """For each survey, the axes of a lattice with about `steps_a_unit` per drawn unit of
        length.
        """
        wanted = [
            np.array([_typical(one) for one in survey.lengths()])
            * (survey.points.shape[-1] - 1)
            * steps
            + 16
            for survey, steps in zip(surveys, steps_a_unit, strict=True)
        ]
        excess = sum(map(np.prod, wanted)) / _MOST_VERTICES[self._variables]
        subdivisions = self.embedding.maps.subdivisions
        return [
            tuple(
                map(
                    _nearest_axis,
                    subdivisions,
                    survey.box.T,
                    counts / max(excess, 1) ** (1 / len(counts)),
                )
            )
            for survey, counts in zip(surveys, wanted, strict=True)
        ]


def middle_depth(points: Floats, window: Frustum) -> float | None:
    """The median depth of the frontmost points in a window, or None if it is empty."""
    x, y, w, depth = combine(window.rows, points)
    shown = (combine(window.walls, points) > 0).all(axis=0)
    column, row = (((v[shown] / w[shown] + 1) / 2 * _DEPTH_CELLS).astype(int) for v in (x, y))
    nearest = np.full((_DEPTH_CELLS + 1,) * 2, np.inf)
    np.minimum.at(nearest, (row, column), depth[shown])
    return float(np.median(nearest[nearest < np.inf])) if shown.any() else None


def _typical(lengths: Floats) -> float:
    return float(np.quantile(lengths, 0.7)) if lengths.size else 0


def _nearest_axis(subdivision: Subdivision, ends: Floats, steps: float) -> LatticeAxis:
    """The maps' own lattice that has nearest to `steps` steps between the shares `ends`."""
    density = min(steps / (ends[1] - ends[0]), 2**50)
    pairs = itertools.pairwise(subdivision.nested())
    axis = next(one for one, finer in pairs if math.sqrt(one.density * finer.density) >= density)
    return axis.between(*ends)
