"""The picture of a curve."""

from __future__ import annotations

from functools import cached_property
from typing import cast

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis.attractors.common.base.curve_maps import CurveMaps
from gpufis.attractors.common.evaluation.maps import Query
from gpufis.attractors.curves.extremes import Extremes
from gpufis.attractors.detail.curve import Edge
from gpufis.engine.backend import Buffer
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.cameras.framing import FixedFraming
from gpufis.rendering.cameras.projection import Rows
from gpufis.rendering.cameras.window import window_start, zoom_of
from gpufis.rendering.film.film import ColumnRange
from gpufis.rendering.frames.frame import Frame
from gpufis.rendering.materials.paint import Legend
from gpufis.rendering.plots.axes import Axes, paint, ticks
from gpufis.rendering.plots.pen import BINS, Band
from gpufis.rendering.visibility.splats import Splat, SplatTarget, Splatter, points_wanted
from gpufis.scene import colours
from gpufis.scene.idle_keys import can_matter
from gpufis.scene.look import Look, color_range_of, page_of
from gpufis.scene.subject import Graph

Bytes = NDArray[np.uint8]

_MOST_MARKS = 130
_PADDING = 0.05


def ink_of(look: Look) -> tuple[int, int, int]:
    """The end of the colour map that stands out most."""
    low, high = colours.legible_span(page_of(look))
    return colours.colour_at(look.colormap, low if low == 0 else high)


