"""The film of kernels/rendering/film/film.cuh, and the part of a picture that it holds."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis.engine.backend import Buffer, Struct
from gpufis.formats.srgb import linear_from_srgb, srgb_from_linear
from gpufis.rendering.buffers import Buffers
from gpufis.scene import colours
from gpufis.scene.look import Look, page_of

LINEAR = 32
"""The `bits` of a picture that holds linear light in floats."""
_KNEE = 0.6  # the linear light at which the tone curve leaves the identity
_NO_KNEE = 1e30
_COLUMN_GROUP = 64  # columns are shaded in groups of this many, whose rows are whole cache lines


@dataclass(frozen=True)
class ColumnRange:
    """A range of a picture's columns. Its pixels are the same as when the whole is drawn."""

    left: int
    width: int
    bits: int = 8
    """The bits in a colour channel: 8 or 16 for sRGB, or LINEAR for floats."""

    def split(self, width: int) -> list[ColumnRange]:
        """Splits this range into ranges of about `width` columns."""
        width, end = max(width // _COLUMN_GROUP, 1) * _COLUMN_GROUP, self.left + self.width
        lefts = range(self.left, end, width)
        return [ColumnRange(left, min(width, end - left), self.bits) for left in lefts]

    def from_bytes(self, picture: NDArray[np.uint8]) -> NDArray[Any]:
        """Converts an 8-bit sRGB or sRGBA picture to this range's `bits`."""
        if self.bits != LINEAR:
            return picture if self.bits == 8 else picture * np.uint16(257)
        linear = linear_from_srgb(np.arange(256) / 255).astype(np.float32)[picture]
        linear[..., 3:] = picture[..., 3:] / 255
        return linear

    def to_bytes(self, picture: NDArray[Any]) -> NDArray[np.uint8]:
        """Converts a picture in this range's `bits` to 8-bit sRGB or sRGBA."""
        if self.bits != LINEAR:
            return np.asarray(picture >> (self.bits - 8), np.uint8)
        encoded = srgb_from_linear(picture)
        encoded[..., 3:] = picture[..., 3:]
        return np.asarray(np.rint(255 * encoded), np.uint8)


@dataclass
class Film(Struct):
    """Averages each pixel's samples, exposes and tones the mean, and holds the pixels."""

    left: int
    width: int
    height: int
    channels: int
    samples: int
    exposure: float
    knee: float
    filmic: bool
    page: tuple[float, ...]
    bytes: Buffer = None
    words: Buffer = None
    floats: Buffer = None

    @classmethod
    def of(
        cls,
        part: ColumnRange,
        height: int,
        samples: int,
        look: Look,
        buffers: Buffers,
        lit: bool = True,
    ) -> tuple[Film, Buffer]:
        """Returns a film and its pixel buffer. Unless `lit`, there is no exposure or tone curve."""
        linear, channels = part.bits == LINEAR, 4 if look.background == colours.TRANSPARENT else 3
        field, dtype = {8: ("bytes", "u1"), 16: ("words", "u2"), LINEAR: ("floats", "f4")}[
            part.bits
        ]
        pixels = buffers.get("picture", (height, part.width, channels), dtype)
        encoded_page = tuple(level / 255 for level in colours.rgb(page_of(look)))
        filmic = lit and look.light == "daylight"
        film = cls(
            part.left,
            part.width,
            height,
            channels,
            samples,
            exposure=2**look.exposure if lit else 1,
            knee=_KNEE if lit and not (linear or filmic) else _NO_KNEE,
            filmic=filmic,
            page=colours.linear_rgb(page_of(look)) if linear else encoded_page,
            **{field: pixels},
        )
        return film, pixels

    def rows(self, top: int, count: int) -> Film:
        """A view of this film for `count` rows from `top`."""
        held = {name: getattr(self, name) for name in ("bytes", "words", "floats")}
        below = {name: pixels[top:] for name, pixels in held.items() if pixels is not None}
        return replace(self, height=count, **below)
