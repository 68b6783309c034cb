"""A fitted system: a pyramid of corner heights and a quadtree of maps, and its bytes."""

from __future__ import annotations

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass

from gpufis._arrays import Floats, Indices
from gpufis._errors import InputError
from gpufis.fitting.bits import Reader
from gpufis.fitting.lifting import BASES, gains, synthesised
from gpufis.fitting.pyramid import code_pyramid
from gpufis.fitting.quadtree import code_maps
from gpufis.fitting.sections import Sections, apply_maps

_HEAD = struct.Struct("<BhHd")
"""The base and whether there are maps; the step's exponent and fraction; the offset."""
_FRACTION = 2**16


def storable(step: float) -> float:
    """Rounds a quantiser step down to one that the header can hold."""
    fraction, exponent = math.frexp(step)
    return math.ldexp(int(fraction * _FRACTION) / _FRACTION, exponent)


@dataclass(frozen=True)
class FittedSystem:
    base: str
    step: float
    """The quantiser's step: the 2-norm that one unit of the pyramid adds to the heights."""
    offset: float
    numbers: Indices
    maps: Sequence[Sections]

    def heights(self) -> Floats:
        pyramid = self.numbers * (self.step / gains(self.numbers.shape, self.base))
        heights = synthesised(pyramid, self.base)
        apply_maps(heights, self.maps)
        heights += self.offset
        return heights

    def head(self) -> bytes:
        """The header's bytes, which come before the coded stream."""
        fraction, exponent = math.frexp(self.step)
        form = BASES.index(self.base) + 2 * bool(self.maps)
        return _HEAD.pack(form, exponent, int(fraction * _FRACTION), self.offset)

    @classmethod
    def read(cls, content: bytes, shape: tuple[int, ...]) -> FittedSystem:
        if len(content) < _HEAD.size:
            raise InputError("is damaged: it has no heights.")
        form, exponent, fraction, offset = _HEAD.unpack_from(content)
        if form > 3 or exponent > 900 or not abs(offset) < 1e270:
            raise InputError("is damaged: its heights are out of range.")
        stream = Reader(content[_HEAD.size :])
        numbers = code_pyramid(stream, shape, None)
        maps = code_maps(stream, numbers, None) if form & 2 else []
        return cls(
            BASES[form & 1], math.ldexp(fraction / _FRACTION, exponent), offset, numbers, maps
        )
