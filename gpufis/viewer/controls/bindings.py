"""Widgets that are bound to a scene's keys. Their tooltips come from the keys' declarations."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any

from gpufis.scene.idle_keys import can_matter
from gpufis.viewer.controls.toolkit import Row, Toolkit
from gpufis.viewer.document.state import ViewerState

Keys = dict[str, Any]


class Controls:
    """The widgets of one table: "attractor", "camera" or "look"."""

    def __init__(self, state: ViewerState, table: str, kit: Toolkit) -> None:
        self.state, self._table, self.kit = state, table, kit

    @property
    def part(self) -> Any:
        return getattr(self.state.scene, self._table)

    def restore(self, **keys: Any) -> None:
        """Restores keys to their values from before they were cleared, with these values as
        defaults.
        """
        earlier = {key: self.state.shelved(key, value) for key, value in keys.items()}
        if not self.state.edit(self._table, **earlier):
            self.set(**keys)

    def set(self, dragging: bool = False, **keys: Any) -> None:
        if self._table == "camera":
            self.state.move(**keys)
        else:
            self.state.edit(self._table, dragging, **keys)

    def row(self, label: str, key: str) -> Row:
        docs = (f"{key}: {one.metadata['doc']}" for one in fields(self.part) if one.name == key)
        return Row(label, next(docs, ""))

    def slider(
        self,
        label: str,
        key: str,
        span: tuple[float, float],
        value: float | None = None,
        keys: Callable[[float], Keys] | None = None,
        digits: int = 3,
        logarithmic: bool = False,
    ) -> None:
        """Draws a slider. `keys` converts its number to key values, if it is not the value of
        `key`.
        """
        if not can_matter(self.state.subject, f"{self._table}.{key}"):
            return
        value = float(getattr(self.part, key) if value is None else value)
        new = self.kit.slider(self.row(label, key), value, span, digits, logarithmic)
        if new is not None and (new := round(new, digits)) != value:
            self.set(True, **(keys(new) if keys else {key: new}))

    def whole(
        self, label: str, key: str, span: tuple[int, int], unset: int | None = None, word: str = ""
    ) -> None:
        """Draws an integer slider. The position `unset` means None, and is labelled `word`."""
        value = getattr(self.part, key)
        place, word = (unset or 0, word) if value is None else (value, "")
        if (new := self.kit.whole(self.row(label, key), place, span, word)) is not None:
            self.set(True, **{key: None if new == unset else new})

    def choice(self, label: str, key: str, words: Sequence[str], shown: str | None = None) -> None:
        if word := self.pick(label, key, words, shown or str(getattr(self.part, key))):
            self.set(False, **{key: word})

    def pick(self, label: str, key: str, words: Sequence[str], shown: str) -> str | None:
        """Draws a drop-down list, and returns the newly chosen word, or None."""
        return self.kit.pick(self.row(label, key), words, shown)

    def tick(self, label: str, key: str, usual: bool, beside: bool = False) -> None:
        value = getattr(self.part, key)
        new = self.kit.tick(label, usual if value is None else bool(value), beside)
        if new is not None:
            self.set(**{key: new})

    def text(self, label: str, key: str, text: str, apply: Callable[[str], object]) -> None:
        """Draws a text box. `apply` receives the text on Enter, or when the box loses focus."""
        if (typed := self.kit.text(self.row(label, key), text)) is not None:
            self.state.say("")
            if typed != text:
                apply(typed)

    def texts(
        self,
        labels: Sequence[str],
        key: str,
        texts: Sequence[str],
        keys: Callable[[list[str]], Keys],
    ) -> None:
        """Draws a text box for each expression. `keys` converts the list of texts to key values."""
        for index, (label, text) in enumerate(zip(labels, texts, strict=False)):

            def apply(typed: str, index: int = index) -> None:
                self.set(**keys([*texts[:index], typed, *texts[index + 1 :]]))

            self.text(label, key, text, apply)
