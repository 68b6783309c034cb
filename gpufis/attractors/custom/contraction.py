"""The contraction check for a user's maps.

It looks for a kept box: a range of each component that the maps take into itself.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis._errors import InputError
from gpufis.attractors.common.conditions.contraction import MOST_LEVELS, Decay
from gpufis.attractors.custom.sampling import Sampler
from gpufis.attractors.equations.equations import Equations
from gpufis.attractors.equations.orbits import Orbits, sample_paths
from gpufis.attractors.expressions.tree import Node, apply, in_order, total, variables_in

_CLOSE = 1e-9  # the relative tolerance for a box to count as kept, and for a gain to count as 1
_MOST_ROUNDS = 512
# extra widths to try, as multiples of a box's growth so far, in order to skip rounds
_TRIAL_MARGINS = 0.25, 2
_FARTHEST = 1e100
_MEETING_PATHS, _MET = 64, 1e-14

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Gain:
    """The maps' Lipschitz constant in the components, within a box of their values."""

    box: Floats
    by_cell: Floats
    bound: Floats
    """The value for `Decay.bound`. It is `signed` if every map has this same matrix."""
    signed: bool
    greatest: float
    """The spectral radius of `bound`."""
    constant: NDArray[np.bool_]
    """Whether each cell's gain is the same at every sample."""

    @property
    def cell(self) -> int:
        return int(self.by_cell.argmax())

    @property
    def is_one(self) -> bool:
        """Whether the gain touches 1 only at some points, as a Rakotch contraction's does."""
        throughout = self.constant & (self.by_cell >= 1 - _CLOSE)
        return abs(self.greatest - 1) <= _CLOSE and not throughout.any()

    @property
    def acceptable(self) -> bool:
        return self.greatest < 1 - _CLOSE or self.is_one


