"""The record of what a scene was loaded from, so that saving can keep its text and links."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar

from gpufis.attractors.common.base.attractor import Attractor
from gpufis.formats.dataset import Hints, Units
from gpufis.formats.georeference import Georeference
from gpufis.scene.keyframe import Keyframe

FORMAT = 1
"""The version of the scene files that are written."""


class SceneTables(Protocol):
    """The parts of a `Scene` that saving names. It reads the other tables by their names."""

    @property
    def attractor(self) -> Attractor: ...
    @property
    def title(self) -> str: ...
    @property
    def keyframes(self) -> Sequence[Keyframe]: ...


Tables = TypeVar("Tables", bound=SceneTables, covariant=True)


@dataclass(frozen=True)
class LoadedScene(Generic[Tables]):
    """A scene as it was loaded, with all that is needed to save it again with minimal changes."""

    scene: Tables
    files: tuple[Path, ...] = ()
    """All the files that were read, starting with the source."""
    text: str | None = None
    """The source's text, if it is a scene file."""
    links: dict[str, Any] = field(default_factory=dict)
    """The keys that come from files."""
    overrides: tuple[str, ...] = ()
    implied: frozenset[str] = frozenset()
    """The keys, such as coordinates, that were taken from the heights' file."""
    hints: Hints = field(default_factory=Hints)
    units: Units = field(default_factory=Units)
    embedded: frozenset[str] = frozenset()
    """The keys whose arrays came from within a PNG."""


def georeference_of(scene: SceneTables, origin: LoadedScene[SceneTables]) -> Georeference | None:
    """The attractor's own georeference, or else its origin's if it still covers the same region."""
    attractor: Any = scene.attractor
    if getattr(attractor, "crs", None) is not None:
        return None if attractor.x is None else Georeference.of_key(attractor.crs)
    return origin.units.georeference if covers_its_origin(scene, origin) else None


def covers_its_origin(scene: SceneTables, origin: LoadedScene[SceneTables]) -> bool:
    now, before = (getattr(one.attractor, "region", None) for one in (scene, origin.scene))
    return now == before
