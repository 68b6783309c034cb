"""A curve's key whose value is an expression, or one expression per interval."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis._errors import InputError
from gpufis.attractors.equations.equations import CellNumbers
from gpufis.attractors.expressions.calculus import differentiate
from gpufis.attractors.expressions.parsing import parse
from gpufis.attractors.expressions.tree import ONE, Node, choose, evaluate, substitute, variable

SAMPLES = 4097
_MOST_EXPRESSIONS = 64
_ARGUMENT = variable("argument")


@dataclass(frozen=True)
class Functions:
    """The distinct expressions, and which of them each interval has."""

    trees: list[Node]
    which: Indices

    @classmethod
    def parsed(cls, given: str | Sequence[str], name: str, cells: int) -> Functions:
        """Parses one expression in the variable `name`, or one for each interval."""
        if not isinstance(given, str) and len(given) != cells:
            raise InputError(f"has {len(given)} expressions, but there are {cells} intervals.")
        texts = [given] if isinstance(given, str) else given
        if len(set(texts)) > _MOST_EXPRESSIONS:
            raise InputError(f"has more than {_MOST_EXPRESSIONS} different expressions.")
        parsed = {text: parse(text, {name: _ARGUMENT}) for text in dict.fromkeys(texts)}
        numbers = {tree: i for i, tree in enumerate(dict.fromkeys(parsed.values()))}
        return cls(list(numbers), np.broadcast_to([numbers[parsed[text]] for text in texts], cells))

    def at(self, places: Floats) -> tuple[Floats, Floats]:
        """Values and derivatives, with a row for each distinct expression."""
        trees = [*self.trees, *differentiate(self.trees, {_ARGUMENT: ONE})]
        found = np.broadcast_arrays(places, *evaluate(trees, {_ARGUMENT.group: [places]}))[1:]
        return np.array(found[: len(self.trees)]), np.array(found[len(self.trees) :])

    def over(self, low: float, high: float) -> tuple[Floats, Floats]:
        return self.at(np.linspace(low, high, SAMPLES))

    def scaled_range(self, factors: Floats, values: Floats) -> tuple[Floats, Floats]:
        """Each interval's least and greatest value of its factor times its expression."""
        ends = factors * np.stack([values.min(axis=1), values.max(axis=1)])[:, self.which]
        return ends.min(axis=0), ends.max(axis=0)

    def applied(self, argument: Node, numbers: CellNumbers) -> Node:
        """One tree that applies each interval's own expression to `argument`."""
        return choose(numbers.add(self.which), substitute(self.trees, {_ARGUMENT: argument}))

    @property
    def plain(self) -> bool:
        return self.trees == [_ARGUMENT]


def check_finite(name: str, values: Floats, functions: Functions, where: str) -> None:
    if (wrong := ~np.isfinite(np.abs(values).max(axis=1)[functions.which])).any():
        raise InputError(f"{name}: that of interval {wrong.argmax()} is not defined {where}.")
