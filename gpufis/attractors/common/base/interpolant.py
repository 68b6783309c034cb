"""The base class of attractors that are graphs of functions: calling them, and sampling them."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from gpufis._arrays import on_device, variable_names
from gpufis._docstrings import with_shared_parameters
from gpufis._errors import InputError, prefixed, shown
from gpufis._limits import SIDE, check_sides
from gpufis._settings import keys_of, number
from gpufis.attractors.common.base.attractor import Attractor, Construction
from gpufis.attractors.common.base.data import InterpolationData
from gpufis.attractors.common.evaluation.maps import Maps, Query, Region
from gpufis.attractors.common.evaluation.requests import check_depth, check_orders, orders_for
from gpufis.attractors.common.sampling.game import PATHS, ChaosGame
from gpufis.attractors.common.sampling.holes import HOLES
from gpufis.attractors.common.sampling.lattices import LatticeAxis
from gpufis.attractors.common.theorems.theory import Theory
from gpufis.engine.backend import Backend, Buffer
from gpufis.engine.program import Program, in_both_precisions
from gpufis.engine.selection import select

REGION = Program.of("attractors/region.cu")


@dataclass(frozen=True)
class Function(Construction):
    maps: Maps
    dimension: float | None
    """The dimension that the key `dimension` asked for, with "auto" resolved.

    None if it is unset.
    """
    _theory: Callable[[tuple[float, ...], Callable[[Maps], bool]], Theory]

    @property
    def game(self) -> ChaosGame:
        return self.maps.game()

    def theory(self, mix: tuple[float, ...], continuous: Callable[[Maps], bool]) -> Theory:
        return self._theory(mix, continuous)

    def programs(self) -> list[Program]:
        return [*self.maps.programs(), *in_both_precisions(HOLES), REGION, PATHS]


@dataclass(frozen=True, eq=False)
class Interpolant(Attractor):
    """An attractor that is the graph of a function. A subclass sets `_maps` when it is built."""

    if TYPE_CHECKING:

        @property
        def _maps(self) -> Maps: ...

    _from_device = False
    _dimension = None

    def __post_init__(self) -> None:
        self._derive(_from_device=any(map(on_device, keys_of(self).values())))
        super().__post_init__()

    @property
    def region(self) -> Region:
        """The (least, greatest) value of each variable: x, then y, and so on."""
        return self._maps.region

    @property
    def components(self) -> int:
        """The number of components: 1 for the height, plus the hidden variables."""
        return self._maps.components

    @with_shared_parameters
    def __call__(
        self,
        *coordinates: ArrayLike,
        component: int = 0,
        fill_value: float | None = None,
        backend: str = "auto",
        threads: int | None = None,
        nu: int | tuple[int, ...] | None = None,
        depth: int | None = None,
    ) -> Any:
        """The heights at some points.

        Parameters
        ----------
        *coordinates : array_like
            One array for each variable: x, then y, and so on. They broadcast together.
        fill_value : float, optional
            The result at points outside the region.
        {quantity}
        {backend}

        Returns
        -------
        ndarray of float64
            It has the broadcast shape, and NaN where data is missing. CuPy arrays give a CuPy
            array.

        Raises
        ------
        GpufisError
            If a point is outside the region and there is no `fill_value`, or the derivative does
            not exist.

        Examples
        --------
        >>> import gpufis
        >>> surface = gpufis.Grid([[0, 0, 0], [0, 1, 0], [0, 0, 0]], scale=0.5)
        >>> surface([1, 0.5, 9], 1, fill_value=-1).tolist()
        [1.0, 0.5, -1.0]
        >>> parabola = gpufis.Curve([0, 1, 0], scale=0.25)
        >>> parabola([0, 0.25], nu=1).round(9).tolist(), float(parabola(0.25, depth=1))
        ([2.0, 1.5], 0.375)
        """
        names = variable_names(self._maps.variables)
        if len(coordinates) != len(names):
            raise InputError(
                f"expected one array for each of {', '.join(names)}, not {len(coordinates)}."
            )
        maps, query = self._maps_for(component, nu, depth), Query(self._mix(component))
        stays = any(map(on_device, coordinates))
        engine = _engine(backend, threads, stays)
        points, shape = _flat_points(engine, dict(zip(names, coordinates, strict=True)))
        values = maps.evaluate(engine, points, query)
        if fill_value is not None:
            self._mark_outside(engine, points, values, fill=_fill(fill_value))
        else:
            self._refuse_outside(engine, points, values)
        return values.reshape(shape) if stays else engine.download(values).reshape(shape)[()]

    @with_shared_parameters
    def sample(
        self,
        shape: int | tuple[int, ...],
        dtype: DTypeLike = "float64",
        *,
        component: int = 0,
        backend: str = "auto",
        threads: int | None = None,
        nu: int | tuple[int, ...] | None = None,
        depth: int | None = None,
    ) -> Any:
        """The heights on an even lattice that spans the region.

        Parameters
        ----------
        shape : int or tuple of int
            A count for a curve, or (rows, columns) for a surface. In general it lists the
            variables backwards.
        dtype : {"float64", "float32"}
            The precision of the result.
        {quantity}
        {backend}

        Returns
        -------
        ndarray
            Row 0 has the least y, and NaN marks where there is no height. CuPy data gives a CuPy
            array.

        Raises
        ------
        GpufisError
            If an argument is out of range, or the derivative does not exist.

        Examples
        --------
        >>> import gpufis
        >>> surface = gpufis.Grid([[0, 0, 0], [0, 1, 0], [0, 0, 0]], scale=0.5)
        >>> surface.sample((5, 5))[1].tolist()
        [0.0, 0.75, 0.5, 0.75, 0.0]
        """
        maps, precision = self._maps_for(component, nu, depth), _precision(dtype)
        sides = _check_shape(shape, maps.variables)
        query = Query(self._mix(component), single=precision == np.float32)
        engine = _engine(backend, threads, self._from_device)
        out = engine.empty(sides, precision)
        *layers, rows, columns = (1, *sides)[maps.variables > 1 :]
        lattice = LatticeAxis.spanning(columns), LatticeAxis.spanning(rows)
        further = [
            np.linspace(*ends, n) for ends, n in zip(maps.region[::-1], layers, strict=False)
        ]
        for index in np.ndindex(*layers):
            through = [
                0,
                0,
                *(along[i] for along, i in zip(further[::-1], index[::-1], strict=True)),
            ]
            maps.sliced((0, 1), through).fill(engine, out[index], *lattice, query)
        return out if self._from_device and engine.has_device_memory else engine.download(out)

    def _refuse_outside(self, engine: Backend, points: Buffer, values: Buffer) -> None:
        first = engine.empty(1, np.uint32)
        engine.fill(first, 0xFF)
        self._mark_outside(engine, points, values, first=first)
        if (index := int(engine.download(first)[0])) != 0xFFFFFFFF:
            point = [engine.download(plane[index : index + 1])[0] for plane in points]
            raise InputError(
                f"{self._maps.not_in_region(point)} Pass fill_value to allow such points."
            )

    def _mark_outside(self, engine: Backend, points: Buffer, values: Buffer, **fields: Any) -> None:
        (variables, count), (low, high) = points.shape, np.transpose(self._maps.tolerant_region)
        fields |= {"points": points, "values": values, "count": count, "variables": variables}
        fields |= {"low": low, "high": high, "gaps": self._maps.gaps}
        engine.launch(REGION, "mark_outside", engine.groups(count), **fields)

    @abstractmethod
    def _theory(self, mix: tuple[float, ...], continuous: Callable[[Maps], bool]) -> Theory: ...

    @abstractmethod
    def _data(self) -> InterpolationData: ...

    def _construction(self) -> Function:
        return Function(self._maps, self._dimension, self._theory)

    def _maps_for(self, component: int, nu: Any, depth: int | None) -> Maps:
        maps, index = self._maps, self._mix(component).index(1)
        if nu is not None:
            with prefixed("nu: "):
                orders = orders_for(check_orders(nu), maps.variables)
                maps = maps.derivative(orders, frozenset([index]))
        with prefixed("depth: "):
            return maps if depth is None else maps.at_depth(check_depth(depth))

    def _mix(self, component: int) -> tuple[float, ...]:
        with prefixed("component: "):
            return self._maps.component(number(0, self.components - 1, whole=True)(component))


def function_of(attractor: Interpolant) -> Function:
    return attractor._construction()


def _engine(name: str, threads: int | None, from_device: bool) -> Backend:
    return select("cuda" if from_device and name == "auto" else name, threads)


def _check_shape(shape: Any, variables: int) -> tuple[int, ...]:
    if variables == 2:
        return check_sides("shape", shape, "(rows, columns)", least=2)
    sides = tuple(shape) if isinstance(shape, list | tuple) else (shape,)
    if len(sides) != variables or not all(isinstance(n, Integral) and int(n) >= 2 for n in sides):
        wanted = "a whole number" if variables == 1 else f"{variables} whole numbers, each"
        raise InputError(f"shape: must be {wanted} of at least 2, not {shown(shape)}.")
    if math.prod(map(int, sides)) > SIDE**2 // 4:
        raise InputError(f"shape: {shown(shape)} is over the limit of {SIDE**2 // 4:,} points.")
    return tuple(map(int, sides))


def _flat_points(engine: Backend, coordinates: dict[str, Any]) -> tuple[Buffer, tuple[int, ...]]:
    given = []
    for name, value in coordinates.items():
        if on_device(value) and not engine.has_device_memory:
            raise InputError(f"{name}: is on the GPU, where the cpu back end cannot read it.")
        try:
            array = value if on_device(value) else np.asarray(value)
        except ValueError:
            raise InputError(f"{name}: is ragged. Every row must have the same length.") from None
        if array.dtype.kind not in "iuf":
            raise InputError(f"{name}: must be real numbers, not {shown(value)}.")
        given.append(array)
    try:
        shape = np.broadcast_shapes(*(array.shape for array in given))
    except ValueError:
        raise InputError(
            f"{' and '.join(coordinates)} have the shapes "
            f"{' and '.join(str(array.shape) for array in given)}, which do not "
            "broadcast. For every pair of them, pass x[None, :] and y[:, None]."
        ) from None
    points = engine.empty((len(given), *shape), np.float64)
    for axis, array in enumerate(given):
        if not on_device(array):
            # Broadcasting or converting on a device would have CuPy compile a kernel for it.
            spread = np.broadcast_to(array, shape) if engine.has_device_memory else array
            array = engine.upload(spread.astype(np.float64, copy=False)).reshape(spread.shape)
        engine.copy(points[axis, ...], array)
    return points.reshape(len(given), math.prod(shape)), shape


def _fill(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise InputError(f"fill_value: must be a number or NaN, not {shown(value)}.") from None


def _precision(dtype: DTypeLike) -> np.dtype[Any]:
    try:
        if np.dtype(dtype) in (np.float32, np.float64):
            return np.dtype(dtype)
    except TypeError:
        pass
    raise InputError(f'dtype: must be "float32" or "float64", not {shown(dtype)}.')
