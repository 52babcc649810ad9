"""Reads a table of SNRs, a row for each SU and a column for each channel, and says how it did."""

import re
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from coalsense.scenario.files.text import MAX_FILE_BYTES, text_of
from coalsense.scenario.keys.values import MAX_TABLE_VALUES
from coalsense.scenario.schema import MAX_SUS
from coalsense.scenario.tables import binary, columns
from coalsense.scenario.tables.cells import Row, Unreadable, refuse_summaries, split
from coalsense.scenario.tables.header import CHANNEL_LABEL, Doubt, Parts, is_data, parts_of
from coalsense.scenario.tables.numbers import is_whole, numbers_in
from controlbus.names import counted
from deploy.errors import InputError

_TOO_LARGE = f"is over the limit of {MAX_SUS:,} SUs or {MAX_TABLE_VALUES:,} values"
_DECIBELS = re.compile(r"(?<![a-z])db(?![a-z])", re.I)


class SnrReading(NamedTuple):
    values: list[list[float]]
    choices: list[str]
    """What the reader decided, in words for the user."""


class AmbiguousHeader(InputError):
    """`has_header` would settle it."""


def read_file(path: Path, in_db: bool, has_header: bool | None = None) -> SnrReading:
    try:
        rows, delimiter = rows_of(path)
        if delimiter is None:
            return _of_array(rows, in_db)
        return _of_parts(parts_of(rows, in_db, has_header), delimiter, in_db)
    except Unreadable as error:
        kind = AmbiguousHeader if isinstance(error, Doubt) else InputError
        raise kind(f"{path}: {error}") from None


def rows_of(path: Path) -> tuple[list[Row], str | None]:
    """Text, .xlsx, .npy or .mat, and its delimiter: None for an array. Raises Unreadable."""
    file = binary.table_file(path, MAX_FILE_BYTES)
    if (array := file.array(MAX_TABLE_VALUES)) is not None:
        return binary.array_rows(array), None
    if file.is_workbook:
        rows, delimiter = _limited(binary.sheet_rows(file.data, file.part, is_data)), ","
    else:
        rows, delimiter = _text_rows(text_of(file.data, file.path))
    return from_first_column(rows), delimiter


def read_frame(frame: Any, in_db: bool) -> SnrReading:
    """A pandas DataFrame, read as its CSV file would be, but with no doubt about its labels."""
    if frame.empty or frame.size > 2 * MAX_TABLE_VALUES:
        raise InputError(f"must have from 1 to {MAX_TABLE_VALUES:,} values, not {frame.size:,}")
    names = [name[-1] if isinstance(name, tuple) else name for name in frame.columns]
    title = binary.cell_text(frame.index.name)
    corner = title if CHANNEL_LABEL.fullmatch(title) else "index"  # a transposed one is refused
    header = Row(0, [corner, *map(binary.cell_text, names)])
    rows = [
        Row(number, [str(cell).strip() for cell in cells])
        for number, cells in enumerate(frame.astype(object).itertuples(name=None), 1)
    ]
    try:
        reading = _of_parts(Parts([header], header, rows), ",", in_db)
    except Unreadable as error:
        # Lines and columns were counted as in a file that starts with the index.
        cause = re.sub(r"\bcolumn (\d+)", lambda x: f"column {int(x[1]) - 1}", str(error), count=1)
        raise InputError(re.sub(r"\bline (?=\d)", "row ", cause)) from None
    of_labels = ("first row taken", "first column taken")
    return SnrReading(reading.values, [x for x in reading.choices if not x.startswith(of_labels)])


def _of_array(rows: list[Row], in_db: bool) -> SnrReading:
    return SnrReading(numbers_in(rows, list(range(len(rows[0].cells))), ",", in_db), [])


def _text_rows(text: str) -> tuple[list[Row], str]:
    if f"\n{text}".count("\n# name: ") > 1:
        raise Unreadable("holds several of Octave's variables: save the table alone, or with -v7")
    # Quicker than splitting it. One value may be two runs of digits, as 1,5 is.
    if any(islice(re.finditer(r"\d[\d.e+-]*", text, re.I), 4 * MAX_TABLE_VALUES, None)):
        raise Unreadable(_TOO_LARGE)
    rows, delimiter = split(text)
    return _limited(rows), delimiter


