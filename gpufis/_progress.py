"""Telling whoever is listening how far long work has come, and letting them stop it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import AbstractContextManager
from contextvars import ContextVar
from threading import Event
from typing import TypeVar

Item = TypeVar("Item")
Display = Callable[[str, int], AbstractContextManager[Callable[[], None]]]
"""Given a label and a count of steps, it yields what to call after each."""

display: ContextVar[Display | None] = ContextVar("display", default=None)
stop_signal: ContextVar[Event | None] = ContextVar("stop_signal", default=None)
"""Once it is set, the work in this context ends with a StoppedError."""


class StoppedError(Exception):
    """The work's result is no longer wanted."""


def check_stop() -> None:
    if (signal := stop_signal.get()) and signal.is_set():
        raise StoppedError


def track(items: Iterable[Item], label: str, total: int | None = None) -> Iterator[Item]:
    """The items, counted as they are dealt with. Work within tracked work is not shown."""
    total = len(items) if total is None and isinstance(items, Sized) else total
    if (show := display.get()) is None or not total or total == 1:
        yield from items
        return
    display.set(None)
    try:
        with show(label, total) as advance:
            for item in items:
                yield item
                advance()
    finally:
        display.set(show)
