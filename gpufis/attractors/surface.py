"""What users can do with any surface."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from gpufis._errors import InputError, prefixed, shown
from gpufis._limits import check_sides
from gpufis._settings import Settings, number
from gpufis.attractors.arrays import on_device
from gpufis.attractors.maps import Maps, Reading, Ticks
from gpufis.engine.backend import Backend, Buffer
from gpufis.engine.selection import select


@dataclass(frozen=True, eq=False)
class Surface(Settings):
    """The graph of a function over a rectangle. A subclass sets `_maps` when it is built."""

    if TYPE_CHECKING:

        @property
        def _maps(self) -> Maps: ...

    _from_device = False

    @property
    def region(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """((least x, greatest x), (least y, greatest y))."""
        return self._maps.region

    @property
    def components(self) -> int:
        """The height, and one for each hidden variable."""
        return self._maps.components

    def __call__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        *,
        component: int = 0,
        fill_value: float | None = None,
        backend: str = "auto",
        threads: int | None = None,
    ) -> Any:
        """The heights at (x, y), in float64. The two broadcast against each other.

        A point outside the region is an error, unless `fill_value` is given. `component` 1 is the
        first hidden variable. CuPy arrays give a CuPy array.

        >>> import gpufis
        >>> surface = gpufis.Grid([[0, 0, 0], [0, 1, 0], [0, 0, 0]], scale=0.5)
        >>> surface([1, 0.5, 9], 1, fill_value=-1).tolist()
        [1.0, 0.5, -1.0]
        """
        reading = Reading(self._mix(component))
        stays = on_device(x) or on_device(y)
        engine = _engine(backend, threads, stays)
        xs, ys, shape = _flat_points(engine, x, y)
        outside = self._outside(xs, ys)
        if fill_value is None and bool(outside.any()):
            at = int(outside.argmax())
            raise InputError(
                f"{self._not_in_region(float(xs[at]), float(ys[at]))} "
                "Pass fill_value to allow such points."
            )
        values = self._maps.evaluate(engine, xs, ys, reading)
        if fill_value is not None:
            values = engine.arrays.where(outside, _fill(fill_value), values)
        return values.reshape(shape) if stays else engine.download(values).reshape(shape)[()]

    def sample(
        self,
        shape: tuple[int, int],
        dtype: DTypeLike = "float64",
        *,
        component: int = 0,
        backend: str = "auto",
        threads: int | None = None,
    ) -> Any:
        """The heights on an even lattice of (rows, columns) that spans the region.

        Row 0 has the least y. A surface made from a CuPy array gives a CuPy array.

        >>> import gpufis
        >>> surface = gpufis.Grid([[0, 0, 0], [0, 1, 0], [0, 0, 0]], scale=0.5)
        >>> surface.sample((5, 5))[1].tolist()
        [0.0, 0.75, 0.5, 0.75, 0.0]
        """
        rows, columns = check_sides("shape", shape, "(rows, columns)", least=2)
        precision = _precision(dtype)
        reading = Reading(self._mix(component), single=precision == np.float32)
        engine = _engine(backend, threads, self._from_device)
        out = engine.empty((rows, columns), precision)
        self._maps.fill(
            engine, out, Ticks(columns - 1, 0, columns), Ticks(rows - 1, 0, rows), reading
        )
        return out if self._from_device and engine.name == "cuda" else engine.download(out)

    def _mix(self, component: int) -> tuple[float, ...]:
        with prefixed("component: "):
            return self._maps.component(number(0, self.components - 1, whole=True)(component))

    def _outside(self, x: Buffer, y: Buffer) -> Buffer:
        """Where points are not in the region. One within rounding of an edge is on that edge."""
        inside = True
        for values, (low, high) in zip((x, y), self.region, strict=True):
            slack = 4 * float(np.spacing(max(-low, high)))
            inside = (values >= low - slack) & (values <= high + slack) & inside
        return ~inside

    def _not_in_region(self, x: float, y: float) -> str:
        (x0, x1), (y0, y1) = self.region
        return (
            f"the point ({x:.15g}, {y:.15g}) is outside the region, where x runs from "
            f"{x0:.15g} to {x1:.15g} and y from {y0:.15g} to {y1:.15g}."
        )


def _engine(name: str, threads: int | None, from_device: bool) -> Backend:
    return select("cuda" if from_device and name == "auto" else name, threads)


def _flat_points(engine: Backend, x: Any, y: Any) -> tuple[Buffer, Buffer, tuple[int, ...]]:
    xp = engine.arrays
    given = []
    for name, value in (("x", x), ("y", y)):
        if on_device(value) and engine.name != "cuda":
            raise InputError(f"{name}: is on the GPU, where the cpu back end cannot read it.")
        try:
            array = value if on_device(value) else np.asarray(value)
        except ValueError:
            raise InputError(f"{name}: is ragged. Every row must have the same length.") from None
        if array.dtype.kind not in "iuf":
            raise InputError(f"{name}: must be real numbers, not {shown(value)}.")
        given.append(xp.asarray(array, dtype=np.float64))
    try:
        shape = np.broadcast_shapes(given[0].shape, given[1].shape)
    except ValueError:
        raise InputError(
            f"x and y have the shapes {given[0].shape} and {given[1].shape}, which do not "
            "broadcast. For every pair of them, pass x[None, :] and y[:, None]."
        ) from None
    xs, ys = (xp.ascontiguousarray(xp.broadcast_to(a, shape)).reshape(-1) for a in given)
    return xs, ys, shape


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
