"""Values on a box of a lattice, which are reused as the box moves, as in a geometry clipmap."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpufis.attractors.common.evaluation.maps import Maps, Query
from gpufis.attractors.common.sampling.lattices import NestedLattice
from gpufis.engine.backend import Backend, Buffer, groups_of
from gpufis.engine.program import Program
from gpufis.rendering.geometry.boxes import Box
from gpufis.rendering.geometry.lattice import LatticeValues, cell_tints

RINGS = Program.of("rendering/geometry/rings.cu")
_BLOCK = 16  # as in kernels/rendering/geometry/rings.cuh


@dataclass(frozen=True)
class Quantity:
    maps: Maps
    query: Query
    tint: str = ""
    """"cell" or "domain" to store that colour value in place of the query's, or else empty."""

    def fill(self, out: Buffer, member: NestedLattice, box: Box, backend: Backend) -> None:
        axes = box.axes(member)
        if not self.tint:
            self.maps.fill(backend, out, *axes, self.query)
            return
        x, y = (axis.places(*ends) for axis, ends in zip(axes, self.maps.region, strict=True))
        tints = cell_tints(self.maps, x, y, self.tint == "domain")
        backend.copy(out, backend.upload(np.broadcast_to(tints, box.shape).astype(np.float32)))

    @cached_property
    def identity(self) -> tuple[object, ...]:
        """A cache key, which is equal for quantities that differ only in their offset."""
        return self.maps, self.tint, vars(self.query) | {"offset": 0}


@dataclass(frozen=True)
class ValuePatch:
    quantity: Quantity
    box: Box
    values: Buffer
    backend: Backend

    @classmethod
    def of(
        cls,
        quantity: Quantity,
        member: NestedLattice,
        box: Box,
        old: ValuePatch | None,
        backend: Backend,
    ) -> ValuePatch:
        """Fills a box, copying what `old` already has and computing only the rest."""
        if old and quantity.identity != old.quantity.identity:
            old = None
        if old and old.box == box:
            return old
        spare = backend.lanes
        memory = backend.empty(box.size + 2 * spare, np.float32)
        patch = cls(quantity, box, memory[spare:-spare].reshape(box.shape), backend)
        if not (old and (shared := box.overlap(old.box))):
            with backend.independent():
                quantity.fill(patch.values, member, box, backend)
            return patch
        with backend.independent():
            patch._paste(old, shared)
        for strip in box.without(shared):
            part = cls(quantity, strip, backend.empty(strip.shape, np.float32), backend)
            with backend.independent():
                quantity.fill(part.values, member, strip, backend)
                patch._paste(part, strip)
        return patch

    @property
    def lattice(self) -> LatticeValues:
        rows, columns = self.box.shape
        return LatticeValues(self.values, columns, rows)

    @cached_property
    def tops(self) -> Buffer:
        """The greatest value in each block."""
        shape = [groups_of(side, _BLOCK) for side in self.box.shape]
        tops = self.backend.empty(math.prod(shape), np.float32)
        self.backend.launch(RINGS, "find_tops", shape[0], lattice=self.lattice, tops=tops)
        return tops

    def _paste(self, source: ValuePatch, part: Box) -> None:
        query = self.quantity.query
        shift = (source.quantity.query.offset - query.offset) / query.unit
        rows, columns = part.shape
        self.backend.launch(
            RINGS,
            "paste_values",
            self.backend.groups(columns) * rows,
            source=source.values,
            target=self.values,
            source_origin=source.box.index_of(part),
            target_origin=self.box.index_of(part),
            source_pitch=source.box.shape[1],
            target_pitch=self.box.shape[1],
            columns=columns,
            shift=shift,
        )
