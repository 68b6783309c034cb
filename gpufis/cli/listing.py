"""Tables that the commands print: named figures, and an attractor's maps."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator

import numpy as np

from gpufis.attractors.common.base.attractor import Coefficients

_NOT_BY_MAP = "form", "domains", "connection_matrix", "line", "germ", "base"


def listing(coefficients: Coefficients) -> Iterator[str]:
    """The formula, a row for each map with a column for each number, and then the rest."""
    yield coefficients["form"]
    yield ""
    columns = {}
    for name, values in coefficients.items():
        if name not in _NOT_BY_MAP:
            array = np.asarray(values)
            for index in np.ndindex(array.shape[1:]):
                title = name + "".join(f"[{i}]" for i in index)
                columns[title] = [_shown(v) for v in array[:, *index].tolist()]
    widths = [max(map(len, [title, *texts])) for title, texts in columns.items()]
    for row in (columns, *zip(*columns.values(), strict=True)):
        yield "  ".join(text.rjust(width) for text, width in zip(row, widths, strict=True))
    for name in _NOT_BY_MAP[1:]:
        if (value := coefficients.get(name)) is None:
            continue
        if name == "connection_matrix":
            yield f"\n{name}"
            yield from (" ".join(map(str, row)) for row in value.tolist())
        else:
            yield f"\n{name} {json.dumps(value, default=np.ndarray.tolist)}"


def _shown(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.12g}"


def labelled(rows: Iterable[tuple[str, str]]) -> Iterator[str]:
    """A line for each name and its text, in two columns. A row with no text is left out."""
    return (f"{name:16}{text}" for name, text in rows if text)
