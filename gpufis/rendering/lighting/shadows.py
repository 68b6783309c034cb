"""The sun's shadows on a lattice: the launches of kernels/rendering/lighting/shadows.cu."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gpufis.attractors.common.sampling.lattices import NestedLattice
from gpufis.engine.backend import Buffer, groups_of
from gpufis.engine.program import Program
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.geometry.boxes import Box, HeightField, Placement
from gpufis.rendering.lighting.lights import SUN_DIAMETER
from gpufis.scene.look import Look

SHADOWS = Program.of("rendering/lighting/shadows.cu")
_LINE_MARGIN = 3  # as in kernels/rendering/lighting/shadow_map.cuh
_SEGMENT_ROWS = 64  # the rows in one work item on a GPU
_ROWS_AN_EFFORT = 16
_STEEPEST = math.radians(89.9)
_SOFTNESS = 0.2  # the height of a sharp shadow edge, as a share of a ray's fall in one row
_FAR = 1e30  # beyond any ground, and within float32


def water_level_over(zero: float, look: Look, vertical: float) -> float:
    """The water's drawn height above `zero`, a height in the data's units. With none, far below."""
    if look.water is None:
        return -_FAR
    return min(max((look.water - zero) * vertical, -_FAR), _FAR)


@dataclass(frozen=True)
class SunLines:
    """The sheared lines along which the sun's rays cross a box of a lattice.

    A "row" here is a row or a column of the lattice, whichever a ray crosses more of. Rows are
    counted away from the sun.
    """

    box: Box
    row_axis: int
    """0 if the rows are counted along x, and 1 along y."""
    direction: int
    """1 if they are counted as the lattice counts them, and otherwise -1."""
    shear: float
    """The steps that a line slides across in one row."""
    umbra_drop: float
    penumbra_drop: float
    """The drawn heights by which rays from the sun's upper and lower limbs fall in one row."""

    @classmethod
    def of(cls, box: Box, spacing: tuple[float, float], sun: tuple[float, ...]) -> SunLines:
        level = math.hypot(sun[0], sun[1])
        # lattice steps per unit of length along the ray
        steps = [-sun[axis] / level / spacing[axis] for axis in (0, 1)]
        axis = int(abs(steps[1]) >= abs(steps[0]))
        row_length = 1 / abs(steps[axis])
        upper_limb = min(math.atan2(sun[2], level) + SUN_DIAMETER / 2, _STEEPEST)
        return cls(
            box,
            row_axis=axis,
            direction=1 if steps[axis] > 0 else -1,
            shear=float(np.float32(steps[1 - axis] * row_length)),
            umbra_drop=row_length * math.tan(upper_limb),
            penumbra_drop=row_length * math.tan(upper_limb - SUN_DIAMETER),
        )

    @property
    def rows(self) -> int:
        return self.box.shape[1 - self.row_axis]

    @property
    def width(self) -> int:
        return self.box.shape[self.row_axis]

    @property
    def pitch(self) -> int:
        return self.width + 2 * _LINE_MARGIN + 2

    @property
    def first_row(self) -> int:
        """The lattice line nearest to the sun, counted within the box."""
        return 0 if self.direction > 0 else self.rows - 1

    @property
    def phase(self) -> float:
        """The lines' offset in the first row, chosen so that they stay fixed to the ground as the
        box moves.
        """
        row = (self.box.left, self.box.front)[self.row_axis] + self.first_row
        numerator, denominator = self.shear.as_integer_ratio()
        return min(numerator * self.direction * row % denominator / denominator, 1 - 1e-6)

    @cached_property
    def layout(self) -> dict[str, float]:
        """The fields of the kernels' ShadowMap that say where its words lie."""
        return {name: getattr(self, name) for name in ("width", "rows", "pitch", "phase", "shear")}

    def factors(self, placement: Placement) -> tuple[list[float], list[float]]:
        """The coefficients on (1, east, north) that give a position's across and its row."""
        u, v = [placement.origin_u, placement.by_u, 0], [placement.origin_v, 0, placement.by_v]
        across, (start, *by) = (u, v) if self.row_axis else (v, u)
        return across, [self.direction * one for one in (start - self.first_row, *by)]


