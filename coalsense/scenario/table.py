"""Reads a table of SNRs, a row for each SU and a column for each channel, from a CSV file."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

from coalsense.scenario.schema import MAX_SUS
from coalsense.scenario.text import decimal_mark, is_ambiguous, parse_number, read_text, tidy
from coalsense.scenario.values import MAX_TABLE_VALUES
from deploy.errors import InputError

_SU_LABEL = re.compile(r"(su|user|node|secondary[ _-]?user)s?[ _#-]*(id|no\.?|nr\.?|\d*)", re.I)
_ID_LABEL = re.compile(r"id|index|no\.?|nr\.?|#|name|", re.I)
_CHANNEL_LABEL = re.compile(r"(ch|chan|channel|pu)s?[ _#.-]*(id|no\.?|\d*)", re.I)
_NOT_A_NUMBER = re.compile(r"[+-]?(nan|inf|infinity)|n/?a|null|none|#.+[!?]|#n/a|-+|\?", re.I)
_ID_HEADING = re.compile(r"(su|user|node)s?[ _#-]*(id|no\.?|nr\.?|number)?|id|no\.?|nr\.?|#", re.I)
_CORNER = re.compile(r"(su|user|node)s?\b(?!.*snr)|secondary|unnamed|index$|name$", re.I)
_REMARKS = re.compile(r"(note|comment|remark)s?", re.I)
_QUOTED = re.compile(r"""^="(.*)"$|^'""")  # how a spreadsheet is told to keep a cell as text
_NUMBERED = re.compile(r"(\D*?)(\d{1,9})(\D*)", re.ASCII)
_DECIBELS = re.compile(r"(?<![a-z])db(?![a-z])", re.I)


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_table(path: Path, in_db: bool) -> list[list[float]]:
    try:
        return _parse(read_text(path), in_db)
    except _Unreadable as error:
        raise InputError(f"{path}: {error}") from None
    except csv.Error as error:
        raise InputError(f"{path}: is not readable as CSV ({error})") from None


class _Unreadable(Exception):
    pass


def _parse(text: str, in_db: bool) -> list[list[float]]:
    rows, delimiter = _split(text)
    starts = (
        i for i, row in enumerate(rows) if _is_data(row) and not _is_title(row, rows[i + 1 : i + 3])
    )
    first = next(starts, None)
    if first is None:
        raise _Unreadable("holds no row of numbers")
    above, rows = rows[:first], rows[first:]
    if _numbers_the_channels(rows):
        above, rows = [*above, rows[0]], rows[1:]
    width = len(rows[0].cells)
    headings = [row for row in above if len(row.cells) >= max(width - 1, min(width, 2))]
    if not in_db and any(_DECIBELS.search(cell) for row in above for cell in row.cells):
        raise _Unreadable(
            "its header says dB, but this key takes linear SNRs; use the key that ends in _db"
        )
    # A row of units may follow the row that names the channels.
    labelled = [row for row in headings if any(map(_CHANNEL_LABEL.fullmatch, row.cells))]
    header = (labelled or headings)[-1] if headings else None
    if header is not None:
        rows = [row for row in rows if row.cells != header.cells]
        rows, header = _without_remarks(rows, header)
        width = max(len(rows[0].cells), len(header.cells))
    for row in rows:
        if len(row.cells) != width:
            other = header if header and len(header.cells) == width else rows[0]
            raise _Unreadable(
                f"line {row.line} has {len(row.cells)} cells but line {other.line} has {width}: "
                "the table is ragged, or its last cell is empty"
            )
    names = [""] * (width - len(header.cells)) + header.cells if header else None
    _refuse_transposed(names, rows)
    ids = _id_column(names, rows)
    if header and len(header.cells) < width and ids is None:
        if header in labelled:
            raise _Unreadable(f"line {header.line} names fewer columns than the table has")
        names = None  # it was only a title with a comma in it
    if ids is not None:
        rows = [rows[index] for index in _order([row.cells[ids] for row in rows], "SU")]
    columns = _channel_columns(names, rows, [n for n in range(width) if n != ids])
    mark = _decimal_mark(rows, columns, delimiter)
    return [[_number(row, column, mark, in_db) for column in columns] for row in rows]


def _without_remarks(rows: list[_Row], header: _Row) -> tuple[list[_Row], _Row]:
    """Drops a last column of remarks, which most rows will have left empty."""
    kept = len(header.cells) - 1
    if not (kept and _REMARKS.fullmatch(header.cells[-1])):
        return rows, header
    header, *rows = (_Row(row.line, row.cells[:kept]) for row in (header, *rows))
    return rows, header


