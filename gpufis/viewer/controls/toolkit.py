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
        """Shows an integer slider. A `word` is displayed in place of the value."""

    def number(self, row: Row, value: float, step: float) -> float | None:
        """Shows a field for a positive number with no upper limit."""

    def pick(self, row: Row, words: Sequence[str], shown: str) -> str | None: ...

    def text(self, row: Row, text: str) -> str | None:
        """Shows a text box, and returns its text on Enter or when it loses focus."""

    def tick(self, label: str, value: bool, beside: bool = False) -> bool | None:
        """Shows a check box.

        With `beside`, it goes on the previous widget's line if there is room.
        """

    def ticks(self, row: Row, values: Sequence[bool]) -> int | None:
        """Shows a row of check boxes, and returns the index of the one that was toggled."""

    def matrix(self, label: str, values: Floats) -> tuple[int, float] | None:
        """Shows a matrix editor, and returns the flat index and the value of a changed entry."""

    def button(self, label: str, beside: bool = False) -> bool: ...
