"""Ambient occlusion on a lattice, by horizon mapping: the launches of lighting/sky.cu."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpufis.attractors.common.sampling.lattices import NestedLattice
from gpufis.engine.backend import Buffer
from gpufis.engine.program import Program
from gpufis.engine.records import records
from gpufis.rendering.buffers import Buffers
from gpufis.rendering.geometry.boxes import Box, HeightField
from gpufis.rendering.geometry.levels import SKY_REACH

SKY = Program.of("rendering/lighting/sky.cu")
_AXES = np.array([(1, 0), (2, 1), (1, 2), (0, 1), (-1, 2), (-2, 1)])
"""The directions in which horizons are sought, as (column, row) steps,
in order round the circle.
"""
_NEAR = 4  # horizons from this many steps away and beyond are passed on to a finer lattice
_COARSEST_REACH = 48  # steps; FARTHEST in the kernel
_EFFORT = 2


@dataclass(frozen=True, eq=False)
class SkyMap:
    """The share of the sky, and the normal, at each point of a box of one lattice."""

    box: Box
    member: NestedLattice
    words: Buffer
    horizons: Buffer
    """The far horizons from which a finer map starts, or None."""

    @classmethod
    def find(
        cls,
        field: HeightField,
        window: Box,
        box: Box,
        buffers: Buffers,
        coarser: SkyMap | None,
        *,
        has_finer: bool,
        is_shown: bool = True,
        share: float = 1,
    ) -> SkyMap:
        """Computes a sky map, which is valid until the next is found with the same buffers.

        Only the field's points within `window` hide the sky. A map that is not shown has only its
        horizons. With a `share` below 1, the map is faded in over the coarser one.
        """
        backend, (rows, columns) = buffers.backend, box.shape
        words = buffers.get("sky", box.shape, np.uint32) if is_shown else None
        horizons = buffers.get("horizons", (len(_AXES), *box.shape), "u4") if has_finer else None
        readable = field.box.overlap(window) or box
        reach = min(math.hypot(*readable.shape), _COARSEST_REACH)
        inherited: dict[str, Any] = {}
        if coarser:
            reach = _NEAR * field.member.fineness / coarser.member.fineness
            inherited = {
                "coarser": box.placed_in(coarser.box, field.member.factors_from(coarser.member)),
                "coarser_horizons": coarser.horizons,
                "coarser_words": coarser.words if share < 1 else None,
                "share": share,
            }
        across, along = field.spacing
        step = math.sqrt(across * along)
        axes = _axes(
            round(across / step, 9), round(reach, 6), SKY_REACH if coarser else _COARSEST_REACH
        ).copy()
        axes["gain"] *= min(field.z_scale / step, 1e30)
        backend.launch(
            SKY,
            "map_sky",
            backend.groups(columns) * rows,
            _EFFORT if coarser else _COARSEST_REACH // _NEAR,
            heights=field.values,
            origin=field.box.index_of(readable),
            pitch=field.box.shape[1],
            width=readable.shape[1],
            depth=readable.shape[0],
            left=box.left - readable.left,
            front=box.front - readable.front,
            columns=columns,
            rows=rows,
            words=words,
            horizons=horizons,
            axes=axes,
            **inherited,
        )
        return cls(box, field.member, words, horizons)


@lru_cache(maxsize=64)
def _axes(across: float, reach: float, most_steps: int) -> NDArray[np.void]:
    """The kernel's SkyAxis records, where the steps along x and y are `across` and 1 / `across`.

    Probes stop short of the distance `reach`, and go at most `most_steps` along x or y.
    """
    east, north = (_AXES * [across, 1 / across]).T
    lengths, angles = np.hypot(east, north), np.arctan2(north, east)
    gaps = np.diff(angles, append=np.pi)
    axes = np.zeros(len(_AXES), records(SKY)["SkyAxis"].dtype)
    axes["columns"], axes["rows"] = _AXES.T
    most = most_steps // np.abs(_AXES).max(axis=1)
    axes["near"] = np.clip(np.ceil(_NEAR / lengths - 1e-3) - 1, 1, most)
    axes["probes"] = np.clip(np.ceil(reach / lengths - 1e-3) - 1, axes["near"], most)
    axes["east"], axes["north"], axes["gain"] = east / lengths, north / lengths, 1 / lengths
    axes["weight"] = (gaps + np.roll(gaps, 1)) / (4 * np.pi)
    return axes
