"""Generates the program and the Form record of kernels/attractors/forms/equations.cu."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import numpy as np

from gpufis._arrays import Floats
from gpufis.attractors.equations.equations import Equations
from gpufis.attractors.expressions.code import Coder
from gpufis.attractors.expressions.tree import Node, in_order, substitute, variable
from gpufis.engine.backend import first_search_step
from gpufis.engine.program import Program

_COLUMN, _ROW, _POINT = 1, 2, 3  # bit flags for what a term depends on


def program_and_form(equations: Equations, **defines: object) -> tuple[Program, dict[str, Any]]:
    partition, columns = equations.partition, equations.numbers.columns
    code, constants, order = _generated(equations.trees, equations.seeds)
    sizes = {"VARIABLES": partition.variables, "COMPONENTS": len(equations.trees)}
    program = Program.of("attractors/forms/equations.cu", **sizes, **code, **defines)
    numbers = np.zeros((partition.count, code["NUMBERS"]))
    for position, index in enumerate(order):
        numbers[:, position] = columns[index]
    form: dict[str, Any] = {"numbers": numbers, "constants": constants}
    if code["PLACED"]:
        form["places"] = np.hstack(partition.places)
    spans = []
    axes = zip(("", "y_"), partition.lines, partition.indices, partition.sources, strict=False)
    for prefix, line, indices, sources in axes:
        knots, cells = line - line[0], len(line) - 1
        spans += [knots[indices], np.diff(knots)[indices], knots[sources]]
        axis = {"knots": knots, "cells": cells, "reach": first_search_step(cells)}
        form |= {prefix + name: value for name, value in axis.items()}
    if partition.variables == 1:
        form["ends"] = spans[-1]
    return program, form | {"spans": np.column_stack(spans)}


@lru_cache(maxsize=32)
def _generated(
    trees: tuple[Node, ...], seeds: tuple[Node, ...]
) -> tuple[dict[str, Any], Floats, list[int]]:
    """The defines that hold the code, the constants that it reads, and the order of its numbers."""
    # The numbers that the maps read come first, since the kernel gathers them at every level.
    of_maps = _numbers_in(trees)
    numbers = list(dict.fromkeys([*of_maps, *_numbers_in(seeds)]))
    placed = any(node.group in ("image", "source", "portion") for node in in_order(trees))
    renumbered = {node: variable("number", position) for position, node in enumerate(numbers)}
    trees, seeds = (tuple(substitute(nodes, renumbered)) for nodes in (trees, seeds))

    columns, rows = _shared_terms(trees)
    names = {term: variable("column", index) for index, term in enumerate(columns)}
    names |= {term: variable("row", index) for index, term in enumerate(rows)}
    coder = Coder()
    code = {
        "COLUMN_CODE": coder.statements(columns, "column"),
        "ROW_CODE": coder.statements(rows, "row"),
        "MAP_CODE": coder.statements(substitute(trees, names), "next"),
        "INTERPOLANT_CODE": coder.statements(seeds, "next"),
        "COLUMN_TERMS": max(len(columns), 1),
        "ROW_TERMS": max(len(rows), 1),
        "MAP_NUMBERS": _padded(len(of_maps)),
        "NUMBERS": _padded(len(numbers)),
        "PLACED": int(placed),
    }
    return code, coder.constants, [int(node.value) for node in numbers]


def _numbers_in(trees: tuple[Node, ...]) -> list[Node]:
    return [node for node in in_order(trees) if node.group == "number"]


def _padded(count: int) -> int:
    """Rounds a count up to a multiple of 4, since kernels gather four numbers at a time."""
    return 4 * max(math.ceil(count / 4), 1)


def _shared_terms(trees: tuple[Node, ...]) -> tuple[list[Node], list[Node]]:
    """The largest subtrees that a lattice's column can share, and those that a row can share."""
    varies: dict[Node, int] = {}
    needed = list(trees)
    for node in in_order(trees):
        varies[node] = _varies_with(node)
        for operand in node.operands:
            varies[node] |= varies[operand]
        if varies[node] == _POINT:
            needed += node.operands
    columns, rows = (
        [term for term in dict.fromkeys(needed) if varies[term] == kind] for kind in (_COLUMN, _ROW)
    )
    return columns, rows


def _varies_with(leaf: Node) -> int:
    if leaf.group in ("", "z", "number"):
        return {"": 0, "z": _POINT, "number": _COLUMN}[leaf.group]
    return _ROW if leaf.value else _COLUMN
