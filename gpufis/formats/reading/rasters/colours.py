"""Heights from a picture's colours."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._errors import InputError
from gpufis.formats.dataset import Hints

_LUMA = 0.2126, 0.7152, 0.0722
_ENCODINGS = {"terrain-rgb": (10, -100_000), "terrarium": (256, -(2**23))}
"""Each encoding's steps per metre, and the offset added to the 24-bit number in red, green and
blue.
"""

log = logging.getLogger(__name__)


def heights_of(path: Path, picture: NDArray[Any], hints: Hints) -> NDArray[Any]:
    """One height per pixel of a grey or RGB picture. A fully transparent pixel is missing."""
    picture = np.atleast_3d(picture)
    values, channels = picture[..., 0], picture.shape[2]
    if hints.encoding:
        if channels < 3 or picture.dtype != np.uint8:
            raise InputError(
                f'has no 8-bit colours, which data.encoding = "{hints.encoding}" needs.'
            )
        steps, added = _ENCODINGS[hints.encoding]
        values = (picture[..., :3] @ np.array([2**16, 2**8, 1], np.int32) + added) / steps
    elif channels >= 3 and not np.array_equal(
        picture[..., 1:3], picture[..., [0, 0]], equal_nan=True
    ):
        log.warning(
            "%s: is in colour, so its brightness is taken as the height. For a map tile, --set "
            "data.encoding=terrain-rgb or terrarium unpacks the heights.",
            path,
        )
        values = np.einsum("jik,k->ji", picture[..., :3], _LUMA)
    if channels in (2, 4) and not picture[..., -1].all():
        return np.where(picture[..., -1], values, np.nan)
    return values
