"""The IFS's keys, which may name a Fractint file."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from gpufis import _arrays as arrays
from gpufis._arrays import Floats, describe
from gpufis._docstrings import with_keys_as_parameters
from gpufis._errors import InputError, prefixed, shown
from gpufis._settings import keys_of, number, path_of, setting
from gpufis.attractors.common.base.attractor import Attractor, Coefficients
from gpufis.attractors.ifs.nonlinear import COORDINATES, system_of
from gpufis.attractors.ifs.system import AffineSystem, System
from gpufis.formats.files import reading
from gpufis.formats.reading.text.fractint import read_entry

_MOST_EXPRESSION_MAPS = 64


def _matrices(value: Any) -> Floats:
    """Checks affine maps, and returns them as maps x rows x [A

    t].
    """
    maps = arrays.numbers(value)
    if maps.ndim == 2 and (space := {6: 2, 12: 3, 20: 4}.get(maps.shape[1])):
        linear = maps[:, : space**2].reshape(-1, space, space)
        maps = np.concatenate([linear, maps[:, space**2 :, None]], axis=2)
    if not len(maps.shape) == 3 or not len(maps) or maps.shape[1:] not in ((2, 3), (3, 4), (4, 5)):
        raise InputError(
            "must have a row for each map, with the matrix by rows and then the offset: 6 numbers "
            f"in 2D, 12 in 3D or 20 in 4D. This is {describe(maps)}."
        )
    return maps


def _maps(value: Any) -> Floats | tuple[tuple[str, ...], ...]:
    rows = value if isinstance(value, list | tuple) else ()
    entries = [entry for row in rows for entry in (row if isinstance(row, list | tuple) else [row])]
    if not any(isinstance(entry, str) for entry in entries):
        return _matrices(value)
    rows = [_as_expressions(row) if _is_matrix(row) else row for row in rows]
    lengths = {len(row) if isinstance(row, list | tuple) else 0 for row in rows}
    if len(lengths) > 1 or not lengths <= {2, 3, 4}:
        raise InputError(
            "with expressions, every map must have one for each of the same 2, 3 or 4 coordinates, "
            f'like [["x/2", "y/2"], ["x/2 + 1", "y/2"]], not {shown(value)}.'
        )
    if len(rows) > _MOST_EXPRESSION_MAPS:
        raise InputError(
            f"has {len(rows)} maps. With expressions the limit is {_MOST_EXPRESSION_MAPS}."
        )
    return tuple(tuple(v if isinstance(v, str) else repr(number()(v)) for v in row) for row in rows)


def _is_matrix(row: Any) -> bool:
    """Whether a map in a list of expressions is a matrix,
    as opposed to a constant per coordinate.
    """
    if not isinstance(row, list | tuple) or any(isinstance(entry, str) for entry in row):
        return False
    return len(row) > len(COORDINATES) or any(isinstance(entry, list | tuple) for entry in row)


def _as_expressions(matrix: Any) -> list[str]:
    texts = []
    for *factors, offset in _matrices([matrix])[0].tolist():
        terms = [f"{factor!r}*{name}" for factor, name in zip(factors, COORDINATES, strict=False)]
        texts.append(" + ".join([*terms, repr(offset)]))
    return texts


@with_keys_as_parameters
@dataclass(frozen=True, eq=False, repr=False)
class IFS(Attractor):
    """An iterated function system in 2, 3 or 4 dimensions, of matrices or of expressions.

    Its attractor is the set that the maps together carry onto itself.

    Examples
    --------
    >>> import gpufis
    >>> gpufis.IFS([[0.5, 0, 0, 0.5, x, y] for x, y in [(0, 0), (1, 0), (0, 1)]])
    <IFS of 3 maps in 2D>
    >>> gpufis.IFS([["x/2", "y/3 + x**2"], ["(x + 1)/2", "sin(y)/2"]])
    <IFS of 2 maps in 2D>
    """

    kind = "ifs"

    maps: Any = setting(
        "A row for each map: its matrix by rows, then its offset, or else an expression for each "
        "coordinate in x, y, z and t. 2D, 3D or 4D.",
        _maps,
        None,
        file="matrix",
        group="maps",
    )
    _: KW_ONLY
    weights: Any = setting(
        "How often each map is taken. By default by its share of the volume.",
        arrays.numbers,
        None,
        file="list",
    )
    transitions: Any = setting(
        "Row i holds each map's chance after map i. The weights then choose only the first map.",
        arrays.numbers,
        None,
        file="matrix",
    )
    file: Any = setting(
        "A Fractint file, in place of maps.",
        path_of("a Fractint file"),
        None,
        file="path",
        group="maps",
    )
    name: str | None = setting("The entry in that file. By default the first.", str, None)

    if TYPE_CHECKING:

        @property
        def _system(self) -> System: ...

    def __repr__(self) -> str:
        return f"<IFS of {len(self._system.weights)} maps in {self._system.space}D>"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.file is None:
            if self.maps is None:
                raise InputError("maps: is missing. Give maps, or else a Fractint file.")
            if self.name is not None:
                raise InputError("name: chooses an entry in a Fractint file, and needs file.")
            self._build(self.maps, self.weights)
            return
        if (rows := self.__dict__.get("_rows")) is None:
            with prefixed("file: "), reading(self.file):
                rows = arrays.numbers(read_entry(self.file, self.name))
        self._derive(_rows=rows)
        self._build(rows[:, :-1], rows[:, -1] if self.weights is None else self.weights)

    def _build(self, maps: Any, weights: Floats | None) -> None:
        if isinstance(maps, tuple):
            self._derive(_system=system_of(maps, weights, self.transitions))
        else:
            self._derive(_system=AffineSystem.of(_matrices(maps), weights, self.transitions))

    def _coefficients(self) -> Coefficients:
        system = self._system
        chances = {"weights": system.weights}
        if self.transitions is not None:
            chances["transitions"] = system.chances
        if not isinstance(system, AffineSystem):
            return {"form": "p -> map(p)", "map": ["; ".join(row) for row in self.maps], **chances}
        maps = {"A": system.matrices[..., :-1], "b": system.matrices[..., -1]}
        return {"form": "p -> A p + b", **maps, **chances}

    def _construction(self) -> System:
        return self._system

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickles the Fractint entry's rows too, since another machine may not have the file."""
        return _with_rows, (keys_of(self), self.__dict__.get("_rows"))


def _with_rows(keys: dict[str, Any], rows: Any) -> IFS:
    system = object.__new__(IFS)
    system._derive(_rows=rows)
    IFS.__init__(system, **keys)
    return system
