"""A scene: an attractor, where it is seen from, and how it looks."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from gpufis._errors import InputError, shown
from gpufis._limits import COMPONENTS
from gpufis._settings import Settings, choice, number, pair, setting
from gpufis.attractors.surface import Surface
from gpufis.rendering.colours import check_background, check_colormap


@dataclass(frozen=True, kw_only=True)
class Camera(Settings):
    """The [camera] table of a scene. docs/scenes.md describes the keys."""

    azimuth: float = setting(
        "Degrees anticlockwise round the surface. At 0, x runs to the right and y away.",
        number(),
        35.0,
    )
    elevation: float = setting(
        "Degrees above the horizon. At 90 the picture is a map.", number(-90, 90), 32.0
    )
    fov: float = setting(
        "The angle in degrees that the surface fills. 0 is orthographic.", number(0, 120), 28.0
    )
    distance: float = setting(
        "As a multiple of the distance at which the surface fills the picture.",
        number(0.001, 1000),
        1.0,
    )
    zoom: float = setting("Shows the window of the region that is 1/zoom as wide.", number(1), 1.0)
    target: tuple[float, float] | None = setting(
        "The window's centre, [x, y]. By default the region's.", pair, None
    )
    framing: str = setting(
        '"tight" fits this view. "steady" keeps one size at every azimuth.',
        choice("tight", "steady"),
        "tight",
    )


@dataclass(frozen=True, kw_only=True)
class Look(Settings):
    """The [look] table of a scene. docs/scenes.md describes the keys."""

    colormap: str | tuple[str, ...] = setting(
        '"land", "ember", "glacier", a name that the cmap package knows, or a list of colours.',
        check_colormap,
        "land",
    )
    color: str = setting(
        'What the colour shows: "height", "slope", or "hidden" for a hidden variable.',
        choice("height", "slope", "hidden"),
        "height",
    )
    hidden: int = setting(
        'The hidden variable that color = "hidden" shows, counted from 1.',
        number(1, COMPONENTS - 1, whole=True),
        1,
    )
    component: int = setting(
        "The component drawn as the height. 1 is the first hidden variable.",
        number(0, COMPONENTS - 1, whole=True),
        0,
    )
    exaggeration: float | None = setting(
        "Draws a unit of height as this many units of x. By default heights are fitted.",
        number(0),
        None,
    )
    style: str = setting(
        '"surface", or "points" for the bare points with nothing between them.',
        choice("surface", "points"),
        "surface",
    )
    background: str = setting(
        'A colour name, "#rrggbb" or "transparent".', check_background, "white"
    )
    light_azimuth: float = setting(
        "The sun's direction, in degrees anticlockwise from the camera's.", number(), -105.0
    )
    light_elevation: float = setting("The sun's height, in degrees.", number(1, 90), 38.0)
    shadows: float = setting("The strength of cast shadows, from 0 to 1.", number(0, 1), 0.85)
    occlusion: float = setting("The strength of ambient occlusion, from 0 to 1.", number(0, 1), 1.0)


@dataclass(frozen=True)
class Scene:
    """All that a picture depends on.

    >>> import gpufis
    >>> surface = gpufis.Grid([[0, 0, 0], [0, 1, 0], [0, 0, 0]], scale=0.6)
    >>> gpufis.Scene(surface, camera=gpufis.Camera(elevation=50)).camera.zoom
    1.0
    """

    attractor: Surface
    _: KW_ONLY
    camera: Camera = field(default_factory=Camera)
    look: Look = field(default_factory=Look)
    title: str = ""

    def __post_init__(self) -> None:
        kinds = {
            "attractor": (Surface, "an attractor such as gpufis.Grid(z)"),
            "camera": (Camera, "a gpufis.Camera"),
            "look": (Look, "a gpufis.Look"),
            "title": (str, "text"),
        }
        for name, (kind, wanted) in kinds.items():
            if not isinstance(getattr(self, name), kind):
                raise InputError(f"{name}: must be {wanted}, not {shown(getattr(self, name))}.")
        hidden = self.attractor.components - 1
        asked = {"component": self.look.component}
        if self.look.color == "hidden":
            asked["color"] = self.look.hidden
        for key, component in asked.items():
            if component > hidden:
                raise InputError(
                    f"look.{key}: asks for hidden variable {component}, "
                    f"but the attractor has {hidden or 'none'}."
                )
        if (target := self.camera.target) and self.attractor._outside(*map(np.float64, target)):
            raise InputError(f"camera.target: {self.attractor._not_in_region(*target)}")


def as_scene(subject: Scene | Surface) -> Scene:
    if isinstance(subject, Scene):
        return subject
    if isinstance(subject, Surface):
        return Scene(subject)
    raise InputError(
        f"expected a scene or an attractor, not {shown(subject)}. "
        "gpufis.load reads a file, and gpufis.Grid takes an array."
    )
