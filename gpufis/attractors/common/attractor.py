"""What every kind of attractor has."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from gpufis._settings import Settings
from gpufis.attractors.common.game import ChaosGame
from gpufis.attractors.common.maps import Maps
from gpufis.attractors.common.theory import Theory
from gpufis.engine.program import Program


class Construction(ABC):
    """What an attractor's keys come to. It is all that other packages use of an attractor."""

    @property
    @abstractmethod
    def game(self) -> ChaosGame: ...

    @abstractmethod
    def theory(self, continuous: Callable[[Maps], bool]) -> Theory:
        """What is known without sampling, given a way to look for seams."""

    @abstractmethod
    def programs(self) -> list[Program]:
        """Every program that it may launch."""


@dataclass(frozen=True, eq=False)
class Attractor(Settings, ABC):
    """Its fields are a scene's keys. It never changes: `dataclasses.replace` gives a variation."""

    kind: ClassVar[str]

    @abstractmethod
    def _construction(self) -> Construction: ...

    def _derive(self, **values: Any) -> None:
        """Keep what was worked out from the fields."""
        for name, value in values.items():
            object.__setattr__(self, name, value)


def construction_of(attractor: Attractor) -> Construction:
    return attractor._construction()
