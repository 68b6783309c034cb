"""The maps of a curve or a surface that is stated as equations."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis._errors import InputError
from gpufis.attractors.common.base.curve_maps import CurveMaps
from gpufis.attractors.common.conditions.contraction import Decay
from gpufis.attractors.common.evaluation.forms import FormMaps
from gpufis.attractors.common.evaluation.maps import (
    Cell,
    Edges,
    Maps,
    Orders,
    Query,
    edge_points,
    rectangle,
)
from gpufis.attractors.common.sampling.lattices import LatticeAxis, Subdivision
from gpufis.attractors.common.sampling.quadrature import Quadrature
from gpufis.attractors.equations import tiles
from gpufis.attractors.equations.derivatives import differentiate_equations
from gpufis.attractors.equations.equations import CellNumbers, Equations
from gpufis.attractors.equations.form import program_and_form
from gpufis.attractors.equations.orbits import Orbits
from gpufis.attractors.equations.quadrature import quadratures_of
from gpufis.attractors.expressions.code import effort_of
from gpufis.attractors.expressions.tree import Node
from gpufis.engine.backend import Backend, Buffer
from gpufis.engine.cpu import CpuBackend
from gpufis.engine.program import Program
from gpufis.engine.records import Resident

_NO_FAULT = 0xFFFFFFFF
_TRIAL = LatticeAxis.spanning(62)  # 61 steps is prime, so these orbits never end on a vertex
_SAFETY = 4  # the factor by which the trial's largest error is widened


def equation_maps(
    equations: Equations, decay: Decay, extremes: Floats, **options: bool
) -> EquationMaps:
    kind = EquationCurve if equations.partition.variables == 1 else EquationSurface
    return kind(equations, decay, extremes, **options)


def curve_through(heights: Floats, numbers: CellNumbers, tree: Node, decay: Decay) -> EquationCurve:
    """The maps of a one-component curve, given a tree that is known to interpolate `heights`."""
    equations = Equations(numbers, (tree,), (numbers.interpolant(heights),))
    return EquationCurve(equations, decay, np.array([[heights.min()], [heights.max()]]))


def derivative_maps(
    equations: Equations,
    orders: Orders,
    components: frozenset[int],
    constant_along: Callable[[int, int], bool] = lambda component, axis: False,
    shown: int | None = None,
) -> Maps:
    """A derivative's maps, with the first `shown` components public.

    See `differentiate_equations`.
    """
    derived, decay, extremes = differentiate_equations(
        equations, orders, components, constant_along
    )
    return equation_maps(derived, decay, extremes[:, :shown], interpolates=False, one_sided=True)


class EquationMaps(FormMaps):
    """Maps given as equations.

    A value of NaN or infinity raises an InputError that names the map.
    """

    may_be_undefined = True

    def __init__(
        self,
        equations: Equations,
        decay: Decay,
        extremes: Floats,
        interpolates: bool = True,
        one_sided: bool = False,
    ) -> None:
        """The number of public components is that of the columns of `extremes`.

        `interpolates` says that F equals the seeds at the vertices.
        `one_sided` is the kernels' ONE_SIDED.
        """
        self.equations, self.partition, self._interpolates = (
            equations,
            equations.partition,
            interpolates,
        )
        self.decay, self.extremes, self.components = decay, extremes, extremes.shape[1]
        self.form_program, form = program_and_form(
            equations,
            SHOWN=self.components,
            EXACT_AT_VERTICES=int(interpolates),
            ONE_SIDED=int(one_sided),
        )
        self.form = Resident(form)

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
        """Calls `launch` with the kernel's fields, and raises InputError if any value is not
        finite.
        """
        if not self.may_be_undefined:
            launch(follow)
        elif (index := _first_fault(backend, follow, launch)) is not None:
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
    kernels = (*EquationMaps.kernels, tiles.TRACES, tiles.LATTICE)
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

    def programs(self) -> list[Program]:
        return [*super().programs(), *[self._single_program] * self.partition.separable]

    def fill(
        self, backend: Backend, out: Buffer, columns: LatticeAxis, rows: LatticeAxis, query: Query
    ) -> None:
        fields = self._patched(backend, out, columns, rows, query)
        wants_single = backend.slow_float64 and query.precision(out.dtype) == np.float32
        if (
            wants_single
            and self._has_tiles(columns, rows, fields)
            and self._bears_single(backend, query)
        ):
            follow = self._lattice_fields(backend, columns, rows) | fields
            in_single = partial(self._on_tiles, backend, columns, rows, np.float32)
            if not self.may_be_undefined:
                return in_single(follow)
            # Rounding to float32 can take an expression outside its domain. Float64 is then used.
            if _first_fault(backend, follow, in_single) is None:
                return None
        return self._on_lattice(backend, columns, rows, **fields)

    @property
    def _single_program(self) -> Program:
        return self.form_program.plus(tiles.LATTICE).in_precision(np.float32)

    def _bears_single(self, backend: Backend, query: Query) -> bool:
        """Whether float32 meets the query's tolerance, judged by a trial in both precisions."""
        errors: dict[tuple[float, ...], float] = self.__dict__.setdefault("_single_errors", {})
        if query.tolerance and query.mix not in errors:
            values = backend.empty((2, _TRIAL.count, _TRIAL.count), np.float64)
            for out, real in zip(values, (np.float32, np.float64), strict=True):
                follow = self._lattice_fields(backend, _TRIAL, _TRIAL) | self._read(
                    Query(query.mix), out
                )
                follow["levels"] = self.levels(Query(query.mix), np.dtype(np.float32))
                self._on_tiles(backend, _TRIAL, _TRIAL, real, follow)
            single, double = backend.download(values)
            errors[query.mix] = _SAFETY * float(np.abs(single - double).max())
        return errors.get(query.mix, np.inf) <= query.tolerance

    def _has_tiles(self, columns: LatticeAxis, rows: LatticeAxis, fields: dict[str, Any]) -> bool:
        return self.partition.separable and tiles.suits_tiles(columns, rows, fields["levels"])

    def _on_lattice(
        self, backend: Backend, columns: LatticeAxis, rows: LatticeAxis, **fields: Any
    ) -> None:
        if not self._has_tiles(columns, rows, fields):
            return super()._on_lattice(backend, columns, rows, **fields)
        follow = self._lattice_fields(backend, columns, rows) | fields
        in_double = partial(self._on_tiles, backend, columns, rows, np.float64)
        return self._watched(backend, follow, in_double)

    def _on_tiles(
        self,
        backend: Backend,
        columns: LatticeAxis,
        rows: LatticeAxis,
        real: type,
        follow: dict[str, Any],
    ) -> None:
        axes = list(zip(self.partition.lines, (columns, rows), strict=True))
        traces = tiles.trace(backend, self.program, follow, axes, real)
        program = self._single_program if real == np.float32 else self.program
        follow = follow | {"form": self.form.on(backend, real)}
        tiles.evaluate_tiles(backend, program, follow, traces, self.carried, self.effort)


def _first_fault(
    backend: Backend, follow: dict[str, Any], launch: Callable[[dict[str, Any]], None]
) -> int | None:
    """Calls `launch`, and returns the index of the first point whose value is
    not finite, or None.
    """
    fault = backend.empty(1, np.uint32)
    backend.fill(fault, 0xFF)
    launch(follow | {"fault": fault})
    index = int(backend.download(fault)[0])
    return None if index == _NO_FAULT else index
