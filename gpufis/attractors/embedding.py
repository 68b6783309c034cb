"""Draws an attractor in other coordinates, given as expressions by `look.coordinates`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from gpufis._arrays import LARGEST, Floats
from gpufis._errors import InputError, prefixed, shown
from gpufis.attractors.common.evaluation.maps import Maps, Query
from gpufis.attractors.common.sampling.game import ChaosGame, Rounding
from gpufis.attractors.common.sampling.lattices import LatticeAxis
from gpufis.attractors.custom.names import component_names
from gpufis.attractors.expressions.code import Coder, effort_of
from gpufis.attractors.expressions.parsing import normal_name, parse
from gpufis.attractors.expressions.tree import Node, evaluate, variable, variables_in
from gpufis.attractors.ifs.nonlinear import COORDINATES
from gpufis.attractors.ifs.system import System
from gpufis.engine.backend import Backend, Buffer, output
from gpufis.engine.program import Program
from gpufis.engine.records import Resident


def own_value(index: int) -> Node:
    """The tree for a point's value `index`: a function's variables, then its components."""
    return variable("value", index)


@dataclass(frozen=True)
class Coordinates:
    """The two or three parsed expressions of `look.coordinates`."""

    texts: tuple[str, ...]
    trees: tuple[Node, ...]
    numbers: tuple[float, ...]
    """The values of the trees' variables in the group "number"."""
    value_names: tuple[str, ...]

    @classmethod
    def of_function(
        cls, texts: Sequence[str], maps: Maps, parameters: Mapping[str, Floats]
    ) -> Coordinates:
        """Parses a function's coordinates. u and v are shares of the whole region, and only
        parameters that are single numbers can be used.
        """
        numbers: list[float] = []

        def number(given: Any) -> Node:
            numbers.append(float(given))
            return variable("number", len(numbers) - 1)

        names = {name: own_value(axis) for axis, name in enumerate("xy"[: maps.variables])}
        for share, place, (low, high) in zip("uv", list(names.values()), maps.region, strict=False):
            names[share] = (place - number(low)) / number(high - low)
        names |= component_names([own_value(maps.variables + k) for k in range(maps.components)])
        names |= {
            normal_name(name): number(one) for name, one in parameters.items() if not one.ndim
        }
        own = *"xy"[: maps.variables], "z", *(f"t{k}" for k in range(1, maps.components))
        return cls(tuple(texts), _parsed(texts, names), tuple(numbers), own)

    @classmethod
    def of_system(cls, texts: Sequence[str], system: System) -> Coordinates:
        names = {name: own_value(index) for index, name in enumerate(COORDINATES[: system.space])}
        return cls(tuple(texts), _parsed(texts, names), (0,), tuple(names))


def values_read(trees: Sequence[Node]) -> set[int]:
    return {int(node.value) for node in variables_in(trees) if node.group == "value"}


def _parsed(texts: Sequence[str], names: Mapping[str, Node]) -> tuple[Node, ...]:
    trees = []
    for index, text in enumerate(texts):
        with prefixed(f"[{index}]: "):
            trees.append(parse(text, names))
    return tuple(trees)


