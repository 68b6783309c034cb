"""A key that has an expression for each of a curve's intervals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpufis._arrays import Floats, Indices
from gpufis._errors import InputError
from gpufis.attractors.curves.expressions import VARIABLE, Node, parse

SAMPLES = 4097
_MOST_EXPRESSIONS = 64


@dataclass(frozen=True)
class Functions:
    """The distinct expressions, and which of them each interval has."""

    trees: list[Node]
    which: Indices

    @classmethod
    def parsed(cls, given: str | Sequence[str], variable: str, cells: int) -> Functions:
        """From one expression, or one for each interval."""
        if not isinstance(given, str) and len(given) != cells:
            raise InputError(f"has {len(given)} expressions, but there are {cells} intervals.")
        texts = [given] if isinstance(given, str) else given
        if len(set(texts)) > _MOST_EXPRESSIONS:
            raise InputError(f"has more than {_MOST_EXPRESSIONS} different expressions.")
        parsed = {text: parse(text, variable) for text in dict.fromkeys(texts)}
        numbers = {tree: i for i, tree in enumerate(dict.fromkeys(parsed.values()))}
        return cls(list(numbers), np.broadcast_to([numbers[parsed[text]] for text in texts], cells))

    def at(self, places: Floats) -> tuple[Floats, Floats]:
        """Values and derivatives, with a row for each distinct expression."""
        values, slopes = zip(*(tree.at(places) for tree in self.trees), strict=True)
        return np.array(values), np.array(slopes)

    def over(self, low: float, high: float) -> tuple[Floats, Floats]:
        return self.at(np.linspace(low, high, SAMPLES))

    def scaled_range(self, factors: Floats, values: Floats) -> tuple[Floats, Floats]:
        """By interval: the least and greatest of its factor times its expression's values."""
        ends = factors * np.stack([values.min(axis=1), values.max(axis=1)])[:, self.which]
        return ends.min(axis=0), ends.max(axis=0)

    def code(self) -> str:
        choices = [f"which == {i} ? {tree.code()} : " for i, tree in enumerate(self.trees[:-1])]
        return f"({''.join(choices)}{self.trees[-1].code()})"

    @property
    def plain(self) -> bool:
        return self.trees == [VARIABLE]


def check_finite(name: str, values: Floats, functions: Functions, where: str) -> None:
    if (wrong := ~np.isfinite(np.abs(values).max(axis=1)[functions.which])).any():
        raise InputError(f"{name}: that of interval {wrong.argmax()} is not defined {where}.")
