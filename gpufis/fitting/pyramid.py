"""Entropy coding of a quantised pyramid. Each entry's context comes from its coded neighbours.

A band is coded in four passes, one for each corner of its 2 x 2 squares, so that a pass is one
array operation.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis.fitting.bits import Odds, Stream
from gpufis.fitting.lifting import BANDS, band_of, levels_of

Chooser = Callable[[tuple[slice, slice], tuple[slice, slice], Floats], Indices]
"""The quantiser. It takes a band, a pass, and the extra bits of a 1 over a 0, and returns the
numbers.
"""

_PASSES = (0, 0), (1, 1), (0, 1), (1, 0)
_TRUST = 12  # the first odds count as this many bits
_LARGEST = 2**12  # a neighbour's size is clamped to this
# Weights of the neighbours, as seen from the band (0, 1), whose edges run along the first axis.
_OWN = np.array(
    [[1, 2, 7, 2, 1], [1, 5, 20, 5, 1], [2, 9, 0, 9, 2], [1, 5, 20, 5, 1], [1, 2, 7, 2, 1]]
)
_SIBLING, _PARENT = (4, 1), (5, 1)  # weights at the same place, and at each of its eight neighbours
_CLASSES = np.array([1, *(int(3 * 1.5**k) for k in range(30))])
"""The bounds of the classes of the neighbours' mean size, in 256ths."""


def _first_odds() -> list[Odds]:
    """The prior odds, as if sizes fell away geometrically from the neighbours' mean."""
    means = np.append(0.5, _CLASSES * 1.2) / 256
    means = np.append(means, np.full(7, means[0]))
    shares = [means / (means + 0.9), (means + 0.1) / (means + 1.2)]
    for _ in range(7):
        shares.append(shares[-1] * shares[-1] * 0.9 + 0.03)
    return [Odds(share, _TRUST) for share in (*shares, [0.28, 0.35, 0.4, 0.4])]


def code_pyramid(stream: Stream, shape: tuple[int, ...], choose: Chooser | None) -> Indices:
    """Writes a pyramid, or reads one if `choose` is None. The entry above the top level stays 0."""
    numbers, odds, sign_odds = np.zeros(shape, np.int64), _first_odds(), Odds([0.5] * 36, 8)
    for level, index in itertools.product(reversed(range(levels_of(shape))), range(len(BANDS))):
        band = _Band(numbers, level, index)
        for done, (row, column) in enumerate(_PASSES):
            part = slice(row, None, 2), slice(column, None, 2)
            if not (own := numbers[band.place][part]).size:
                continue
            contexts, wanted = band.contexts(done), None
            if choose:
                some, more = odds[0].shares, odds[1].shares
                extra = np.log2((1 - some) / some / (1 - more)) + 1
                wanted = choose(band.place, part, extra[contexts].reshape(own.shape)).ravel()
            sizes = stream.sizes(odds, contexts, None if wanted is None else np.abs(wanted))
            leanings = band.leanings(done, np.flatnonzero(sizes))
            own[...] = stream.signed(sign_odds, leanings, sizes, wanted).reshape(own.shape)
            band.learn(done, own)
    return numbers


class _Band:
    """The coded neighbourhood of each entry in one band, which grows as its passes are done."""

    def __init__(self, numbers: Indices, level: int, index: int) -> None:
        self.place, self._level, self._index = band_of(level, BANDS[index]), level, index
        shape = numbers[self.place].shape
        related = [(_SIBLING, numbers[band_of(level, other)], 1) for other in BANDS[:index]]
        related.append((_PARENT, numbers[band_of(level + 1, BANDS[index])], 2))
        self._outer, self._outer_weight = np.zeros(shape, np.int32), 0
        for (middle, ring), others, step in related:
            if others.size and self._outer.size:
                self._outer += _blurred(others, middle, ring, step, shape)
                self._outer_weight += middle + 8 * ring
        self._known, self._sizes = np.zeros((2, shape[0] + 4, shape[1] + 4), np.int32)

    def contexts(self, done: int) -> Indices:
        """Each entry's context: the class of its neighbours' mean size, or if that is 0 the pass
        and level.
        """
        row, column = _PASSES[done]
        sums, total = self._outer[row::2, column::2].copy(), self._outer_weight
        for (j, i), weight in np.ndenumerate([_OWN, _OWN.T, (_OWN + _OWN.T) // 2][self._index]):
            if ((row + j) % 2, (column + i) % 2) in _PASSES[:done]:
                sums += int(weight) * self._near(self._sizes, done, j - 2, i - 2)
                total += int(weight)
        contexts = np.searchsorted(_CLASSES, (256 * sums // max(total, 1)).ravel(), side="right")
        quiet = done + 4 * (self._level == 0)
        contexts[contexts == 0] = quiet and len(_CLASSES) + quiet
        return contexts

    def leanings(self, done: int, entries: Indices) -> Indices:
        """The contexts of some entries' signs: the signs of two pairs of opposite neighbours."""
        at = np.divmod(entries, self._near(self._known, done, 0, 0).shape[1])
        first, second = (
            np.sign(sum(self._near(self._known, done, way * j, way * i)[at] for way in (-1, 1)))
            for j, i in (((1, 1), (1, -1)) if done == 1 else ((1, 0), (0, 1)))
        )
        return np.asarray(9 * (3 if done == 1 else self._index) + 3 * first + second + 4)

    def learn(self, done: int, numbers: Indices) -> None:
        self._near(self._known, done, 0, 0)[...] = held = numbers.clip(-_LARGEST, _LARGEST)
        self._near(self._sizes, done, 0, 0)[...] = np.abs(held)

    def _near(self, array: Indices, done: int, down: int, across: int) -> Indices:
        """For each entry of a pass, its neighbour in an array that has a margin of 2."""
        row, column = _PASSES[done]
        rows, columns = self._outer[row::2, column::2].shape
        return array[row + 2 + down :: 2, column + 2 + across :: 2][:rows, :columns]


def _blurred(
    numbers: Indices, middle: int, ring: int, step: int, shape: tuple[int, ...]
) -> Indices:
    """Weighted sums of the sizes round each place of a band that is `step` times as fine."""
    sizes = np.zeros((numbers.shape[0] + 3, numbers.shape[1] + 3), np.int32)
    sizes[1:-2, 1:-2] = np.minimum(np.abs(numbers), _LARGEST)
    rows = sizes[:-2] + sizes[1:-1] + sizes[2:]
    sums = ring * (rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:]) + (middle - ring) * sizes[1:-1, 1:-1]
    return np.asarray(sums.repeat(step, 0).repeat(step, 1)[: shape[0], : shape[1]])
