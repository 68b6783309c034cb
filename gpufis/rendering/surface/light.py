"""The light that falls on a surface: the launches of kernels/rendering/horizons.cu.

It is found on a lattice whose fineness follows the window and not the picture, so that a surface is
as bright at one size as at another.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from gpufis.attractors.common.lattices import Blend, Member
from gpufis.engine.backend import Buffer, Struct
from gpufis.engine.program import Program
from gpufis.engine.records import records
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.surface.lattice import LATTICE, Lattice

HORIZONS = Program.of("rendering/horizons.cu")
LIGHT_STEPS = 100
"""Across the window."""
_DIRECTIONS, _REACH, _FARTHEST_SKY = 12, 6, 44  # as in the kernel; and in steps


@dataclass
class Light(Struct):
    words: Buffer
    columns: int
    rows: int
    by_u: float
    by_v: float
    """Its own steps in one of the picture's lattice."""


@dataclass(frozen=True)
class Rim:
    """The window's edges, as indices of the picture's lattice."""

    columns: tuple[float, float]
    rows: tuple[float, float]
    evenness: float
    """From 0 to 1: how far the light is evened out there."""


@dataclass(frozen=True)
class Coarse:
    """Every few points of a lattice, in the padded rows that horizons are found on."""

    heights: Buffer
    columns: int
    rows: int
    strides: tuple[int, int]

    @classmethod
    def of(cls, lattice: Lattice, strides: tuple[int, int], buffers: Buffers, name: str) -> Coarse:
        backend = buffers.backend
        columns = (lattice.columns.count - 1) // strides[0] + 1
        rows = (lattice.rows.count - 1) // strides[1] + 1
        heights = buffers.get(name, (rows + 2, columns + backend.lanes + 1), np.float32)
        backend.launch(
            LATTICE,
            "thin_lattice",
            backend.groups(heights.shape[1]) * (rows + 2),
            lattice=lattice.record,
            coarse=heights,
            columns=columns,
            rows=rows,
            stride_u=strides[0],
            stride_v=strides[1],
        )
        return cls(heights, columns, rows, strides)

    def read(self, buffers: Buffers) -> NDArray[np.float32]:
        return buffers.backend.download(self.heights)[: self.rows, -self.columns :]


@dataclass(frozen=True)
class Relief:
    """What casts the shadows: a member of the lattice's family, faded in over the one before."""

    fine: Coarse
    coarse: Coarse | None
    share: float

    @classmethod
    def of(cls, lattice: Lattice, member: Member, blend: Blend, buffers: Buffers) -> Relief:
        """From a lattice of that member, before it is faded."""
        fine = Coarse.of(lattice, member.factors_from(blend.fine), buffers, "fine relief")
        if blend.share == 1:
            return cls(fine, None, 1)
        coarse = Coarse.of(lattice, member.factors_from(blend.coarse), buffers, "coarse relief")
        return cls(fine, coarse, blend.share)

    def light(
        self,
        spacing: tuple[float, float],
        z_scale: float,
        sun: tuple[float, float, float],
        rim: Rim,
        buffers: Buffers,
    ) -> Light:
        """`spacing` is the drawn distance between the points of the lattice that it came from."""
        light, flat = None, math.hypot(sun[0], sun[1]) or 1
        for name, member in (("coarse light", self.coarse), ("light", self.fine)):
            if member is None:
                continue
            (stride_u, stride_v), below = member.strides, light
            words = buffers.get(name, (member.rows, member.columns), np.uint32)
            light = Light(words, member.columns, member.rows, 1 / stride_u, 1 / stride_v)
            buffers.backend.launch(
                HORIZONS,
                "find_horizons",
                buffers.backend.groups(member.columns) * member.rows,
                heights=member.heights,
                light=light,
                coarser=below,
                share=self.share,
                probes=_sky_probes(),
                step_u=spacing[0] * stride_u,
                step_v=spacing[1] * stride_v,
                z_scale=z_scale,
                sun_x=sun[0] / flat,
                sun_y=sun[1] / flat,
                sun_sine=sun[2],
                edges=[u / stride_u for u in rim.columns] + [v / stride_v for v in rim.rows],
                rim=rim.evenness,
            )
        assert light
        return light


@cache
def _sky_probes() -> NDArray[np.void]:
    """Neighbours at growing distances. Each direction has its own, so that they leave no rings."""
    direction = np.arange(_DIRECTIONS)[:, None]
    stagger = direction * 5 % _DIRECTIONS / _DIRECTIONS
    distances = _FARTHEST_SKY ** ((np.arange(_REACH) + stagger) / _REACH)
    offsets = np.rint(distances * np.exp(2j * np.pi * direction / _DIRECTIONS)).ravel()
    probes = np.empty(len(offsets), records(HORIZONS)["Probe"].dtype)
    probes["column"], probes["row"] = offsets.real, offsets.imag
    return probes
