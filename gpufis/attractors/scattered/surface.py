"""The scattered surface's keys, and what is known of it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, NoReturn, cast
from weakref import WeakValueDictionary

import numpy as np

from gpufis import _arrays as arrays
from gpufis._arrays import Floats, describe
from gpufis._docstrings import with_keys_as_parameters
from gpufis._errors import InputError, prefixed
from gpufis._settings import setting
from gpufis.attractors.common.base.data import InterpolationData
from gpufis.attractors.common.base.interpolant import Interpolant
from gpufis.attractors.common.base.labels import crs_key, ground_units
from gpufis.attractors.common.conditions.contraction import check_scale
from gpufis.attractors.common.conditions.scaling import dimension_check
from gpufis.attractors.common.evaluation.maps import Maps
from gpufis.attractors.common.theorems.roughness import auto_dimension
from gpufis.attractors.common.theorems.theory import Dimension, Theory
from gpufis.attractors.detail.keys import seed_key
from gpufis.attractors.scattered.maps import ScatteredMaps, mesh_record
from gpufis.attractors.scattered.triangulation import Triangulation, distinct_points
from gpufis.engine.records import Resident
from gpufis.formats.units import check_units


@dataclass(frozen=True)
class _SharedTriangulation:
    """The triangulation, which surfaces through the same points share."""

    mesh: Triangulation
    record: Resident
    sources: tuple[Floats, ...]
    """The arrays whose ids are the cache key, held so that those ids cannot be reused."""


_shared: WeakValueDictionary[object, _SharedTriangulation] = WeakValueDictionary()


def _column(value: Any, missing: bool = False) -> Floats:
    array = arrays.numbers(value, missing=missing)
    if array.ndim != 1 or len(array) < 3:
        raise InputError(f"must be one flat list of at least 3 numbers, not {describe(array)}.")
    return array


def _scale(value: Any) -> Floats:
    if (scale := arrays.numbers(value)).ndim:
        raise InputError(f"must be one number, not {describe(scale)}.")
    check_scale(scale)
    return scale


@with_keys_as_parameters
@dataclass(frozen=True, eq=False, repr=False)
class Scattered(Interpolant):
    """A fractal surface through the points (x[i], y[i], z[i]), over their convex hull.

    Examples
    --------
    >>> import gpufis
    >>> surface = gpufis.Scattered([0, 4, 0, 1], [0, 0, 4, 1], [0, 1, 0, 3], dimension=2.3)
    >>> surface([1, 4], [1, 4], fill_value=-1).tolist()
    [3.0, -1.0]
    """

    kind = "scattered"

    x: Any = setting("The x of each point, in any order.", _column, file="list")
    y: Any = setting("The y of each point.", _column, file="list")
    z: Any = setting(
        "The height of each point, or NaN to skip it. A file of x y z rows gives x and y too.",
        partial(_column, missing=True),
        file="list",
    )
    _: KW_ONLY
    scale: Any = setting(
        "The ratio of each level of detail to the last. By default 0: flat triangles.",
        _scale,
        None,
        group="S",
    )
    dimension: float | str | None = setting(
        'Sets the scale for a dimension from 2 up to 3. "auto" takes it from the data.',
        dimension_check(2, "auto"),
        None,
        group="S",
    )
    seed: int | None = seed_key()
    units: tuple[str, ...] | None = setting(
        "The units of x, y and z, as on a grid.", partial(check_units, count=3), None
    )
    crs: Any = crs_key()

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in "xy":
            if (count := len(getattr(self, name))) != len(self.z):
                raise InputError(f"{name}: has {count} values, but z has {len(self.z)}.")
        columns = self.x, self.y, self.z
        if (shared := _shared.get(key := tuple(map(id, columns)))) is None:
            with prefixed("z: "):
                mesh = Triangulation(*distinct_points(*columns))
            shared = _shared[key] = _SharedTriangulation(mesh, mesh_record(mesh), columns)
        scale = 0.0 if self.scale is None else float(self.scale)
        if (dimension := self.dimension) is not None:
            if isinstance(dimension, str):
                dimension = auto_dimension(shared.mesh.hurst, 2)
            self._derive(_dimension=dimension)
            scale = 2.0 ** (dimension - 3)
        maps = ScatteredMaps(shared.mesh, shared.record, scale, self.seed or 0)
        maps.set_units(ground_units(self, maps.region))
        self._derive(_maps=maps, _shared=shared)

    def __repr__(self) -> str:
        return f"<Scattered of {len(self.z):,} points>"

    def _data(self) -> InterpolationData:
        places = np.where(np.isnan(self.z), np.nan, [self.x, self.y]).T
        return InterpolationData("z", self.z, places=places)

    def _coefficients(self) -> NoReturn:
        raise InputError(
            "the detail of scattered points is random, and no triangle is the image of another, "
            'so there are no maps to list. kind = "simplicial" has them.'
        )

    def _theory(self, mix: tuple[float, ...], continuous: Callable[[Maps], bool]) -> Theory:
        maps = cast(ScatteredMaps, self._maps)
        mesh, scale = maps.mesh, maps.decay.rate
        if scale and mesh.roughness.any():
            exact = max(3 + math.log2(scale), 2)
            dimension = Dimension(exact, exact, "the scale by which each halving's detail falls")
        else:
            dimension = Dimension(2, 2, "every triangle is flat")
        linear = maps.at_depth(0)
        return Theory(len(mesh.triangles), scale, dimension, mesh.heights, linear=linear)
