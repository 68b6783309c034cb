"""Maps that run through the generic kernels of form.cuh, as all but the grid's do.

A form is a small C++ file that says how to find a point's cell and how to apply that cell's map.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis.attractors.common.conditions.recurrence import Recurrence
from gpufis.attractors.common.evaluation.maps import Maps, Query
from gpufis.attractors.common.sampling.chains import chain_fields
from gpufis.attractors.common.sampling.game import ChaosGame
from gpufis.attractors.common.sampling.lattices import LatticeAxis, Subdivision
from gpufis.attractors.common.sampling.patches import TailLattice
from gpufis.engine.backend import Backend, Buffer, groups_of, output
from gpufis.engine.program import Program, in_both_precisions
from gpufis.engine.records import Resident


@dataclass(frozen=True)
class Regular:
    """Describes maps whose inverses take an even lattice onto a coarser even lattice."""

    ratios: tuple[int, ...]
    """How many times larger than a cell the domain is, along each axis."""
    skew: int | None = None
    """For maps that also rotate: how many times finer a square lattice must be to contain the
    rotated one, or 0 if none does.
    """
    domains: tuple[int, int] = 1, 1
    """The number of domains along x and along y."""


class FormMaps(Maps):
    """Maps defined by a form. A subclass sets the attributes below, and those of Maps."""

    form_program: Program
    """The form's source file, to which `kernels` are appended."""
    kernels: tuple[str, ...] = ("attractors/forms/form_values.cuh",)
    form: Resident
    seeded_levels = 0
    """The number of `decay`'s levels that an orbit's start value already includes."""
    recurrence: Recurrence
    regular: Regular | None = None
    slack = 0.0
    """How far rounding may move a user's point off an edge, as a share of the region."""

    @cached_property
    def program(self) -> Program:
        return self.form_program.plus(*self.kernels)

    @property
    def carried(self) -> int:
        """The number of components that the kernel carries. The public ones come first."""
        return len(self.decay.detail)

    @cached_property
    def effort(self) -> int:
        """The relative cost of applying one map, for sizing launches."""
        return self.carried * self.variables

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        """The region's least corner, and its sides."""
        low, high = np.array(self.region).T
        return low, high - low

    def evaluate(
        self, backend: Backend, points: Buffer, query: Query, lower: int | None = None
    ) -> Buffer:
        out = backend.empty(count := points.shape[1], np.float64)
        where = {"points": points, "count": count, "corner": self.box[0], "slack": self.slack}
        where["lower"] = 0 if lower is None else lower + 1
        where |= {"form": self.form.on(backend), **self._read(query, out)}
        self._follow(backend, backend.groups(count), where)
        if self.holes:
            self.holes.hide_points(backend, out, points)
        return out

    def fill(
        self, backend: Backend, out: Buffer, columns: LatticeAxis, rows: LatticeAxis, query: Query
    ) -> None:
        self._on_lattice(
            backend, columns, rows, **self._patched(backend, out, columns, rows, query)
        )
        if self.holes:
            self.holes.hide_lattice(backend, out, columns.places(*self.region[0]))

    def _patched(
        self, backend: Backend, out: Buffer, columns: LatticeAxis, rows: LatticeAxis, query: Query
    ) -> dict[str, Any]:
        """The kernel's fields for a query on a lattice, reading deep levels from a small one if it
        can.
        """
        fields = self._read(query, out)
        if patch := self._patch(columns, rows, fields["levels"]):
            planes = self.planes(backend, patch.columns, patch.rows, fields["levels"] - patch.level)
            fields |= {"levels": patch.level, "patch": planes}
            fields |= {"patch_columns": patch.columns.count, "patch_rows": patch.rows.count}
        return fields

    def fill_plane(
        self,
        backend: Backend,
        out: Buffer,
        lattice: tuple[LatticeAxis, LatticeAxis],
        query: Query,
        axes: tuple[int, int],
        through: Floats,
    ) -> None:
        """Like `fill`, over the two variables `axes`. The others keep their values in `through`."""
        base, sides = through - self.box[0], np.diag(self.box[1])
        base[list(axes)] = 0
        plane = {"base": base, "across": sides[axes[0]], "along": sides[axes[1]]}
        self._on_lattice(backend, lattice[0], lattice[1], **self._read(query, out), **plane)

    def planes(
        self, backend: Backend, columns: LatticeAxis, rows: LatticeAxis, levels: int
    ) -> Buffer:
        """Every carried component on a lattice, as components x rows x columns."""
        planes = backend.empty((self.carried, rows.count, columns.count), np.float64)
        count = rows.count * columns.count
        self._on_lattice(backend, columns, rows, levels=levels, planes=planes, count=count)
        return planes

    def all_at(self, backend: Backend, places: Floats) -> Floats:
        """Every carried component at some places, as points x components.

        `places` is variables x points, measured from the region's least corner.
        """
        planes = backend.empty((self.carried, count := places.shape[1]), np.float64)
        levels = self.levels(Query((1.0,) * self.carried), planes.dtype)
        fields = {"form": self.form.on(backend), "points": backend.upload(places), "count": count}
        self._follow(backend, backend.groups(count), fields | {"levels": levels, "planes": planes})
        return backend.download(planes).T

    @cached_property
    def subdivisions(self) -> tuple[Subdivision, ...]:
        if self.regular:
            return tuple(Subdivision(ratio, ratio, True) for ratio in self.regular.ratios)
        ratio = self.recurrence.magnification() ** (1 / self.variables)
        return tuple(Subdivision(cells, ratio, False) for cells in self.cells)

    def game(self) -> ChaosGame:
        return self._game

    def programs(self) -> list[Program]:
        return [self.program, *in_both_precisions(self._walk_program)]

    def _starts(self, cells: Indices) -> Floats:
        """Start states for the chaos game: a point in each of `cells`, then its components."""
        raise NotImplementedError

    @property
    def _walk_program(self) -> Program:
        return self.form_program.plus("attractors/forms/form_walk.cuh")

    @cached_property
    def _game(self) -> ChaosGame:
        origin = np.append(self.box[0], np.zeros(self.components))
        readout = np.eye(len(origin))
        game = ChaosGame(
            self._walk_program,
            "form_walk",
            self.form,
            origin=origin,
            readout=readout,
            effort=self.effort,
            **chain_fields(self.recurrence, self.decay, self._starts),
        )
        return game.avoiding(self.holes)

    def levels(self, query: Query, dtype: np.dtype[Any]) -> int:
        """The number of maps to apply to meet the query's tolerance."""
        levels = self.decay.levels(self._mix(query), query.tolerance, dtype)
        levels -= self.seeded_levels
        return min(levels, levels if self.depth is None else self.depth)

    def _mix(self, query: Query) -> Floats:
        return np.array(query.mix + (0,) * (self.carried - len(query.mix)), float)

    def _read(self, query: Query, out: Buffer) -> dict[str, Any]:
        fields = {"mix": self._mix(query), "levels": self.levels(query, out.dtype)}
        return fields | {"offset": query.offset, "gain": 1 / query.unit, **output(out)}

    def _lattice_form(self, backend: Backend) -> dict[str, Any]:
        return self.form.on(backend)

    def _lattice_fields(
        self, backend: Backend, columns: LatticeAxis, rows: LatticeAxis
    ) -> dict[str, Any]:
        sides = np.eye(2, self.variables) * self.box[1]
        lattice = {"across": sides[0], "along": sides[1], "columns": columns.count}
        lattice |= {"first_column": columns.first, "column_steps": columns.density}
        lattice |= {"first_row": rows.first, "row_steps": rows.density}
        lattice["slack"] = max(self.slack, 2 * np.finfo(np.float64).eps)
        return lattice | {"form": self._lattice_form(backend), "rows": rows.count}

    def _on_lattice(
        self, backend: Backend, columns: LatticeAxis, rows: LatticeAxis, **fields: Any
    ) -> None:
        tall = math.isqrt(backend.lanes) if self.variables > 1 else 1
        items = groups_of(columns.count, backend.lanes // tall) * groups_of(rows.count, tall)
        self._follow(backend, items, self._lattice_fields(backend, columns, rows) | fields)

    def _follow(self, backend: Backend, items: int, fields: dict[str, Any]) -> None:
        # Each level applies an inverse map, perhaps twice, and then the vertical map.
        effort = 2 * (fields["levels"] + 1) * self.effort
        backend.launch(self.program, "form_follow", items, effort, **fields)

    def _patch(self, columns: LatticeAxis, rows: LatticeAxis, levels: int) -> TailLattice | None:
        if not self.regular or self.variables != 2 or self.regular.skew == 0:
            return None
        if max(columns.stride, rows.stride) > 1:
            return None
        skew, lengths = self.regular.skew, self.regular.domains
        if skew:
            steps, lengths = [math.lcm(columns.steps, rows.steps)] * 2, (skew, skew)
        elif columns.steps % lengths[0] or rows.steps % lengths[1]:
            return None
        else:
            steps = [columns.steps // lengths[0], rows.steps // lengths[1]]
        return TailLattice.find(
            steps, self.regular.ratios, lengths, levels, columns.count * rows.count
        )