class CurveFrame(Frame):
    """A curve's plot, in which each column of pixels covers the function's whole range there."""

    has_own_axes = True

    def __init__(
        self,
        subject: Graph,
        size: tuple[int, int],
        maps: CurveMaps | Edge,
        extremes: Extremes | None,
        buffers: Buffers,
        fixed: FixedFraming,
    ) -> None:
        """With no `extremes` the curve is sampled, which is enough for one that is smooth."""
        self._subject, self._extremes, self._buffers = subject, extremes, buffers
        self._maps, self._holes = maps.without_holes(), maps.holes
        self._start, self._share = (
            window_start(maps, subject.camera, 0),
            1 / zoom_of(maps, subject.camera),
        )
        ((low, high),) = maps.region
        self._x = x = (
            low + self._start * (high - low),
            low + (self._start + self._share) * (high - low),
        )
        lows, highs = self._over(1024)
        least, greatest = float(lows.min()), float(highs.max())
        spread = max(greatest - least, 2e-12 * max(-least, greatest))
        if not np.ptp(maps.extremes, axis=0).any() or spread < 1e-290:
            spread = 2 * (abs(least) if abs(least) > 1e-290 else 1)
        half = spread * (0.5 + _PADDING)
        y = (least + greatest) / 2 - half, (least + greatest) / 2 + half
        names = subject.axis_names[0], subject.axis_names[1]
        self.axes = Axes(
            size,
            x,
            fixed.heights or y,
            subject.look,
            None if subject.look.axes is False else names,
            fixed.letters,
            subject.maps.dated,
        )
        self._box = self.axes.right - self.axes.left, self.axes.bottom - self.axes.top

    @classmethod
    def of(
        cls,
        subject: Graph,
        size: tuple[int, int],
        samples: int,
        fixed: FixedFraming,
        buffers: Buffers,
    ) -> CurveFrame:
        maps, mix, extremes = cast(CurveMaps | Edge, subject.maps), subject.mix, None
        if maps.depth is None and isinstance(maps, CurveMaps) and Extremes.suit(maps):
            whole, host = maps.without_holes(), buffers.backend.host
            extremes = buffers.reuse("extremes", (maps, mix), lambda: Extremes(whole, mix, host))
        return cls(subject, size, maps, extremes, buffers, fixed)

    def framing(self) -> FixedFraming:
        labels = (label for span in (self.axes.x, self.axes.y) for _, label in ticks(*span, 10))
        return FixedFraming(self.axes.y, self.axes.y, 1, max(map(len, labels)))

    def draw(self, samples: int, part: ColumnRange | None = None) -> Buffer:
        part, look = part or ColumnRange(0, self.axes.size[0]), self._subject.look
        axes = self.axes.cropped(part.left, part.width)
        span, ink = colours.legible_span(page_of(look)), ink_of(look)
        pixels = axes.pixels(ink)
        if columns := range(max(-axes.left, 0), min(part.width - axes.left, self._box[0])):
            inks = np.ones((len(columns), 4), np.uint8)
            inks[:, :3] = self._tinted(span, columns) if look.color == "hidden" else ink
            if self._holes:
                inks[self._holes.at(self._centres()[columns]), 3] = 0
            corner = axes.left + columns.start, axes.top
            pixels = self._inked(pixels, corner, columns, inks, samples)
        axes.mark(pixels, self.marks().tolist(), colours.MARK)
        return self._buffers.backend.upload(part.from_bytes(pixels))

    def marks(self) -> Floats:
        """The data points to mark, as rows: at most one in a column of pixels."""
        axes, wanted = self.axes, self._subject.look.data_points
        x, y = self._maps.x, self._maps.values @ self._subject.mix
        slack = 1e-4 * (axes.x[1] - axes.x[0])
        inside = (x >= axes.x[0] - slack) & (x <= axes.x[1] + slack)
        if self._holes:
            inside &= ~self._holes.missing
        few = inside.sum() <= min(_MOST_MARKS, self._box[0] / axes.unit)
        inside &= (few if wanted is None else wanted) and can_matter(
            self._subject, "look.data_points"
        )
        inside &= (y >= axes.y[0]) & (y <= axes.y[1])
        _, distinct = np.unique(np.rint(axes.column(x[inside])), return_index=True)
        return np.column_stack([x[inside], y[inside]])[distinct]

    def columns(self) -> tuple[Floats, Floats, Floats]:
        """The middle of each column of pixels, and the curve's least and greatest values there."""
        lows, highs = (ends.reshape(-1, BINS) for ends in self._band)
        gaps = np.where(self._holes.at(self._centres()), np.nan, 0) if self._holes else 0
        return self._centres(), lows.min(axis=1) + gaps, highs.max(axis=1) + gaps

    def tints(self) -> Floats:
        """The look's hidden variable in each column."""
        query = Query(self._maps.component(self._subject.look.hidden))
        return self._maps.at(self._buffers.backend.host, self._centres()[None], query)

    @property
    def legend(self) -> Legend | None:
        if (look := self._subject.look).color != "hidden":
            return None
        ends = np.array(color_range_of(look) or np.quantile(self.tints(), [0, 1]))
        return Legend(f"hidden {look.hidden}", ends, colours.legible_span(page_of(look)))

    def positions(self) -> Floats:
        """The point (x, y, 0) at each pixel that the curve passes through, and NaN elsewhere."""
        axes, height, (_, lows, highs) = self.axes, self._box[1], self.columns()
        edges = np.linspace(*axes.y[::-1], height + 1)[:, None]
        y = np.clip((edges[1:] + edges[:-1]) / 2, lows, highs)
        points = np.stack(np.broadcast_arrays(self._centres(), y, 0), axis=2)
        return self._placed(
            np.where(((lows <= edges[:-1]) & (highs > edges[1:]))[..., None], points, np.nan)
        )

    def points(self) -> int:
        return 2 * self._box[0] * BINS

    @property
    def box(self) -> Floats:
        return np.array([self.axes.x, self.axes.y, (0, 0)]).T

    def project(self, points: Floats) -> Floats:
        return np.stack([self.axes.column(points[..., 0]), self.axes.row(points[..., 1])], axis=-1)

    def pick(self, column: int, row: int) -> Floats | None:
        """The curve's point in that column."""
        if not self.axes.left <= column < self.axes.right:
            return None
        x = self._centres()[column - self.axes.left]
        if self._holes and self._holes.at(x):
            return None
        return np.array([x, self._values(np.array([x]))[0], 0])

    def _values(self, x: Floats) -> Floats:
        return self._maps.at(self._buffers.backend.host, x[None], Query(self._subject.mix))

    def _over(self, bins: int) -> tuple[Floats, Floats]:
        """The least and greatest values in each of the window's bins."""
        if self._extremes:
            return self._extremes.over(self._start, self._share, bins)
        values = self._values(np.linspace(*self._x, bins + 1))
        lows, highs = np.minimum(values[1:], values[:-1]), np.maximum(values[1:], values[:-1])
        # A bin may hold many of the data's points.
        (start, end), x = self._x, self._maps.x
        inside = slice(*np.searchsorted(x, self._x))
        at = np.minimum(((x[inside] - start) / (end - start) * bins).astype(int), bins - 1)
        data = self._maps.values[inside] @ self._subject.mix
        np.minimum.at(lows, at, data)
        np.maximum.at(highs, at, data)
        return lows, highs

    def _placed(self, in_box: Floats) -> Floats:
        axes = self.axes
        if self._holes:
            in_box[:, self._holes.at(self._centres())] = np.nan
        positions = np.full((*axes.size[::-1], 3), np.nan)
        positions[axes.top : axes.bottom, axes.left : axes.right] = in_box
        return positions

    def _centres(self) -> Floats:
        (low, high), width = self.axes.x, self._box[0]
        return np.asarray(low + (np.arange(width) + 0.5) / width * (high - low))

    @cached_property
    def _band(self) -> tuple[Floats, Floats]:
        lows, highs = self._over(self._box[0] * BINS)
        values = self._values(np.linspace(*self._x, self._box[0] + 1))
        for part, ends in ((0, values[:-1]), (BINS - 1, values[1:])):
            lows[part::BINS] = np.minimum(lows[part::BINS], ends)
            highs[part::BINS] = np.maximum(highs[part::BINS], ends)
        # The curve is continuous, so each bin reaches the next.
        return np.minimum(lows, np.append(highs[1:], np.inf)), np.maximum(
            highs, np.append(lows[1:], -np.inf)
        )

    def _inked(
        self, pixels: Bytes, corner: tuple[int, int], columns: range, inks: Bytes, samples: int
    ) -> Bytes:
        """Draws the curve in some of the box's columns, and returns the picture.

        See `Band.draw`.
        """
        bottoms, tops = (self.axes.row(ends) - self.axes.top for ends in self._band)
        # A broad pen would blot out a rough curve's detail.
        rough = np.median(bottoms - tops) > 1
        radius = max(self.axes.unit / (40 if rough else 18), 0.5)
        band = Band(tops, bottoms, self._box[1])
        return band.draw(self._buffers.backend.host, pixels, corner, columns, inks, radius)

    def _tinted(self, span: tuple[float, float], columns: range) -> Bytes:
        """The colour of each of those columns, by the hidden variable."""
        values = self.tints()
        low, high = color_range_of(self._subject.look) or (values.min(), values.max())
        places = span[0] + (span[1] - span[0]) * ((values - low) / (high - low or 1)).clip(0, 1)
        row = [colours.colour_at(self._subject.look.colormap, place) for place in places[columns]]
        return np.array(row, np.uint8)


