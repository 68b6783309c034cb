"""What the viewer shows, and how input changes it. It knows nothing of windows."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from gpufis.attractors.interpolant import Interpolant
from gpufis.rendering.scene import Scene
from gpufis.rendering.window import deepest_zoom

_DEGREES_A_PIXEL = 0.3
_ZOOM_A_NOTCH = 1.25
_FARTHEST = 4


class ViewerState:
    def __init__(self, scene: Scene) -> None:
        # A tight framing would make the surface swell and shrink as it turns.
        self.scene = self._home = replace(scene, camera=replace(scene.camera, framing="steady"))

    @property
    def title(self) -> str:
        zoom = min(self.scene.camera.zoom, self._deepest)
        parts = ["gpufis", " ".join(self.scene.title.split())]
        if zoom > 1:
            parts.append(f"zoom {zoom:.3g}{' (the limit of float64)' * (zoom == self._deepest)}")
        return " - ".join(filter(None, parts))

    def orbit(self, right: float, down: float) -> None:
        """Turn the surface as if it were dragged by that many pixels."""
        camera = self.scene.camera
        self._move(
            azimuth=(camera.azimuth - right * _DEGREES_A_PIXEL) % 360,
            elevation=min(max(camera.elevation + down * _DEGREES_A_PIXEL, -90), 90),
        )

    def zoom(self, notches: float) -> None:
        """Narrow the window. Going out past the whole region, step back from it."""
        camera = self.scene.camera
        rest = min(self._home.camera.distance, 1)
        wanted = camera.zoom * rest / camera.distance * _ZOOM_A_NOTCH ** min(notches, 100)
        farthest = max(_FARTHEST, self._home.camera.distance)
        self._move(
            zoom=min(max(wanted, 1), self._deepest),
            distance=rest / min(max(wanted, rest / farthest), 1),
        )

    def reset(self) -> None:
        self.scene = self._home

    @property
    def _deepest(self) -> float:
        return (
            deepest_zoom(self.scene._maps) if isinstance(self.scene.attractor, Interpolant) else 1e3
        )

    def _move(self, **changes: Any) -> None:
        self.scene = replace(self.scene, camera=replace(self.scene.camera, **changes))
