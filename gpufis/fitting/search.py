"""Choosing the maps: each section's best domain, then the quadtree that saves the most.

Heights here are in units of the quantiser's step, so that a bit is worth BIT of squared error.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gpufis._arrays import Floats, Indices
from gpufis.engine.backend import Backend
from gpufis.engine.program import Program
from gpufis.fitting.lifting import analysed, gains
from gpufis.fitting.quadtree import MOST_SCALE_DIGITS, halved, within
from gpufis.fitting.sections import LARGEST_SCALE, Sections, domain_counts, sizes_of, terms_of

SEARCH = Program.of("fitting/search.cu")
BIT = 0.11
_WINDOW = 64
_FLAG_BITS = 4
_FEWEST_BITS = 12
_PRUNINGS = 0.5, 1, 1


@dataclass(frozen=True)
class Search:
    backend: Backend
    data: Floats
    source: Floats
    """The heights that domains are read from."""
    base: str
    price: float
    """The squared error that one bit of a map must save."""
    largest_step: float

    def maps(self) -> list[Sections]:
        """The chosen maps, from the largest size of section."""
        weights = gains(self.data.shape, self.base)
        pyramid = analysed(self.data, self.base) * weights
        offers, below, costs = [], None, _cost(pyramid)
        for size in reversed(sizes_of(self.data.shape)):
            group, savings = self._offer(size, pyramid, weights, within(costs, size))
            split = np.zeros(savings.shape) if below is None else _sums_of_four(below)
            offers.append((group, savings > split))
            below = np.maximum(savings, split)
        maps, covered = [], None
        for group, better in reversed(offers):
            covered = (
                np.zeros(better.shape, bool) if covered is None else halved(covered, better.shape)
            )
            if len(chosen := group.only((better & ~covered)[tuple(group.places.T)])):
                maps.append(chosen)
            covered = covered | better
        for share in _PRUNINGS:
            left = pyramid - self._pyramid_of(maps, weights)
            worth = [
                self._worth(group, left, weights) > share * self._price_of(group) for group in maps
            ]
            maps = [group.only(kept) for group, kept in zip(maps, worth, strict=True) if kept.any()]
        return maps

    def _pyramid_of(self, maps: list[Sections], weights: Floats) -> Floats:
        return analysed(terms_of(self.source, maps), self.base) * weights

    def _price_of(self, group: Sections) -> Floats:
        distances = _distance_bits(group.domains - group.places).sum(axis=1)
        return np.asarray(self.price * (_FLAG_BITS + 1 + group.digits + distances))

    def _worth(self, group: Sections, left: Floats, weights: Floats) -> Floats:
        """The cost that removing each map alone would add.

        A map's edges reach into the next sections, so only maps of one parity are removed together.
        """
        worth, size, before = np.zeros(len(group)), group.size, _cost(left)
        for parity in np.ndindex(2, 2):
            if not (tried := (group.places % 2 == parity).all(axis=1)).any():
                continue
            loss = _cost(left + self._pyramid_of([group.only(tried)], weights)) - before
            loss[:: 2 * size, :: 2 * size] = 0
            for axis, odd in enumerate(parity):
                starts = np.arange(odd * size - size // 2, loss.shape[axis], 2 * size)
                loss = np.add.reduceat(loss, np.maximum(starts, 0), axis)
            worth[tried] = loss[tuple(group.places[tried].T // 2)]
        return worth

    def _offer(
        self, size: int, pyramid: Floats, weights: Floats, plain: Floats
    ) -> tuple[Sections, Floats]:
        """Returns the best map for each section of one size, and the cost that each saves.

        The saving is judged in the pyramid, where the corner heights can make up for the map.
        `plain` is each section's cost with no map.
        """
        savings, places = np.zeros(plain.shape), np.argwhere(plain > _FEWEST_BITS * self.price)
        if not len(places):
            return Sections(size, places, places, places[:, 0], MOST_SCALE_DIGITS), savings
        limits = self._limits(size)
        group, at = self._best_domains(size, places, limits.ravel()), tuple(places.T)
        terms = self._pyramid_of([group], weights)
        norms = within(terms * terms, size)[at] + 1e-30
        wanted = within(terms * pyramid, size)[at] / norms * group.factors
        first = np.where(group.scales, group.factors, 1)
        # A scale is stored about as finely as a height.
        usual = np.abs(first) > 0.1
        reach = math.sqrt(norms[usual].sum() / ((first[usual] ** 2).sum() or 1))
        digits = min(max(round(math.log2(reach + 1e-30) - 1), 2), MOST_SCALE_DIGITS)
        most = np.floor(limits[tuple(group.domains.T)] * 2**digits)
        scales = np.rint(wanted * 2**digits).clip(-most, most).astype(np.int64)
        group = replace(group, scales=scales, digits=digits)
        ratios = np.zeros(plain.shape)
        ratios[at] = group.factors / first
        owners = [
            np.minimum(np.arange(n) // size, k - 1)
            for n, k in zip(terms.shape, plain.shape, strict=True)
        ]
        left = within(_cost(pyramid - ratios[np.ix_(*owners)] * terms), size)
        savings[at] = ((plain - left)[at] - self._price_of(group)) * (scales != 0)
        return group, savings

    def _best_domains(self, size: int, places: Indices, limits: Floats) -> Sections:
        backend, counts = self.backend, np.array(domain_counts(self.data.shape, size))
        padded = np.pad(self.data, (0, size), "edge")
        sections = _flattened(sliding_window_view(padded, (size, size))[tuple(size * places.T)])
        shrunken = sliding_window_view(self.source[::2, ::2], (size, size))
        domains = _flattened(shrunken[:: size // 2, :: size // 2][: counts[0], : counts[1]])
        norms = np.einsum("dk,dk->d", domains, domains)
        first = (places - _WINDOW // 2).clip(0, np.maximum(counts - _WINDOW, 0))
        fields: dict[str, Any] = {
            "sections": sections,
            "energy": np.einsum("sk,sk->s", sections, sections),
            "corner": np.hstack([first, places]).astype(np.int32),
            "domains": np.pad(domains.T.ravel(), (0, _WINDOW)),
            "norm": np.pad(norms, (0, _WINDOW)),
            "limit": np.pad(limits, (0, _WINDOW)).astype(np.float32),
            "price": (self.price * _distance_bits(np.arange(_WINDOW + 1))).astype(np.float32),
            "best": np.full(len(places), 2**32 - 1, np.uint32),
        }
        fields, rows = backend.upload_record(fields), min(int(counts[0]), _WINDOW)
        fields |= {"samples": size**2, "rows": counts[0], "columns": counts[1], "window_rows": rows}
        items = len(places) * rows * backend.groups(_WINDOW)
        backend.launch(SEARCH, "search_domains", items, 1 + size**2 // 256, **fields)
        best = backend.download(fields["best"]).astype(np.int64) % _WINDOW**2
        found = first + np.column_stack(np.divmod(best, _WINDOW))
        flat = found[:, 0] * counts[1] + found[:, 1]
        scales = np.einsum("sk,sk->s", sections, domains[flat]) / np.maximum(norms[flat], 1e-30)
        whole = np.ldexp(scales.clip(-limits[flat], limits[flat]), MOST_SCALE_DIGITS)
        return Sections(size, places, found, whole.astype(np.int64), MOST_SCALE_DIGITS)

    def _limits(self, size: int) -> Floats:
        """Each domain's greatest allowed scale, so that a map adds at most half the seam limit at
        an edge.
        """
        counts = domain_counts(self.data.shape, size)
        if math.isinf(self.largest_step):
            return np.full(counts, LARGEST_SCALE)
        places = np.argwhere(np.ones(counts))
        every = Sections(size, places, places, np.ones(len(places), np.int64), 0)
        ends, along = np.array([0, size]), np.arange(size)
        edges = (every.terms(self.source, *pair) for pair in ((ends, along), (along, ends)))
        stray = np.max([np.abs(edge).max(axis=(1, 2)) for edge in edges], axis=0).reshape(counts)
        return np.asarray(np.minimum(self.largest_step / 2 / (stray + 1e-30), LARGEST_SCALE))


def _flattened(blocks: Floats) -> NDArray[np.float32]:
    """Flattens each square to a row, and subtracts its least-squares bilinear function."""
    size = blocks.shape[-1]
    lines = np.linalg.qr(np.vander(np.arange(size), 2))[0]
    basis, rows = np.kron(lines, lines), blocks.reshape(-1, size * size)
    return np.asarray(rows - rows @ basis @ basis.T, np.float32)


def _cost(entries: Floats) -> Floats:
    """Each entry's rate-distortion cost: the lesser of leaving it out and coding it."""
    squares = entries * entries
    return np.asarray(
        np.minimum(squares, 1 / 12 + BIT * (4 + 0.6 * np.log2(np.maximum(squares, 1))))
    )


def _distance_bits(offsets: Indices) -> Floats:
    return np.asarray(2.5 + 1.2 * np.log2(1 + np.abs(offsets)))


def _sums_of_four(values: Floats) -> Floats:
    for axis, count in enumerate(values.shape):
        values = np.add.reduceat(values, np.arange(0, count, 2), axis)
    return values
