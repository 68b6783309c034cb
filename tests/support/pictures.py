"""Checking a picture by its geometry, with a camera recovered from the positions alone."""

import numpy as np

from gpufis import Grid
from gpufis.engine.selection import select
from gpufis.rendering.notices import give_notices
from gpufis.rendering.renderer import Renderer


def terrain(with_void=False):
    """A real elevation model, with its cubic base."""
    from matplotlib.cbook import get_sample_data

    heights = np.flipud(get_sample_data("jacksboro_fault_dem.npz")["elevation"]).astype(float)
    heights[100:130, 200:260] *= np.nan if with_void else 1
    return Grid(heights, block=2, base="cubic", scale=0.55)


def draw(scene, backend, size=(200, 140), samples=1):
    renderer = Renderer(select(backend))
    frame = renderer.frame(scene, size)
    give_notices(scene, renderer.backend)
    return renderer.picture(frame, scene, size, samples), frame.positions()


class Recovered:
    """The projective camera that best takes the positions to their pixels."""

    def __init__(self, positions, azimuth):
        self.rows, self.columns = np.nonzero(np.isfinite(positions[..., 0]))
        self.points = positions[self.rows, self.columns]
        self.shape = positions.shape[:2]
        self.low, self.span = self.points.min(axis=0), np.ptp(self.points, axis=0)
        self.forward = np.array([-np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])
        p = self._homogeneous(self.points)
        x, y = (self.columns + 0.5) / self.shape[1], (self.rows + 0.5) / self.shape[1]
        zero = np.zeros_like(p)
        system = np.block([[p, zero, -x[:, None] * p[:, :3]], [zero, p, -y[:, None] * p[:, :3]]])
        self.matrix = np.append(np.linalg.lstsq(system, np.append(x, y))[0], 1).reshape(3, 4)

    def _homogeneous(self, points):
        return np.column_stack([(points - self.low) / self.span - 0.5, np.ones(len(points))])

    def project(self, points):
        x, y, w = self.matrix @ self._homogeneous(points).T
        return x / w * self.shape[1], y / w * self.shape[1]

    def misses(self):
        """How far each position lands from the centre of its pixel."""
        x, y = self.project(self.points)
        return np.hypot(x - self.columns - 0.5, y - self.rows - 0.5)

    def depth(self, points):
        return (points[:, :2] - self.low[:2]) @ self.forward / self.span[:2].max()

    def share_missing(self, points, reach=2, slack=0.02):
        """The share of the points with nothing drawn at or before them, within `reach` pixels."""
        return np.mean(self._missing(points, reach, slack)[1])

    def share_of_pixels_cut(self, points):
        """The share of the drawn pixels in which one of the points is missing."""
        pixels, missing = self._missing(points, 1, 0.02)
        return len(np.unique(pixels[missing])) / len(self.points)

    def _missing(self, points, reach, slack):
        depths = np.full(np.add(self.shape, 2 * reach), np.inf)
        depths[self.rows + reach, self.columns + reach] = self.depth(self.points)
        windows = np.lib.stride_tricks.sliding_window_view(depths, (2 * reach + 1,) * 2)
        x, y = (np.floor(v).astype(int) for v in self.project(points))
        seen = (x >= 0) & (x < self.shape[1]) & (y >= 0) & (y < self.shape[0])
        nearest = windows.min(axis=(2, 3))[y[seen], x[seen]]
        return (y * self.shape[1] + x)[seen], nearest > self.depth(points[seen]) + slack


def holes(positions):
    """Background pixels with the surface both above and below them."""
    covered = np.isfinite(positions[..., 0])
    above, below = covered.cumsum(axis=0) > 0, covered[::-1].cumsum(axis=0)[::-1] > 0
    return np.count_nonzero(above & below & ~covered)
