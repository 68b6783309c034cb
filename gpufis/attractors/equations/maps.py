"""The maps of a curve or a surface that is stated as equations."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis._errors import InputError
from gpufis.attractors.common.contraction import Decay
from gpufis.attractors.common.curve_maps import CurveMaps
from gpufis.attractors.common.forms import FormMaps
from gpufis.attractors.common.lattices import LatticeAxis, Subdivision
from gpufis.attractors.common.maps import Cell, Edges, Maps, Orders, edge_points, rectangle
from gpufis.attractors.common.quadrature import Quadrature
from gpufis.attractors.equations.derivatives import differentiate_equations
from gpufis.attractors.equations.equations import CellNumbers, Equations
from gpufis.attractors.equations.form import program_and_form
from gpufis.attractors.equations.orbits import Orbits
from gpufis.attractors.equations.quadrature import quadratures_of
from gpufis.attractors.expressions.code import effort_of
from gpufis.attractors.expressions.tree import Node
from gpufis.engine.backend import Backend, groups_of
from gpufis.engine.cpu import CpuBackend
from gpufis.engine.records import Resident

_NO_FAULT = 0xFFFFFFFF
_MANY_POINTS = 2**10  # from which tracing a lattice's columns and rows pays
_MOST_STOPS = 2**23  # coordinates times levels; bounds the memory of those traces
_PITCH = 64  # of a trace: a multiple of every back end's lanes, and of a tile's rows


def equation_maps(
    equations: Equations, decay: Decay, extremes: Floats, **options: bool
) -> EquationMaps:
    kind = EquationCurve if equations.partition.variables == 1 else EquationSurface
    return kind(equations, decay, extremes, **options)


def curve_through(heights: Floats, numbers: CellNumbers, tree: Node, decay: Decay) -> EquationCurve:
    """The curve of one component whose maps are known to take it through some heights."""
    equations = Equations(numbers, (tree,), (numbers.interpolant(heights),))
    return EquationCurve(equations, decay, np.array([[heights.min()], [heights.max()]]))


def derivative_maps(
    equations: Equations,
    orders: Orders,
    components: frozenset[int],
    constant_along: Callable[[int, int], bool] = lambda component, axis: False,
    shown: int | None = None,
) -> Maps:
    """Users see the first `shown` components, or all. `differentiate_equations` has the rest."""
    derived, decay, extremes = differentiate_equations(
        equations, orders, components, constant_along
    )
    return equation_maps(derived, decay, extremes[:, :shown], interpolates=False, one_sided=True)


class EquationMaps(FormMaps):
    """Where a map gives NaN or infinity, any work on them raises an InputError that names it."""

    def __init__(
        self,
        equations: Equations,
        decay: Decay,
        extremes: Floats,
        interpolates: bool = True,
        one_sided: bool = False,
    ) -> None:
        """Users see as many components as `extremes` has.

        `interpolates` says that F equals the seeds at the vertices. `one_sided` is the Form's.
        """
        self.equations, self.partition, self._interpolates = (
            equations,
            equations.partition,
            interpolates,
        )
        self.decay, self.extremes, self.components = decay, extremes, extremes.shape[1]
        self.form_program, form = program_and_form(
            equations, SHOWN=self.components, EXACT_AT_VERTICES=int(interpolates)
        )
        self.form = Resident(form | {"one_sided": one_sided})

    @cached_property
    def effort(self) -> int:
        code = "".join(text for _, text in self.form_program.defines)
        return self.carried * self.variables + effort_of(code)

    def _starts(self, cells: Indices) -> Floats:
        corners = np.array([places[cells, 0] for places in self.partition.places])
        places = corners - self.box[0][:, None]
        return np.column_stack([places.T, self.all_at(CpuBackend(), places)])

    def quadratures(self) -> Iterator[Quadrature]:
        return quadratures_of(self.equations)

    def _differentiated(self, orders: Orders, components: frozenset[int]) -> Maps:
        return derivative_maps(self.equations, orders, components)

    def _follow(self, backend: Backend, items: int, fields: dict[str, Any]) -> None:
        self._watched(backend, fields, partial(super()._follow, backend, items))

    def _watched(
        self, backend: Backend, follow: dict[str, Any], launch: Callable[[dict[str, Any]], None]
    ) -> None:
        """Launches with the fields of a Follow, and raises an error if a value is not finite."""
        fault = backend.empty(1, np.uint32)
        backend.fill(fault, 0xFF)
        launch(follow | {"fault": fault})
        if (index := int(backend.download(fault)[0])) != _NO_FAULT:
            raise self._fault_at(self._point_of(backend, follow, index), follow["levels"])

    def _point_of(self, backend: Backend, follow: dict[str, Any], index: int) -> list[float]:
        corner, sides = self.box
        if "points" in follow:
            given = [backend.download(plane[index : index + 1])[0] for plane in follow["points"]]
            return list(np.array(given) - follow.get("corner", 0) + corner)
        row, column = divmod(index, follow["columns"])
        across = (follow["first_column"] + column) / follow["column_steps"]
        along = (follow["first_row"] + row) / follow["row_steps"]
        return list(corner + sides * [across, along][: self.variables])

    def _fault_at(self, point: list[float], levels: int) -> InputError:
        orbit = Orbits.to_point(self.partition, point, levels + 1)
        fault = orbit.first_fault(self.equations, orbit.values(self.equations))
        place = ", ".join(f"{value:.9g}" for value in point)
        cell = self.partition.name(orbit.cells[-1, 0])
        return fault or InputError(f"the maps give no finite value at ({place}), in {cell}.")


class EquationCurve(EquationMaps, CurveMaps):
    seam_advice = "with data in z, the maps are made to meet"

    def __init__(self, equations: Equations, *others: Any, **options: Any) -> None:
        partition = equations.partition
        CurveMaps.__init__(self, partition.lines[0], partition.sources[0], partition.recurrence)
        EquationMaps.__init__(self, equations, *others, **options)

    @cached_property
    def states(self) -> Floats:  # type: ignore[override]
        if self._interpolates:
            return self.equations.interpolant_at([self.x]).T
        return self.all_at(CpuBackend(), self.knots[None])

    @cached_property
    def couplings(self) -> Floats:  # type: ignore[override]
        equations, cells = self.equations, np.arange(self.partition.count)
        entries = equations.at(equations.jacobian, cells, [0.5], self.states[:-1].T)
        return np.asarray(np.nan_to_num(entries.T).reshape(-1, self.carried, self.carried))

    def open_edges(self) -> list[Edges]:
        return [] if self._interpolates else [Edges(0, self.x[None, 1:-1])]


class EquationSurface(EquationMaps):
    kernels = "attractors/forms/equation_lattice.cuh"
    slack = 2 * float(np.finfo(np.float64).eps)
    seam_advice = 'join = "mirror" closes it, if neighbouring maps agree on their shared edge'

    def __init__(self, equations: Equations, *others: Any, **options: Any) -> None:
        super().__init__(equations, *others, **options)
        partition = equations.partition
        self.region = tuple((float(line[0]), float(line[-1])) for line in partition.lines)
        self.cells, self.regular = partition.shape[::-1], partition.regular
        self.recurrence = partition.recurrence

    @cached_property
    def subdivisions(self) -> tuple[Subdivision, ...]:
        return self.partition.subdivisions

    def locate(self, *coordinates: Floats) -> tuple[Indices, Indices]:
        cells = self.partition.locate(coordinates)[0]
        return cells, self.recurrence.domain_of[cells]

    def cell(self, number: int) -> Cell:
        x, y = (places[number] for places in self.partition.places)
        return Cell(rectangle(x, y), rectangle(np.sort(x[2:]), np.sort(y[2:])))

    def open_edges(self) -> list[Edges]:
        (x, y), ratios = self.partition.lines, self.regular.ratios if self.regular else (2, 2)
        return [edge_points(x[1:-1], y, 0, ratios[1]), edge_points(y[1:-1], x, 1, ratios[0])]

    def _on_lattice(
        self, backend: Backend, columns: LatticeAxis, rows: LatticeAxis, **fields: Any
    ) -> None:
        many = columns.count * rows.count >= _MANY_POINTS
        fits = (columns.count + rows.count) * fields["levels"] <= _MOST_STOPS
        if not (many and fits and self.partition.separable):
            return super()._on_lattice(backend, columns, rows, **fields)
        follow = self._lattice_fields(backend, columns, rows) | fields
        return self._watched(backend, follow, partial(self._on_tiles, backend))

    def _on_tiles(self, backend: Backend, follow: dict[str, Any]) -> None:
        stops, traces = follow["levels"] + 1, {}
        for name in ("columns", "rows"):
            shape = stops, groups_of(follow[name], _PITCH) * _PITCH
            index, share = backend.empty(shape, np.int32), backend.empty(shape, np.float64)
            traces[name] = {"index": index, "share": share, "pitch": shape[1]}
        across, along = (backend.groups(trace["pitch"]) for trace in traces.values())
        backend.launch(
            self.program, "trace_lattice", across + along, stops, follow=follow, **traces
        )
        tile_rows = 1 if backend.lanes == 1 else 64 if self.carried == 1 else 32  # as in the kernel
        tiles, effort = (
            across * groups_of(follow["rows"], tile_rows),
            stops * self.effort * tile_rows,
        )
        backend.launch(self.program, "equation_lattice", tiles, effort, follow=follow, **traces)
