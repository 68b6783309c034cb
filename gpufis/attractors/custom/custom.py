"""The keys of a user's own maps, and the checks that relate them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from gpufis import _arrays as arrays
from gpufis._arrays import Floats, describe, size
from gpufis._docstrings import with_keys_as_parameters
from gpufis._errors import InputError, prefixed
from gpufis._limits import COMPONENTS, CUSTOM_CELLS
from gpufis._settings import choice, interval, number, setting
from gpufis.attractors.common.base.attractor import Coefficients
from gpufis.attractors.common.base.data import InterpolationData
from gpufis.attractors.common.base.interpolant import Interpolant
from gpufis.attractors.common.base.labels import crs_key
from gpufis.attractors.common.conditions.scaling import by_cell, planes_of
from gpufis.attractors.common.evaluation.maps import Maps
from gpufis.attractors.common.theorems.theory import Theory
from gpufis.attractors.custom.contraction import Contraction
from gpufis.attractors.custom.interpolation import Interpolation
from gpufis.attractors.custom.names import check_maps, check_parameters, component_names
from gpufis.attractors.custom.theory import CheckedMaps
from gpufis.attractors.equations.equations import IMAGE, PORTION, SOURCE, CellNumbers, component
from gpufis.attractors.equations.maps import equation_maps
from gpufis.attractors.equations.partition import Partition
from gpufis.attractors.expressions.parsing import normal_name, parse
from gpufis.attractors.expressions.tree import Node, variables_in
from gpufis.attractors.grid.axis import Axis, map_ends
from gpufis.attractors.grid.equations import grid_partition
from gpufis.attractors.grid.recurrent_keys import (
    check_cuts,
    check_domains,
    check_flips,
    connection_key,
    curve_ends,
    cuts_of,
    grid_connection,
    is_mirrored,
)


def _heights(value: Any) -> Floats:
    z = arrays.numbers(value)
    if z.ndim not in (1, 2) or min(z.shape) < 3:
        raise InputError(
            f"must be a curve's 3 or more heights, or a surface's 3 x 3 or more, not {describe(z)}."
        )
    return z


def _ranges(value: Any) -> Floats:
    ranges = arrays.numbers(value)
    for one in ranges.tolist() if ranges.ndim == 2 and ranges.size else [ranges.tolist()]:
        interval(1e100)(one)
    return ranges


def _domains(value: Any) -> Any:
    return check_domains(value) if isinstance(value, Mapping) else check_cuts(value)


@with_keys_as_parameters
@dataclass(frozen=True, eq=False, repr=False)
class Custom(Interpolant):
    """A curve or a surface whose maps you write: F(u_c(p)) = map(p, F(p)) + q_c(p).

    `map` is an expression in the point x, y of the domain, its shares u, v of the way across it,
    its image X, Y, the height z there, hidden variables t, t1, t2, ... and your `parameters`. With
    data in `z`, the linear or bilinear q_c makes F pass through it. docs/custom.md has examples.

    Examples
    --------
    >>> import gpufis
    >>> curve = gpufis.Custom([0, 0.5, 0], x=[0, 0.5, 1], map="s*z", parameters={"s": 0.5})
    >>> curve([0.25, 0.375]).tolist()
    [0.5, 0.625]
    """

    kind = "custom"

    z: Any = setting(
        "Heights to pass through, if any: z[i] for a curve, or z[j][i] at (x[i], y[j]).",
        _heights,
        None,
        file="map",
    )
    _: KW_ONLY
    map: str | tuple[str, ...] = setting(
        "The vertical part of the maps: an expression, or one for each component.", check_maps
    )
    parameters: Any = setting(
        "Names for `map`, each with a number or one per cell: { alpha = 0.5 }.",
        check_parameters,
        None,
        file="map",
        merged=True,
    )
    x: Any = setting(
        "The knots along x. With z, by default 0, 1, 2, ...", arrays.knots, None, file="list"
    )
    y: Any = setting("The knots along y. A curve has none.", arrays.knots, None, file="list")
    hidden: Any = setting(
        "A hidden variable shaped like z, or a list of up to 7.",
        partial(arrays.numbers, planes=COMPONENTS - 1),
        None,
        file="map",
    )
    z_range: Any = setting(
        "An interval of z that the maps keep and contract on, or one for each component. "
        "By default one is found.",
        _ranges,
        None,
    )
    block: int | None = setting(
        "Domains of this many cells a side. By default the whole is one domain.",
        number(2, whole=True),
        None,
        group="domains",
    )
    domains: Any = setting(
        "The domains' edges as vertex indices: a list, or on a surface { x = [...], y = [...] }.",
        _domains,
        None,
        file="list",
        group="domains",
    )
    connection: Any = connection_key()
    join: str | None = setting(
        '"direct", which is the default and the papers\', or "mirror".',
        choice("mirror", "direct"),
        None,
    )
    flip: Any = setting(
        "Whether a curve's map reverses x: true, false, or one per interval.",
        check_flips,
        None,
        file="list",
    )
    crs: Any = crs_key()

    if TYPE_CHECKING:

        @property
        def _checked(self) -> CheckedMaps: ...

    def __post_init__(self) -> None:
        super().__post_init__()
        axes = self._axes()
        numbers = CellNumbers(self._partition(axes))
        trees, data = self._parsed(numbers), self._planes()
        ranges = None if self.z_range is None else self._given_ranges()
        with prefixed("map: "):
            if data is None:
                start = None if ranges is None else float(ranges[:, 0].mean())
                interpolation = Interpolation.without_data(numbers, trees, start)
            else:
                interpolation = Interpolation.through(data, numbers, trees)
            contraction = Contraction(equations := interpolation.equations, ranges)
        has_data = data is not None
        maps = equation_maps(
            equations, contraction.decay, contraction.extremes, interpolates=has_data
        )
        checked = CheckedMaps(maps, interpolation, contraction.gain, has_data)
        self._derive(_maps=maps, _checked=checked, _domain_counts=[a.domains for a in axes])

    def __repr__(self) -> str:
        cells = size(self._checked.maps.partition.shape)
        return f"<Custom of {cells} cells, {self.components} component(s)>"

    @property
    def _texts(self) -> tuple[str, ...]:
        return (self.map,) if isinstance(self.map, str) else self.map

    def _axes(self) -> list[Axis]:
        lines = self._lines()
        if (cells := np.prod([len(line) - 1 for line in lines.values()])) > CUSTOM_CELLS:
            raise InputError(f"z: {cells:,} cells are over this kind's limit of {CUSTOM_CELLS:,}.")
        listed = self.domains if isinstance(self.domains, Mapping) else {"x": self.domains}
        if len(lines) == 2 and isinstance(self.domains, np.ndarray):
            raise InputError("domains: on a surface it must be like { x = [0, 2, 4], y = [0, 3] }.")
        if len(lines) == 1 and "y" in listed:
            raise InputError("domains: a curve has no y.")
        axes = []
        for name, line in lines.items():
            cuts = cuts_of(len(line) - 1, self.block, listed.get(name), name)
            with prefixed(f"{name}: "):
                axes.append(Axis(line, cuts))
        return axes

    def _lines(self) -> dict[str, Floats]:
        given = {name: line for name, line in (("x", self.x), ("y", self.y)) if line is not None}
        if self.z is None:
            if self.x is None:
                raise InputError(
                    "x: is missing. Without data in z, give the knots, like [0, 0.5, 1]."
                )
            return given
        if self.z.ndim == 1 and self.y is not None:
            raise InputError(
                "y: is for a surface, but z is one flat list. A curve has x, and its heights in z."
            )
        counts = dict(zip("xy", self.z.shape[::-1], strict=False))
        for name, line in given.items():
            if len(line) != counts[name]:
                raise InputError(
                    f"{name}: has {len(line)} values, but z has {counts[name]} along it. "
                    "z[j][i] is the height at (x[i], y[j])."
                )
        return {name: given.get(name, np.arange(float(count))) for name, count in counts.items()}

    def _partition(self, axes: list[Axis]) -> Partition:
        mirrored = is_mirrored(self.join or "direct", self.connection)
        if len(axes) == 1:
            ends = curve_ends(axes[0], mirrored, self.connection, self.flip)
            return Partition.of_curve(
                axes[0].coordinates, np.transpose(ends), axes[0].recurrence(ends)
            )
        if self.flip is not None:
            raise InputError('flip: is only for a curve. On a surface, join = "mirror" flips maps.')
        x, y = axes
        return grid_partition(
            x, y, map_ends(x, y, mirrored, grid_connection(self.connection, x, y))
        )

    def _parsed(self, numbers: CellNumbers) -> list[Node]:
        """Parses `map`.

        Parameters become per-cell numbers, so that changing one compiles nothing.
        """
        partition = numbers.partition
        names: dict[str, Node] = {}
        for letters, group in (("xy", SOURCE), ("uv", PORTION), ("XY", IMAGE)):
            names |= dict(zip(letters[: partition.variables], group, strict=False))
        names |= component_names([*map(component, range(len(self._texts)))])
        parameters = {}
        for name, values in sorted((self.parameters or {}).items()):
            spread = by_cell(f"parameters: {name}", values, partition.shape, "cell")
            parameters[name] = names[normal_name(name)] = numbers.add(spread)
        trees = []
        for index, text in enumerate(self._texts):
            with prefixed("map: " if isinstance(self.map, str) else f"map: [{index}]: "):
                trees.append(parse(text, names))
        read = variables_in(trees)
        self._derive(_unread=[name for name, node in parameters.items() if node not in read])
        return trees

    def _planes(self) -> Floats | None:
        if self.z is None:
            if self.hidden is not None:
                raise InputError("hidden: is data for the hidden variables, and needs z beside it.")
            return None
        planes = np.stack(planes_of("z", self.z, self.hidden))
        if len(planes) != len(self._texts):
            raise InputError(
                f"map: has {len(self._texts)} expression(s), but z and hidden have data for "
                f"{len(planes)} component(s). Each component needs both."
            )
        return planes

    def _given_ranges(self) -> Floats:
        """The ends of `z_range`, as 2 x the first few components."""
        ranges = np.asarray(self.z_range.reshape(-1, 2).T)
        if ranges.shape[1] not in (1, len(self._texts)):
            raise InputError(
                f"z_range: has {ranges.shape[1]} intervals for {len(self._texts)} component(s)."
            )
        data = self._planes()
        for (low, high), plane in zip(ranges.T, () if data is None else data, strict=False):
            if not low <= plane.min() <= plane.max() <= high:
                raise InputError(
                    f"z_range: must hold the data, from {plane.min():g} to {plane.max():g}."
                )
        return ranges

    def _theory(self, mix: tuple[float, ...], continuous: Callable[[Maps], bool]) -> Theory:
        return self._checked.theory(mix, continuous)

    def _data(self) -> InterpolationData:
        lines = list(self._checked.maps.partition.lines)
        if self.z is not None:
            return InterpolationData("z", self.z, self.hidden, lines)
        values = self._checked.interpolation.vertex_values
        return InterpolationData(None, values[0], values[1:], lines)

    def _coefficients(self) -> Coefficients:
        counts = self.__dict__["_domain_counts"]
        numbers = np.arange(np.prod(counts)).reshape(counts).T.ravel()
        return self._checked.coefficients(self._texts, self.parameters or {}, numbers)


def unread_parameters(custom: Custom) -> list[str]:
    """The names of the parameters that `map` does not use."""
    return list(custom.__dict__["_unread"])