class Contraction:
    """Checks a user's maps.

    Raises InputError unless they are finite, and contract on a kept box.
    """

    def __init__(self, equations: Equations, given_ranges: Floats | None) -> None:
        """`given_ranges` has the low and high ends of the first few components, as 2 x count."""
        self._equations, self._sampler = equations, Sampler(equations)
        self._survey_first_level()
        affine = not _reads_components(equations.jacobian)
        if given_ranges is not None:
            self.gain = self._gain_on_kept_box(given_ranges)
        elif affine:
            self.gain = self._gain_on(self.extremes)
        else:
            self.gain = self._gain_on_kept_box(np.empty((2, 0)))
        if not self.gain.acceptable:
            raise self._too_steep(self.gain, ranged=not affine)
        self._sampler.refuse_poles(self.gain.box)
        self._mention_jumps()
        self.decay = self._decay()

    def _survey_first_level(self) -> None:
        """Applies the maps once to the interpolant, to estimate the function's range and detail."""
        equations, ends, steps, gains = self._equations, [], [], []
        for cells, before, after, interpolant in self._sampler.first_level():
            for values in (after, interpolant):
                ends += [values.min(axis=(1, 2, 3, 4)), values.max(axis=(1, 2, 3, 4))]
            steps.append(np.abs(after - interpolant).max(axis=(1, 2, 3, 4)))
            entries = equations.at(equations.jacobian, cells, self._sampler.shares, before)
            gains.append(np.abs(entries).max(axis=0).ravel())
        self.extremes = np.stack([np.min(ends, axis=0), np.max(ends, axis=0)])
        self._first_step, self._typical_gains = np.max(steps, axis=0), np.concatenate(gains)
        if np.abs(self.extremes).max() > _FARTHEST:
            raise InputError(f"the maps give values beyond {_FARTHEST:g}. Use smaller units.")

    def _gain_on(self, box: Floats) -> Gain:
        count = len(self._equations.trees)
        ranges = self._sampler.ranges(self._equations.jacobian, box)
        sizes = np.nan_to_num(ranges.sizes.T.reshape(-1, count, count), nan=np.inf, posinf=np.inf)
        with np.errstate(invalid="ignore"):  # a slope may be infinite
            constant = np.asarray((ranges.highs - ranges.lows <= _CLOSE * ranges.sizes).all(axis=0))
            signed = bool(constant.all() and not np.ptp(ranges.highs, axis=1).any())
        matrices = ranges.highs.T.reshape(sizes.shape) if signed else sizes
        bound = matrices[0] if signed else sizes.max(axis=0)
        by_cell, greatest = _spectral_radii(matrices), float(_spectral_radii(bound[None])[0])
        # maps that rotate may still contract in the 2-norm
        if greatest >= 1 and count > 1 and not signed:
            by_cell = self._sampler.ranges([_norm_bound(self._equations)], box).highs[0]
            if constant.all():
                by_cell = np.linalg.norm(ranges.highs.T.reshape(sizes.shape), 2, axis=(1, 2))
            by_cell = np.nan_to_num(by_cell, nan=np.inf, posinf=np.inf)
            bound, greatest = np.asarray(by_cell.max()), float(by_cell.max())
        return Gain(box, by_cell, bound, signed, greatest, constant)

    def _gain_on_kept_box(self, given: Floats) -> Gain:
        """The gain on the first kept box that is acceptable, or on a box that shows none is."""
        for box, kept in self._growing_boxes(given):
            gain = self._gain_on(box)
            if gain.acceptable == kept:
                return gain
            if gain.bound.ndim == 0 and not given.size and (ball := self._gain_on_ball(gain)):
                return ball
        if not gain.acceptable:
            return gain
        images = self._sampler.ranges(self._equations.trees, gain.box).sizes.max(axis=0)
        raise InputError(
            f"the maps diverge: they keep no range of heights. That of "
            f"{self._equations.partition.name(int(images.argmax()))} reaches {images.max():.4g}."
        )

    def _growing_boxes(self, given: Floats) -> Iterator[tuple[Floats, bool]]:
        """Yields growing boxes, and whether the maps keep each.

        A kept box contains all the others.
        """
        first, fixed = self.extremes.copy(), given.shape[1]
        first[:, :fixed] = given
        box = first
        for rounds in range(1, _MOST_ROUNDS + 1):
            grown = self._with_image(box)
            if (excess := _excess(box, grown))[:fixed].any():
                raise self._not_kept(box, int(excess.argmax()))
            if not excess.any():
                yield box, True
                return
            box = np.hstack([given, grown[:, fixed:]])
            if rounds.bit_count() == 1 or np.abs(box).max() > _FARTHEST:
                yield box, False
                if np.abs(box).max() > _FARTHEST:
                    return
                trials = (box + margin * (box - first) for margin in _TRIAL_MARGINS)
                yield from ((trial, True) for trial in trials if self._keeps(trial))

    def _with_image(self, box: Floats) -> Floats:
        """The smallest box that contains `box` and its image."""
        ranges = self._sampler.ranges(self._equations.trees, box)
        if (wrong := ~np.isfinite(ranges.sizes).all(axis=0)).any():
            self._sampler.refuse_undefined(int(wrong.argmax()), box)
        return np.stack([np.minimum(box[0], ranges.box[0]), np.maximum(box[1], ranges.box[1])])

    def _keeps(self, box: Floats) -> bool:
        image = self._sampler.ranges(self._equations.trees, box).box
        return bool(np.isfinite(image).all() and not _excess(box, image).any())

    def _gain_on_ball(self, gain: Gain) -> Gain | None:
        """The gain on a ball round the interpolant, which rotating maps may keep when they keep no
        box.
        """
        assumed = (1 + gain.greatest) / 2
        if assumed >= 1:
            return None
        radius = np.linalg.norm(self._first_step) / (1 - assumed)
        wider = self._gain_on(self.extremes + np.array([[-radius], [radius]]))
        return wider if wider.greatest <= assumed else None

    def _not_kept(self, box: Floats, index: int) -> InputError:
        ranges, (low, high) = self._sampler.ranges(self._equations.trees, box), box[:, index]
        cell = int(np.maximum(low - ranges.lows[index], ranges.highs[index] - high).argmax())
        return InputError(
            f"the maps do not keep z_range: that of {self._equations.partition.name(cell)} takes "
            f"[{low:.6g}, {high:.6g}] to [{ranges.lows[index, cell]:.6g}, "
            f"{ranges.highs[index, cell]:.6g}]. Widen it, or leave it out to have one found."
        )

    def _too_steep(self, gain: Gain, ranged: bool) -> InputError:
        slope = "its slope in z" if len(gain.box.T) == 1 else "the gain of its Jacobian in z and t"
        where = " for z from {:.4g} to {:.4g}".format(*gain.box[:, 0]) * ranged
        return InputError(
            f"the map of {self._equations.partition.name(gain.cell)} does not contract: {slope} "
            f"reaches {gain.greatest:.6g}{where}, and must be below 1."
        )

    def _mention_jumps(self) -> None:
        """Warns if the argument of a `sign` crosses 0, since slopes cannot show that jump."""
        arguments = [
            node.operands[0]
            for node in in_order(self._equations.trees)
            if node.operation == "sign" and _reads_components([node])
        ]
        if (cell := self._sampler.first_crossing(arguments, self.gain.box)) is not None:
            log.warning(
                "map: a sign() that depends on z changes in %s. If the map jumps there, it does "
                "not contract, and more than one function may satisfy it.",
                self._equations.partition.name(cell),
            )

    def _decay(self) -> Decay:
        gain, largest = self.gain, np.abs(self.extremes).max(axis=0)
        bound, rate = gain.bound, gain.greatest
        if gain.is_one:
            rate = self._rate_of_meeting()
            bound = np.asarray(rate)
        # A Decay counts the interpolant as level 0, so the first step is its level 1. The floor is
        # for detail of the data that falls between the samples.
        detail = self._first_step / max(rate, 0.25) + 0.05 * np.ptp(self.extremes, axis=0)
        gains = np.clip(np.append(self._typical_gains, rate), 1e-3 * rate, rate)
        alike = gain.signed or gain.is_one or len(largest) > 1
        return Decay(bound, detail, largest, gain.signed, None if alike else np.nan_to_num(gains))

    def _rate_of_meeting(self) -> float:
        """A contraction rate for a gain of 1: it allows twice the levels that extreme orbits take
        to meet.
        """
        partition, (low, high) = self._equations.partition, self.gain.box
        for levels in (64, 512, MOST_LEVELS):
            orbits = Orbits.along(
                partition, sample_paths(partition.recurrence, _MEETING_PATHS, levels)
            )
            lower, upper = (orbits.values(self._equations, end) for end in (low, high))
            gaps = np.asarray(np.abs(upper - lower).max(axis=(0, 2)))
            if (met := np.asarray(gaps <= _MET * np.abs(self.gain.box).max()))[-1]:
                return math.pow(_MET, 1 / (2 * max(int(met.argmax()), 8)))
        log.warning(
            "map: the slope in z reaches 1 in %s, and orbits from the two ends of the range have "
            "not met after %d levels. They are still %.3g apart, and values may be off by that.",
            *(partition.name(self.gain.cell), MOST_LEVELS, gaps[-1]),
        )
        return math.pow(_MET, 1 / MOST_LEVELS)


