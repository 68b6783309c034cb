"""Reading any data file."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from gpufis.formats.dataset import Data, Hints
from gpufis.formats.files import reading
from gpufis.formats.reading.binary import instruments
from gpufis.formats.reading.kinds import Reader
from gpufis.formats.reading.missing import with_holes
from gpufis.formats.reading.rasters import esri
from gpufis.formats.reading.rasters.windows import cropped
from gpufis.formats.reading.tables import layouts
from gpufis.formats.reading.tables.table import Table
from gpufis.formats.reading.text import headers
from gpufis.formats.reading.text.encodings import read_text
from gpufis.formats.reading.text.parsing import parse_table

FindReader = Callable[[Path], Reader | None]
"""Returns the reader for a binary file, or None for a text file."""

log = logging.getLogger(__name__)


def read_array(path: Path, find_reader: FindReader) -> NDArray[Any]:
    """Reads a file's numbers unchanged, for a scene key that does not hold heights."""
    with reading(path):
        content = _content(path, Hints(), find_reader(path))
        if isinstance(content, Data):
            return content.values
        table = parse_table(path, content) if isinstance(content, str) else content
        return table.columns(table.numeric)


def read_data(path: Path, hints: Hints, wanted: str | None, find_reader: FindReader) -> Data:
    """Reads heights, with NaN where they are missing. `wanted` may be "map" or "profile"."""
    with reading(path):
        data = with_holes(path, read_values(path, hints, wanted, find_reader), hints)
        return data.with_heights_upwards(path).with_likely_units(path)


def read_values(path: Path, hints: Hints, wanted: str | None, find_reader: FindReader) -> Data:
    """Reads the values within `hints.bounds`. Nodata codes are left in place."""
    content = _content(path, hints, reader := find_reader(path))
    if isinstance(content, str):
        data = _of_text(path, content, hints, wanted, own_file=reader is None)
        data = replace(data, took=data.took | ({"array"} if reader else set()))
    elif isinstance(content, Table):
        data = layouts.arranged(path, content, hints, wanted)
    else:
        data = layouts.of_array(path, content, hints, wanted)
    return cropped(data, hints.bounds)


def mention_idle_hints(hints: Hints, read: Iterable[Data]) -> None:
    took = {key for data in read for key in data.took}
    for key in ("array", "columns", "encoding", "bounds", "select"):
        if getattr(hints, key) is not None and key not in took:
            log.warning("data.%s has no effect on this kind of file.", key)


def _content(path: Path, hints: Hints, reader: Reader | None) -> Data | Table | str:
    return reader(path, hints) if reader else read_text(path)[0]


def _of_text(path: Path, text: str, hints: Hints, wanted: str | None, own_file: bool) -> Data:
    if esri.is_esri(text):
        return esri.read_esri(path, text)
    as_it_comes = hints.layout in (None, "matrix") and not hints.columns
    maker = headers.maker_of(text)
    if maker and own_file and as_it_comes and instruments.installed():
        return instruments.read_instrument(maker, path, hints)
    text, channels = headers.one_channel(path, text, hints)
    table = parse_table(path, headers.without_numbered_header(text))
    if as_it_comes and (data := headers.sized_matrix(path, table)):
        return replace(data, took=frozenset({"array"} if channels else ()))
    data = layouts.arranged(path, table, hints, wanted)
    if maker or (data.x is None and headers.tells_sizes(table.preamble)):
        advice = f"{instruments.INSTALL} reads them" if maker else "A scene can give x, y and units"
        log.warning("%s: the sizes and units in its header were not read. %s.", path, advice)
    return replace(data, took=data.took | ({"array"} if channels else set()))
