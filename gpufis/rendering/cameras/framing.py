"""How much of the picture a subject fills, and what a film holds fixed between its frames."""

from __future__ import annotations

from dataclasses import dataclass

from gpufis._arrays import Floats
from gpufis.scene.look import Look

FILL = 0.92
ROOMY_FILL = 0.84
"""The share of the picture that the subject fills when it has axes."""
_MARGINS = 7  # the margins for axes, in text heights, summed over both sides


def text_height(look: Look, size: tuple[int, int]) -> float:
    """The height in pixels of the text round a surface or a solid."""
    return look.font_size or max(min(size[1] / 50, size[0] / 70), 10)


def fill_of(look: Look, size: tuple[int, int]) -> float:
    """The share of the picture that the subject takes. Larger text needs more room round it."""
    if not look.axes:
        return FILL
    return min(max(1 - _MARGINS * text_height(look, size) / min(size), 0.3), ROOMY_FILL)


@dataclass(frozen=True)
class FixedFraming:
    """Framing that a film fixes for its frames. A still picture fits each of these itself."""

    heights: tuple[float, float] | None = None
    tints: tuple[float, float] | None = None
    tallness: float | None = None
    """How tall the heights' range is drawn, in widths of the window."""
    letters: int | None = None
    """The number of characters to leave room for in a plot's tick labels."""
    outline: Floats | None = None
    """Points that outline an IFS in every shape that it takes."""
    reach: tuple[float, float] | None = None
    """Results of a surface's peak search, held fixed through a film so that it does not flicker."""
