"""The exception family, and helpers that word its messages alike."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches


class GpufisError(Exception):
    """Anything that gpufis refuses or cannot do. The message says why, and what would be right."""


class InputError(GpufisError, ValueError):
    """A value, key or file is wrong."""


class BackendError(GpufisError, RuntimeError):
    """The machine lacks something: a GPU, a compiler, a display, memory."""


@contextmanager
def prefixed(prefix: str) -> Iterator[None]:
    """Put the file or table in front of the input errors raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` is most likely a slip for."""
    by_lower = {name.lower(): name for name in known}
    matches = get_close_matches(word.lower(), by_lower, n=1, cutoff=0.6)
    return by_lower[matches[0]] if matches else None


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else all of them."""
    names = list(known)
    match = nearest(word, names)
    return f'Did you mean "{match}"?' if match else f"Choose from: {', '.join(names)}."


def listed(words: Sequence[str], last: str = "and") -> str:
    """As in a sentence: "x, y and z"."""
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def shown(value: object) -> str:
    """A user's value, short enough for a message."""
    text = f'"{value}"' if isinstance(value, str) else " ".join(str(value).split())
    return text if len(text) <= 60 else f"{text[:57]}..."
