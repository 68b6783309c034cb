"""What the readers of binary files share."""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from gpufis._errors import InputError, listed, shown, suggest

HEIGHT_NAMES = "z", "elevation", "heights", "height", "elev", "dem", "topo", "topography", "data"

log = logging.getLogger(__name__)


@contextmanager
def decoding(kind: str) -> Iterator[None]:
    """Turns any error from a decoder into an InputError, since damaged files raise all kinds."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = re.sub(r"\S*gpufis-\w+[/\\]", "", str(error.__cause__ or error))
        raise InputError(f"is a damaged or unsupported {kind} file ({cause[:200]}).") from None


def chosen(
    path: Path, names: Sequence[str], wanted: str | None, what: str, guess: Callable[[], int]
) -> int:
    """The index of the file's part to read. `wanted` is a name, or a number that counts from 1."""
    if wanted is None:
        index = guess()
        if len(names) > 1:
            others = listed([*names[:12], *["more"][: len(names) > 12]])
            log.warning(
                "%s: read %s of its %ss %s. --set data.array=NAME chooses another.",
                *(path, names[index], what, others),
            )
        return index
    for index, name in enumerate(names):
        if name.casefold() == wanted.casefold():
            return index
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise InputError(f"has no {what} {shown(wanted)}. {suggest(wanted, names)}")


def likeliest_heights(names: Sequence[str]) -> int:
    return min(range(len(names)), key=lambda index: names[index].lower() not in HEIGHT_NAMES)
