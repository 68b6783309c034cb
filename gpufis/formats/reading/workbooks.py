"""A sheet of an Excel workbook, as the text of a table."""

from __future__ import annotations

import csv
import io
import warnings
from pathlib import Path

from gpufis._limits import check_data_size
from gpufis.formats.dataset import Hints
from gpufis.formats.reading.decoding import chosen, decoding


def read_workbook(path: Path, hints: Hints) -> str:
    import openpyxl

    text = io.StringIO()
    with decoding("Excel"), warnings.catch_warnings(action="ignore"), path.open("rb") as file:
        sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        sizes = [(sheet.max_row or 1) * (sheet.max_column or 1) for sheet in sheets]
        names = [sheet.title for sheet in sheets]
        sheet = sheets[chosen(path, names, hints.array, "sheet", lambda: sizes.index(max(sizes)))]
        sheet.reset_dimensions()  # some programs record them wrongly
        writer = csv.writer(text, lineterminator="\n")
        for count, row in enumerate(sheet.iter_rows(values_only=True), 1):
            check_data_size((count, len(row)))
            writer.writerow(
                " ".join(cell.split()) if isinstance(cell, str) else cell for cell in row
            )
    return text.getvalue()
