"""Writes rows of named values as CSV, in which a spreadsheet finds no formula."""

import csv
import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from realtime_anc.files.output import plain, staged


def write_table(path: Path, rows: Sequence[Mapping[str, Any]], columns: Sequence[str] = ()) -> None:
    """Write the rows under a header of their keys. The `columns` come first, even if no row has them.

    A list or a dictionary is one cell of JSON, and `None` is an empty cell.
    """
    names = list(dict.fromkeys(name for row in (columns, *rows) for name in row))
    cells = [[_cell(plain(row.get(name))) for name in names] for row in rows]
    header = list(map(_cell, names))
    # Without the mark, Excel takes the file to be in the system's legacy encoding.
    encoding = "utf-8" if all(cell.isascii() for row in (header, *cells) for cell in row) else "utf-8-sig"
    with staged(path) as draft, draft.open("w", encoding=encoding, errors="replace", newline="") as file:
        csv.writer(file).writerows([header, *cells])


def _cell(value: object) -> str:
    """Turn a value into a cell's text, with an apostrophe before anything that could start a formula."""
    if value is None:
        return ""
    text = json.dumps(value) if isinstance(value, list | dict) else str(value)
    # In some languages a spreadsheet splits at semicolons or tabs, whatever the quotes say.
    start = r"(?:^|(?<=[;\t\r\n]))" if isinstance(value, str) else r"(?<=;)"
    return re.sub(rf"{start}(?=\s*[-=+@])", "'", text)
