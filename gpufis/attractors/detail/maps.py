"""A grid's maps with detail: kernels/attractors/grid/detail.cuh."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from gpufis._arrays import Floats, Indices, Ints
from gpufis._errors import InputError
from gpufis.attractors.common.conditions.contraction import Decay
from gpufis.attractors.common.evaluation.maps import Cell, Edges, Maps, Orders, rectangle, span_at
from gpufis.attractors.common.sampling.game import ChaosGame, MarkovChain, endless_fields
from gpufis.attractors.common.sampling.lattices import Subdivision
from gpufis.attractors.common.sampling.quadrature import Quadrature
from gpufis.attractors.common.theorems.theory import Dimension, Theory
from gpufis.attractors.detail.derivative import DetailDerivative, DetailSum
from gpufis.attractors.detail.statistics import Statistics
from gpufis.attractors.detail.texture import TORUS, HurstSchedule, texture
from gpufis.attractors.detail.water import Water
from gpufis.attractors.equations.derivatives import derivative_name
from gpufis.attractors.grid.axis import Axis, AxisTables
from gpufis.attractors.grid.maps import GridMaps
from gpufis.attractors.grid.tables import Tables
from gpufis.attractors.grid.tile_plan import ScaleLayout
from gpufis.attractors.grid.tile_tables import TileTables
from gpufis.attractors.grid.walks import from_knots
from gpufis.engine.program import Program, in_both_precisions
from gpufis.engine.records import Resident

WALK = Program.of("attractors/grid/detail_walk.cu", COMPONENTS=1)
_WALK_LEVELS = 22  # a random point's digits run out after this many levels
_REACH = 1.5  # about the largest sum of the texture's levels, in units of the roughness
_SHIFT = 0.3
"""The share of the torus by which each level is shifted, so that it does not repeat the last."""


@dataclass(frozen=True)
class MeasuredData:
    """The data's tables and statistics. They depend on no key, so variations share them."""

    tables: Tables
    statistics: Statistics
    variables: int
    water: Water | None
    weights: Floats | None = None
    """The user's strength at each vertex, as a share of the greatest."""

    @cached_property
    def strength(self) -> Floats:
        """The kernels' amplitude A at each vertex. With flat water, a second plane has their W."""
        strength = self.statistics.roughness
        if self.water:
            strength, near = strength.copy(), self.water.vertices
            most = self.water.rises / (_REACH * self.statistics.largest or 1)
            strength.flat[near] = np.minimum(strength.flat[near], most)
        planes: list[Any] = [strength if self.weights is None else strength * self.weights]
        planes += [self.water.cubic_share] if self.water else []
        # A curve is a grid with two equal rows.
        shaped = [np.broadcast_to(plane, self.tables.data.shape[1:]) for plane in planes]
        return np.stack(shaped) if self.water else np.ascontiguousarray(shaped[0])[None]

    @property
    def layout(self) -> ScaleLayout:
        return ScaleLayout.DETAIL_BY_WATER if self.water else ScaleLayout.DETAIL

    @cached_property
    def record(self) -> Resident:
        """The part of the kernels' Grid that is as large as the data."""
        return Resident({"heights": self.tables.heights, "scale": self.strength}, self.axes_record)

    @cached_property
    def axes_record(self) -> Resident:
        """The part of the kernels' Grid that orbits need."""
        torus, tables = _torus_sides(self.variables), self.tables
        x, y = (
            axis.record(_onto_torus(axis.cells, side))
            for axis, side in zip((tables.x, tables.y), torus, strict=True)
        )
        fields = {"x": x, "y": y, "cubic": True}
        fields |= {"torus_x": _torus_axis(torus[0]), "torus_y": _torus_axis(torus[1])}
        return Resident(fields | {"scale_layout": self.layout})


