"""The widgets that the controls need, which the window and the notebook each provide.

They work in immediate mode: a call shows a widget, and returns what the user has just set, or None.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from gpufis._arrays import Floats


class Row(NamedTuple):
    label: str
    tooltip: str = ""


class Toolkit(Protocol):
    def label(self, row: Row) -> None:
        """Starts a labelled row, for a tick or a button."""

    def slider(
        self, row: Row, value: float, span: tuple[float, float], digits: int, logarithmic: bool
    ) -> float | None: ...

    def whole(self, row: Row, value: int, span: tuple[int, int], word: str = "") -> int | None:
        """A slider of whole numbers. A `word` is shown in place of the value."""

    def number(self, row: Row, value: float, step: float) -> float | None:
        """A positive number with no upper end."""

    def pick(self, row: Row, words: Sequence[str], shown: str) -> str | None: ...

    def text(self, row: Row, text: str) -> str | None:
        """Returns what was typed, on Enter or when the box is left."""

    def tick(self, label: str, value: bool, beside: bool = False) -> bool | None:
        """A check box. With `beside`, it goes on the last widget's line if there is room."""

    def ticks(self, row: Row, values: Sequence[bool]) -> int | None:
        """Returns the index of the one that was toggled."""

    def matrix(self, label: str, values: Floats) -> tuple[int, float] | None:
        """Returns the flat index of the entry that was changed, and its value."""

    def button(self, label: str, beside: bool = False) -> bool: ...
