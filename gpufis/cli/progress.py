"""A progress bar on a terminal, and a line now and then in a log."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

# the seconds before progress first shows, and between lines in a log
_PATIENCE, _BETWEEN_LINES = 1.0, 10.0


@contextmanager
def show_progress(label: str, total: int) -> Iterator[Callable[[], None]]:
    """The command line's progress Display. It shows nothing for work that ends quickly."""
    start, done, bar = time.monotonic(), 0, None
    due, first_done = start + _PATIENCE, start

    def advance() -> None:
        nonlocal done, due, bar, first_done
        done, now = done + 1, time.monotonic()
        first_done = now if done == 1 else first_done
        if now < due or done == total:
            return
        # The first step also compiles and prepares, so it says little about the rest.
        left = _time_left((now - first_done) / (done - 1) * (total - done)) if done > 1 else ""
        if sys.stderr.isatty():
            bar = bar or stack.enter_context(_bar(label, total))
            bar.update(bar.task_ids[0], completed=done, left=left)
        else:
            line = f"gpufis: {label.lower()}: {done / total:.0%}, {left}".removesuffix(", ")
            print(line, file=sys.stderr, flush=True)
            due = now + _BETWEEN_LINES

    with ExitStack() as stack:
        yield advance


def _time_left(seconds: float) -> str:
    return "{}:{:02} left".format(*divmod(round(seconds), 60))


def _bar(label: str, total: int) -> Any:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn

    columns = label, BarColumn(), TaskProgressColumn(), "{task.fields[left]}"
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    bar.add_task(label, total=total, left="")
    return bar