def _reads_components(trees: Iterable[Node]) -> bool:
    return any(one.group == "z" for one in variables_in(trees))


def _excess(box: Floats, image: Floats) -> Floats:
    """Whether each component of an image goes beyond a box by more than rounding."""
    beyond = np.maximum(box[0] - image[0], image[1] - box[1])
    return np.asarray(beyond > _CLOSE * (box[1] - box[0]) + 8 * np.spacing(np.abs(box).max(axis=0)))


def _spectral_radii(matrices: Floats) -> Floats:
    if matrices.shape[-1] == 1:
        return np.abs(matrices[:, 0, 0])
    finite = np.asarray(np.isfinite(matrices).all(axis=(1, 2)))
    radii = np.abs(np.linalg.eigvals(np.where(finite[:, None, None], matrices, 0))).max(axis=1)
    return np.asarray(np.where(finite, radii, np.inf))


def _norm_bound(equations: Equations) -> Node:
    """A bound on the Jacobian's 2-norm: the root of |J'J|'s largest row sum. It is exact for a
    scaled rotation.
    """
    count = len(equations.trees)
    columns = [equations.jacobian[index::count] for index in range(count)]

    def product(one: list[Node], other: list[Node]) -> Node:
        return apply("abs", total(a * b for a, b in zip(one, other, strict=True)))

    sums = [total(product(one, other) for other in columns) for one in columns]
    return apply("sqrt", reduce(lambda a, b: apply("max", a, b), sums))
