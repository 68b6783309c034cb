"""The values that a scene's keys reach in a film."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gpufis._docstrings import with_keys_as_parameters
from gpufis._errors import InputError, shown
from gpufis._settings import Settings, choice, number, setting

EASES = "smooth", "linear", "in", "out", "step"


def _changes(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"must be a table of keys, such as {{ zoom = 4 }}, not {shown(value)}.")
    return dict(value)


@with_keys_as_parameters
@dataclass(frozen=True, eq=False, kw_only=True)
class Keyframe(Settings):
    """One [[keyframe]] table of a scene: the values that some keys reach at a time.

    Examples
    --------
    >>> import gpufis
    >>> gpufis.Keyframe(time=2, camera={"zoom": 100}).ease
    'smooth'
    """

    time: float = setting("Seconds from the start.", number(0, 10**6))
    ease: str = setting(
        'How it is reached: "smooth", "linear", "in" (a slow start), "out" or "step".',
        choice(*EASES),
        "smooth",
    )
    camera: Any = setting("Keys of [camera], as in `camera.zoom = 100`.", _changes, None)
    look: Any = setting("Keys of [look].", _changes, None)
    attractor: Any = setting("Keys of [attractor].", _changes, None)
