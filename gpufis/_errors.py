"""The exception family, and helpers that word its messages alike."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches

_CONTEXT = 36  # characters shown on each side of a marked span


class GpufisError(Exception):
    """Anything that gpufis refuses or cannot do. The message says why, and what would be right."""


class InputError(GpufisError, ValueError):
    """A value, key or file is wrong."""


class BackendError(GpufisError, RuntimeError):
    """The machine lacks something: a GPU, a compiler, a display, memory."""


@contextmanager
def prefixed(prefix: str) -> Iterator[None]:
    """Prepends `prefix`, such as a file's or a key's name, to InputErrors raised in the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` most likely misspells, or None."""
    by_lower = {name.lower(): name for name in known}
    matches = get_close_matches(word.lower(), by_lower, n=1, cutoff=0.6)
    return by_lower[matches[0]] if matches else None


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else all of them."""
    names = list(known)
    match = nearest(word, names)
    return f'Did you mean "{match}"?' if match else f"Choose from: {', '.join(names)}."


def listed(words: Sequence[str], last: str = "and") -> str:
    """Joins words as a sentence does: "x, y and z"."""
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def shown(value: object) -> str:
    """A user's value, short enough for a message."""
    text = f'"{value}"' if isinstance(value, str) else " ".join(str(value).split())
    return text if len(text) <= 60 else f"{text[:57]}..."


def marked(message: str, text: str, start: int, end: int) -> str:
    """Appends an excerpt of `text` to a message, with carets under text[start:end]."""
    first, end = max(start - _CONTEXT, 0), min(end, start + _CONTEXT)
    before = "..." * (first > 0) + text[first:start]
    line = before + text[start : end + _CONTEXT] + "..." * (len(text) > end + _CONTEXT)
    printable = "".join(letter if letter.isprintable() else " " for letter in line)
    return f"{message}\n    {printable}\n    {' ' * len(before)}{'^' * (end - start)}"


def marked_inline(message: str) -> str:
    """Turns the carets of a `marked` message into brackets, for a proportional font."""
    if not (found := re.search(r"\n    (.*)\n    ( *)(\^+)", message)):
        return message
    line, start, end = found[1], len(found[2]), len(found[2]) + len(found[3])
    place = f"{line[:start]} »{line[start:end] or ' '}« {line[end:]}"
    return f"{message[: found.start()]}\n{place}{message[found.end() :]}"
