"""Adaptive binary range coding, through constriction.

The same code writes and reads a stream: each call takes the values when writing, or None when
reading, and returns them. The probabilities are ratios of whole numbers, so every machine decodes
alike.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Indices
from gpufis._errors import BackendError, InputError

Flags = NDArray[np.bool_]
MOST_DIGITS = 48
_ONE = 2**16
_UNIT = 16  # what one coded bit adds to its count
_MEMORY = 8000 * _UNIT
_SHORTEST_RUN = 48


class Odds:
    """Adaptive probabilities: how often each context's bit has been 0 and 1."""

    def __init__(self, shares: Any, weight: int = 2) -> None:
        """Starts from a prior share of ones in each context, which counts as `weight` bits."""
        ones = np.maximum(np.asarray(shares) * (weight * _UNIT), 1).astype(np.int64)
        self._counts = np.stack([np.maximum(weight * _UNIT - ones, 1), ones], axis=1)
        self.seen = 0

    @property
    def shares(self) -> NDArray[np.float64]:
        return np.asarray(
            (self._counts[:, 1] * _ONE // self._counts.sum(axis=1)).clip(4, _ONE - 4) / _ONE
        )

    def learn(self, contexts: Indices, bits: Flags) -> None:
        counts = self._counts
        counts += _UNIT * np.bincount(2 * contexts + bits, minlength=counts.size).reshape(-1, 2)
        totals = np.maximum(counts.sum(axis=1, keepdims=True), _MEMORY)
        self._counts, self.seen = (counts * _MEMORY + totals - 1) // totals, self.seen + len(bits)


class Stream(ABC):
    def flags(self, odds: Odds, contexts: Indices, values: Flags | None) -> Flags:
        """Codes one bit for each context. The odds are updated after each run, and runs grow
        longer.
        """
        found, start = np.empty(len(contexts), bool), 0
        while start < len(contexts):
            run = slice(start, start + _SHORTEST_RUN + odds.seen // 8)
            found[run] = self._code(
                odds.shares[contexts[run]], None if values is None else values[run]
            )
            odds.learn(contexts[run], found[run])
            start = run.stop
        return found

    def sizes(self, odds: list[Odds], contexts: Indices, values: Indices | None) -> Indices:
        """Codes whole numbers from 0, as in an Elias gamma code: the bit length in unary, then the
        bits.

        The last of `odds` is for the bit after the leading 1, with the length as its context.
        """
        given = None if values is None else np.frexp(values)[1]
        digits, rising = np.zeros(len(contexts), np.int64), np.arange(len(contexts))
        for count in range(MOST_DIGITS):
            more = None if given is None else given[rising] > count
            rising = rising[self.flags(odds[min(count, len(odds) - 2)], contexts[rising], more)]
            if not len(rising):
                break
            digits[rising] += 1
        found, longer = np.minimum(digits, 1), np.flatnonzero(digits > 1)
        for place in range(2, int(digits.max(initial=0)) + 1):
            longer = longer[digits[longer] >= place]
            bits = None if values is None else (values[longer] >> digits[longer] - place) & 1 > 0
            if place == 2:
                bits = self.flags(odds[-1], np.minimum(digits[longer], 5) - 2, bits)
            else:
                bits = self._code(np.full(len(longer), 0.5), bits)
            found[longer] = 2 * found[longer] + bits
        return found

    def signed(
        self, odds: Odds, contexts: Indices, sizes: Indices, values: Indices | None
    ) -> Indices:
        """Codes the signs of the nonzero `sizes`, which have one context each. Returns signed
        values.
        """
        some = np.flatnonzero(sizes)
        sizes[some[self.flags(odds, contexts, None if values is None else values[some] < 0)]] *= -1
        return sizes

    @abstractmethod
    def _code(self, shares: NDArray[np.float64], values: Flags | None) -> Flags: ...


class Writer(Stream):
    def __init__(self) -> None:
        coding = _range_coding()
        self._model = coding.model.Bernoulli(perfect=False)
        self._coder = coding.queue.RangeEncoder()

    def content(self) -> bytes:
        return bytes(self._coder.get_compressed().astype(">u4").tobytes())

    def _code(self, shares: NDArray[np.float64], values: Flags | None) -> Flags:
        assert values is not None
        self._coder.encode(values.astype(np.int32), self._model, shares)
        return values


class Reader(Stream):
    def __init__(self, content: bytes) -> None:
        coding = _range_coding()
        words = np.frombuffer(content, ">u4", len(content) // 4).astype(np.uint32)
        self._model = coding.model.Bernoulli(perfect=False)
        self._coder = coding.queue.RangeDecoder(words)

    def _code(self, shares: NDArray[np.float64], values: Flags | None) -> Flags:
        try:
            return np.asarray(self._coder.decode(self._model, shares) > 0)
        except (AssertionError, ValueError):
            raise InputError("is damaged: its bits do not decode.") from None


def _range_coding() -> Any:
    """constriction's stream module, which is not installed with gpufis on Linux for ARM."""
    try:
        import constriction
    except ImportError:
        raise BackendError(
            'a .fis file needs constriction: pip install "constriction<0.6". On Linux for ARM '
            "that builds it from source, with Rust."
        ) from None
    return constriction.stream
