"""Checks and resolves the keys `block`, `domains`, `join`, `flip` and `connection`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from gpufis import _arrays as arrays
from gpufis._arrays import Indices, Ints
from gpufis._errors import InputError, prefixed, shown, suggest
from gpufis._settings import setting
from gpufis.attractors.grid.axis import Axis


def check_domains(value: Any) -> dict[str, Ints]:
    if not isinstance(value, Mapping):
        raise InputError(f"must be like {{ x = [0, 2, 4], y = [0, 3] }}, not {shown(value)}.")
    cuts = {}
    for name, indices in value.items():
        if name not in ("x", "y"):
            raise InputError(f"{shown(name)} is not an axis. {suggest(str(name), 'xy')}")
        with prefixed(f"{name}: "):
            cuts[name] = arrays.whole_numbers(indices)
    return cuts


def check_cuts(value: Any) -> Indices:
    """Checks a curve's `domains`: a list of vertex indices, or { x = [...] } as on a grid."""
    along_x = isinstance(value, Mapping) and list(value) == ["x"]
    return arrays.whole_numbers(value["x"] if along_x else value)


def check_flips(value: Any) -> Indices:
    flips = np.array(value, object)
    if flips.ndim > 1 or not all(
        isinstance(f, int | float | np.bool_) and f in (0, 1) for f in flips.flat
    ):
        raise InputError(f"must be true, false or a list of those, not {shown(value)}.")
    return flips.astype(bool)


def connection_key() -> Any:
    return setting(
        "The domain of each cell, counted from 1. Both are listed with y running fastest.",
        arrays.whole_numbers,
        None,
        file="list",
    )


def cuts_of(cells: int, block: int | None, listed: Ints | None, name: str) -> Ints:
    """The vertices at which the domains of the axis `name` end."""
    if listed is None:
        block = min(block or cells, cells)
        return np.append(np.arange(cells // block) * block, cells).astype(np.int32)
    if len(listed) < 2 or listed[0] != 0 or listed[-1] != cells:
        raise InputError(
            f"domains: {name} must start at vertex 0 and end at vertex {cells}, "
            f"not {shown(listed.tolist())}."
        )
    if (narrow := np.diff(listed) < 2).any():
        at = int(narrow.argmax())
        raise InputError(
            f"domains: {name} goes from {listed[at]} to {listed[at + 1]}. "
            "Each cut must be at least two cells after the one before."
        )
    return listed


def is_mirrored(join: str | None, connection: Ints | None) -> bool:
    if join == "mirror" and connection is not None:
        raise InputError(
            'join: "mirror" chooses the domains itself, so it cannot have a connection '
            'vector. Remove one of the two, or use join = "direct".'
        )
    return join != "direct" and connection is None


def curve_ends(
    axis: Axis, mirrored: bool, connection: Ints | None, flip: Indices | None
) -> tuple[Ints, Ints]:
    """The vertices that map to each interval's start and end."""
    cells = axis.cells
    if flip is not None and flip.shape not in ((), (cells,)):
        raise InputError(f"flip: has {len(flip)} values, but there are {cells} intervals.")
    if mirrored and flip is not None:
        raise InputError('flip: the mirror join chooses the flips itself. Set join = "direct".')
    if mirrored:
        return axis.folded_ends()
    domains = axis.home
    if connection is not None:
        domains = _from_zero(connection, cells, axis.domains, f"{cells} intervals")
    return axis.ends(domains, False if flip is None else flip)


def grid_connection(connection: Ints | None, x: Axis, y: Axis) -> Ints | None:
    """The number of each cell's domain, from 0, as [j][i]."""
    if connection is None:
        return None
    cells, domains = x.cells * y.cells, x.domains * y.domains
    numbers = _from_zero(connection, cells, domains, f"{x.cells} x {y.cells} cells")
    return numbers.reshape(x.cells, y.cells).T.copy(order="K")


def _from_zero(connection: Ints, cells: int, domains: int, which: str) -> Ints:
    """The connection vector, counted from 0. `which` describes the cells."""
    if len(connection) != cells:
        raise InputError(
            f"connection: has {len(connection)} values, but needs {cells}, "
            f"one for each of the {which}."
        )
    if (wrong := (connection < 1) | (connection > domains)).any():
        at = int(wrong.argmax())
        known = f"The domains are numbered from 1 to {domains}."
        if domains == 1:
            known = "There is one domain, number 1. Set block or domains to make more."
        raise InputError(f"connection: the value at [{at}] is {connection[at]}. {known}")
    return connection - 1
