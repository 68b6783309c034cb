"""The panorama's grid of directions, in which a free camera's pixels are looked up.

A bearing is a position round a square about the eye, from -4 to 4. A range is the distance along
the ground in the maximum norm. panorama.cuh has the details.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis.engine.backend import Buffer, Struct, groups_of
from gpufis.rendering.cameras.pinhole import Pinhole
from gpufis.rendering.film.samples import STRIP, Tile

_CELL = 1.4  # a cell's size in pixels, where pixels are densest, at one sample
_MOST_REFINED = 4
# a 5 x 5 grid of probes over the picture, as shares of its sides
_SPREAD = np.indices((5, 5)).reshape(2, -1).T / 4
_MOST_COLUMNS, _FEWEST_ROWS = 2**30, 8


@dataclass(frozen=True)
class Sector:
    """The range of directions that a tile of pixels covers."""

    bearings: tuple[float, float]
    """The left and right bearings.

    They are 8 apart if the tile contains the nadir or the zenith.
    """
    elevations: tuple[float, float]
    """The least and the greatest angle whose tangent is up / range."""


@dataclass
class Panorama(Struct):
    words: Buffer
    columns: int
    rows: int
    first_column: int
    first_row: int
    period: int
    by_tangent: float
    sine: float
    cosine: float
    heading: tuple[float, float]


class Compass:
    """A pinhole's rays in level axes (right, ahead, up), and the panorama grids for its tiles."""

    def __init__(self, pinhole: Pinhole, size: tuple[int, int]) -> None:
        self._pinhole, self._size = pinhole, size
        middle = pinhole.through(np.array(size[0] / 2), np.array(size[1] / 2))
        steep = math.hypot(*middle[:2]) < 1e-6 * abs(middle[2])
        east, north = -pinhole.rays[:2, 1] if steep else middle[:2]
        self.heading = east, north = east / math.hypot(east, north), north / math.hypot(east, north)
        self.turn = np.array([[north, -east, 0], [east, north, 0], [0, 0, 1]])
        """The rotation from east, north and up to right, ahead and up."""
        self.rays = self.turn @ pinhole.rays
        self._whole = Tile(0, 0, *size)
        self.view = self._sector(self._whole)
        middle_elevation = sum(self.view.elevations) / 2
        self._sine, self._cosine = math.sin(middle_elevation), math.cos(middle_elevation)

    def lines(self, bearings: Floats) -> Floats:
        """The (east, north) offset at range 1 for each bearing, as rows."""
        turned = (bearings + 4) % 8 - 4
        size = np.abs(turned)
        right = np.sign(turned) * np.minimum(np.minimum(size, 4 - size), 1)
        return np.asarray(np.stack([right, (2 - size).clip(-1, 1)], axis=-1) @ self.turn[:2, :2])

    @cached_property
    def outline(self) -> Floats:
        """The `lines` at the view's two sides, and at the square's corners between them."""
        low, high = self.view.bearings
        corners = [odd for odd in range(-11, 13, 2) if low < odd < high]
        return self.lines(np.array([low, *corners, high]))

    def tiles(self, tile: Tile, samples: int, most_cells: int) -> Iterator[tuple[Tile, Panorama]]:
        """Splits a tile until each part's panorama has at most `most_cells`. No memory is
        allocated.
        """
        panorama = self._panorama(tile, samples)
        if panorama.columns * panorama.rows <= most_cells or max(tile.width, tile.height) < 64:
            yield tile, panorama
            return
        for half in tile.halves():
            yield from self.tiles(half, samples, most_cells)

    def cells(self, panorama: Panorama, rays: Floats) -> tuple[Indices, Floats]:
        """For each (east, north, up) ray: the index of its cell, and that cell's own ray at depth
        1.
        """
        right, ahead, up = (rays @ self.turn.T).T
        level, by_bearing = np.maximum(np.abs(right), np.abs(ahead)), panorama.period / 8
        tangents = self._tangent(level, up)
        column = np.rint(_bearings(right, ahead) * by_bearing) - panorama.first_column
        column = np.minimum(column % panorama.period, panorama.columns - 1)
        row = np.rint(-tangents * panorama.by_tangent) - panorama.first_row
        row = row.clip(0, panorama.rows - 1)
        tangents = -(panorama.first_row + row) / panorama.by_tangent
        ground = self.lines((panorama.first_column + column) / by_bearing)
        ground *= (self._cosine - tangents * self._sine)[:, None]
        own = np.column_stack([ground, self._sine + tangents * self._cosine])
        return (column * panorama.rows + row).astype(int), own

    def _tangent(self, level: Floats, up: Floats) -> Floats:
        depth = np.maximum(level * self._cosine + up * self._sine, 1e-300)
        return np.asarray((up * self._cosine - level * self._sine) / depth)

    def _panorama(self, tile: Tile, samples: int) -> Panorama:
        sector = self.view if tile == self._whole else self._sector(tile)
        refined = min(math.sqrt(samples), _MOST_REFINED) / _CELL
        by_bearing, by_tangent = (refined * pixels for pixels in self._densities)
        period = min(8 * STRIP * math.ceil(by_bearing / STRIP), _MOST_COLUMNS)
        left, right = (bearing * period / 8 for bearing in sector.bearings)
        # Columns keep their places in the sweep's bundles, so that tiles join exactly.
        first = math.floor((left - 1) / STRIP) * STRIP
        columns = min(groups_of(math.ceil(right) + 2 - first, STRIP) * STRIP, period)
        first = (first + period // 2) % period - period // 2
        elevations = np.array(sector.elevations)
        bottom, top = -self._tangent(np.cos(elevations), np.sin(elevations)) * by_tangent
        first_row = math.floor(top) - 1
        rows = max(math.ceil(bottom) + 2 - first_row, _FEWEST_ROWS)
        angles = self._sine, self._cosine, self.heading
        return Panorama(None, columns, rows, first, first_row, period, by_tangent, *angles)

    @cached_property
    def _densities(self) -> tuple[float, float]:
        """The most pixels per unit of bearing, and per unit of tangent, anywhere in the picture."""
        x, y = (_SPREAD * self._size - self._pinhole.centre).T
        right, ahead, up = self.rays @ np.array([x, y, np.ones_like(x)])
        level = np.maximum(np.maximum(np.abs(right), np.abs(ahead)), 1e-12)
        facing, depth = np.abs(right) <= np.abs(ahead), level * self._cosine + up * self._sine
        along_bearing = level * np.array([facing, ~facing, 0 * level])
        tilted = -self._sine / level
        along_tangent = depth * np.array([right * tilted, ahead * tilted, 0 * up + self._cosine])
        moves = self._pinhole.to_pixels @ self.turn.T @ np.array([along_bearing, along_tangent])
        pixels = np.hypot(moves[:, 0] - x * moves[:, 2], moves[:, 1] - y * moves[:, 2]).max(axis=1)
        return max(float(pixels[0]), 1), float(pixels[1])

    def _sector(self, tile: Tile) -> Sector:
        left, top = tile.left - self._pinhole.centre[0], tile.top - self._pinhole.centre[1]
        right, bottom = left + tile.width, top + tile.height
        pixels = [[left, top, 1], [right, top, 1], [right, bottom, 1], [left, bottom, 1]]
        corners = np.array(pixels) @ self.rays.T
        # Along a tile's edge, the elevation has an extreme only where it crosses a corner of the
        # square.
        rays = corners.tolist()
        for start, end in pairwise([*rays, rays[0]]):
            for sign in (1, -1):
                before, after = start[0] + sign * start[1], end[0] + sign * end[1]
                if before * after < 0:
                    share = before / (before - after)
                    rays.append([a + share * (b - a) for a, b in zip(start, end, strict=True)])
        elevations = [math.atan2(up, max(abs(x), abs(y))) for x, y, up in rays]
        x, y, w = self._pinhole.to_pixels[:, 2].tolist()
        if w and left - 1 <= x / w <= right + 1 and top - 1 <= y / w <= bottom + 1:
            elevations.append(math.copysign(math.pi / 2, w))
            return Sector((-4, 4), (min(elevations), max(elevations)))
        bearings = _bearings(corners[:, 0], corners[:, 1])
        bearings = bearings[0] + (bearings - bearings[0] + 4) % 8 - 4
        sides = float(bearings.min()), float(bearings.max())
        return Sector(sides, (min(elevations), max(elevations)))


def _bearings(right: Floats, ahead: Floats) -> Floats:
    facing = np.abs(right) <= np.abs(ahead)
    over = np.where(facing, ahead, right)
    ratio = np.where(facing, right, -ahead) / np.where(over == 0, 1, over)
    return np.asarray(ratio + np.where(facing, 4 * (ahead < 0), 2 * np.sign(right)))
