"""Turns an Excel workbook's sheet into a text table, so that every rule for tables holds for it."""

import csv
import warnings
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl

from realtime_anc.errors import InputError
from realtime_anc.files.read.packed import check_limit
from realtime_anc.files.read.text.layout import MAX_COLUMNS, no_table

MOST_UNPACKED = 256 << 20  # bytes; a sheet of a million rows has half of that, and takes a minute

_MOST_ROWS = 1_048_576
_MOST_SHEETS = 256
_EXAMINED_ROWS = 500
_FEWEST_NUMBERS = 100


def write_as_text(path: Path, content: Path, target: Path) -> tuple[list[str], bool]:
    """Write the first sheet that seems to hold samples to `target`, with tabs between its cells.

    Returns the names of all such sheets, the written one first, and whether that one has fractions.
    """
    with (
        content.open("rb") as file,
        target.open("w", encoding="utf-8", newline="") as text,
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")  # about styles and extensions
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        has_fractions = False
        try:
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False).worksheets
            check_limit(path, len(sheets), _MOST_SHEETS, "sheets")
            counts = [_numbers_in(sheet) for sheet in sheets]
            if not sheets:
                raise no_table(path)
            chosen = [sheet for sheet, count in zip(sheets, counts, strict=True) if count >= _FEWEST_NUMBERS]
            chosen = chosen or [sheets[counts.index(max(counts))]]
            for number, whole in enumerate(chosen[0].iter_rows(values_only=True), 1):
                check_limit(path, number, _MOST_ROWS, "rows")
                row = whole[: MAX_COLUMNS + 1]
                if not row:
                    continue
                has_fractions = has_fractions or any(isinstance(cell, float) and cell % 1 for cell in row)
                writer.writerow(map(_as_text, row))
        except (OSError, InputError):
            raise
        except Exception as error:  # openpyxl passes on whatever its parsers raise
            raise InputError(
                f"{path} cannot be read as a workbook ({error}); save it again, or as CSV"
            ) from None
    return [sheet.title for sheet in chosen], has_fractions


def _numbers_in(sheet: Any) -> int:
    sheet.reset_dimensions()  # some writers state them wrongly
    rows = islice(sheet.iter_rows(values_only=True), _EXAMINED_ROWS)
    return sum(
        isinstance(cell, int | float) or str(cell)[-1:].isdigit()
        for row in rows
        for cell in row[:MAX_COLUMNS]
    )


def _as_text(cell: object) -> str:
    if isinstance(cell, timedelta):
        return f"{cell.total_seconds()} s"
    if isinstance(cell, datetime | time):
        return cell.isoformat(timespec="microseconds")
    return "" if cell is None else " ".join(str(cell).split())
