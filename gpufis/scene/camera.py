"""Where a scene is seen from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from gpufis._docstrings import with_keys_as_parameters
from gpufis._errors import InputError, shown
from gpufis._settings import Bounds, Settings, check_bounds, choice, number, point, setting

NEAREST = 0.001
"""The least distance of an orbit."""
OTHER_WINDOWS = {"bounds": ("zoom", "target"), "zoom": ("bounds",), "target": ("bounds",)}
"""For each key that sets the window, the keys that conflict with it."""
_LENGTH = number(-1e150, 1e150)  # so that its square is finite


def _shift(value: Any) -> tuple[float, ...]:
    if len(shares := point(value)) != 2:
        raise InputError(f"must be two numbers, [right, up], not {shown(value)}.")
    return tuple(map(number(-100, 100), shares))


def _place(value: Any) -> tuple[float, ...]:
    if len(place := point(value)) < 2:
        raise InputError(f"must be [x, y, z] or [x, y], not {shown(value)}.")
    return tuple(map(_LENGTH, place))


@with_keys_as_parameters
@dataclass(frozen=True, kw_only=True)
class Camera(Settings):
    """The point of view, as in the [camera] table of a scene file.

    It orbits the subject, unless it is given an `eye`, which makes it a free camera.

    Examples
    --------
    >>> import gpufis
    >>> gpufis.Camera(elevation=90, azimuth=0, fov=0).zoom
    1.0
    """

    azimuth: float = setting(
        "Degrees anticlockwise round the surface. At 0, x runs to the right and y away.",
        number(),
        35.0,
    )
    elevation: float = setting(
        "Degrees above the horizon. At 90 the picture is a map.", number(-90, 90), 32.0
    )
    fov: float = setting(
        "The field of view in degrees; 0 is orthographic. It spans the surface, or with an eye "
        "the picture's height.",
        number(0, 120),
        28.0,
    )
    distance: float = setting(
        "The distance from the surface. At 1, the surface just fills the picture.",
        number(NEAREST, 1000),
        1.0,
    )
    zoom: float = setting("Shows the window of the region that is 1/zoom as wide.", number(1), 1.0)
    target: tuple[float, ...] | None = setting(
        "The window's centre: [x, y], x for a curve, or [x, y, z] for a solid.",
        point,
        None,
    )
    shift: tuple[float, ...] | None = setting(
        "Slides the picture right and up, in shares of its height: [0.1, 0].", _shift, None
    )
    up: str | None = setting(
        'Which axis of a solid IFS is upright: "z", or "y", as it is in a Fractint file.',
        choice("y", "z"),
        None,
    )
    framing: str = setting(
        '"tight" fits this view. "steady" keeps one size at every azimuth.',
        choice("tight", "steady"),
        "tight",
    )
    eye: tuple[float, ...] | None = setting(
        "Makes it a free camera, at [x, y, z] in the data's units, or at [x, y] with an altitude.",
        _place,
        None,
    )
    altitude: float | None = setting(
        "The height above the ground of an eye that is given as [x, y].", _LENGTH, None
    )
    look_at: tuple[float, ...] | None = setting(
        "The point in the middle of the picture: [x, y, z], or [x, y] on the ground.", _place, None
    )
    roll: float = setting("Degrees that a free camera banks to the right.", number(), 0.0)
    bounds: Bounds | None = setting(
        "The window, of any shape, in place of zoom and target: [west, south, east, north].",
        check_bounds,
        None,
    )


def window_key(camera: Camera) -> str:
    """The name of the key that sets the camera's window, or "" if it shows the whole region."""
    return "camera.bounds" if camera.bounds else "camera.zoom" if camera.zoom > 1 else ""
