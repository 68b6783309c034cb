"""A scene: an attractor, where it is seen from, and how it looks."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

from gpufis._errors import InputError, shown
from gpufis.attractors.common.base.attractor import Attractor
from gpufis.formats.files import as_path
from gpufis.formats.georeference import Georeference
from gpufis.scene.camera import Camera
from gpufis.scene.keyframe import Keyframe
from gpufis.scene.look import Look
from gpufis.scene.origin import LoadedScene, georeference_of
from gpufis.scene.saving import save_scene
from gpufis.scene.subject import Graph, Subject, resolve


@dataclass(frozen=True)
class Scene:
    """All that a picture or a film depends on.

    Parameters
    ----------
    attractor : attractor
        What is drawn: a Grid, a Curve, an IFS, or any other kind.
    camera : Camera, optional
        The point of view.
    look : Look, optional
        The colours, light and style.
    title : str, optional
        A name for the scene.
    keyframes : sequence of Keyframe, optional
        The changes that make its film, in order of time.

    Raises
    ------
    GpufisError
        If the camera or the look does not suit the attractor.

    Examples
    --------
    >>> import gpufis
    >>> surface = gpufis.Grid([[0, 0, 0], [0, 1, 0], [0, 0, 0]], scale=0.6)
    >>> gpufis.Scene(surface, camera=gpufis.Camera(elevation=50)).camera.zoom
    1.0
    """

    attractor: Attractor
    _: KW_ONLY
    camera: Camera = field(default_factory=Camera)
    look: Look = field(default_factory=Look)
    title: str = ""
    keyframes: Sequence[Keyframe] = ()
    _origin: Any = field(default=None, repr=False, compare=False)
    """The LoadedScene that this scene came from, if any."""

    def __reduce__(self) -> tuple[Any, ...]:
        keys: dict[str, Any] = {
            name: getattr(self, name) for name in ("camera", "look", "keyframes")
        }
        return partial(Scene, self.attractor, title=self.title, **keys), ()

    def __post_init__(self) -> None:
        keyframes = self.keyframes
        if not isinstance(keyframes, list | tuple) or not all(
            isinstance(k, Keyframe) for k in keyframes
        ):
            raise InputError(
                f"keyframes: must be a list of gpufis.Keyframe, not {shown(keyframes)}."
            )
        object.__setattr__(self, "keyframes", tuple(keyframes))
        kinds = {
            "attractor": (Attractor, "an attractor such as gpufis.Grid(z)"),
            "camera": (Camera, "a gpufis.Camera"),
            "look": (Look, "a gpufis.Look"),
            "title": (str, "text"),
        }
        for name, (kind, wanted) in kinds.items():
            if not isinstance(getattr(self, name), kind):
                raise InputError(f"{name}: must be {wanted}, not {shown(getattr(self, name))}.")
        object.__setattr__(self, "_subject", resolve(self.attractor, self.camera, self.look))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a scene file that `load` reads back.

        Parameters
        ----------
        path : str or path-like
            The .toml file. Large arrays go in .npy files beside it.

        Raises
        ------
        GpufisError
            If the file cannot be written.

        Examples
        --------
        >>> import gpufis
        >>> gpufis.Scene(gpufis.Curve([0, 1, 0], scale=0.6), title="A peak").save("peak.toml")
        >>> gpufis.load("peak.toml").title
        'A peak'
        """
        save_scene(self, origin_of(self), as_path(path))

    if TYPE_CHECKING:

        @property
        def _subject(self) -> Subject: ...


def origin_of(scene: Scene) -> LoadedScene[Scene]:
    """What a scene was loaded from. It may have been changed since."""
    return scene._origin or LoadedScene(scene)


def place_of(scene: Scene) -> Georeference | None:
    """Where the scene's x and y lie in the world, if that is known."""
    return georeference_of(scene, origin_of(scene))


def subject_of(scene: Scene) -> Subject:
    return scene._subject


def graph_of(scene: Scene) -> Graph:
    """The subject of a scene that is known to show a function."""
    assert isinstance(scene._subject, Graph)
    return scene._subject


def as_scene(given: Scene | Attractor) -> Scene:
    if isinstance(given, Scene):
        return given
    if isinstance(given, Attractor):
        return Scene(given)
    raise InputError(
        f"expected a scene or an attractor, not {shown(given)}. "
        "gpufis.load reads a file, and gpufis.Grid takes an array."
    )