class ChaosCurveFrame(CurveFrame):
    """A curve's plot that shows the pixels which the chaos game reaches."""

    def positions(self) -> Floats:
        splatter, target = self._play(0, range(self._box[0]))
        values = splatter.shown(target)
        points = np.column_stack(
            [values[:, 0], values[:, 1:] @ self._subject.mix, 0 * values[:, 0]]
        )
        return self._placed(points.reshape(*self._box[::-1], 3))

    def points(self) -> int:
        return self._splatter().points

    def _splatter(self) -> Splatter:
        wanted = points_wanted(self._subject, self._box[0] * self._box[1] / 4)
        return Splatter(self._maps.game(), wanted, self._subject.look.seed, self._buffers)

    def _play(self, layers: int, columns: range) -> tuple[Splatter, SplatTarget]:
        axes, splatter, (width, height) = self.axes, self._splatter(), self._box
        *values, one = np.eye(2 + self._maps.components)
        x = (values[0] - axes.x[0] * one) * width / (axes.x[1] - axes.x[0])
        y = (
            (axes.y[1] * one - np.array(self._subject.mix) @ values[1:])
            * height
            / (axes.y[1] - axes.y[0])
        )
        sums = self._buffers.get("sums", (height, len(columns)), np.uint64)
        self._buffers.backend.fill(sums, 0)
        splat = Splat(len(columns), height, len(columns), left=columns.start, sums=sums)
        target = SplatTarget(Rows(x=x, y=y).stacked(), splat)
        for layer in range(layers):
            splatter.draw(layer, target)
        return splatter, target

    def _inked(
        self, pixels: Bytes, corner: tuple[int, int], columns: range, inks: Bytes, samples: int
    ) -> Bytes:
        from PIL import Image

        counts = self._buffers.backend.download(self._play(samples, columns)[1].splat.sums)
        shares = np.minimum(counts, 4 * samples).astype(np.float32) / (4 * samples)
        stripes = Image.fromarray(inks[None, :, :3])
        stripes = stripes.resize((len(columns), self._box[1]), Image.Resampling.NEAREST)
        picture = Image.fromarray(pixels)
        paint(picture, stripes, corner, np.sqrt(shares) * inks[:, 3])
        return np.array(picture)