@dataclass(frozen=True, eq=False)
class ShadowMap:
    """The shadows on a box of one lattice."""

    lines: SunLines
    member: NestedLattice
    words: Buffer
    penumbrae: Buffer
    """The penumbra heights from which a finer map starts, or None."""

    @classmethod
    def cast(
        cls,
        field: HeightField,
        box: Box,
        sun: tuple[float, ...],
        water_level: float,
        buffers: Buffers,
        coarser: tuple[ShadowMap, float] | None = None,
        has_finer: bool = False,
        share: float = 1,
    ) -> ShadowMap:
        """Casts the shadows. The map is valid until the next is cast with the same buffers.

        `water_level` is drawn from the field's 0, as `water_level_over` gives it.
        `coarser` is a map of the ground round the box, and the drawn height of that map's 0.
        `share` is how far the field has been faded in over a coarser lattice.
        """
        backend, lines = buffers.backend, SunLines.of(box, field.spacing, sun)
        # The sizes suit any sun, so that a turning camera needs no new memory.
        size = (math.prod(side + 2 * _LINE_MARGIN + 3 for side in box.shape),)
        penumbrae = buffers.get("penumbrae", size, np.uint32) if has_finer else None
        shadows = cls(lines, field.member, buffers.get("shadows", size, np.uint32), penumbrae)

        slide = math.ceil(abs(lines.shear) * lines.rows) + 1
        groups = backend.groups(lines.width + 2 * _LINE_MARGIN + slide + 1)
        segments = 1 if backend.coarse_grained else groups_of(lines.rows, _SEGMENT_ROWS)
        strides = 1, field.box.shape[1]
        row_stride, across_stride = strides[lines.row_axis], strides[1 - lines.row_axis]
        fields = {
            "heights": field.values,
            "origin": field.box.index_of(box) + lines.first_row * row_stride,
            "across_stride": across_stride,
            "row_stride": lines.direction * row_stride,
            "z_scale": field.z_scale,
            "water_level": water_level,
            "map": {"words": shadows.words, "penumbrae": penumbrae} | lines.layout,
            "umbra_drop": lines.umbra_drop,
            "penumbra_drop": lines.penumbra_drop,
            "delay": 1 - share,
            "first_line": -_LINE_MARGIN - (slide if lines.shear > 0 else 0),
            "lines": groups * backend.lanes,
            "segments": segments,
            **(shadows._inheriting(*coarser) if coarser else {}),
        }
        effort = groups_of(lines.rows, segments * _ROWS_AN_EFFORT)
        if segments > 1:
            most_lines = sum(box.shape) + 4 * _LINE_MARGIN + backend.lanes
            shape = groups_of(max(box.shape), _SEGMENT_ROWS), 3, most_lines
            fields["carries"] = buffers.get("carries", shape, np.float32)
            with backend.independent():
                backend.launch(SHADOWS, "find_casters", groups * (segments - 1), effort, **fields)
        backend.launch(SHADOWS, "cast_shadows", groups * segments, effort, **fields)
        return shadows

    def record(self, placement: Placement, datum: float, blur: float = 0) -> dict[str, Any]:
        """The kernels' ShadowMap, given where its box lies and the drawn height of its 0.

        `blur` is the drawn height of detail that the lattice lacks, which softens every edge.
        """
        datum += blur / 2
        to_across, to_row = self.lines.factors(placement)
        softness = _SOFTNESS * self.lines.penumbra_drop + blur
        place = {"to_across": to_across, "to_row": to_row, "datum": datum, "softness": softness}
        return {"words": self.words} | self.lines.layout | place

    def _inheriting(self, coarser: ShadowMap, datum: float) -> dict[str, Any]:
        """The kernel's fields for reading a coarser map at this one's across and row."""
        lines, theirs = self.lines, coarser.lines
        within = lines.box.placed_in(theirs.box, self.member.factors_from(coarser.member))
        fields = coarser.record(within, datum)  # by this box's column and row
        for name in ("to_across", "to_row"):
            start, *by = fields[name]
            by_row, by_across = by[lines.row_axis], by[1 - lines.row_axis]
            fields[name] = [start + by_row * lines.first_row, by_across, by_row * lines.direction]
        fields["penumbrae"] = coarser.penumbrae
        return {"coarser": fields, "coarser_spread": theirs.umbra_drop - theirs.penumbra_drop}
