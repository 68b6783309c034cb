"""Opening files with clear errors, and writing them so that a failure loses nothing."""

from __future__ import annotations

import itertools
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from gpufis._errors import InputError, listed, nearest, prefixed, shown


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turns errors raised while reading a file into InputErrors that name it."""
    with prefixed(f"{path}: "):
        try:
            yield
        except FileNotFoundError:
            raise InputError(f"no such file.{offer_neighbour(path)}") from None
        except IsADirectoryError:
            raise InputError("is a folder, not a file.") from None
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror or error}.") from None


def offer_neighbour(path: Path, more: Iterable[str] = ()) -> str:
    names = list(more)
    with suppress(OSError):
        names += [entry.name for entry in path.parent.iterdir()][:2000]
    match = nearest(path.name, names)
    return f' Did you mean "{match}"?' if match else ""


def check_output(path: Path, suffixes: Iterable[str], inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any long work, an output that could not be written or would replace input."""
    known = list(suffixes)
    with prefixed(f"{path}: "):
        if path.suffix.lower() not in known:
            raise InputError(f"the name must end in {listed(known, 'or')}.")
        if os.path.isdir(path):  # noqa: PTH112
            raise InputError("is a folder, not a file.")
        if not os.path.isdir(path.parent):  # noqa: PTH112 (Path.is_dir raises on a long name)
            raise InputError(f"the folder {path.parent} does not exist.")
        for source in inputs:
            with suppress(OSError):
                if path.samefile(source):
                    raise InputError("is an input, and would be overwritten. Use another name.")


def free_name(path: Path) -> Path:
    """The path, or if a file is there, the first of path-2, path-3, ... that is free."""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(p for p in itertools.chain([path], numbered) if not os.path.lexists(p))


@contextmanager
def writing_faults(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}.") from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a temporary path, which atomically replaces `path` once the block succeeds."""
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.partial")
    try:
        with writing_faults(path):
            partial.touch(exist_ok=False)
            yield partial
            with partial.open("r+b") as file:
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, partial)
            partial.replace(target)
    finally:
        with suppress(OSError):
            partial.unlink()


@contextmanager
def writing(path: Path) -> Iterator[BinaryIO]:
    """Like `replacing`, but yields the file opened for binary writing."""
    with replacing(path) as partial, partial.open("wb") as file:
        yield file


def as_path(value: object) -> Path:
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise InputError(f"expected the path of a file to write, not {shown(value)}.")
    return Path(value)
