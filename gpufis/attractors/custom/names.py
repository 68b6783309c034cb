"""The names that a user's expressions may hold."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

from gpufis import _arrays as arrays
from gpufis._arrays import Floats
from gpufis._errors import InputError, prefixed, shown
from gpufis._limits import COMPONENTS, PARAMETERS
from gpufis.attractors.expressions.parsing import CONSTANTS, is_name, normal_name
from gpufis.attractors.expressions.tree import FUNCTIONS, Node

_VARIABLES = re.compile(r"[xyuvXYzt]|t[1-9]")


def component_names(components: Sequence[Node]) -> dict[str, Node]:
    """z for the height, t for the first hidden variable, and t1, t2 and so on for each."""
    height, *hidden = components
    numbered = {f"t{index}": one for index, one in enumerate(hidden, 1)}
    return {"z": height} | dict(zip("t", hidden, strict=False)) | numbered


def check_maps(value: Any) -> str | tuple[str, ...]:
    """Checks the key `map`: one expression, or one for each component."""
    if isinstance(value, str):
        return value
    if not (isinstance(value, list | tuple) and value and all(isinstance(v, str) for v in value)):
        raise InputError(
            f'must be an expression in quotes, such as "0.5*z", or a list with one for each '
            f"component, not {shown(value)}."
        )
    if len(value) > COMPONENTS:
        raise InputError(f"has {len(value)} expressions. The limit is {COMPONENTS} components.")
    return tuple(value)


def check_parameters(value: Any) -> dict[str, Floats]:
    if not isinstance(value, Mapping):
        raise InputError(f"must be a table, such as {{ alpha = 0.5 }}, not {shown(value)}.")
    if len(value) > PARAMETERS:
        raise InputError(f"has {len(value)} names. The limit is {PARAMETERS}.")
    checked: dict[str, Floats] = {}
    for name, numbers in value.items():
        if not isinstance(name, str) or not is_name(name):
            raise InputError(
                f"{shown(name)} is not a name, which is a letter and then letters, digits or _."
            )
        normal = normal_name(name)
        if _VARIABLES.fullmatch(normal) or normal in FUNCTIONS or normal in CONSTANTS:
            raise InputError(f"{shown(name)} already has a meaning in expressions. Rename it.")
        if normal in map(normal_name, checked):
            raise InputError(f"{shown(name)} is another form of a name that is there already.")
        with prefixed(f"{name}: "):
            checked[name] = arrays.numbers(numbers)
    return checked
