"""A user's g and h. They are parsed into a tree, and only text made from that tree is compiled."""

from __future__ import annotations

import ast
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpufis._arrays import Floats
from gpufis._errors import InputError, shown, suggest
from gpufis._limits import EXPRESSION_NODES

_LONGEST = 20 * EXPRESSION_NODES  # characters
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_FUNCTIONS: dict[str, tuple[str, Callable[[Any], Any], Callable[[Any], Any]]] = {
    # Its name in C, its value and its derivative.
    "sin": ("sin", np.sin, np.cos),
    "cos": ("cos", np.cos, lambda v: -np.sin(v)),
    "tan": ("tan", np.tan, lambda v: 1 + np.tan(v) ** 2),
    "exp": ("exp", np.exp, np.exp),
    "log": ("log", np.log, lambda v: 1 / v),
    "sqrt": ("sqrt", np.sqrt, lambda v: 0.5 / np.sqrt(v)),
    "abs": ("fabs", np.abs, lambda v: np.where(v < 0, -1.0, 1.0)),
    "tanh": ("tanh", np.tanh, lambda v: 1 - np.tanh(v) ** 2),
    "atan": ("atan", np.arctan, lambda v: 1 / (1 + v * v)),
}


@dataclass(frozen=True)
class Node:
    operation: str
    """ "number", "variable", an operator or a function."""
    operands: tuple[Node, ...] = ()
    number: float = 0.0

    def code(self) -> str:
        """C++ in the variable v."""
        inner = [operand.code() for operand in self.operands]
        if not inner:
            return "v" if self == VARIABLE else f"real({self.number!r})"
        if self.operation in _FUNCTIONS:
            return f"LIBRARY({_FUNCTIONS[self.operation][0]})({inner[0]})"
        if self.operation != "**":
            return f"({inner[0]} {self.operation} {inner[1]})"
        if (power := self.operands[1].number) in range(1, 17):
            return f"raised<{int(power)}>({inner[0]})"
        return f"LIBRARY(pow)({inner[0]}, {inner[1]})"

    def at(self, v: Floats) -> tuple[Floats, Floats]:
        """Its values and its derivatives. Where it is not defined, they are not finite."""
        if self == VARIABLE:
            return v, np.ones_like(v)
        if not self.operands:
            return np.full_like(v, self.number), np.zeros_like(v)
        (a, da), (b, db) = ([operand.at(v) for operand in self.operands] * 2)[:2]
        with np.errstate(all="ignore"):
            match self.operation:
                case "+":
                    return a + b, da + db
                case "-":
                    return a - b, da - db
                case "*":
                    return a * b, da * b + a * db
                case "/":
                    return a / b, (da - a / b * db) / b
                case "**":
                    return a**b, _times(b * a ** (b - 1), da * (b != 0)) + _times(
                        a**b * np.log(a), db
                    )
            _, value, slope = _FUNCTIONS[self.operation]
            return value(a), _times(slope(a), da)


VARIABLE = Node("variable")


def _times(factor: Floats, derivative: Floats) -> Floats:
    """A constant has no derivative, even where the factor on it is not defined."""
    return np.asarray(np.where(derivative == 0, 0, factor * derivative))


def parse(text: str, variable: str) -> Node:
    too_long = InputError(f"{shown(text)} is too long. The limit is {EXPRESSION_NODES} nodes.")
    if len(text) > _LONGEST:
        raise too_long
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(" ".join(text.replace("−", "-").split()), mode="eval").body
    except (RecursionError, MemoryError):
        raise too_long from None
    except (SyntaxError, ValueError):
        raise InputError(
            f'{shown(text)} is not an expression. Write it as in Python: "2*{variable}**2".'
        ) from None
    nodes = [node for node in ast.walk(tree) if isinstance(node, ast.expr)]
    if len(nodes) - sum(isinstance(node, ast.Call) for node in nodes) > EXPRESSION_NODES:
        raise too_long
    return _convert(tree, variable)


def _convert(tree: ast.expr, variable: str) -> Node:
    match tree:
        case ast.Constant(int() | float() as value) if not isinstance(value, bool):
            if not value < 1e308:
                raise InputError("has a number that is too large.")
            return Node("number", number=float(value))
        case ast.Name("pi"):
            return Node("number", number=math.pi)
        case ast.Name(name):
            if name != variable:
                raise InputError(f'{shown(name)} is not known. The variable here is "{variable}".')
            return VARIABLE
        case ast.UnaryOp(ast.UAdd(), operand):
            return _convert(operand, variable)
        case ast.UnaryOp(ast.USub(), operand):
            return Node("-", (Node("number"), _convert(operand, variable)))
        case ast.BinOp(_, ast.BitXor(), _):
            raise InputError(f'write a power as "{variable}**2", not with ^.')
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            operands = _convert(left, variable), _convert(right, variable)
            return Node(_OPERATORS[type(operator)], operands)
        case ast.Call(ast.Name(name), arguments, keywords):
            if name not in _FUNCTIONS:
                raise InputError(f"{shown(name)} is not a function. {suggest(name, _FUNCTIONS)}")
            if len(arguments) != 1 or keywords:
                raise InputError(f"{name} takes one argument.")
            return Node(name, (_convert(arguments[0], variable),))
    raise InputError(
        f"{shown(ast.unparse(tree))} is not allowed. Use numbers, {variable}, pi, + - * / ** and "
        f"{', '.join(_FUNCTIONS)}."
    )
