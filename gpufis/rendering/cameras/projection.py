"""Projection matrices for point sets, laid out as kernels/common/splat.cuh reads them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpufis._arrays import Floats

DEEPEST = 2
"""Depths lie within this of 0, as in kernels/common/view.cuh."""


@dataclass(frozen=True)
class Rows:
    """The rows of splat.cuh's projection matrix, which acts on a point's homogeneous values.

    A pixel is (x / w, y / w). Unless they are given, w is 1 and the others are 0.
    """

    x: Floats
    y: Floats
    w: Floats | None = None
    depth: Any = None
    shade: Floats | None = None
    u: Floats | None = None
    v: Floats | None = None

    def stacked(self) -> Floats:
        one = np.eye(len(self.x))[-1]
        w = one if self.w is None else self.w
        others = (
            0 * one if row is None else row for row in (self.depth, self.shade, self.u, self.v)
        )
        return np.stack([self.x, self.y, w, *others])

    @property
    def camera(self) -> Floats:
        """The three rows x, y and w."""
        return self.stacked()[:3]

    def shifted(self, right: float, down: float) -> Rows:
        """The same projection, with the picture moved right and down by some pixels."""
        x, y, w = self.camera
        return replace(self, x=x + right * w, y=y + down * w)


@dataclass(frozen=True)
class Frustum:
    """A view frustum: |x| <= w, |y| <= w, near <= depth <= far.

    Its rows act on homogeneous values.
    """

    x: Floats
    y: Floats
    w: Floats
    depth: Floats
    near: float
    far: float

    @property
    def rows(self) -> Floats:
        return np.stack([self.x, self.y, self.w, self.depth])

    @property
    def radius(self) -> float:
        """About half the frustum's width, in the units of depth."""
        return float(np.linalg.norm(self.depth[:-1]) / np.linalg.norm(self.x[:-1]))

    @property
    def walls(self) -> Floats:
        """The six clipping planes, as rows that are all positive inside."""
        x, y, w, depth = self.rows
        one = np.eye(len(x))[-1]
        return np.stack(
            [w - x, w + x, w - y, w + y, depth - self.near * one, self.far * one - depth]
        )


def combine(factors: Floats, values: Floats) -> Floats:
    """Computes factors @ values without BLAS, whose idle threads would spin beside ours."""
    return np.asarray(np.einsum("...k,kn->...n", factors, values))


def through(camera: Floats, points: Floats) -> Floats:
    """Projects points to pixels by a 3 x 4 camera matrix. A point behind the camera gives NaN."""
    seen = points @ camera[:, :3].T + camera[:, 3]
    return np.asarray(seen[..., :2] / np.where(seen[..., 2:] > 0.01, seen[..., 2:], np.nan))
