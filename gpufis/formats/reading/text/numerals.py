"""Numbers as spreadsheets and instruments write them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

_PLAIN = str.maketrans(
    {"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"}
)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([ '.,])\d{3}(\1\d{3})*(?!\1)([.,]\d*)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_FORTRAN = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d+$)")
_MISSING = re.compile(
    r"\s*(|[-+]?(nan|inf|infinity|1[.,]#\w+)|#?n[/.]?[avd]\.?|null|none|no[ _]?data|bad|missing"
    r"|[-–—]+|\*+|[?.])\s*",
    re.IGNORECASE,
)


def to_number(cell: str, mark: str) -> float | None:
    """The cell's value where `mark` is the decimal mark, or None if it is not such a number."""
    cell = cell.translate(_PLAIN).strip().removeprefix("'")
    if re.search("[\uff01-\uff5e]", cell):  # full-width forms
        cell = unicodedata.normalize("NFKC", cell)
    if (grouped := _GROUPED.fullmatch(cell)) and grouped[1] != mark:
        cell = cell.replace(grouped[1], "")
    if "_" in cell or ("." if mark == "," else ",") in cell:
        return None
    try:
        return float(_FORTRAN.sub("e", cell.replace(",", ".")))
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    return to_number(cell, ".") is not None or to_number(cell, ",") is not None


def lone_number(word: str) -> float | None:
    """The number in a word of a header, where a comma can only be a decimal mark."""
    return to_number(word, "," if "," in word else ".")


def is_missing(cell: str) -> bool:
    """Whether a cell is one of the ways to write a missing value."""
    return bool(_MISSING.fullmatch(cell))


def decimal_mark(cells: Iterable[str], usual: str) -> tuple[str, str | None]:
    """The decimal mark that the cells use, or `usual` if none settles it,
    and any ambiguous cell.
    """
    doubtful = None
    for cell in cells:
        if "." not in cell and "," not in cell:
            continue
        marks = [mark for mark in ".," if to_number(cell, mark) is not None]
        if len(marks) == 1:
            return marks[0], None
        if marks and _EITHER.fullmatch(cell.strip()):
            doubtful = doubtful or cell.strip()
    if doubtful and "." in doubtful:
        return ".", doubtful if usual == "," else None
    return usual, doubtful
