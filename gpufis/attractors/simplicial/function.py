"""The simplicial function's keys, and what the theorems say of it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from gpufis import _arrays as arrays
from gpufis._arrays import Floats, Indices, describe, place
from gpufis._docstrings import with_keys_as_parameters
from gpufis._errors import InputError, prefixed
from gpufis._limits import COMPONENTS, VARIABLES
from gpufis._settings import setting
from gpufis.attractors.common.base.attractor import Coefficients
from gpufis.attractors.common.base.coefficients import HIDDEN, by_component, connections
from gpufis.attractors.common.base.curve_maps import CurveMaps
from gpufis.attractors.common.base.data import InterpolationData
from gpufis.attractors.common.base.interpolant import Interpolant
from gpufis.attractors.common.conditions.recurrence import Recurrence
from gpufis.attractors.common.conditions.scaling import coupling_of
from gpufis.attractors.common.evaluation.maps import Maps
from gpufis.attractors.common.theorems.affine import Affine
from gpufis.attractors.common.theorems.theory import (
    HOELDER,
    Dimension,
    Theory,
    graph_dimension,
    hoelder_bound,
)
from gpufis.attractors.curves.linear_maps import LinearCurveMaps
from gpufis.attractors.simplicial.domains import colouring, recurrence_of
from gpufis.attractors.simplicial.maps import SimplicialMaps
from gpufis.attractors.simplicial.mesh import SimplicialMesh


def _rows(most: int, what: str) -> Callable[[Any], Floats]:
    def check(value: Any) -> Floats:
        array = arrays.numbers(value)
        if array.ndim not in (1, 2) or not array.size:
            raise InputError(f"must have a row of {what} for each vertex, not {describe(array)}.")
        if array[0].size > most:
            raise InputError(f"has {array[0].size} {what} in a row. The limit is {most}.")
        return array

    return check


def _simplices(value: Any) -> Indices:
    array = arrays.numbers(value)
    if array.ndim != 2 or len(array) < 2:
        raise InputError(f"must be two or more rows of vertex indices, not {describe(array)}.")
    return arrays.as_indices(array)


@with_keys_as_parameters
@dataclass(frozen=True, eq=False, repr=False)
class Simplicial(Interpolant):
    """A fractal function on a mesh of simplices, such as triangles or tetrahedra.

    Examples
    --------
    >>> import gpufis
    >>> vertices = [[0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [0, 2]]
    >>> triangles = [[0, 1, 3], [1, 4, 3], [1, 2, 4], [3, 4, 5]]
    >>> surface = gpufis.Simplicial(vertices, triangles, [0, 1, 0, 1, 2, 0], scale=0.6)
    >>> surface([1, 2], [1, 2], fill_value=-1).tolist()
    [2.0, -1.0]
    """

    kind = "simplicial"

    vertices: Any = setting(
        "A row of n coordinates for each vertex.", _rows(VARIABLES, "coordinates"), file="matrix"
    )
    simplices: Any = setting(
        "A row of n + 1 vertex indices for each cell.", _simplices, file="matrix"
    )
    values: Any = setting(
        "For each vertex a height, or a row of up to 8 components.",
        _rows(COMPONENTS, "components"),
        file="matrix",
    )
    _: KW_ONLY
    labels: Any = setting(
        "For each vertex, the vertex that it is the image of. By default a colouring is found.",
        arrays.whole_numbers,
        None,
        file="list",
        group="domains",
    )
    domain: Any = setting(
        "The n + 1 vertices of one domain, which each simplex is the image of in its own order.",
        arrays.whole_numbers,
        None,
        file="list",
        group="domains",
    )
    scale: Any = setting(
        "The vertical scale, between -1 and 1: a number, or one per simplex. By default 0.",
        arrays.numbers,
        None,
        file="list",
        group="S",
    )
    coupling: Any = setting(
        "A square matrix over the components, whose rows are outputs, or one per simplex.",
        arrays.numbers,
        None,
        file="matrix",
        group="S",
    )

    if TYPE_CHECKING:

        @property
        def _parts(self) -> tuple[SimplicialMesh, Affine, SimplicialMaps | CurveMaps]: ...

    def __post_init__(self) -> None:
        super().__post_init__()
        vertices, values = (a.reshape(len(a), -1) for a in (self.vertices, self.values))
        count, variables = vertices.shape
        corners = f"a simplex in {variables} dimension(s) has {variables + 1} vertices"
        for name, found, wanted, reason in (
            ("values", len(values), count, f"there are {count} vertices"),
            ("simplices", self.simplices.shape[1], variables + 1, corners),
            ("labels", _length(self.labels, count), count, f"there are {count} vertices"),
            ("domain", _length(self.domain, variables + 1), variables + 1, corners),
        ):
            if found != wanted:
                row = " in a row" * (name == "simplices")
                raise InputError(f"{name}: has {found} values{row}, but {reason}.")
        for name in ("simplices", "labels", "domain"):
            _check_vertices(name, getattr(self, name), count)

        mesh = SimplicialMesh(vertices, self.simplices)
        if self.domain is not None:
            sources = np.broadcast_to(self.domain, self.simplices.shape)
        else:
            sources = (colouring(mesh) if self.labels is None else self.labels)[self.simplices]
        with prefixed("labels: " if self.domain is None else "domain: "):
            recurrence, detail = recurrence_of(mesh, sources, values)
        couplings = coupling_of(self.scale, self.coupling, len(sources), values.shape[1], "simplex")
        affine = Affine(values, self.simplices, sources, *couplings, detail)
        maps: SimplicialMaps | CurveMaps
        if variables == 1:
            affine, maps = _as_curve(vertices[:, 0], affine, recurrence)
        else:
            maps = SimplicialMaps(mesh, affine, recurrence)
        self._derive(_maps=maps, _parts=(mesh, affine, maps))

    def __repr__(self) -> str:
        cells = f"{len(self.simplices)} simplices in {len(self.region)} dimension(s)"
        return f"<Simplicial of {cells}, {self.components} component(s)>"

    def _data(self) -> InterpolationData:
        vertices = self.vertices.reshape(len(self.vertices), -1)
        used = np.isin(np.arange(len(vertices)), self.simplices)[:, None]
        places = np.where(used, vertices, np.nan) if len(self.region) <= 2 else None
        return InterpolationData("values", self.values, places=places)

    def _coefficients(self) -> Coefficients:
        """The maps' coefficients. In one dimension they are listed from left to right."""
        mesh, affine, maps = self._parts
        start = mesh.low + mesh.points[affine.sources[:, 0]]
        to_shares, cells = mesh.inverses_of(affine.sources)[:, 1:], mesh.edges_of(affine.targets)
        linear = cells[:, 1:].swapaxes(1, 2) @ to_shares
        slopes = (affine.offsets[:, 1:] - affine.offsets[:, :1]).swapaxes(1, 2) @ to_shares
        hidden = HIDDEN * (self.components > 1)
        found: Coefficients = {"form": f"(p, z) -> (A p + b, e . p + s z + k){hidden}", "A": linear}
        found["b"] = mesh.low + cells[:, 0] - np.einsum("mij,mj->mi", linear, start)
        constants = affine.offsets[:, 0] - np.einsum("mcj,mj->mc", slopes, start)
        found |= by_component(affine.coupling, e=slopes, k=constants)
        found["domains"] = np.unique(np.sort(affine.sources, axis=1), axis=0)
        numbers = np.arange(len(linear)), np.arange(len(found["domains"]))
        return found | connections(maps.recurrence, *numbers)

    def _theory(self, mix: tuple[float, ...], continuous: Callable[[Maps], bool]) -> Theory:
        mesh, affine, maps = self._parts
        n, gains, recurrence = mesh.variables, affine.gains(mix), maps.recurrence
        # The singular values of each u_c, in a frame where the first domain is a regular simplex.
        regular = np.linalg.cholesky(np.eye(n) + 1)
        frame = np.linalg.solve(mesh.edges_of(affine.sources[:1])[0, 1:], regular)
        cells, domains = (mesh.edges_of(s)[:, 1:] @ frame for s in (affine.targets, affine.sources))
        sizes = np.linalg.svd(np.linalg.solve(domains, cells), compute_uv=False).astype(float)
        similar = bool((np.ptp(sizes, axis=1) <= 1e-9 * sizes[:, 0]).all())
        ratio = round(1 / sizes[0, 0]) if np.allclose(sizes * round(1 / sizes[0, 0]), 1) else None
        if not gains.detailed.any():
            dimension = Dimension(n, n, "the height is affine on every domain")
        elif similar and recurrence.domains == 1 and len(recurrence.inner) == len(sizes):
            upper = graph_dimension(gains.values, sizes[:, 0], n)
            lower = upper if gains.exact and continuous(maps) else n
            dimension = Dimension(lower, upper, "Hardin and Massopust's Theorems 3 and 6")
        else:
            dimension = Dimension(n, hoelder_bound(gains.values, sizes[:, -1], n), HOELDER)
        return Theory(
            maps=len(sizes),
            contraction=affine.decay.rate,
            dimension=dimension,
            data=affine.values @ mix,
            linear=maps.at_depth(0),
            ratio=ratio,
            rotates=gains.rotates,
        )


def _length(indices: Indices | None, otherwise: int) -> int:
    return otherwise if indices is None else len(indices)


def _check_vertices(name: str, indices: Indices | None, count: int) -> None:
    if indices is not None and (wrong := (indices < 0) | (indices >= count)).any():
        at = np.unravel_index(wrong.argmax(), wrong.shape)
        raise InputError(
            f"{name}: the value{place(at)} is {indices[at]}. "
            f"The vertices are numbered from 0 to {count - 1}."
        )


def _as_curve(x: Floats, affine: Affine, recurrence: Recurrence) -> tuple[Affine, CurveMaps]:
    """A mesh in one dimension as a curve's maps, with its cells put in order."""
    along = np.argsort(x[affine.targets], axis=1)
    order = np.argsort(x[affine.targets].min(axis=1))
    targets, sources = (
        np.take_along_axis(a, along, 1)[order] for a in (affine.targets, affine.sources)
    )
    if (targets[1:, 0] != targets[:-1, 1]).any():
        raise InputError("simplices: in one dimension they must join up into one interval.")
    coupling = affine.coupling if affine.coupling.ndim == 2 else affine.coupling[order]
    affine = Affine(affine.values, targets, sources, coupling, affine.envelope, affine.detail)
    knots = np.append(targets[:, 0], targets[-1, 1])
    inner = np.argsort(order)[recurrence.inner]
    ordered = Recurrence(
        recurrence.volumes[order], recurrence.domain_of[order], recurrence.outer, inner
    )
    ends = np.searchsorted(x[knots], x[sources]).clip(0, len(targets))
    table = affine.table()
    return affine, LinearCurveMaps(
        x[knots], affine.values[knots], table, affine.decay, ends, ordered
    )
