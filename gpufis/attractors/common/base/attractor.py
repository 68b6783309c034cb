"""The base class of all attractors, and the interface through which other packages use them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gpufis._arrays import Floats
from gpufis._docstrings import with_shared_parameters
from gpufis._errors import prefixed
from gpufis._limits import DATA_POINTS
from gpufis._settings import Settings, check_seed, number
from gpufis.attractors.common.evaluation.maps import Maps
from gpufis.attractors.common.sampling.game import ChaosGame
from gpufis.attractors.common.theorems.theory import Theory
from gpufis.engine.backend import Backend
from gpufis.engine.program import Program
from gpufis.engine.selection import select

Coefficients = dict[str, Any]


class Construction(ABC):
    """The internal form of an attractor, built from its keys. Other packages use only this."""

    @property
    @abstractmethod
    def game(self) -> ChaosGame: ...

    def points(self, backend: Backend, count: int, seed: int) -> Floats:
        """Returns `count` unbiased points of the chaos game, without colouring coordinates."""
        return self.game.typical.points(backend, count, seed)

    @abstractmethod
    def theory(self, mix: tuple[float, ...], continuous: Callable[[Maps], bool]) -> Theory:
        """The theorems' results for a mix of the components. `continuous` tests maps for seams."""

    @abstractmethod
    def programs(self) -> list[Program]:
        """Every kernel program that this construction may launch."""


@dataclass(frozen=True, eq=False)
class Attractor(Settings, ABC):
    """An immutable attractor, whose fields are a scene's keys. `dataclasses.replace` varies it."""

    kind: ClassVar[str]

    def coefficients(self) -> Coefficients:
        """The numbers of every map, in the form of its paper.

        Returns
        -------
        dict
            The entry "form" has the formula. The others are arrays whose first index is the
            map's, and docs/research.md describes them.

        Examples
        --------
        >>> import gpufis
        >>> maps = gpufis.Curve([0, 0.5, 0], x=[0, 0.5, 1], scale=0.5).coefficients()
        >>> maps["form"], maps["c"].tolist()
        ('(x, y) -> (a x + b, c x + s y + e)', [0.5, -0.5])
        """
        return {
            # adding 0 copies the array, and turns -0 into 0
            name: value + 0 if isinstance(value, np.ndarray) else value
            for name, value in self._coefficients().items()
        }

    @with_shared_parameters
    def chaos_points(
        self, count: int, *, seed: int = 0, backend: str = "auto", threads: int | None = None
    ) -> Floats:
        """Points of the attractor, from the chaos game: maps applied in a random order.

        A function's points are spread evenly over its region. They have more digits than a float64,
        so at a scale near 1 a call at their rounded coordinates gives other values.

        Parameters
        ----------
        count : int
            The number of points.
        seed : int
            Each seed gives other points.
        {backend}

        Returns
        -------
        ndarray of float64
            A row for each point: its coordinates, and then every component.

        Raises
        ------
        GpufisError
            If an argument is out of range.

        Examples
        --------
        >>> import gpufis
        >>> gpufis.load("chand-kapoor-fig3").attractor.chaos_points(1000).shape
        (1000, 4)
        """
        with prefixed("count: "):
            count = int(number(1, DATA_POINTS, whole=True)(count))
        with prefixed("seed: "):
            seed = int(check_seed(seed))
        return self._construction().points(select(backend, threads), count, seed)

    @abstractmethod
    def _coefficients(self) -> Coefficients: ...

    @abstractmethod
    def _construction(self) -> Construction: ...

    def _derive(self, **values: Any) -> None:
        """Stores derived attributes on the frozen instance."""
        for name, value in values.items():
            object.__setattr__(self, name, value)


def construction_of(attractor: Attractor) -> Construction:
    return attractor._construction()
