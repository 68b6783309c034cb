"""The panel's controls for what is drawn: a derivative, and other coordinates."""

from __future__ import annotations

from functools import partial

import numpy as np

from gpufis.attractors.common.base.interpolant import Interpolant
from gpufis.attractors.common.evaluation.maps import Orders
from gpufis.viewer.controls.bindings import Controls

_DERIVATIVES: dict[int, dict[str, int | Orders]] = {
    1: {"first": 1, "second": 2},
    2: {"d/dx": (1, 0), "d/dy": (0, 1), "d²/dx²": (2, 0), "d²/dxdy": (1, 1), "d²/dy²": (0, 2)},
}
"""The derivatives' orders, by the number of variables and then by their names in the panel."""


class QuantityControls:
    def __init__(self, look: Controls) -> None:
        self._look = look

    def draw(self) -> None:
        attractor = self._look.state.scene.attractor
        if isinstance(attractor, Interpolant) and len(attractor.region) in _DERIVATIVES:
            self._derivative(_DERIVATIVES[len(attractor.region)])
        self._coordinates()

    def _derivative(self, orders: dict[str, int | Orders]) -> None:
        given = np.ravel(self._look.part.derivative or 0).tolist()
        shown = next(
            (name for name, one in orders.items() if np.ravel(one).tolist() == given), "none"
        )
        if name := self._look.pick("derivative", "derivative", ["none", *orders], shown):
            self._look.set(derivative=orders.get(name))

    def _coordinates(self) -> None:
        """Draws a text box for each coordinate. A plain graph has one empty box, for all, separated
        by semicolons.
        """
        if not (texts := self._look.part.coordinates):
            self._look.text(
                "coordinates", "coordinates", "", lambda text: self._set(text.split(";"))
            )
            return
        for index, text in enumerate([*texts, ""][:3]):
            others = texts[:index], texts[index + 1 :]
            self._look.text(
                f"drawn {'xyz'[index]}", "coordinates", text, partial(self._replace, *others)
            )

    def _replace(self, before: tuple[str, ...], after: tuple[str, ...], text: str) -> None:
        """Replaces one coordinate. With fewer than two left, the graph is drawn again."""
        texts = [*before, text, *after]
        self._set(texts if sum(bool(one.strip()) for one in texts) > 1 else [])

    def _set(self, texts: list[str]) -> None:
        """Sets look.coordinates. If their number changes, the camera is reset to show the whole."""
        state, kept = self._look.state, [text.strip() for text in texts if text.strip()]
        scene = state.scene
        if len(kept) != len(scene.look.coordinates or ()):
            state.move(
                zoom=1, distance=1, target=None, shift=None, eye=None, look_at=None, altitude=None
            )
        if not state.edit("look", coordinates=kept or None):
            state.scene = scene
