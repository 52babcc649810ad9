"""Reads a table of positions: a row for each node, with its x and y in metres."""

import re
from pathlib import Path
from typing import Any

from coalsense.scenario.files.text import decimal_mark, is_ambiguous, parse_number
from coalsense.scenario.tables.cells import Row, Unreadable, order, refuse_summaries, split
from coalsense.scenario.tables.snrs import rows_of
from controlbus.names import counted
from deploy.errors import InputError

_AXES = [re.compile(rf"(pos(ition)?[ _]?)?{axis}([ _]?(m|\(m\)|\[m\]))?", re.I) for axis in "xy"]
_ID = re.compile(r"(su|pu|user|node|receiver|ch|channel)?[ _]?(id|no\.?|number)?", re.I)


def read_positions(given: Any) -> list[list[float]]:
    """From a file or a DataFrame: the columns headed x and y, or just two with no header."""
    is_frame = hasattr(given, "columns")
    try:
        return _points(_frame_rows(given) if is_frame else rows_of(Path(given))[0])
    except Unreadable as error:
        raise InputError(str(error) if is_frame else f"{given}: {error}") from None


def _frame_rows(frame: Any) -> list[Row]:
    labelled = list(frame.columns) != [0, 1]
    rows, _ = split(frame.to_csv(index=labelled, header=labelled))
    return list(rows)


def _points(rows: list[Row]) -> list[list[float]]:
    header = next(
        (row for row in rows if all(_column(row, axis) is not None for axis in _AXES)), None
    )
    if header is None:
        columns, width = [0, 1], 2
        if rows and rows[0].cells == ["0", "1"]:
            raise Unreadable("its first row could be a header or a position; head the columns x,y")
    else:
        columns, width = [_column(header, axis) or 0 for axis in _AXES], len(header.cells)
        rows = [row for row in rows if row.line > header.line and row.cells != header.cells]
    if not rows:
        raise Unreadable("holds no position")
    refuse_summaries(rows)
    for row in rows:
        if not max(columns) < len(row.cells) <= width:
            hint = "; head the columns x,y if it has others" if header is None else ""
            raise Unreadable(
                f"line {row.line} has {counted(len(row.cells), 'cell')}, not {width}{hint}"
            )
    ids = None if header is None else _column(header, _ID)
    if ids is not None and all(ids < len(row.cells) for row in rows):
        rows = [rows[index] for index in order([row.cells[ids] for row in rows], "id")]
    marks = {decimal_mark(row.cells[column]) for row in rows for column in columns} - {None}
    if len(marks) > 1:
        raise Unreadable("has both decimal points and decimal commas; use one throughout")
    mark = marks.pop() if marks else None
    hint = "; a header must name x and y" if header is None else ""
    return [[_number(row, column, mark, hint) for column in columns] for row in rows]


def _column(row: Row, heading: re.Pattern[str]) -> int | None:
    return next((index for index, cell in enumerate(row.cells) if heading.fullmatch(cell)), None)


def _number(row: Row, column: int, mark: str | None, hint: str) -> float:
    cell, place = row.cells[column], f"line {row.line}, column {column + 1}"
    if mark is None and "," in cell and is_ambiguous(cell):
        raise Unreadable(f"{place}: {cell} could be a decimal or thousands; use a decimal point")
    value = parse_number(cell, mark)
    if value is None:
        raise Unreadable(f"{place}: {cell!r} is not a number{hint}")
    return value