def _channel_columns(names: list[str] | None, rows: list[_Row], columns: list[int]) -> list[int]:
    """In the order of their channels."""
    if names is None:
        return columns
    numbered = [n for n in columns if _CHANNEL_LABEL.match(names[n]) and re.search(r"\d", names[n])]
    for column in columns if numbered else ():
        if column not in numbered and any(_is_numeric(row.cells[column]) for row in rows):
            raise _Unreadable(
                f"column {column + 1}, {names[column]!r}, holds numbers but is not headed like the "
                f"channel {names[numbered[0]]!r}: rename it or remove it"
            )
    columns = numbered or columns
    return [columns[index] for index in _order([names[n] for n in columns], "channel")]


def _id_column(names: list[str] | None, rows: list[_Row]) -> int | None:
    for column, name in enumerate(names or ()):
        if name and len(rows[0].cells) > 1 and _ID_HEADING.fullmatch(name):
            return column
    return 0 if _starts_with_ids(names, rows) else None


def _split(text: str) -> tuple[list[_Row], str]:
    lines = text.split("\n")
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0], re.I)
    # A line that starts with # is a comment, unless # is the heading of the id column.
    lines = ["" if re.match(r"sep=|\s*#(?![,;\t]|N/A|\w+[!?/])", x, re.I) else x for x in lines]
    last = next((line for line in reversed(lines) if re.search(r"\d", line)), "")
    unquoted = re.sub(r'"[^"]*"', "", last).strip()
    found = [mark for mark in ";\t|," if mark in unquoted]
    delimiter = declared[1] if declared else found[0] if found else " "
    if delimiter == "," and re.fullmatch(r"([+-]?\d+,\d+ +)+[+-]?\d+,\d+", unquoted):
        delimiter = " "
    if delimiter == " " and not re.search(r"\s[+-]?[\d.]", unquoted):
        delimiter = next((mark for mark in ";\t|," if mark in text), ";")
    rows = []
    reader = csv.reader(
        (line.strip() if delimiter == " " else line for line in lines),
        delimiter=delimiter,
        skipinitialspace=True,
    )
    room = 2 * MAX_TABLE_VALUES  # generous, for ids and headings; the exact limit comes later
    for cells in reader:
        cells = [tidy(x) if x[:1] not in "='" else _QUOTED.sub(r"\1", tidy(x)) for x in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(_Row(reader.line_num, cells))
        room -= len(cells)
        if room < 0 or len(rows) > 2 * MAX_SUS:
            raise _Unreadable(
                f"is over the limit of {MAX_SUS:,} SUs or {MAX_TABLE_VALUES:,} values"
            )
    while rows and all(not row.cells[0] or len(row.cells) == 1 for row in rows):
        if all(len(row.cells) == 1 for row in rows) or any(
            row.cells[0] and _is_data(row) for row in rows
        ):
            break
        rows = [_Row(row.line, row.cells[1:] or row.cells) for row in rows]  # an empty column A
    return rows, delimiter


def _is_numeric(cell: str) -> bool:
    return parse_number(_without_unit(cell)) is not None or bool(_NOT_A_NUMBER.fullmatch(cell))


def _without_unit(cell: str) -> str:
    return cell[:-2].rstrip() if cell[-2:].casefold() == "db" else cell


def _is_data(row: _Row) -> bool:
    """A first row with one bad cell is still data, and is refused, not taken for a header."""
    if any(cell.strip("()[]").casefold() in ("db", "linear") for cell in row.cells):
        return False
    return any(_is_numeric(cell) for cell in row.cells[1:] or row.cells) or (
        _is_numeric(row.cells[0]) and bool(re.search(r"\d", row.cells[0]))
    )


def _is_title(row: _Row, below: list[_Row]) -> bool:
    """Words and a number, such as `Survey, 2026`, are a title if a header comes next."""
    is_label = _is_numeric(row.cells[0]) or _SU_LABEL.fullmatch(row.cells[0])
    return not is_label and [_is_data(each) for each in below] == [False, True]


def _counts(cells: list[str]) -> bool:
    return any(cells == [str(n + first) for n in range(len(cells))] for first in (0, 1))


def _numbers_the_channels(rows: list[_Row]) -> bool:
    """Whether the first row of numbers is a header such as `su,1,2,3`."""
    corner, *rest = rows[0].cells
    if len(rows) < 2:
        return False
    if rest and _counts(rest) and not re.search(r"\d", corner):
        named = _SU_LABEL.match(corner) or _CHANNEL_LABEL.match(corner)
        return bool(named or _ID_LABEL.fullmatch(corner)) or _is_numeric(rows[1].cells[0])
    if len(rest) >= 1 and _counts(rows[0].cells) and _has_fractions(rows[1:]):
        raise _Unreadable(
            f"line {rows[0].line} could be channel numbers or SNRs: name the columns "
            "(ch1, ch2, ...), or write the SNRs with decimals"
        )
    return False


def _has_fractions(rows: list[_Row]) -> bool:
    return any(re.search(r"\d[.,]\d", cell) for row in rows for cell in row.cells)


def _refuse_transposed(names: list[str] | None, rows: list[_Row]) -> None:
    sus_across = bool(names and names[1:] and all(_SU_LABEL.fullmatch(x) for x in names[1:]))
    channels_down = all(_CHANNEL_LABEL.fullmatch(row.cells[0]) for row in rows) or bool(
        names
        and _CHANNEL_LABEL.fullmatch(names[0])
        and not re.search(r"\d", names[0])
        and names[1:]
    )
    if sus_across or channels_down:
        raise _Unreadable(
            "the table looks transposed: it needs a row for each SU and a column for each channel"
        )


def _starts_with_ids(names: list[str] | None, rows: list[_Row]) -> bool:
    firsts = [row.cells[0] for row in rows]
    if len(rows[0].cells) < 2:
        return False
    if all(cell and not _is_numeric(cell) for cell in firsts):
        return True
    if not all(cell.isascii() and cell.isdecimal() and len(cell) < 10 for cell in firsts):
        return False
    corner = names[0] if names else None
    if corner and _CORNER.match(corner):
        return True
    numbers = sorted(map(int, firsts))
    is_run = numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    if not is_run or (corner and re.search(r"\d", corner)):
        return False
    if numbers[0] <= 1 and (corner == "" or (len(rows) > 2 and _has_fractions(rows))):
        return True
    # One or two whole numbers among others are nothing odd. Any more of a pattern is.
    if len(rows) > 2 or (len(rows) == 2 and numbers[0] <= 1 and (names or _has_fractions(rows))):
        raise _Unreadable("column 1 could be SU numbers or SNRs: add a header, such as su,ch1,ch2")
    return False


def _order(labels: list[str], what: str) -> list[int]:
    """Labels that count from 0 or 1 put things in order; any others leave them as they are."""
    matches = [_NUMBERED.fullmatch(label.casefold()) for label in labels]
    numbered = [match for match in matches if match]
    if len(numbered) < len(labels) or len({(m[1].strip(), m[3]) for m in numbered}) > 1:
        return list(range(len(labels)))
    numbers = [int(match[2]) for match in numbered]
    if len(set(numbers)) < len(numbers):
        twice = next(
            label for label, n in zip(labels, numbers, strict=True) if numbers.count(n) > 1
        )
        raise _Unreadable(f"{what} {twice!r} appears twice")
    if _counts([str(number) for number in sorted(numbers)]):
        return sorted(range(len(labels)), key=numbers.__getitem__)
    return list(range(len(labels)))


def _decimal_mark(rows: list[_Row], columns: list[int], delimiter: str) -> str:
    cells = [(row.line, _without_unit(row.cells[n])) for row in rows for n in columns]
    shown = {}
    for mark in ".,":
        marked = (each for each in cells if mark in each[1] and decimal_mark(each[1]) == mark)
        if example := next(marked, None):
            shown[mark] = example
    if "." in shown and "," in shown:
        raise _Unreadable(
            f"line {shown['.'][0]} has {shown['.'][1]} but line {shown[','][0]} has "
            f"{shown[','][1]}: use one decimal mark throughout"
        )
    if "." in shown or "," in shown:
        return "." if "." in shown else ","
    doubtful = [(line, cell) for line, cell in cells if "," in cell and is_ambiguous(cell)]
    # Where every value has three digits after a comma, those are decimals, not thousands.
    if doubtful and (len(doubtful) < len(cells) or delimiter == ","):
        line, cell = doubtful[0]
        raise _Unreadable(
            f"line {line}: {cell} could be a decimal or thousands; use a decimal point"
        )
    return "," if doubtful else "."


def _number(row: _Row, column: int, mark: str, in_db: bool) -> float:
    cell = row.cells[column]
    if mark == "." and cell.replace(".", "", 1).isdigit() and cell.isascii():
        return float(cell)
    place = f"line {row.line}, column {column + 1}"
    if not cell:
        raise _Unreadable(f"{place} is empty")
    value = parse_number(_without_unit(cell), mark)
    if value is None:
        raise _Unreadable(f"{place}: {cell!r} is not a number")
    if not in_db and (value < 0.0 or cell != _without_unit(cell)):
        raise _Unreadable(
            f"{place}: {cell} is not a linear SNR, which is never negative and has no unit; "
            "for decibels use the key that ends in _db"
        )
    return value
