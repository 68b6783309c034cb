"""Decorators that complete the public docstrings, so that each parameter is described once."""

from __future__ import annotations

import inspect
import re
import textwrap
from dataclasses import MISSING, Field, fields
from typing import Any, TypeVar

Documented = TypeVar("Documented")

_EXAMPLES = "Examples\n--------\n"
_SHARED = {
    "scene": "scene : Scene or attractor\n    An attractor alone gets the default camera and look.",
    "backend": 'backend : {"auto", "cpu", "cuda"}\n'
    '    Where the kernels run. "auto" takes CUDA if it works, and otherwise the CPU.\n'
    "threads : int, optional\n"
    "    The number of CPU threads. By default there is one for each core.",
    "executor": "executor : concurrent.futures.Executor, optional\n"
    "    Shares the work among its workers, such as those of a Dask cluster.",
    "quantity": "component : int\n"
    "    0 is the height, and 1 is the first hidden variable.\n"
    "nu : int or tuple of int, optional\n"
    "    The order of a derivative, up to the second, as in SciPy: 1 on a curve, or (1, 0) along\n"
    "    a surface's x.\n"
    "depth : int, optional\n"
    "    Stops the construction after so many levels. 0 gives the plain interpolant.",
}
_REFUSED_KEY = (
    "Raises\n------\nGpufisError\n"
    "    If a value is out of range, or cannot be set with another. The message names the key."
)


def with_shared_parameters(function: Documented) -> Documented:
    """Replaces each line of the docstring like "{backend}" with that parameter's description."""
    if text := function.__doc__:  # python -OO removes docstrings
        placeholder = re.compile(r"^\{(\w+)\}$", re.MULTILINE)
        function.__doc__ = placeholder.sub(lambda found: _SHARED[found[1]], inspect.cleandoc(text))
    return function


def with_keys_as_parameters(settings: Documented) -> Documented:
    """Adds a Parameters section to a Settings class, made from the declarations of its fields."""
    declared: Any = settings
    summary, heading, examples = inspect.cleandoc(settings.__doc__ or "").partition(_EXAMPLES)
    keys = sorted(fields(declared), key=lambda key: bool(key.kw_only))  # as in the signature
    parameters = "\n".join(["Parameters", "----------", *map(_parameter, keys)])
    settings.__doc__ = "\n\n".join([summary.strip(), parameters, _REFUSED_KEY, heading + examples])
    return settings


def _parameter(key: Field[Any]) -> str:
    """One entry of a Parameters section. A key of many possible forms has no type."""
    traits = [] if key.type == "Any" else [str(key.type).removesuffix(" | None")]
    if key.default is not MISSING:
        traits.append("optional" if key.default is None else f"default {key.default!r}")
    heading = f"{key.name} : {', '.join(traits)}" if traits else key.name
    return f"{heading}\n{textwrap.indent(textwrap.fill(key.metadata['doc'], 92), '    ')}"
