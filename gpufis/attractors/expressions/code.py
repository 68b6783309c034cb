"""C++ statements for expression trees. They call the functions of kernels/common/elementary.cuh.

The text is made only of the words in this file, of indices, and of small whole numbers. Any other
number is read from an array, so that changing it compiles nothing.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gpufis._arrays import Floats
from gpufis.attractors.expressions.tree import FUNCTIONS, Node, in_order

_SMALL = 16  # the largest whole number that is written into the text
_FORMATS = {
    "+": "{} + {}",
    "-": "{} - {}",
    "*": "{} * {}",
    "/": "{} / {}",
    "**": "math_pow({}, {})",
    "negative": "-{}",
    "if_less": "{} < {} ? {} : {}",
    "chain": "{1} == 0 ? real(0) : {0} * {1}",
} | {name: f"math_{name}({', '.join(['{}'] * ufunc.nin)})" for name, ufunc in FUNCTIONS.items()}


class Coder:
    """Writes the statements of one program, and gathers the constants that they read."""

    def __init__(self) -> None:
        self._constants: dict[Node, int] = {}

    @property
    def constants(self) -> Floats:
        """The contents of the kernel's array `constants`, which is never empty."""
        return np.array([node.value for node in self._constants] or [0.0])

    def statements(self, trees: Sequence[Node], output: str) -> str:
        """One line of C++ that puts the trees' values in the array `output`."""
        names: dict[Node, str] = {}
        lines: list[str] = []
        for node in in_order(trees):
            if node.operands:
                names[node] = f"t{len(lines)}"
                value = _format_of(node).format(*(names[one] for one in node.operands))
                lines.append(f"const real {names[node]} = {value};")
            else:
                names[node] = self._leaf(node)
        lines += [f"{output}[{index}] = {names[tree]};" for index, tree in enumerate(trees)]
        return " ".join(lines)

    def _leaf(self, node: Node) -> str:
        if node.group:
            return f"{node.group}[{node.value}]"
        if _is_small_whole(node):
            return f"real({int(node.value)})"
        return f"constants[{self._constants.setdefault(node, len(self._constants))}]"


def effort_of(statements: str) -> int:
    """The cost of some statements, in units of one linear map of one component."""
    return statements.count("math_") + statements.count(";") // 8


def _format_of(node: Node) -> str:
    exponent = node.operands[-1]
    if node.operation == "**" and _is_small_whole(exponent):
        return f"raised<{int(exponent.value)}>({{}})"
    return _FORMATS[node.operation]


def _is_small_whole(node: Node) -> bool:
    return node.operation == "constant" and node.value % 1 == 0 and abs(node.value) <= _SMALL
