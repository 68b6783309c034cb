"""Derivatives and degrees of expression trees, and the places where a tree can have a pole."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

from gpufis.attractors.expressions.tree import ONE, ZERO, Node, apply, in_order

_OUTER_DERIVATIVES: dict[str, Callable[[Node, Node], Node]] = {
    # Each entry takes the function's argument and its value, and returns its derivative.
    "sin": lambda a, _: apply("cos", a),
    "cos": lambda a, _: -apply("sin", a),
    "tan": lambda _, value: 1 + value * value,
    "asin": lambda a, _: 1 / apply("sqrt", 1 - a * a),
    "acos": lambda a, _: -1 / apply("sqrt", 1 - a * a),
    "atan": lambda a, _: 1 / (1 + a * a),
    "sinh": lambda a, _: apply("cosh", a),
    "cosh": lambda a, _: apply("sinh", a),
    "tanh": lambda _, value: 1 - value * value,
    "exp": lambda _, value: value,
    "log": lambda a, _: 1 / a,
    "sqrt": lambda _, value: 0.5 / value,
    "abs": lambda a, _: apply("if_less", a, 0, -1, 1),
    "sign": lambda *_: ZERO,
    "negative": lambda *_: -ONE,
}
_UNBOUNDED_SLOPES = "asin", "acos", "sqrt"


def differentiate(trees: Sequence[Node], rates: Mapping[Node, Node]) -> list[Node]:
    """The trees' total derivatives, where each variable in `rates` has the given derivative."""
    derivatives: dict[Node, Node] = {}
    for node in in_order(trees):
        inner = [derivatives[operand] for operand in node.operands]
        if any(one is not ZERO for one in inner):
            derivatives[node] = _chain_rule(node, inner)
        else:
            derivatives[node] = rates.get(node, ZERO)
    return [derivatives[tree] for tree in trees]


def jacobian(trees: Sequence[Node], variables: Sequence[Node]) -> list[Node]:
    """The trees' partial derivatives as a flat list, with a row for each tree."""
    columns = [differentiate(trees, {variable: ONE}) for variable in variables]
    return [entry for row in zip(*columns, strict=True) for entry in row]


def _chain_rule(node: Node, inner: list[Node]) -> Node:
    a, b, da, db = node.operands[0], node.operands[-1], inner[0], inner[-1]
    match node.operation:
        case "+" | "-":
            return apply(node.operation, da, db)
        case "*":
            return da * b + a * db
        case "chain":
            return apply("chain", da, b) + apply("chain", a, db)
        case "/":
            return (da - node * db) / b
        case "**":
            by_base = apply("chain", apply("chain", apply("**", a, b - 1), b), da)
            return by_base + apply("chain", apply("chain", apply("log", a), node), db)
        case "atan2":
            return (b * da - a * db) / (a * a + b * b)
        case "min":
            return apply("if_less", b, a, db, da)
        case "max":
            return apply("if_less", a, b, db, da)
        case "if_less":
            return apply("if_less", *node.operands[:2], *inner[2:])
    product = "chain" if node.operation in _UNBOUNDED_SLOPES else "*"
    return apply(product, _OUTER_DERIVATIVES[node.operation](a, node), da)


def divisors(trees: Sequence[Node]) -> list[Node]:
    """The factors that make a tree infinite where they are 0.

    One that changes sign between two samples shows a pole that no sample has met.
    """
    waiting = []
    for node in in_order(trees):
        negative_power = node.operation == "**" and _is_negative(node.operands[1])
        if node.operation == "/":
            waiting.append(node.operands[1])
        elif node.operation == "log" or negative_power:
            waiting.append(node.operands[0])
        elif node.operation == "tan":
            waiting.append(apply("cos", node.operands[0]))
    factors: dict[Node, None] = {}
    while waiting:
        node = waiting.pop()
        if node.operation == "*":
            waiting += dict.fromkeys(node.operands)
        elif node.operation in ("/", "**", "abs", "sqrt", "negative"):
            waiting.append(node.operands[0])
        elif node.operation not in ("constant", "sign"):
            factors[node] = None
    return list(factors)


def _is_negative(node: Node) -> bool:
    return node.operation == "constant" and node.value < 0


def degree(trees: Sequence[Node], variables: Sequence[Node]) -> float:
    """The trees' greatest degree as polynomials in some variables. Infinite if one is not."""
    degrees: dict[Node, float] = dict.fromkeys(variables, 1)
    for node in in_order(trees):
        if node not in degrees:
            degrees[node] = _degree_of(node, [degrees[one] for one in node.operands])
    return max(degrees[tree] for tree in trees)


def _degree_of(node: Node, inner: list[float]) -> float:
    operation = node.operation
    if not any(inner):
        return 0
    if operation in ("*", "chain"):
        return sum(inner)
    if operation == "**" and (power := node.operands[1]).operation == "constant":
        return inner[0] * power.value if power.value > 0 and power.value % 1 == 0 else math.inf
    by_constant = operation == "/" and not inner[1]
    fixed_choice = operation == "if_less" and not any(inner[:2])
    linear = operation in ("+", "-", "negative") or by_constant or fixed_choice
    return max(inner) if linear else math.inf
