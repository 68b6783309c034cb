"""What every kind of attractor has."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from gpufis._settings import Settings
from gpufis.attractors.common.game import Game
from gpufis.attractors.common.maps import Maps
from gpufis.attractors.common.theory import Theory
from gpufis.engine.program import Program


@dataclass(frozen=True, eq=False)
class Attractor(Settings, ABC):
    """Its fields are a scene's keys. It never changes: `dataclasses.replace` gives a variation."""

    kind: ClassVar[str]

    @abstractmethod
    def _theory(self, continuous: Callable[[Maps], bool]) -> Theory:
        """What is known without sampling, given a way to look for seams."""

    @abstractmethod
    def _game(self) -> Game: ...

    @abstractmethod
    def _programs(self) -> list[Program]:
        """Every program that it may launch."""

    def _derive(self, **values: Any) -> None:
        """Keep what was worked out from the fields."""
        for name, value in values.items():
            object.__setattr__(self, name, value)
