"""Coding the quadtree: which sections have a map, and each one's domain and scale."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Indices
from gpufis._errors import InputError
from gpufis.fitting.bits import Odds, Stream
from gpufis.fitting.sections import LARGEST_SCALE, Sections, counts_of, domain_counts, sizes_of

MOST_SCALE_DIGITS = 30


def within(values: NDArray[Any], size: int) -> NDArray[Any]:
    """For each section, the sum over the pyramid's entries that are finer than its corners."""
    values = values + 0
    values[::size, ::size] = 0
    for axis, count in enumerate(counts_of(values.shape, size)):
        values = np.add.reduceat(values, np.arange(count) * size, axis)
    return values


def halved(covered: NDArray[Any], counts: Sequence[int]) -> NDArray[Any]:
    """Repeats each section's value over its four quarters, cropped to `counts`."""
    return covered.repeat(2, 0).repeat(2, 1)[: counts[0], : counts[1]]


def code_maps(stream: Stream, numbers: Indices, given: Sequence[Sections] | None) -> list[Sections]:
    """Writes the maps, or reads them if `given` is None. The pyramid supplies the contexts."""
    shape, found, covered = numbers.shape, [], None
    odds = {part: [Odds([0.75], 4) for _ in range(12)] + [Odds([0.45] * 4)] for part in "dsk"}
    signs = Odds([0.5] * 3)
    known = {group.size: group for group in given or ()}

    def whole(part: str, count: int, values: Indices | None) -> Indices:
        plain = np.zeros(count, np.int64)
        sizes = stream.sizes(odds[part], plain, None if values is None else np.abs(values))
        return stream.signed(signs, plain[sizes > 0] + "dsk".index(part), sizes, values)

    for size in sizes_of(shape):
        counts, group = counts_of(shape, size), known.get(size)
        covered = np.zeros(counts, bool) if covered is None else halved(covered, counts)
        digits = int(
            whole("k", 1, None if given is None else np.array([group.digits if group else 0]))[0]
        )
        if not digits:
            continue
        mapped = np.zeros(counts, bool)
        if group:
            mapped[tuple(group.places.T)] = True
        contexts = _contexts(numbers, size)[~covered]
        mapped[~covered] = stream.flags(
            Odds([0.1] * 10), contexts, mapped[~covered] if group else None
        )
        covered, places = covered | mapped, np.argwhere(mapped)
        offsets = whole("d", places.size, (group.domains - places).ravel() if group else None)
        scales = whole("s", len(places), group.scales if group else None)
        domains = places + offsets.reshape(-1, 2)
        sound = (
            0 < digits <= MOST_SCALE_DIGITS and (np.abs(scales) <= LARGEST_SCALE * 2**digits).all()
        )
        if not sound or (domains < 0).any() or (domains >= domain_counts(shape, size)).any():
            raise InputError("is damaged: it has a map that is out of range.")
        found.append(Sections(size, places, domains, scales, digits))
    return found


def _contexts(numbers: Indices, size: int) -> Indices:
    """Each section's context: how many corners are nonzero, and whether any inner entry is."""
    rows, columns = counts_of(numbers.shape, size)
    corners = np.pad(numbers[::size, ::size] != 0, (0, 1)).astype(np.int64)[
        : rows + 1, : columns + 1
    ]
    busy = corners[:-1, :-1] + corners[1:, :-1] + corners[:-1, 1:] + corners[1:, 1:]
    return np.asarray(2 * busy + (within(numbers != 0, size) > 0))


def leaves(numbers: Indices, maps: Sequence[Sections]) -> list[tuple[int, Indices]]:
    """The places of the sections that have no map and need no finer heights, by size."""
    if len(numbers) == 1:  # a profile's sections are drawn as one row of squares
        numbers = np.vstack([numbers, 0 * numbers])
    size = 1 << max(max(numbers.shape) - 2, 0).bit_length()
    found, known = [], {group.size: group for group in maps}
    open_: Any = np.ones((1, 1), bool)
    detail = numbers != 0
    for group in maps:
        inside = np.minimum(group.places * group.size + 1, np.subtract(detail.shape, 1))
        detail[tuple(inside.T)] = True
    while size:
        open_ = halved(open_, counts_of(numbers.shape, size))
        if size in known:
            open_[tuple(known[size].places.T)] = False
        split = within(detail, size) > 0
        found.append((size, np.argwhere(open_ & ~split)))
        open_, size = open_ & split, size // 2
    return found
