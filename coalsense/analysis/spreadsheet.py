"""Writes CSV files in which a user's text stays text."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

from monitor.record import replace_file


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    for row in (header, *rows):
        writer.writerow([_defused(cell) if type(cell) is str else cell for cell in row])
    replace_file(path, text.getvalue())


def _defused(text: str) -> str:
    """A spreadsheet would run text that starts like a formula; an apostrophe stops that."""
    return (
        f"'{text}"
        if text.lstrip().startswith(("=", "+", "-", "@")) or (text[:1] in "\t\r" and text)
        else text
    )
