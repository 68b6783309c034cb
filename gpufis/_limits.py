"""Size limits, which are checked before anything is allocated."""

from __future__ import annotations

import math
from collections.abc import Sequence
from numbers import Integral
from typing import Any

from gpufis._errors import InputError, shown

DATA_POINTS = 2**26
COMPONENTS = 8
SIDE = 65536
TRIANGLES = 2**27
VARIABLES = 32
EXPRESSION_NODES = 1000
PARAMETERS = 64
CUSTOM_CELLS = 2**18


def check_data_size(shape: Sequence[int], planes: int = 1) -> None:
    """Refuse an array with more than DATA_POINTS values in each of its planes."""
    if math.prod(shape) > DATA_POINTS * planes:
        size = " x ".join(map(str, shape))
        raise InputError(
            f"{size} is more than the limit of {DATA_POINTS:,} points. Crop or thin the data."
        )


def check_sides(key: str, sides: Any, order: str, least: int) -> tuple[int, int]:
    """Checks a picture's or raster's two sides, and returns them as integers."""
    try:
        first, second = sides
    except (TypeError, ValueError):
        first = second = None
    if not (isinstance(first, Integral) and isinstance(second, Integral)):
        raise InputError(f"{key}: must be two whole numbers, {order}, not {shown(sides)}.")
    pair = int(first), int(second)
    if not least <= min(pair) <= max(pair) <= SIDE:
        raise InputError(
            f"{key}: {first} x {second} is out of range. Each side must be from {least} to {SIDE}."
        )
    return pair
