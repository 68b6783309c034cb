"""The controls' toolkit for a browser: it lists the widgets, and replays one change to them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from gpufis._arrays import Floats
from gpufis.viewer.controls.toolkit import Row


class RemoteToolkit:
    def __init__(self) -> None:
        self.widgets: list[dict[str, Any]] = []
        """A description of each widget that has been shown, for widget.js."""
        self._change: tuple[str, Any] | None = None

    def begin(self, change: tuple[str, Any] | None = None) -> None:
        """Starts a new list. The widget with the change's label will return its value."""
        self.widgets, self._change = [], change

    def label(self, row: Row) -> None:
        self._show("label", Row(f"{row.label} ", row.tooltip))

    def slider(
        self, row: Row, value: float, span: tuple[float, float], digits: int, logarithmic: bool
    ) -> float | None:
        text = f"{value:.4g}" if logarithmic else f"{value:.{digits}f}"
        place, low, high = (math.log(v) if logarithmic else float(v) for v in (value, *span))
        new = self._show("range", row, value=place, min=low, max=high, step="any", text=text)
        return None if new is None else math.exp(new) if logarithmic else float(new)

    def whole(self, row: Row, value: int, span: tuple[int, int], word: str = "") -> int | None:
        ends = {"min": span[0], "max": span[1]}
        new = self._show("range", row, value=int(value), **ends, step=1, text=word or str(value))
        return None if new is None else int(new)

    def number(self, row: Row, value: float, step: float) -> float | None:
        new = self._show("number", row, value=float(value))
        return None if new is None else float(new)

    def pick(self, row: Row, words: Sequence[str], shown: str) -> str | None:
        word = self._show("select", row, value=shown, words=list(dict.fromkeys([*words, shown])))
        return str(word) if word in words and word != shown else None

    def text(self, row: Row, text: str) -> str | None:
        typed = self._show("text", row, value=text)
        return None if typed is None else str(typed)

    def tick(self, label: str, value: bool, beside: bool = False) -> bool | None:
        new = self._show("checkbox", Row(label), value=bool(value))
        return None if new is None else bool(new)

    def ticks(self, row: Row, values: Sequence[bool]) -> int | None:
        news = [self.tick(f"{row.label} {index}", value) for index, value in enumerate(values)]
        return next((index for index, new in enumerate(news) if new is not None), None)

    def matrix(self, label: str, values: Floats) -> tuple[int, float] | None:
        rows = (Row(str([*divmod(k, values.shape[1])]), label) for k in range(values.size))
        news = [self.number(row, value, 0) for row, value in zip(rows, values.flat, strict=True)]
        return next(((index, new) for index, new in enumerate(news) if new is not None), None)

    def button(self, label: str, beside: bool = False) -> bool:
        return bool(self._show("button", Row(label)))

    def _show(self, kind: str, row: Row, **details: Any) -> Any:
        self.widgets.append({"kind": kind, "label": row.label, "tooltip": row.tooltip, **details})
        if not self._change or self._change[0] != row.label:
            return None
        value, self._change = self._change[1], None
        return value
