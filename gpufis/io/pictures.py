"""Writing pictures."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gpufis.io.files import writing

SUFFIXES = (".png",)


def write_picture(path: Path, picture: NDArray[np.uint8]) -> None:
    import imagecodecs

    # Rough surfaces hardly compress, so trying harder only costs time.
    content = imagecodecs.png_encode(picture, level=2, filter=imagecodecs.PNG.FILTER.SUB)
    with writing(path) as file:
        file.write(content)
