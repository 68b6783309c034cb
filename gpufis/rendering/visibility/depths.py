"""The depth buffer of kernels/common/view.cuh."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis.engine.backend import Backend, Buffer, Struct, groups_of
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.cameras.projection import DEEPEST
from gpufis.rendering.film.film import ColumnRange
from gpufis.rendering.film.samples import STRIP, sample_places

EMPTY, EMPTY_BYTE = 0xFFFFFFFF, 0xFF
_FACE_BITS = 2  # as in kernels/common/view.cuh


@dataclass
class DepthBuffer(Struct):
    """A band of the picture's columns, with a layer of words for each sample of a pixel."""

    words: Buffer
    """The depths, indexed by sample, strip, row, and column of the strip."""
    jitter: Buffer
    first: int
    width: int
    height: int
    samples: int
    strips: int
    strip_rows: int

    @classmethod
    def unallocated(
        cls, part: ColumnRange, height: int, samples: int, buffers: Buffers
    ) -> DepthBuffer:
        jitter = buffers.constant("jitter", sample_places(samples))
        strips, strip_rows = groups_of(part.width, STRIP), groups_of(height, STRIP) * STRIP
        return cls(None, jitter, part.left, part.width, height, samples, strips, strip_rows)

    @classmethod
    def bands(
        cls, part: ColumnRange, height: int, samples: int, buffers: Buffers, most_bytes: int
    ) -> Iterator[DepthBuffer]:
        """Yields uninitialised bands that cover `part`. Each band reuses the last one's memory."""
        strip_bytes = 4 * samples * groups_of(height, STRIP) * STRIP**2
        strips = groups_of(part.width, STRIP)
        bands = groups_of(strips, max(1, most_bytes // strip_bytes))
        width = STRIP * groups_of(strips, bands)
        for first in range(0, part.width, width):
            columns = ColumnRange(part.left + first, min(width, part.width - first))
            band = cls.unallocated(columns, height, samples, buffers)
            shape = samples, band.strips, band.strip_rows, STRIP
            band.words = buffers.get("depths", shape, np.uint32)
            yield band

    def read(self, backend: Backend) -> NDArray[np.float64]:
        """The first sample's depths as rows and columns, with NaN where nothing is seen."""
        return depths_of(self.first_layer(backend))

    def first_layer(self, backend: Backend) -> NDArray[np.uint32]:
        """The first sample's words, as rows and columns."""
        return self.unstripped(backend.download(self.words)[0])

    def unstripped(self, layer: NDArray[Any]) -> NDArray[Any]:
        """Converts an array in a layer's strip layout to rows and columns."""
        rows = layer.swapaxes(0, 1).reshape(self.strip_rows, -1, *layer.shape[3:])
        return rows[: self.height, : self.width]


def depths_of(words: NDArray[np.uint32]) -> NDArray[np.float64]:
    """The kernels' to_depth, with NaN for an empty word."""
    return np.where(words == EMPTY, np.nan, (words >> _FACE_BITS) / 2**28 - DEEPEST)


def shows_top(words: NDArray[np.uint32]) -> NDArray[np.bool_]:
    """Where the words of a depth buffer or a panorama show the top, and no wall or underside."""
    return np.asarray(words % 2**_FACE_BITS == 0)