def _limited(rows: Iterable[Row]) -> list[Row]:
    kept, room = [], 2 * MAX_TABLE_VALUES  # generous, for labels; the exact limit comes later
    for row in rows:
        kept.append(row)
        room -= len(row.cells)
        if room < 0 or len(kept) > 2 * MAX_SUS:
            raise Unreadable(_TOO_LARGE)
    return kept


def from_first_column(rows: list[Row]) -> list[Row]:
    """Without the empty columns at the left of a sheet."""
    while rows and all(not row.cells[0] or len(row.cells) == 1 for row in rows):
        if all(len(row.cells) == 1 for row in rows) or any(
            row.cells[0] and is_data(row) for row in rows
        ):
            break
        rows = [Row(row.line, row.cells[1:] or row.cells) for row in rows]
    return rows


def _of_parts(parts: Parts, delimiter: str, in_db: bool) -> SnrReading:
    above, header, rows = parts
    if not in_db and any(_DECIBELS.search(cell) for row in above for cell in row.cells):
        raise Unreadable(
            "its header says dB, but this key takes linear SNRs; use the key that ends in _db"
        )
    if header is not None:
        if not is_data(header):
            rows = [row for row in rows if row.cells != header.cells]
        rows, header = columns.without_remarks(rows, header)
    refuse_summaries(rows)
    width = _width(header, rows)
    _refuse_split_decimals(above, rows)
    names = [""] * (width - len(header.cells)) + header.cells if header else None
    columns.refuse_transposed(names, rows)
    labels = columns.label_columns(header.cells if header else None, rows)
    if header and len(header.cells) < width and not labels:
        if is_data(header) or any(map(CHANNEL_LABEL.fullmatch, header.cells)):
            raise Unreadable(f"line {header.line} names fewer columns than the table has")
        header = names = None  # it was only a title with a comma in it
    channels = columns.channel_columns(names, rows, [n for n in range(width) if n not in labels])
    if not channels:
        raise Unreadable("has no column of SNRs beside its ids")
    ordered = rows
    if labels:
        ordered = columns.in_order_of_ids(rows, labels[0], names[labels[0]] if names else None)

    choices = ["no header"]
    if header:
        place = "first row" if header.line == above[0].line else f"line {header.line}"
        choices = [f"{place} taken as a header"]
    if 0 not in channels:
        choices.append("first column taken as labels")
    others = [repr(names[n]) for n in range(1, width) if names and n not in channels]
    choices += [f"{' and '.join(others)} not taken as SNRs"] * bool(others)
    choices += ["rows put in the order of their labels"] * (ordered != rows)
    choices += ["columns put in the order of their headings"] * (channels != sorted(channels))
    return SnrReading(numbers_in(ordered, channels, delimiter, in_db), choices)


def _width(header: Row | None, rows: list[Row]) -> int:
    width = max(len(rows[0].cells), len(header.cells) if header else 0)
    for row in rows:
        if len(row.cells) != width:
            other = header if header and len(header.cells) == width else rows[0]
            raise Unreadable(
                f"line {row.line} has {counted(len(row.cells), 'cell')} "
                f"but line {other.line} has {width}: "
                "the table is ragged, or its last cell is empty"
            )
    return width


def _refuse_split_decimals(above: list[Row], rows: list[Row]) -> None:
    """One column of numbers with decimal commas looks like two columns of whole numbers."""
    if all(len(row.cells) == 2 and is_whole(row.cells[1]) for row in rows):
        is_one = above and len(above[-1].cells) == 1 and CHANNEL_LABEL.fullmatch(above[-1].cells[0])
        if is_one or any(re.match(r"0\d", row.cells[1]) for row in rows):
            raise Unreadable(
                f"line {rows[0].line} could be two values or one with a decimal comma: "
                "use a decimal point"
            )
