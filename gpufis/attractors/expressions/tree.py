"""The expression tree. Equal trees are one object, so shared parts are worked out only once."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

FUNCTIONS: dict[str, Any] = {
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sign": np.sign,
    "min": np.minimum,
    "max": np.maximum,
}
"""The functions that users may call, with their NumPy implementations."""
_OPERATIONS: dict[str, Callable[..., Any]] = FUNCTIONS | {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "negative": np.negative,
    "if_less": lambda left, right, then, otherwise: np.where(left < right, then, otherwise),
    # The chain rule's product. It is 0 where the inner derivative is 0, even if the outer is
    # infinite.
    "chain": lambda outer, inner: np.where(inner == 0, 0, outer * inner),
}

Values = Mapping[str, Any]
"""For each group of variables, a sequence with the value or the array of each."""


@dataclass(frozen=True, eq=False)
class Node:
    """A node of an expression. Create one with `constant`, `variable`, `apply` or arithmetic."""

    operation: str
    """An operator, a function's name, "constant" or "variable"."""
    operands: tuple[Node, ...] = ()
    value: float = 0
    """A constant's number, or a variable's index in its group."""
    group: str = ""
    """The name of the kernel's array that holds a variable. It never comes from a user's text."""

    def __add__(self, other: Node | float) -> Node:
        return apply("+", self, other)

    def __radd__(self, other: float) -> Node:
        return apply("+", other, self)

    def __sub__(self, other: Node | float) -> Node:
        return apply("-", self, other)

    def __rsub__(self, other: float) -> Node:
        return apply("-", other, self)

    def __mul__(self, other: Node | float) -> Node:
        return apply("*", self, other)

    def __rmul__(self, other: float) -> Node:
        return apply("*", other, self)

    def __truediv__(self, other: Node | float) -> Node:
        return apply("/", self, other)

    def __rtruediv__(self, other: float) -> Node:
        return apply("/", other, self)

    def __neg__(self) -> Node:
        return apply("negative", self)


_nodes: WeakValueDictionary[tuple[object, ...], Node] = WeakValueDictionary()


def _interned(*fields: Any) -> Node:
    return _nodes.get(fields) or _nodes.setdefault(fields, Node(*fields))


def constant(value: float) -> Node:
    return _interned("constant", (), float(value) + 0.0)


def variable(group: str, index: int = 0) -> Node:
    return _interned("variable", (), index, group)


ZERO, ONE = constant(0), constant(1)


def apply(operation: str, *given: Node | float) -> Node:
    """An operation on some operands, with constants folded, and with zeros and ones dropped."""
    operands = tuple(one if isinstance(one, Node) else constant(one) for one in given)
    if all(one.operation == "constant" for one in operands):
        with np.errstate(all="ignore"):
            folded = _OPERATIONS[operation](*(np.float64(one.value) for one in operands))
        if np.isfinite(folded):
            return constant(folded)
    return _simplified(operation, operands) or _interned(operation, operands)


def _simplified(operation: str, operands: tuple[Node, ...]) -> Node | None:
    left, right = operands[0], operands[-1]
    if operation in ("+", "-") and right is ZERO:
        return left
    if operation in ("+", "-") and left is ZERO:
        return right if operation == "+" else -right
    if operation in ("*", "chain") and ZERO in operands:
        return ZERO
    if operation in ("*", "chain") and left is ONE:
        return right
    if operation in ("*", "chain", "/", "**") and right is ONE:
        return left
    if operation == "**" and right is ZERO:
        return ONE
    if operation == "if_less" and operands[2] is right:
        return right
    return None


def total(terms: Iterable[Node]) -> Node:
    return reduce(add, terms, ZERO)


def choose(index: Node, options: Sequence[Node]) -> Node:
    """A tree that selects options[index], where `index` evaluates to a whole number."""
    chosen = options[-1]
    for number in reversed(range(len(options) - 1)):
        chosen = apply("if_less", index, number + 1, options[number], chosen)
    return chosen


def lerp(start: Node, end: Node, share: Node) -> Node:
    """Linear interpolation, which is exact at both ends."""
    return (1 - share) * start + share * end


def polynomial(coefficients: Sequence[Node], at: Node) -> Node:
    """A polynomial by Horner's rule. The coefficients start with the constant."""
    return reduce(lambda higher, lower: higher * at + lower, reversed(coefficients))


def in_order(trees: Iterable[Node]) -> list[Node]:
    """Every distinct node of the trees in topological order: each after its operands."""
    done: dict[Node, None] = {}
    waiting = list(trees)[::-1]
    while waiting:
        missing = [one for one in waiting[-1].operands if one not in done]
        if missing:
            waiting += missing[::-1]
        else:
            done[waiting.pop()] = None
    return list(done)


def variables_in(trees: Iterable[Node]) -> list[Node]:
    return [node for node in in_order(trees) if node.operation == "variable"]


def substitute(trees: Sequence[Node], replacements: Mapping[Node, Node]) -> list[Node]:
    changed = dict(replacements)
    for node in in_order(trees):
        if node not in changed:
            operands = [changed[one] for one in node.operands]
            changed[node] = apply(node.operation, *operands) if operands else node
    return [changed[tree] for tree in trees]


def evaluate(trees: Sequence[Node], values: Values) -> list[Any]:
    """The trees' values, as arrays that broadcast. Where one is not defined it is not finite."""
    found = _evaluated(in_order(trees), values, {})
    return [found[tree] for tree in trees]


def function_of(group: str, trees: Sequence[Node], others: Values) -> Callable[[Any], list[Any]]:
    """Returns `evaluate` as a function of one variable group.

    Terms without it are computed once.
    """
    nodes, varying = in_order(trees), dict[Node, None]()
    for node in nodes:
        if node.group == group or any(one in varying for one in node.operands):
            varying[node] = None
    fixed = _evaluated((node for node in nodes if node not in varying), others, {})

    def at(values: Any) -> list[Any]:
        found = _evaluated(varying, {group: values}, dict(fixed))
        return [found[tree] for tree in trees]

    return at


def _evaluated(nodes: Iterable[Node], values: Values, found: dict[Node, Any]) -> dict[Node, Any]:
    """Adds the nodes' values to `found`. Each node's operands come before it, or are there."""
    with np.errstate(all="ignore"):
        for node in nodes:
            if node.operands:
                found[node] = _OPERATIONS[node.operation](*map(found.get, node.operands))
            elif node.group:
                found[node] = values[node.group][int(node.value)]
            else:
                found[node] = np.float64(node.value)
    return found
