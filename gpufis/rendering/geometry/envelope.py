"""Raises a drawn lattice to stand in for the levels that are too fine for it.

Where the scale is the same everywhere, those levels add about as much to every square, so the whole
lattice is raised. Where it varies, the roughest parts reach far higher than the rest. The lattice's
own finest level shows which parts those are, so each is raised in proportion to it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpufis._arrays import Floats
from gpufis.analysis.peaks import Peaks
from gpufis.attractors.common.evaluation.maps import Query
from gpufis.attractors.common.sampling.lattices import (
    LatticeAxis,
    LatticeBlend,
    LatticeFamily,
    NestedLattice,
)
from gpufis.engine.backend import Backend
from gpufis.engine.program import Program
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.geometry.lattice import Lattice

ENVELOPE = Program.of("rendering/geometry/envelope.cu")
_SWEEP_LOSS = (
    1.5  # a sweep's steps pass between a lattice's points, so it sees one this much coarser
)
# the calibration lattice's fineness, and its steps each way from the peak
_CALIBRATION_FINENESS, _CALIBRATION_STEPS = 200, 128
_CASTING_SHARE = 0.5  # the detail's typical top, as a share of its greatest height
_FAINTEST = 0.01  # unresolved levels that add under this share of the range get no local raise


def typical_reach(peaks: Peaks | None, family: LatticeFamily, fineness: float) -> Floats:
    """How far the surface typically goes below and above what a sweep sees of a lattice."""
    if peaks is None:
        return np.zeros(2)
    blend = family.blend(fineness / _SWEEP_LOSS)
    coarse, fine = peaks.beyond(blend.coarse), peaks.beyond(blend.fine)
    return np.asarray(coarse + blend.share * (fine - coarse))


def shadow_depth(reach: Callable[[float], Any], lit: float, drawn: float) -> float:
    """How far to lower a drawn lattice's points when testing them against a coarser one's shadows.

    The eye sees the tops of the detail that the coarser lattice lacks, and that detail casts
    shadows too. Without this, the tops would stand clear of nearly every shadow. `reach` is
    `typical_reach` by the fineness.
    """
    if lit >= drawn:
        return 0
    return _CASTING_SHARE * max(float(reach(lit)[1] - reach(drawn)[1]), 0)


def local_gain(peaks: Peaks, family: LatticeFamily, backend: Backend) -> float:
    """How far the unresolved levels reach above a lattice, in amplitudes of its finest level.

    It starts from the largest multiple that lifts nothing round the highest peak above that peak.
    By self-similarity that holds for every lattice. It is 0 where one raise serves the whole
    surface.
    """
    maps = peaks.maps
    if maps.decay.typical == 1:
        return 0
    member = family.at_least(max(_CALIBRATION_FINENESS, peaks.member.fineness))
    coarser = family.coarser_than(member)[0]
    if (unseen := maps.unseen(peaks.mix, coarser.axes)) < _FAINTEST * (peaks.high - peaks.low):
        return 0
    across, along = factors = member.factors_from(coarser)
    columns, rows = map(_around, member.axes, peaks.summit, factors)
    (values,) = maps.on_patches(
        backend, [columns], [rows], Query(peaks.mix, tolerance=1e-3 * unseen)
    )

    def by_square(points: Floats) -> Floats:
        squares = points[:-1, :-1].reshape(-1, along, (columns.count - 1) // across, across)
        return np.asarray(squares.max(axis=(1, 3)))

    amplitudes = by_square(np.abs(values - _coarse_mesh(values, factors)))
    rough = amplitudes > 0
    gains = (peaks.high - by_square(values)[rough]) / amplitudes[rough]
    # A sweep passes between the points, and so loses about half an amplitude more.
    return max(float(gains.min(initial=1 / (1 - maps.decay.rate))), 0) + 0.5


@dataclass(frozen=True)
class LocalRaise:
    """Raises each part of a lattice by its own roughness. Heights are in the lattice's units."""

    gain: float
    raised: float
    """How far the whole lattice has been raised already."""
    highest: float

    def fade_and_raise(
        self, lattice: Lattice, blend: LatticeBlend, family: LatticeFamily, buffers: Buffers
    ) -> None:
        """Fades and raises a lattice in place. It measures amplitudes first, since fading shrinks
        them.
        """
        backend, columns = buffers.backend, lattice.columns.count
        fine = _amplitudes(lattice, blend.fine, blend.fine, blend.coarse, buffers.part("fine"))
        coarser = family.coarser_than(blend.coarse)[:1]
        coarse = coarser and _amplitudes(lattice, blend.fine, blend.coarse, coarser[0], buffers)
        lattice.fade(blend, backend)
        if fine:
            fields = {"values": lattice.values, "columns": columns, "share": blend.share}
            items = backend.groups(columns) * lattice.rows.count
            backend.launch(
                ENVELOPE,
                "raise_lattice",
                items,
                coarse=coarse or fine,
                fine=fine,
                **fields,
                **vars(self),
            )


def _amplitudes(
    lattice: Lattice,
    drawn: NestedLattice,
    level: NestedLattice,
    coarser: NestedLattice,
    buffers: Buffers,
) -> dict[str, Any] | None:
    """The kernel's Amplitudes of one level of the drawn lattice. None if it has too few squares."""
    (across, along), (stride_u, stride_v) = drawn.factors_from(coarser), drawn.factors_from(level)
    columns, rows = (lattice.columns.count - 1) // across, (lattice.rows.count - 1) // along
    if min(columns, rows) < 2:
        return None
    values = buffers.get("amplitudes", (rows, columns), np.float32)
    table = {"values": values, "columns": columns, "rows": rows, "across": across, "along": along}
    buffers.backend.launch(
        ENVELOPE,
        "measure_level",
        buffers.backend.groups(columns) * rows,
        lattice=lattice.record,
        amplitudes=table,
        stride_u=stride_u,
        stride_v=stride_v,
    )
    return table


def _around(axis: LatticeAxis, place: float, multiple: int) -> LatticeAxis:
    reach = _CALIBRATION_STEPS / axis.density
    return axis.between(max(place - reach, 0), place + reach, multiple)


def _coarse_mesh(values: Floats, factors: tuple[int, int]) -> Floats:
    """The bilinear interpolant of every `factors`-th column and row, evaluated at all of them."""
    for factor in factors:
        index, part = np.divmod(np.arange(values.shape[1]), factor)
        knots, share = values[:, ::factor], part / factor
        values = (knots[:, index] * (1 - share) + knots[:, index + (part > 0)] * share).T
    return values
