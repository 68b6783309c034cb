"""A quadratic grid's maps: kernels/attractors/forms/quadratic_grid.cu."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis.attractors.common.contraction import Decay
from gpufis.attractors.common.digits import Digits
from gpufis.attractors.common.forms import FormMaps, Regular
from gpufis.attractors.common.lattices import LatticeAxis
from gpufis.attractors.common.maps import Cell, Edges, Maps, Orders, edge_points, rectangle, span_at
from gpufis.attractors.common.quadrature import Quadrature
from gpufis.attractors.common.recurrence import Recurrence
from gpufis.attractors.equations.equations import Equations
from gpufis.attractors.equations.maps import derivative_maps
from gpufis.attractors.equations.quadrature import quadratures_of
from gpufis.attractors.quadratic_grid.equations import is_constant_along, quadratic_equations
from gpufis.engine.backend import Backend
from gpufis.engine.program import Program
from gpufis.engine.records import Resident

_MANY_POINTS = 2**14  # from which tracing the columns and rows is the lesser part of the work
_MOST_STOPS = 2**22  # coordinates times levels; bounds the memory of those traces


class QuadraticMaps(FormMaps):
    region = (0.0, 1.0), (0.0, 1.0)
    components = 1
    kernels = "attractors/forms/quadratic_lattice.cuh"
    slack = 2 * float(np.finfo(np.float64).eps)
    seam_advice = "these maps join only for special data, but a grid's mirror join always does"

    def __init__(self, z: Floats, table: Floats, decay: Decay, order: int) -> None:
        """`order` is the number of integrations."""
        self.cells = columns, rows = z.shape[1] - 1, z.shape[0] - 1
        self.decay, self.order, self.regular = decay, order, Regular(self.cells)
        self.form_program = Program.of(
            "attractors/forms/quadratic_grid.cu", ORDER=order, COMPONENTS=1 + 2 * order
        )
        self.form = Resident({"data": z, "maps": table, "cells": self.cells})
        self.recurrence = Recurrence.whole(np.ones(rows * columns))
        self.extremes = np.array([[0], decay.detail[:1]] if order else [[z.min()], [z.max()]])

    def locate(self, *coordinates: Floats) -> tuple[Indices, Indices]:
        i, j = (
            span_at(np.linspace(0, 1, n + 1), v)
            for n, v in zip(self.cells, coordinates, strict=True)
        )
        cells = j * self.cells[0] + i
        return cells, 0 * cells

    def cell(self, number: int) -> Cell:
        (j, i), (columns, rows) = divmod(number, self.cells[0]), self.cells
        own = rectangle([i / columns, (i + 1) / columns], [j / rows, (j + 1) / rows])
        return Cell(own, rectangle(*self.region))

    def open_edges(self) -> list[Edges]:
        if self.order:
            return []
        x, y = (np.arange(cells + 1) / cells for cells in self.cells)
        return [
            edge_points(x[1:-1], y, 0, self.cells[1]),
            edge_points(y[1:-1], x, 1, self.cells[0]),
        ]

    def _starts(self, cells: Indices) -> Floats:
        """All start at the origin, where an integral is 0."""
        starts = np.zeros((len(cells), 2 + self.carried))
        starts[:, 2] = 0 if self.order else self.form.fields["data"][0, 0]
        return starts

    def quadratures(self) -> Iterator[Quadrature]:
        return quadratures_of(self._equations())

    def _differentiated(self, orders: Orders, components: frozenset[int]) -> Maps:
        constant_along = partial(is_constant_along, self.order)
        return derivative_maps(self._equations(), orders, components, constant_along, shown=1)

    def _equations(self) -> Equations:
        return quadratic_equations(self.form.fields["data"], self.form.fields["maps"], self.order)

    def _on_lattice(
        self, backend: Backend, columns: LatticeAxis, rows: LatticeAxis, **fields: Any
    ) -> None:
        levels = fields["levels"]
        many = columns.count * rows.count >= _MANY_POINTS
        fits = (columns.count + rows.count) * levels <= _MOST_STOPS
        if "planes" in fields or not (many and fits):
            return super()._on_lattice(backend, columns, rows, **fields)
        across, along = (
            Digits.of(axis, cells, cells, levels + 1).within(cells)
            for axis, cells in zip((columns, rows), self.cells, strict=True)
        )
        if not self.order and "patch" not in fields:  # an integral is not known at the vertices
            fields["levels"] = levels = max(across.length, along.length) - 1
        traced = across.record(levels + 1, backend.lanes)
        by_item = traced["cell"].reshape(-1, backend.lanes)
        digits = {"columns": traced, "rows": along.record(levels + 1, 1)}
        digits |= {"least_cell": by_item.min(axis=1), "greatest_cell": by_item.max(axis=1)}
        return backend.launch(
            self.program,
            "quadratic_lattice",
            backend.groups(columns.count) * rows.count,
            (levels + 1) * self.effort,
            follow=fields | {"form": self.form.on(backend), "across": (1, 0), "along": (0, 1)},
            **backend.upload_record(digits),
        )
