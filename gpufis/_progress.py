"""Progress reports and cancellation for long-running work."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import AbstractContextManager
from contextvars import ContextVar
from threading import Event
from typing import TypeVar

Item = TypeVar("Item")
Display = Callable[[str, int], AbstractContextManager[Callable[[], None]]]
"""A progress bar factory.

Given a label and a number of steps, it yields a callback for each step.
"""

display: ContextVar[Display | None] = ContextVar("display", default=None)
stop_signal: ContextVar[Event | None] = ContextVar("stop_signal", default=None)
"""The cancellation flag. Once it is set, `check_stop` raises StoppedError in this context."""


class StoppedError(Exception):
    """Raised inside work that has been cancelled."""


def check_stop() -> None:
    if (signal := stop_signal.get()) and signal.is_set():
        raise StoppedError


def track(items: Iterable[Item], label: str, total: int | None = None) -> Iterator[Item]:
    """Yields the items while advancing a progress bar. Nested calls show no bar of their own."""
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