@dataclass(frozen=True)
class Embedding:
    """An attractor mapped to drawn values: its new coordinates, then the value that colours it."""

    source: Maps | System
    coordinates: Coordinates
    colour: Node

    @property
    def space(self) -> int:
        return len(self.coordinates.trees)

    @property
    def own_game(self) -> ChaosGame:
        """The source's game, in the source's coordinates."""
        return self.source.game() if isinstance(self.source, Maps) else self.source.game

    @cached_property
    def game(self) -> ChaosGame:
        inner = self.own_game
        own = {one.name: getattr(inner, one.name) for one in fields(inner)}
        own |= {"origin": np.zeros(self.space + 1), "readout": np.eye(self.space + 1)}
        return _EmbeddedGame(**own, inner=inner, embedding=self)

    @property
    def program(self) -> Program:
        return _compiled(self._trees, self._inputs)[0]

    def of_values(self, values: Floats) -> Floats:
        """Computes the drawn values in NumPy, from the attractor's own values x points.

        A point that is missing stays NaN. Any other that has no finite coordinates is an error.
        """
        found = evaluate(self._trees, {"value": values, "number": self.coordinates.numbers})
        missing = np.isnan(values).any(axis=0)
        drawn = np.where(missing, np.nan, np.broadcast_arrays(missing, *found)[1:])
        if len(wrong := np.argwhere(~(np.abs(drawn[:-1]) < LARGEST) & ~missing)):
            index, *at = wrong[0]
            point = zip(self.coordinates.value_names, values[:, *at], strict=False)
            place = ", ".join(f"{name} = {number:.9g}" for name, number in point)
            text = shown(self.coordinates.texts[index])
            raise InputError(f"look.coordinates: {text} gives {drawn[index, *at]:g} at {place}.")
        return np.asarray(drawn)

    def at(self, backend: Backend, places: Floats, share: float = 0) -> Floats:
        """The drawn values at `places`. The error allowed is `share` of each component's range."""
        maps, flat = self.maps, np.ascontiguousarray(places.reshape(len(places), -1))
        components = np.zeros((maps.components, flat.shape[1]))
        for index in self._components:
            components[index] = maps.at(backend, flat, self._query(index, share))
        return self.of_values(np.vstack([flat, components])).reshape(-1, *places.shape[1:])

    def fill(
        self,
        backend: Backend,
        out: Buffer,
        axes: Sequence[LatticeAxis],
        origin: Floats,
        share: float,
    ) -> None:
        """Writes the drawn values on a lattice, less an origin, as values x rows x columns."""
        maps, (columns, rows) = self.maps, (*axes, LatticeAxis.spanning(1))[:2]
        planes = backend.empty((len(self._components), rows.count, columns.count), np.float64)
        start, gain, plane_of = np.zeros((3, self._inputs))
        for plane, index in enumerate(self._components):
            maps.fill(backend, planes[plane], columns, rows, self._query(index, share))
            gain[maps.variables + index], plane_of[maps.variables + index] = 1, plane
        for k, (axis, (low, high)) in enumerate(zip(axes, maps.region, strict=True)):
            gain[k] = (high - low) / axis.density
            start[k] = low + axis.first * gain[k]
        lattice = {"lattice_axes": len(axes), "columns": columns.count, "origin": origin}
        lattice["last"] = [high for _, high in maps.region]
        self.launch(backend, planes, out, start=start, gain=gain, plane_of=plane_of, **lattice)

    def launch(self, backend: Backend, planes: Buffer, out: Buffer, **layout: Any) -> None:
        """Launches embed_points. `layout` has the fields of Embed that say how to read `planes`."""
        count, effort = out[0].size, 1 + effort_of(dict(self.program.defines)["EMBED_CODE"])
        given = self._tables.on(backend) | output(out) | {"planes": planes, "count": count}
        backend.launch(
            self.program, "embed_points", backend.groups(count), effort, **given, **layout
        )

    @property
    def maps(self) -> Maps:
        """The source's maps. Only call this if the source is a function."""
        assert isinstance(self.source, Maps)
        return self.source

    @property
    def _trees(self) -> tuple[Node, ...]:
        return *self.coordinates.trees, self.colour

    @property
    def _inputs(self) -> int:
        """The number of values in a point. An IFS's points also carry their map's colour."""
        return len(self.coordinates.value_names) + isinstance(self.source, System)

    @cached_property
    def _components(self) -> list[int]:
        """The indices of the function's components that the trees read."""
        variables = self.maps.variables
        return sorted(index - variables for index in values_read(self._trees) if index >= variables)

    @cached_property
    def _tables(self) -> Resident:
        constants = _compiled(self._trees, self._inputs)[1]
        return Resident(
            {"constants": constants, "numbers": np.array(self.coordinates.numbers, float)}
        )

    def _query(self, index: int, share: float) -> Query:
        spread = float(np.ptp(self.maps.extremes[:, index]))
        return Query(self.maps.component(index), tolerance=share * spread)


@lru_cache(maxsize=16)
def _compiled(trees: tuple[Node, ...], inputs: int) -> tuple[Program, Floats]:
    coder = Coder()
    sizes = {"INPUTS": inputs, "OUTPUTS": len(trees)}
    program = Program.of(
        "attractors/embedding.cu", EMBED_CODE=coder.statements(trees, "next"), **sizes
    )
    return program, coder.constants


@dataclass(frozen=True)
class _EmbeddedGame(ChaosGame):
    """Plays the source's game into a buffer, and then converts its points to the drawn values."""

    inner: ChaosGame = field(kw_only=True)
    embedding: Embedding = field(kw_only=True)

    def play(self, backend: Backend, out: Buffer, first_walker: int, seed: int) -> None:
        readout = self.inner.readout
        planes = backend.empty((readout.shape[1], *out.shape[1:]), np.float64)
        self.inner.play(backend, planes, first_walker, seed)
        plane_of = np.abs(readout).argmax(axis=1)  # each value is read from one plane
        gain = readout[np.arange(len(readout)), plane_of]
        self.embedding.launch(
            backend, planes, out, start=self.inner.origin, gain=gain, plane_of=plane_of
        )

    @property
    def draws_itself(self) -> bool:
        return False

    @cached_property
    def rounding(self) -> Rounding:
        """Reports an infinite float32 error, so that this game is always played in float64."""
        planes = len(self.origin)
        return Rounding(np.zeros((planes, 1)), np.full(planes, np.inf))
