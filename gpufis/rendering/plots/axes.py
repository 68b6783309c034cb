"""A pair of axes with round ticks, drawn with Pillow."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis.formats.dates import date_ticks
from gpufis.rendering.plots.fonts import font
from gpufis.scene import colours
from gpufis.scene.look import Look, page_of

Span = tuple[float, float]
Colour = tuple[int, int, int]
_FAINT = 0.09
_BAND_ROWS = 16
_LEAST_ROOM = 12  # a picture under this many text heights a side gets no axes
_FIXED_ROOM = 7  # that limit, where the look sets the text's height


def ticks(low: float, high: float, most: float) -> list[tuple[float, str]]:
    """Up to about `most` round values, and their labels."""
    rough = (high - low) / max(most, 2)
    power = math.floor(math.log10(rough))
    step = next(k for k in (1, 2, 5, 10) if k * 10.0**power >= rough * (1 - 1e-9))
    power, step = (power + 1, 1) if step == 10 else (power, step)
    size = step * 10.0**power
    values = [
        k * size for k in range(math.ceil(low / size - 1e-6), math.floor(high / size + 1e-6) + 1)
    ]
    magnitude = math.floor(math.log10(max(-low, high)))
    if -5 < magnitude < 9:
        return [(value, f"{value:.{max(-power, 0)}f}") for value in values]
    return [(value, f"{value:.{max(magnitude - power, 0)}e}" if value else "0") for value in values]


class Axes:
    """A picture with a box in it, whose edges are the ends of the two spans."""

    def __init__(
        self,
        size: tuple[int, int],
        x: Span,
        y: Span,
        look: Look,
        names: tuple[str, str] | None = ("x", "y"),
        letters: int | None = None,
        dated: bool = False,
    ) -> None:
        """With no `names` there are no axes, only a margin.

        `letters` fixes the tick labels' width.
        """
        self._letters, self._edge = letters, 0
        self.size, self.x, self.y, self._page = size, x, y, page_of(look)
        self._clear = look.background == colours.TRANSPARENT
        self.unit = look.font_size or max(min(size[1] / 45, size[0] / 64), 10)
        """The height of the text, by which everything else is sized."""
        self.names = (
            names
            if min(size) >= (_FIXED_ROOM if look.font_size else _LEAST_ROOM) * self.unit
            else None
        )
        margin = round(0.03 * min(size))
        self.left, self.top, self.right, self.bottom = (
            margin,
            margin,
            size[0] - margin,
            size[1] - margin,
        )
        if self.names:
            self._font = font(round(self.unit))
            self.top, self.bottom = round(1.5 * self.unit), round(size[1] - 4 * self.unit)
            self._y_ticks = ticks(*y, min((self.bottom - self.top) / (3 * self.unit), 9))
            self.left = round(min(self._widest(self._y_ticks) + 3.4 * self.unit, size[0] / 2))
            x_ticks = date_ticks if dated and date_ticks(*x, 10) else ticks
            label = self._widest(x_ticks(*x, 10), fixed=x_ticks is ticks)
            self.right = round(
                size[0] - min(max(2 * self.unit, label / 2 + self.unit), size[0] / 4)
            )
            self._x_ticks = x_ticks(*x, min((self.right - self.left) / (label + 2 * self.unit), 11))

    def cropped(self, left: int, width: int) -> Axes:
        """The same axes, in a picture of some of the columns."""
        part = copy.copy(self)
        part.size, part._edge = (width, self.size[1]), -left
        part.left, part.right = self.left - left, self.right - left
        return part

    def column(self, x: Any) -> Any:
        return self.left + (x - self.x[0]) / (self.x[1] - self.x[0]) * (self.right - self.left)

    def row(self, y: Any) -> Any:
        return self.bottom - (y - self.y[0]) / (self.y[1] - self.y[0]) * (self.bottom - self.top)

    def _picture(self, ink: Colour) -> Any:
        """The empty plot.

        Transparent pixels hold the ink's colour, to avoid fringes when blending.
        """
        from PIL import Image, ImageDraw

        if self._clear:
            picture = Image.new("RGBA", self.size, (*ink, 0))
        else:
            picture = Image.new("RGB", self.size, colours.rgb(self._page))
        if not self.names:
            return picture
        draw, unit, weight = ImageDraw.Draw(picture), self.unit, max(1, round(self.unit / 14))
        text, faint = colours.contrasting(self._page, 0.8), self._faint()
        for value, label in self._x_ticks:
            at = min(math.floor(self.column(value)), self.right - 1)
            draw.line([at, self.top, at, self.bottom], faint, weight)
            draw.line([at, self.bottom, at, self.bottom + unit / 3], text, weight)
            draw.text((at, self.bottom + 0.6 * unit), label, text, self._font, "ma")
        for value, label in self._y_ticks:
            at = int(self.row(value))
            draw.line([self.left, at, self.right, at], faint, weight)
            draw.line([self.left - round(unit / 3), at, self.left, at], text, weight)
            draw.text((self.left - round(0.6 * unit), at), label, text, self._font, "rm")
        draw.line(
            [self.left, self.top, self.left, self.bottom, self.right, self.bottom], text, weight
        )
        x_font, y_font = (font(round(unit), name) for name in self.names)
        middle = (self.left + self.right) // 2
        draw.text((middle, self.bottom + 2.1 * unit), self.names[0], text, x_font, "ma")
        name = Image.new("L", (self.bottom - self.top, round(2 * unit)))
        ImageDraw.Draw(name).text((name.width / 2, unit), self.names[1], 255, y_font, "mm")
        turned = name.rotate(90, expand=True) if len(self.names[1]) > 1 else None
        if turned:
            picture.paste(text, (self._edge + round(0.4 * unit), self.top), turned)
        else:
            draw.text(
                (self._edge + round(1.4 * unit), (self.top + self.bottom) / 2),
                self.names[1],
                text,
                y_font,
                "mm",
            )
        return picture

    def pixels(self, ink: Colour) -> NDArray[np.uint8]:
        """The empty plot as an array. It is copied in bands, which stay in the cache."""
        picture, (width, height) = self._picture(ink), self.size
        pixels = np.empty((height, width, len(picture.mode)), np.uint8)
        for top in range(0, height, _BAND_ROWS):
            pixels[top : top + _BAND_ROWS] = picture.crop(
                (0, top, width, min(top + _BAND_ROWS, height))
            )
        return pixels

    def mark(
        self, pixels: NDArray[np.uint8], points: Iterable[tuple[float, float]], colour: Colour
    ) -> None:
        """Draw discs, ringed with the background, at points in the data's units."""
        from PIL import Image

        ring, radius = colours.rgb(self._page), max(0.3 * self.unit, 2.5)
        for x, y in points:
            column, row = self.column(x), self.row(y)
            left, top = (max(math.floor(at - 2 * radius), 0) for at in (column, row))
            right, bottom = (max(math.ceil(at + 2 * radius), 0) for at in (column, row))
            if (around := pixels[top:bottom, left:right]).size:
                picture = Image.fromarray(around)
                disc(picture, column - left, row - top, radius, colour, ring)
                around[:] = np.asarray(picture)

    def _faint(self) -> tuple[int, ...]:
        """The ink of the grid."""
        if self._clear:
            return *colours.contrasting(self._page, 1), round(255 * _FAINT)
        return colours.contrasting(self._page, _FAINT)

    def _widest(self, labelled: list[tuple[float, str]], fixed: bool = True) -> float:
        if self._letters and fixed:
            return float(self._font.getlength("0" * self._letters))
        return max((float(self._font.getlength(label)) for _, label in labelled), default=0)


