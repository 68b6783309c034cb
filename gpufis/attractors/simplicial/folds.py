"""Lattices of a labelled function on an evenly cut triangle: kernels/attractors/folded_triangle.cu.

The affine maps of the levels are found in whole numbers, so no rounding grows along an orbit.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis._arrays import Floats
from gpufis.attractors.common.evaluation.maps import Query
from gpufis.attractors.common.sampling.lattices import LatticeAxis
from gpufis.attractors.simplicial.composed import EvenTriangle
from gpufis.engine.backend import Backend, Buffer, output
from gpufis.engine.program import Program
from gpufis.engine.records import Resident, records

_PERIOD = 3  # the period of the vertices' colours, along u and along v
_SIMPLE = 1000  # the largest denominator to which a triangle's corner is snapped


def folds_program(components: int) -> Program:
    return Program.of("attractors/folded_triangle.cu", COMPONENTS=components)


class Folds:
    def __init__(self, triangle: EvenTriangle, corners: Floats, slack: float) -> None:
        """`corners` are shares of the triangle's bounding box,
        each with an error of up to `slack`.
        """
        self.triangle, self._slack = triangle, slack
        self._corners = np.array([[_meant(share, slack) for share in corner] for corner in corners])

    @cached_property
    def composed(self) -> Folds:
        """The same function, with several levels composed into each map."""
        return Folds(self.triangle.composed(), self._corners, self._slack)

    def fill(
        self,
        backend: Backend,
        out: Buffer,
        lattice: tuple[LatticeAxis, LatticeAxis],
        query: Query,
        levels: int,
    ) -> None:
        """Writes h plus at least `levels` levels of detail on a lattice."""
        program, (columns, rows) = folds_program(len(query.mix)), lattice
        placing = self._placing(columns, rows)
        steps = math.ceil((levels + 1) / self.triangle.levels)
        table = np.array(
            list(self._unfolded(placing, np.array(query.mix), steps)),
            records(program)["Unfolded"].dtype,
        )
        real = query.precision(out.dtype)
        start, across, along = placing.astype(float)
        backend.launch(
            program.in_precision(real),
            "sum_folds",
            backend.groups(columns.count) * rows.count,
            len(table) * len(query.mix),
            **self._heights.on(backend),
            **self._detail.on(backend, real),
            level=backend.upload(table),
            levels=len(table),
            start=start,
            across=across,
            along=along,
            slack=1e-9 + 1e3 * self._slack,
            columns=columns.count,
            rows=rows.count,
            offset=query.offset,
            gain=1 / query.unit,
            **output(out),
        )

    @cached_property
    def _heights(self) -> Resident:
        planes = np.moveaxis(self.triangle.values, 2, 0).copy()
        return Resident({"heights": planes, "side": self.triangle.side})

    @cached_property
    def _detail(self) -> Resident:
        planes = np.moveaxis(self.triangle.detail, 2, 0).copy()
        unit = float(np.abs(planes).max()) or 1.0
        return Resident({"detail": planes / unit, "detail_unit": unit})

    def _placing(self, columns: LatticeAxis, rows: LatticeAxis) -> NDArray[Any]:
        """The exact (u, v) of the lattice's first point, of a step in x, and of a step in y."""
        origin = self._corners[0]
        (a, b), (c, d) = self._corners[1:] - origin
        inverse = np.array([[d, -b], [-c, a]]) / (a * d - b * c)
        x, y = (Fraction(int(axis.stride), int(axis.steps)) for axis in (columns, rows))
        first = np.array([int(columns.first) * x, int(rows.first) * y])
        return np.asarray(np.array([first - origin, [x, 0], [0, y]]) @ inverse)

    def _unfolded(self, placing: NDArray[Any], mix: Floats, steps: int) -> Iterator[Any]:
        """Yields the kernel's record for each level, until every point has reached a corner."""
        unit = math.lcm(*(share.denominator for share in placing.flat))
        vectors = [[int(share * unit) for share in vector] for vector in placing]
        period, side, colours = _PERIOD * unit, self.triangle.side, self.triangle.corner_colours
        for _ in range(steps):
            angles = ((2 * u + v, v - u) for u, v in vectors)
            yield *([_share_of(period, n) for n in pair] for pair in angles), mix
            mix = mix @ self.triangle.coupling
            # A point's three weights add up to 1, and those of a step to 0.
            for vector, total in zip(vectors, (unit, 0, 0), strict=True):
                u, v = (side * n for n in vector)
                by_colour = total - u - v, u, v
                vector[:] = (by_colour[colour] % period for colour in colours)
            if not any(n % unit for vector in vectors for n in vector):
                return


def _meant(share: float, slack: float) -> Fraction:
    """Snaps a share to a simple fraction within `slack`, so that lattices meet the vertices
    exactly.
    """
    simple = Fraction(share).limit_denominator(_SIMPLE)
    return simple if abs(simple - share) <= slack else Fraction(share)


def _share_of(period: int, number: int) -> int:
    """The fraction `number` / `period`, modulo 1, rounded to 64 binary places."""
    return ((number << 64) + period // 2) // period % 2**64
