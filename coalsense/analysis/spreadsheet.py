"""Writes CSV files in which a user's text stays text."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from coalsense.analysis.columns import OverheadCell
from coalsense.analysis.markup import Table, printable
from monitor.record.writer import replace_file

_QUANTITY = re.compile(r"([-+]?\d{1,3}(?:,?\d{3})*)(\.\d+)?(e[-+]\d+)? ?(%|[A-Za-z/]*)", re.ASCII)
# Where the decimal mark is a comma, a spreadsheet splits a line at semicolons.
_OTHER_DELIMITER = re.compile(r"[;\t]")
_FORMULA = re.compile(r"^(?=[\t\r]|\s*[=+\-@])")
_FORMULA_INSIDE = re.compile(r'(?<=[;\t\r\n])(?=[\s"]*[=+\-@])')


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    replace_file(path, _lines((header, *rows), "\r\n"))


def csv_text(header: Sequence[str], rows: Iterable[Iterable[object]], ending: str = "\r\n") -> str:
    """For a terminal, so control characters are spelt out."""
    shown = ([printable(x) if type(x) is str else x for x in row] for row in (header, *rows))
    return _lines(shown, ending)


def _lines(rows: Iterable[Iterable[object]], ending: str) -> str:
    text = io.StringIO()
    plain = csv.writer(text, lineterminator=ending)
    quoting = csv.writer(text, lineterminator=ending, quoting=csv.QUOTE_NONNUMERIC)
    for row in rows:
        cells = [_defused(x, column) if type(x) is str else x for column, x in enumerate(row)]
        may_split = any(type(x) is str and _OTHER_DELIMITER.search(x) for x in cells)
        (quoting if may_split else plain).writerow(cells)
    return text.getvalue()


def one_cell_a_row(tables: Sequence[Table]) -> tuple[list[str], list[list[object]]]:
    """Tables of different shapes as one, with numbers apart from their units."""
    return list(OverheadCell._fields), [
        [title, label, column, *_quantity(cell)]
        for title, (_, *columns), rows in tables
        for label, *cells in rows
        for column, cell in zip(columns, cells, strict=True)
    ]


def _quantity(cell: object) -> tuple[object, str]:
    parts = _QUANTITY.fullmatch(str(cell))
    if parts is None:
        return None if cell == "-" else cell, ""
    whole, decimals, exponent, unit = parts.groups("")
    digits = whole.replace(",", "") + decimals + exponent
    return float(digits) if decimals or exponent else int(digits), unit


def _defused(text: str, column: int) -> str:
    """A spreadsheet would run text that starts like a formula; an apostrophe stops that.

    One that splits at semicolons heeds only the quotes of the first column.
    """
    return _FORMULA.sub("'", _FORMULA_INSIDE.sub("'", text) if column else text)
