"""A sheet of an Excel workbook, as the text of a table."""

from __future__ import annotations

import csv
import io
import warnings
from collections.abc import Iterator
from datetime import date
from itertools import islice
from pathlib import Path
from typing import Any

from gpufis._limits import check_data_size
from gpufis.formats.dataset import Hints
from gpufis.formats.reading.decoding import chosen, decoding
from gpufis.formats.reading.text.numerals import is_number

_TELLING_ROWS = 2000  # Rows of each sheet that are sampled to count its numbers.


def read_workbook(path: Path, hints: Hints) -> str:
    """Returns a sheet as CSV text. By default it is the sheet with the most numbers."""
    import openpyxl

    with decoding("Excel"), warnings.catch_warnings(action="ignore"), path.open("rb") as file:
        sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        names = [sheet.title for sheet in sheets]

        def guess() -> int:
            return max(range(len(sheets)), key=lambda k: len(sheets) > 1 and _numbers(sheets[k]))

        sheet = sheets[chosen(path, names, hints.array, "sheet", guess)]
        lines: dict[int, tuple[str, int]] = {}
        width = 0
        for number, row in _filled_rows(sheet):
            width = max(width, len(row))
            check_data_size((number, width))
            lines[number] = _as_csv(row), len(row)
    every = (lines.get(number, ("", 1)) for number in range(1, max(lines, default=0) + 1))
    return "".join(f"{text}{',' * (width - cells)}\n" for text, cells in every)


def _filled_rows(sheet: Any) -> Iterator[tuple[int, list[Any]]]:
    """Yields each non-empty row with its number, without trailing empty cells."""
    sheet.reset_dimensions()  # some programs record the sheet's size wrongly
    for number, cells in enumerate(sheet.iter_rows(values_only=True), 1):
        row = [" ".join(cell.split()) if isinstance(cell, str) else cell for cell in cells]
        while row and row[-1] in (None, ""):
            row.pop()
        if row:
            yield number, row


def _numbers(sheet: Any) -> int:
    cells = (cell for _, row in islice(_filled_rows(sheet), _TELLING_ROWS) for cell in row)
    return sum(isinstance(cell, date) or is_number(str(cell)) for cell in cells)


def _as_csv(row: list[Any]) -> str:
    csv.writer(text := io.StringIO(), lineterminator="").writerow(row)
    return text.getvalue()