def disc(
    picture: Any, column: float, row: float, radius: float, colour: Colour, ring: Colour
) -> None:
    reach = math.ceil(radius * 1.3 + 1)
    around = np.arange(-reach, reach + 1) + 0.5
    distance = np.hypot(around - column % 1, around[:, None] - row % 1)
    corner = math.floor(column) - reach, math.floor(row) - reach
    # In a transparent picture the ring is cut out.
    around_it = (*colour, 0) if picture.mode == "RGBA" else ring
    for fill, size in ((around_it, 1.3 * radius), (colour, radius)):
        paint(picture, fill, corner, size + 0.5 - distance)


def paint(picture: Any, ink: Any, corner: tuple[int, int], cover: NDArray[Any]) -> None:
    """Blends a colour or a picture onto `picture`, with `cover` as the alpha from 0 to 1."""
    from PIL import Image

    mask = Image.fromarray((cover.clip(0, 1) * 255 + 0.5).astype(np.uint8))
    if picture.mode == "RGBA" and not (isinstance(ink, tuple) and len(ink) == 4):
        layer = Image.new("RGBA", mask.size, ink) if isinstance(ink, tuple) else ink.convert("RGBA")
        layer.putalpha(mask)
        picture.alpha_composite(layer, corner)
        return
    # Pillow pastes a picture through a mask several times as quickly as a plain colour.
    picture.paste(
        Image.new(picture.mode, mask.size, ink) if isinstance(ink, tuple) else ink, corner, mask
    )
