"""The grid's keys, and the checks that relate them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, cast
from weakref import WeakValueDictionary

import numpy as np

from gpufis import _arrays as arrays
from gpufis._arrays import Floats, describe, size
from gpufis._docstrings import with_keys_as_parameters
from gpufis._errors import InputError, prefixed
from gpufis._limits import COMPONENTS
from gpufis._settings import choice, number, setting
from gpufis.attractors.common.base.attractor import Coefficients
from gpufis.attractors.common.base.data import InterpolationData
from gpufis.attractors.common.base.interpolant import Interpolant
from gpufis.attractors.common.base.labels import crs_key, ground_units, keys_from_labels
from gpufis.attractors.common.conditions import contraction
from gpufis.attractors.common.conditions.scaling import checked_coupling, dimension_check, planes_of
from gpufis.attractors.common.evaluation.maps import Maps
from gpufis.attractors.common.sampling.holes import Holes, filled
from gpufis.attractors.common.theorems.roughness import (
    LARGEST_LOCAL_SCALE,
    auto_dimension,
    hurst_below_spacing,
    hurst_exponent,
    relative_roughness,
)
from gpufis.attractors.common.theorems.theory import Theory
from gpufis.attractors.detail.keys import (
    BARE_GRID,
    check_beside_detail,
    detail_by_vertex,
    detail_key,
    drop_assumed_detail,
    hurst_key,
    no_coefficients,
    seed_key,
)
from gpufis.attractors.detail.maps import DetailMaps, MeasuredData
from gpufis.attractors.detail.statistics import Statistics
from gpufis.attractors.detail.water import Water
from gpufis.attractors.grid.axis import Axis, map_ends
from gpufis.attractors.grid.coefficients import grid_coefficients
from gpufis.attractors.grid.maps import GridMaps
from gpufis.attractors.grid.recurrent_keys import (
    check_domains,
    connection_key,
    cuts_of,
    grid_connection,
    is_mirrored,
)
from gpufis.attractors.grid.tables import Tables
from gpufis.attractors.grid.theory import grid_theory
from gpufis.formats.units import check_units


@dataclass(frozen=True)
class _SharedTables:
    """The tables that do not depend on S. Grids that differ only in S share them."""

    tables: Tables | MeasuredData
    holes: Holes | None
    sources: tuple[object, ...]
    """The arrays whose ids are the cache key, held so that those ids cannot be reused."""


_shared: WeakValueDictionary[object, _SharedTables] = WeakValueDictionary()
_axes: WeakValueDictionary[object, Axis] = WeakValueDictionary()


@with_keys_as_parameters
@dataclass(frozen=True, eq=False, repr=False)
class Grid(Interpolant):
    """A fractal surface through the points (x[i], y[j], z[j][i]). Call it for its heights.

    A grid does not change once it is made: `dataclasses.replace` gives a variation. An xarray
    DataArray brings its coordinates, units and coordinate system.

    Examples
    --------
    >>> import gpufis
    >>> surface = gpufis.Grid([[0, 1, 0], [1, 3, 1], [0, 1, 0]], x=[0, 10, 20], dimension=2.3)
    >>> float(surface(10, 1))
    3.0
    """

    kind = "grid"

    z: Any = setting(
        "Heights: z[j][i] lies at (x[i], y[j]). NaN is a missing value.",
        partial(arrays.heights, missing=True),
        file="map",
    )
    _: KW_ONLY
    x: Any = setting(
        "Increasing x coordinates. By default 0, 1, 2, ...", arrays.increasing, None, file="list"
    )
    y: Any = setting(
        "Increasing y coordinates. By default 0, 1, 2, ...", arrays.increasing, None, file="list"
    )
    hidden: Any = setting(
        "A hidden variable shaped like z, or a list of up to 7.",
        partial(arrays.numbers, planes=COMPONENTS - 1),
        None,
        file="map",
    )
    scale: Any = setting(
        "The vertical scale, between -1 and 1: a number, one per cell or one per vertex. "
        "By default 0.",
        arrays.numbers,
        None,
        file="map",
        group="S",
    )
    coupling: Any = setting(
        "A square matrix over the components, whose rows are outputs, or one per cell.",
        arrays.numbers,
        None,
        file="matrix",
        group="S",
    )
    dimension: float | str | None = setting(
        'Sets the scale for a dimension from 2 up to 3. "auto" takes it from the data, and "local" '
        "gives each vertex its own scale.",
        dimension_check(2, "auto", "local"),
        None,
        group="S",
    )
    detail: Any = detail_key("map")
    hurst: float | None = hurst_key()
    seed: int | None = seed_key()
    block: int | None = setting(
        "Domains of this many cells a side. By default the grid is one domain.",
        number(2, whole=True),
        None,
        group="domains",
    )
    domains: Any = setting(
        "The domains' edges as vertex indices, ends included: { x = [...], y = [...] }.",
        check_domains,
        None,
        file="list",
        group="domains",
    )
    connection: Any = connection_key()
    join: str | None = setting(
        '"mirror" has no seams. "direct" is the papers\', and the default with a connection.',
        choice("mirror", "direct"),
        None,
    )
    base: str = setting(
        'The interpolant under the detail: "linear" or "cubic".',
        choice("linear", "cubic"),
        "linear",
    )
    units: tuple[str, ...] | None = setting(
        'The units of x, y and z, such as ["deg", "deg", "m"], which give true proportions.',
        partial(check_units, count=3),
        None,
    )
    crs: Any = crs_key()

    def __post_init__(self) -> None:
        self._derive(**keys_from_labels(self, "z"))
        drop_assumed_detail(self, BARE_GRID)
        super().__post_init__()
        check_beside_detail(self, "hidden", "connection")
        shared = self._find_shared()
        if isinstance(tables := shared.tables, MeasuredData):
            detail = detail_by_vertex(self.detail, self.z.shape)
            maps: GridMaps = DetailMaps(tables, detail, self.hurst, self.seed or 0)
        else:
            scale, coupling = self._scaling(tables)
            with prefixed("coupling: "):
                envelope = contraction.envelope(coupling)
            joins = self._mirrored(), grid_connection(self.connection, tables.x, tables.y)
            maps = GridMaps(tables, scale, coupling, envelope, *joins)
        maps.holes = shared.holes
        maps.set_units(ground_units(self, maps.region))
        self._derive(_maps=maps, _shared=shared)

    def __repr__(self) -> str:
        return f"<Grid of {size(self.z.shape)} points, {self.components} component(s)>"

    def _theory(self, mix: tuple[float, ...], continuous: Callable[[Maps], bool]) -> Theory:
        if isinstance(self._maps, DetailMaps):
            return self._maps.theory()
        return grid_theory(grid_maps(self), mix, continuous(self._maps))

    def _find_shared(self) -> _SharedTables:
        x, y = self._axis("x", self.z.shape[1]), self._axis("y", self.z.shape[0])
        key = id(self.z), id(self.hidden), id(x), id(y), self.detail is None and self.base
        if (shared := _shared.get(key)) is None:
            tables = self._tables(x, y)
            holes = Holes.of(self.z, x.coordinates, y.coordinates)
            shared = _shared[key] = _SharedTables(tables, holes, (self.z, self.hidden))
        return shared

    def _tables(self, x: Axis, y: Axis) -> Tables | MeasuredData:
        if self.detail is None:
            planes = planes_of("z", filled(self.z), self.hidden)
            return Tables.build(planes, x, y, self.base == "cubic")
        statistics = Statistics.of(self.z, [y.knots, x.knots])
        return MeasuredData(
            Tables.free_at_edges(filled(self.z), x, y), statistics, 2, Water.of(self.z)
        )

    def _axis(self, name: str, vertices: int) -> Axis:
        coordinates = getattr(self, name)
        if coordinates is None:
            coordinates = np.arange(vertices, dtype=np.float64)
        elif len(coordinates) != vertices:
            raise InputError(
                f"{name}: has {len(coordinates)} values, but z has {vertices} "
                f"{'columns' if name == 'x' else 'rows'}. z[j][i] is the height at (x[i], y[j])."
            )
        cuts = cuts_of(vertices - 1, self.block, (self.domains or {}).get(name), name)
        key = coordinates.tobytes(), cuts.tobytes()
        if (axis := _axes.get(key)) is None:
            with prefixed(f"{name}: "):
                axis = _axes[key] = Axis(coordinates, cuts)
        return axis

    def _scaling(self, tables: Tables) -> tuple[Floats | None, Floats]:
        """Returns (scales, coupling). `scales` is a table if they vary, and otherwise None."""
        x, y, components = tables.x, tables.y, len(tables.heights)
        cells, identity = (y.cells, x.cells), np.eye(components)
        if self.coupling is not None:
            return None, checked_coupling(self.coupling, cells, components)
        ratio = math.sqrt(x.cells * y.cells / (x.domains * y.domains))
        scale = np.zeros(()) if self.scale is None else self.scale
        if self.dimension == "local":
            scale = self._local_scale(tables, ratio)
        elif self.dimension is not None:
            dimension = self.dimension
            if isinstance(dimension, str):
                dimension = auto_dimension(hurst_exponent(self.z), 2)
            self._derive(_dimension=dimension)
            return None, ratio ** (dimension - 3) * identity
        if scale.shape not in ((), cells, self.z.shape):
            raise InputError(
                f"scale: must be a number, {size(cells)} for one per cell, or "
                f"{size(self.z.shape)} for one per vertex, not {describe(scale)}."
            )
        with prefixed("scale: "):
            contraction.check_scale(scale)
        if scale.min() == scale.max():
            return None, scale.max() * identity
        return scale, np.abs(scale).max() * identity

    def _local_scale(self, tables: Tables, ratio: float) -> Floats:
        """The scales for dimension = "local": a vertex's roughness over that of
        its source vertex.
        """
        hurst, x, y = hurst_below_spacing(self.z), tables.x, tables.y
        self._derive(_dimension=max(3 - hurst, 2))
        (columns, last_column), (rows, last_row) = map_ends(
            x, y, self._mirrored(), grid_connection(self.connection, x, y)
        )
        if self.connection is None:
            sources = np.ix_(np.append(rows, last_row[-1]), np.append(columns, last_column[-1]))
        else:
            sources = tuple(np.pad(ends, (0, 1), "edge") for ends in (rows, columns))
        scale = relative_roughness(tables.data[0])
        lent = scale[sources]
        scale *= ratio**-hurst
        scale /= np.maximum(lent, 1e-100, out=lent)
        return np.minimum(scale, LARGEST_LOCAL_SCALE, out=scale)

    def _mirrored(self) -> bool:
        return is_mirrored(self.join, self.connection)

    def _data(self) -> InterpolationData:
        given = zip((self.x, self.y), self.z.T.shape, strict=True)
        lines = [np.arange(count, dtype=float) if line is None else line for line, count in given]
        return InterpolationData("z", self.z, self.hidden, lines)

    def _coefficients(self) -> Coefficients:
        return grid_coefficients(grid_maps(self)) if self.detail is None else no_coefficients()


def grid_maps(grid: Grid) -> GridMaps:
    return cast(GridMaps, grid._maps)
