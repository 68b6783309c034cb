"""Values over a box of a lattice, which are kept as the box moves."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpufis.attractors.common.lattices import Member
from gpufis.attractors.common.maps import Maps, Query
from gpufis.engine.backend import Backend, Buffer, groups_of
from gpufis.rendering.flight import RINGS
from gpufis.rendering.flight.levels import LIGHT_REACH, Box
from gpufis.rendering.surface.lattice import LatticeValues, cell_tints

_BLOCK = 16  # as in kernels/rendering/flight/panorama.cuh


@dataclass(frozen=True)
class Quantity:
    maps: Maps
    query: Query
    tint: str = ""
    """With "cell" or "domain", it is their tint, and not the query's value."""

    def fill(self, out: Buffer, member: Member, box: Box, backend: Backend) -> None:
        axes = box.axes(member)
        if not self.tint:
            self.maps.fill(backend, out, *axes, self.query)
            return
        x, y = (axis.places(*ends) for axis, ends in zip(axes, self.maps.region, strict=True))
        tints = cell_tints(self.maps, x, y, self.tint == "domain")
        backend.copy(out, backend.upload(np.broadcast_to(tints, box.shape).astype(np.float32)))

    def is_like(self, other: Quantity) -> bool:
        """Whether they differ only in their offset."""
        return self._without_offset == other._without_offset

    @cached_property
    def _without_offset(self) -> tuple[object, ...]:
        return self.maps, self.tint, vars(self.query) | {"offset": 0}


@dataclass(frozen=True)
class Patch:
    quantity: Quantity
    box: Box
    values: Buffer
    backend: Backend

    @classmethod
    def of(
        cls, quantity: Quantity, member: Member, box: Box, old: Patch | None, backend: Backend
    ) -> Patch:
        """Only what the old patch of that member lacks is computed."""
        if old and not quantity.is_like(old.quantity):
            old = None
        if old and old.box == box:
            return old
        spare = backend.lanes + LIGHT_REACH
        memory = backend.empty(box.size + 2 * spare, np.float32)
        patch = cls(quantity, box, memory[spare:-spare].reshape(box.shape), backend)
        if not (old and (shared := box.overlap(old.box))):
            quantity.fill(patch.values, member, box, backend)
            return patch
        patch._paste(old, shared)
        for strip in box.without(shared):
            part = cls(quantity, strip, backend.empty(strip.shape, np.float32), backend)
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

    def _paste(self, source: Patch, part: Box) -> None:
        query = self.quantity.query
        shift = (source.quantity.query.offset - query.offset) / query.unit
        paste((source.values, source.box), (self.values, self.box), part, self.backend, shift)


def paste(
    source: tuple[Buffer, Box],
    target: tuple[Buffer, Box],
    part: Box,
    backend: Backend,
    shift: float = 0,
) -> None:
    """Copy a part that two buffers of 32-bit values share. Each comes with its box."""
    (rows, columns), (values, box), (out, out_box) = part.shape, source, target
    backend.launch(
        RINGS,
        "paste_values",
        backend.groups(columns) * rows,
        source=values.view(np.float32),
        target=out.view(np.float32),
        source_origin=box.index_of(part),
        target_origin=out_box.index_of(part),
        source_pitch=box.shape[1],
        target_pitch=out_box.shape[1],
        columns=columns,
        shift=shift,
    )