class DetailMaps(GridMaps):
    def __init__(
        self, measured: MeasuredData, detail: float | Floats, hurst: float | None, seed: int
    ) -> None:
        """`detail` is a number, or has one for each vertex."""
        if isinstance(detail, np.ndarray):
            weights, detail = detail, float(detail.max())
            measured = replace(measured, weights=weights / (detail or 1))
        nothing, statistics = np.zeros((1, 1)), measured.statistics
        super().__init__(measured.tables, None, nothing, nothing, True, None)
        self._measured, self.layout = measured, measured.layout
        self.hurst_schedule = hurst_schedule = HurstSchedule.of(statistics, hurst)
        own = statistics.hurst if hurst is None else min(hurst, 2)
        self._texture = texture(measured.variables, round(own, 2), statistics.lay, seed)
        self._amplitude = detail * statistics.largest
        # Between its vertices a cubic reaches a quarter further along each axis.
        reach = self._amplitude * 1.25**measured.variables * float(np.abs(self._texture).max())
        bound = reach * 2.0 ** (hurst_schedule.deep - hurst_schedule.first)
        scale = np.full((1, 1), 2.0**-hurst_schedule.deep)
        self.decay = Decay(scale, np.array([bound]), self.decay.largest, signed=True)

    @property
    def subdivisions(self) -> tuple[Subdivision, ...]:
        return tuple(Subdivision(axis.cells, 2, axis.even) for axis in self.axes)

    def open_edges(self) -> list[Edges]:
        return []

    def locate(self, *coordinates: Floats) -> tuple[Indices, Indices]:
        """The cells at some points. Detail comes from the torus, so each cell is its own domain."""
        i, j = (span_at(a.coordinates, v) for a, v in zip(self.axes, coordinates, strict=True))
        cells = j * self.cells[0] + i
        return cells, cells

    def cell(self, number: int) -> Cell:
        (x, y), (j, i) = self.axes, divmod(number, self.cells[0])
        corners = rectangle(x.coordinates[i:], y.coordinates[j:])
        return Cell(corners, corners)

    def programs(self) -> list[Program]:
        return [*super().programs(), *in_both_precisions(WALK)]

    def theory(self) -> Theory:
        least, (x, y) = self._measured.variables, self.axes
        dimension = Dimension(least, least, "the data has no roughness for detail to follow")
        if self._amplitude:
            exact = least + max(1 - self.hurst_schedule.deep, 0)
            dimension = Dimension(exact, exact, "the Hurst exponent of the detail's deep levels")
        nothing = np.zeros((1, 1))
        linear = Tables.build(list(self.tables.data), x, y, cubic=False)
        return Theory(
            maps=x.cells * y.cells,
            contraction=self.decay.rate,
            dimension=dimension,
            data=self.tables.data[0],
            smoothness=int(not self._amplitude),
            linear=GridMaps(linear, None, nothing, nothing, True, None),
            ratio=2 if x.even and y.even else None,
        )

    def quadratures(self) -> Iterator[Quadrature]:
        """Yields nothing, since no cell is the image of a domain."""
        return iter(())

    def _differentiated(self, orders: Orders, components: frozenset[int]) -> Maps:
        if self._amplitude and (hurst := self.hurst_schedule.deep) <= sum(orders):
            raise InputError(
                f"there is no {derivative_name(orders[: self._measured.variables])}: the detail's "
                f"Hurst exponent is {hurst:.3g} at fine scales, and would have to be "
                f"above {sum(orders)}. Set hurst, or detail = 0 for the smooth interpolant."
            )
        sides, fields = _torus_sides(self._measured.variables), self._record.fields
        terms = DetailSum(
            self._measured.strength,
            fields["detail"],
            fields["powers"][1:],
            [_onto_torus(cells, side)[0] for cells, side in zip(self.cells, sides, strict=True)],
            [_onto_torus(side, side)[0] for side in sides],
        )
        return DetailDerivative(self, terms, orders)

    @property
    def has_one_s(self) -> bool:
        return False

    @cached_property
    def _game(self) -> ChaosGame:
        origin, readout = from_knots(self.tables)
        one = np.zeros(1, np.int32)
        chain = MarkovChain(one, one, one, np.ones(1)).record(np.zeros((1, 3)), one, False)
        form = Resident({"grid": self._record.fields, "levels": _WALK_LEVELS})
        game = ChaosGame(WALK, "detail_walk", form, chain, origin, readout, _WALK_LEVELS, skip=1)
        levels = self.decay.levels(np.ones(1), 0, np.dtype(np.float64)) + 1
        return replace(game, when_typical=partial(endless_fields, form, levels)).avoiding(
            self.holes
        )

    def _patch(self, *_: Any) -> dict[str, Any]:
        return {}

    @cached_property
    def _tile_tables(self) -> TileTables:
        fields, strength = self._record.fields, self._measured.strength
        return TileTables(self.tables, self.layout, strength, fields["powers"], fields["detail"])

    @property
    def _axes_record(self) -> Resident:
        return self._measured.axes_record

    @cached_property
    def _record(self) -> Resident:
        rows = np.broadcast_to(self._texture, _torus_sides(self._measured.variables)[::-1])
        gains = self._amplitude * self.hurst_schedule.gains(len(self.decay.powers))
        fields = {"detail": np.pad(rows, (1, 2), "wrap"), "powers": np.append(1, gains)}
        return Resident(fields, shared=self._measured.record)


def _torus_sides(variables: int) -> tuple[int, int]:
    """The torus's size in cells, along x and y."""
    return TORUS[variables][-1], TORUS[variables][0] if variables > 1 else 2


def _onto_torus(cells: int, side: int) -> tuple[Ints, Ints]:
    """The torus vertices that map to each cell's start and end.

    Each cell takes the next two cells.
    """
    starts = (2 * (np.arange(cells) + round(_SHIFT * side)) % side).astype(np.int32)
    return starts, starts + 2


@cache
def _torus_axis(side: int) -> AxisTables:
    axis = Axis(np.arange(side + 1.0), np.arange(0, side + 1, 2, dtype=np.int32))
    return axis.record(_onto_torus(side, side))
