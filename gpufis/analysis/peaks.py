"""A quick coarse-to-fine search for a surface's minimum and maximum heights.

No finite lattice contains the extremes. The search starts on a coarse lattice, and refines round
its best few points, the seeds. The best value converges geometrically, so the last part is
extrapolated.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from gpufis._arrays import Floats
from gpufis.attractors.common.evaluation.maps import Maps, Query
from gpufis.attractors.common.sampling.lattices import LatticeAxis, LatticeFamily, NestedLattice
from gpufis.engine.backend import Backend

_FIRST_FINENESS, _REFINEMENT, _FINEST = 60, 6, 2**40
_SEEDS = 4
_MOST_PERIODIC_STEPS = 300
_ROUGH = 0.8  # above this contraction, lattices converge slowly to a seam's lower side
_ENOUGH_IN_STEP, _ENOUGH = 0.12, 0.02
"""The search ends when the unresolved levels add at most this share of the range. The larger value
is for lattices aligned with the maps, where the extrapolation is accurate.
"""
_SIGNS = np.array([-1.0, 1.0])


@dataclass(frozen=True)
class Peaks:
    maps: Maps
    mix: tuple[float, ...]
    low: float
    high: float
    member: NestedLattice
    shares: Floats
    """How far the surface goes below and above `member`,
    as shares of the unresolved levels' bound.
    """
    summit: Floats
    """Where the greatest height is, as shares of the region."""
    _beyond: dict[float, Floats] = field(default_factory=dict, init=False, repr=False)

    def beyond(self, member: NestedLattice) -> Floats:
        """How far the surface typically goes below and above a lattice's points, in units of
        height.
        """
        if member.fineness not in self._beyond:
            self._beyond[member.fineness] = self._find_beyond(member)
        return self._beyond[member.fineness]

    def _find_beyond(self, member: NestedLattice) -> Floats:
        maps, shares, levels = self.maps, self.shares, self.maps.levels_on(member.axes)
        if maps.decay.alternates:
            further = levels - maps.levels_on(self.member.axes)
            shares = shares + (shares[::-1] - shares) * math.sin(further * math.pi / 2) ** 2
        return np.asarray(shares * maps.unseen(self.mix, member.axes) * maps.decay.typical**levels)


def find_peaks(
    maps: Maps, mix: tuple[float, ...], backend: Backend, care: float = 1
) -> Peaks | None:
    """Searches for the extremes of mix . F. Returns None if the first lattice misses the surface.

    A larger `care` searches deeper, and divides the part that is extrapolated.
    """
    subdivisions = maps.subdivisions
    family = LatticeFamily.of(subdivisions, (1, 1))
    spread = float(np.abs(mix) @ (maps.extremes[1] - maps.extremes[0]))
    query = Query(mix, tolerance=3e-4 * spread / care)
    enough = _ENOUGH_IN_STEP if all(one.factors for one in subdivisions) else _ENOUGH
    member = family.at_least(_FIRST_FINENESS)
    places, scores = _first_look(maps, member, query, backend)
    if not np.isfinite(scores[:, 0]).all():
        return None
    rounds = [(scores[:, 0], maps.unseen(mix, member.axes))]
    # the first round that is much finer than the cells
    resolved: tuple[NestedLattice, Floats, float] | None = None
    while member.fineness < _FINEST:
        finer = family.at_least(_REFINEMENT * member.fineness)
        places, scores = _look_closer(maps, places, scores, member, finer, query, backend)
        member = finer
        rounds.append((scores[:, 0], maps.unseen(mix, member.axes)))
        if all(a.density >= 4 * s.cells for a, s in zip(member.axes, subdivisions, strict=True)):
            resolved = resolved or (member, *rounds[-1])
            if rounds[-1][1] <= enough / care * scores[:, 0].sum():
                break
    ends = _extrapolated(*rounds[max(len(rounds) - 3, 0)], *rounds[-1])
    member, seen, unseen = resolved or (member, *rounds[-1])
    shares = np.minimum(ends - seen, unseen) / (unseen or 1)
    summit = places[1, 0]
    if maps.decay.typical < 1 and (periodic := _periodic_look(maps, query, backend)):
        places, scores = periodic
        summit = places[1, 0] if scores[1, 0] > ends[1] else summit
        ends = np.fmax(ends, scores[:, 0])
    ends = np.fmax(ends, _below_seams(maps, query, backend))
    return Peaks(maps, mix, -float(ends[0]), float(ends[1]), member, shares, summit)


def _extrapolated(earlier: Floats, left_then: float, latest: Floats, left_now: float) -> Floats:
    if left_now >= left_then:
        return latest
    rest = (latest - earlier) * left_now / (left_then - left_now)
    return np.asarray(latest + np.minimum(rest, left_now))


def _first_look(
    maps: Maps, member: NestedLattice, query: Query, backend: Backend
) -> tuple[Floats, Floats]:
    """Returns the first seeds' places, as shares of the region, and their scores.

    The first axis is the sign: minima, then maxima. A score is the height times the sign, and the
    best comes first.
    """
    columns, rows = (axis.between(0, 1) for axis in member.axes)
    values = maps.on_patches(backend, [columns], [rows], query)
    places, scores = _best([columns] * 2, [rows] * 2, np.concatenate([-values, values]))
    if max(maps.cells) <= min(columns.density, rows.density) or not maps.landmarks.size:
        return places, scores
    low, high = np.array(maps.region).T
    marks = (maps.landmarks.T - low) / (high - low)
    heights = np.outer(_SIGNS, maps.at(backend, maps.landmarks, query))
    return _merged(places, scores, np.stack([marks, marks]), heights)


def _periodic_look(maps: Maps, query: Query, backend: Backend) -> tuple[Floats, Floats] | None:
    """Returns seeds from a lattice that holds every point whose orbit has a period of 1 or 2.

    Where the scale varies, such a point can stay in the roughest part for ever. It then stands far
    above its neighbours on the maps' own lattices, which give no hint of it.
    """
    if not (axes := _periodic_axes(maps)):
        return None
    columns, rows = axes
    values = maps.on_patches(backend, [columns], [rows], query)
    return _best([columns] * 2, [rows] * 2, np.concatenate([-values, values]))


def _periodic_axes(maps: Maps) -> list[LatticeAxis]:
    """The axes of the lattice of periodic points. Empty if the cells are uneven or many."""
    counts = [one.cells * (round(one.ratio) ** 2 - 1) for one in maps.subdivisions]
    if not all(one.even for one in maps.subdivisions) or max(counts) > _MOST_PERIODIC_STEPS:
        return []
    return [LatticeAxis.spanning(n * 2 ** max(6 - n.bit_length(), 0) + 1) for n in counts]


def _below_seams(maps: Maps, query: Query, backend: Backend) -> Floats:
    """The two best scores on the lower side of the cells' edges, which lattices never sample."""
    best, rough = np.full(2, -np.inf), maps.decay.rate > _ROUGH and not maps.gaps
    if rough and math.isfinite(maps.subdivisions[1].ratio) and (axes := _periodic_axes(maps)):
        for axis in (edges.axis for edges in maps.open_edges()):
            lines = [one.places(*ends) for one, ends in zip(axes, maps.region, strict=True)]
            lines[axis] = np.linspace(*maps.region[axis], maps.cells[axis] + 1)[1:-1]
            points = backend.upload(np.reshape(np.meshgrid(*lines), (2, -1)))
            values = backend.download(maps.evaluate(backend, points, query, lower=axis))
            best = np.fmax(best, np.fmax.reduce(np.outer(_SIGNS, values), axis=1))
    return best


