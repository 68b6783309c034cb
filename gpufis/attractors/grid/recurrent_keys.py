"""What `block`, `domains`, `join` and `connection` come to, on a grid or on a curve."""

from __future__ import annotations

import numpy as np

from gpufis._arrays import Ints
from gpufis._errors import InputError, shown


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


def from_zero(connection: Ints, cells: int, domains: int, which: str) -> Ints:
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
