"""A fit beside its data: the original, the fit, the error and the quadtree."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats, Indices
from gpufis.engine.backend import groups_of
from gpufis.rendering.axes import font
from gpufis.scene import colours

Squares = Sequence[tuple[int, Indices]]
"""By size: the rows and columns of sections, in units of that size."""

_PANEL, _THINNEST, _GAP, _TEXT = 512, 48, 16, 18  # pixels
_GREYS, _ERRORS = ("black", "white"), ("#2a66a3", "white", "#c23b22")
_EDGE, _MAPPED = (70, 70, 70), (247, 163, 92)


def draw_comparison(
    original: Floats, fitted: Floats, plain: Squares, mapped: Squares, caption: str
) -> NDArray[np.uint8]:
    """The arrays' first row is the bottom of the picture. NaN in the original is missing."""
    from PIL import Image, ImageDraw

    zoom = _PANEL / max(original.shape)
    size = [max(round(side * zoom), _THINNEST) for side in original.shape[::-1]]
    errors, span = fitted - original, (np.nanmin(original), np.nanmax(original))
    reach = float(np.nanquantile(np.abs(errors), 0.995)) or float(np.nanmax(np.abs(errors)))
    counts = [sum(len(places) for _, places in squares) for squares in (plain, mapped)]
    panels = {
        f"Original, from {span[0]:.4g} to {span[1]:.4g}": _tinted(original, span, _GREYS),
        f"Fit: {caption}": _tinted(original + errors, span, _GREYS),
        f"Error, from {-reach:.3g} (blue) to {reach:.3g} (red)": _tinted(
            errors, (-reach, reach), _ERRORS
        ),
        f"{sum(counts):,} sections, {counts[1]:,} with a map (orange)": _quadtree(
            original.shape, size, plain, mapped
        ),
    }
    picture = Image.new("RGB", (4 * (_PANEL + _GAP) + _GAP, size[1] + 2 * _TEXT + _GAP), "white")
    ink = colours.contrasting("white", 0.8)
    for index, (title, panel) in enumerate(panels.items()):
        middle = _GAP + index * (_PANEL + _GAP) + _PANEL // 2
        picture.paste(
            Image.fromarray(panel[::-1]).resize((size[0], size[1]), Image.Resampling.BOX),
            (middle - size[0] // 2, 2 * _TEXT),
        )
        ImageDraw.Draw(picture).text((middle, _TEXT), title, ink, font(_TEXT), "mm")
    return np.array(picture)


def _tinted(values: Floats, span: tuple[Any, Any], colormap: tuple[str, ...]) -> NDArray[np.uint8]:
    shares = ((values - span[0]) / (span[1] - span[0])) if span[1] > span[0] else values * 0 + 0.5
    index = (np.nan_to_num(shares).clip(0, 1) * (colours.PALETTE_SIZE - 1)).astype(np.int16)
    words = np.where(np.isnan(values), np.uint32(0xFFFFFF), colours.palette(colormap)[index])
    return words.astype("<u4")[..., None].view(np.uint8)[..., :3]


def _quadtree(
    shape: tuple[int, ...], size: Sequence[int], plain: Squares, mapped: Squares
) -> NDArray[np.uint8]:
    """Three times as fine as the panel, so that the smallest sections show as a tone."""
    lines = [
        (np.arange(3 * pixels) * max(side - 1, 1) // (3 * pixels))
        for side, pixels in zip(shape, size[::-1], strict=True)
    ]
    picture = np.full((len(lines[0]), len(lines[1]), 3), 255, np.uint8)
    for squares, fill in ((plain, (255, 255, 255)), (mapped, _MAPPED)):
        for side, places in squares:
            rows, columns = (line // side for line in lines)
            chosen = np.zeros([groups_of(count, side) for count in shape], bool)
            chosen[tuple(places.T)] = True
            inside = chosen[np.ix_(rows, columns)]
            first = [np.diff(index, prepend=-1) > 0 for index in (rows, columns)]
            picture[inside] = fill
            picture[inside & (first[0][:, None] | first[1])] = _EDGE
    picture[[0, -1]] = picture[:, [0, -1]] = _EDGE
    return picture