def _look_closer(
    maps: Maps,
    places: Floats,
    scores: Floats,
    member: NestedLattice,
    finer: NestedLattice,
    query: Query,
    backend: Backend,
) -> tuple[Floats, Floats]:
    """Returns new seeds from patches of the `finer` lattice,
    one coarse step round each old seed.
    """
    patches = []
    for index, (axis, reach) in enumerate(zip(finer.axes, finer.factors_from(member), strict=True)):
        last = math.ceil(axis.density)
        count = min(2 * reach, last) + 1
        middles = (round(share * axis.density) for share in places[..., index].ravel().tolist())
        firsts = (min(max(middle - reach, 0), last + 1 - count) for middle in middles)
        patches.append([LatticeAxis(axis.steps, first, count, axis.stride) for first in firsts])
    values = maps.on_patches(backend, patches[0], patches[1], query)
    values[: len(values) // 2] *= -1
    found = _best(patches[0], patches[1], values)
    if max(maps.cells) <= min(axis.density for axis in member.axes):
        return found
    # keeps data points that these lattices are too coarse to hit
    return _merged(*found, places, scores)


def _best(
    columns: list[LatticeAxis], rows: list[LatticeAxis], scores: Floats
) -> tuple[Floats, Floats]:
    """Picks the best seeds from patches. The first half of the patches are for the minimum."""
    patches, height, width = scores.shape
    by_sign = np.fmax(scores, -np.inf).reshape(2, -1)
    places, best = np.empty((2, _SEEDS, 2)), np.empty((2, _SEEDS))
    for sign, left in enumerate(by_sign):
        for seed in range(_SEEDS):
            index = int(left.argmax())
            patch, within = divmod(index, height * width)
            across, along = (axes[patch + sign * patches // 2] for axes in (columns, rows))
            x = (across.first + within % width) / across.density
            y = (along.first + within // width) / along.density
            places[sign, seed], best[sign, seed] = (x, y), left[index]
            # Equal scores are skipped, since they come from overlapping patches or from symmetry.
            left[left >= left[index]] = -np.inf
    return places, best


def _merged(
    places: Floats, scores: Floats, more_places: Floats, more_scores: Floats
) -> tuple[Floats, Floats]:
    places = np.concatenate([places, more_places], axis=1)
    scores = np.fmax(np.concatenate([scores, more_scores], axis=1), -np.inf)
    order = np.argsort(-scores, axis=1, kind="stable")[:, :_SEEDS]
    return np.take_along_axis(places, order[..., None], 1), np.take_along_axis(scores, order, 1)
