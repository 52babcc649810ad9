"""Reads a table of delivery: a row for each sender, and a column for each receiver.

The table is square, so its shape says whether it has a header and a column of ids.
"""

import os
import re
from pathlib import Path
from typing import Any

from coalsense.scenario.checks.consistency import Inconsistent
from coalsense.scenario.files.notices import notify
from coalsense.scenario.keys.values import is_frame, to_rate
from coalsense.scenario.tables.cells import Row, Unreadable, counts, order, refuse_summaries, split
from coalsense.scenario.tables.numbers import is_numeric, is_whole, value_of
from coalsense.scenario.tables.snrs import rows_of
from controlbus.names import counted
from deploy.errors import InputError

_RECEIVERS = re.compile(r"(dst|dest|destination|receiver|rx|to)s?([ _]?id|\s*[/\\].*)?", re.I)
_NUMBERED = re.compile(r"([a-z]+[ _#-]?)?0*(\d+)", re.I)


def read_deliveries(keys: dict[str, Any]) -> None:
    """Puts the tables that a scenario's faults name into its keys, and says what was read."""
    for number, fault in enumerate(keys.get("fault", ()), 1):
        given = fault.get("delivery") if isinstance(fault, dict) else None
        if not (isinstance(given, str | os.PathLike) or is_frame(given)):
            continue
        key, source = f"fault.{number}.delivery", "a DataFrame" if is_frame(given) else given
        try:
            fault["delivery"], choices = _table(_rows_of(given))
        except Unreadable as error:
            raise Inconsistent(key, f"{source}: {error}") from None
        except InputError as error:
            raise Inconsistent(key, str(error)) from None
        size = f"{counted(len(fault['delivery']), 'SU')}, a row for each sender"
        notify(f"{key}: {source}: {', '.join([size, *choices])}")


def _rows_of(given: Any) -> list[Row]:
    if is_frame(given):
        return list(split(given.to_csv(index_label=given.index.name or "sender"))[0])
    rows, _ = rows_of(Path(given))
    while len(rows) > 1 and _is_title(rows[0], rows[1]):
        del rows[0]
    return rows


def _is_title(row: Row, below: Row) -> bool:
    is_short = len(row.cells) == 1 or len(row.cells) < len(below.cells) - 1
    return is_short and _is_word(row.cells[0])


def _table(rows: list[Row]) -> tuple[list[list[float]], list[str]]:
    """The values in the order of the SUs, and what was decided, in words."""
    if not rows:
        raise Unreadable("is empty")
    refuse_summaries(rows)
    header, rows, has_ids = _layout(rows)
    ids = _ids([row.cells[0] for row in rows]) if has_ids else header
    columns = list(range(len(rows)))
    if header and ids:
        if sorted(header) != sorted(ids):
            odd = min(set(header).symmetric_difference(ids))
            raise Unreadable(f"{odd!r} is not both a sender and a receiver: the ids must agree")
        columns = [header.index(each) for each in ids]
    _refuse_cut(rows, [column + has_ids for column in columns])
    sus = order(ids, "SU") if ids else list(range(len(rows)))
    table = [
        [1.0 if to == su else _value(rows[su], columns[to] + has_ids) for to in sus] for su in sus
    ]
    choices = ["a header" if header else "no header"] + ["a column of ids"] * has_ids
    return table, choices + ["SUs put in the order of their ids"] * (sus != sorted(sus))


def _layout(rows: list[Row]) -> tuple[list[str], list[Row], bool]:
    """The header's ids if there is one, the rows of values, and whether those begin with ids."""
    (top, *below), width = rows, max(len(row.cells) for row in rows)
    corner, firsts = top.cells[0], [row.cells[0] for row in rows]
    if len(rows) == width + 1 and _are_ids(top.cells, width):
        return _ids(top.cells), below, False
    if len(rows) == width - 1 and _are_ids(firsts, len(rows)):
        return [], rows, True
    if len(rows) != width:
        raise Unreadable(
            f"has {counted(len(rows), 'row')} of up to {counted(width, 'cell')}, but must be "
            "square, besides any header and ids; it may have been cut short"
        )
    names = top.cells[1 - width :]  # R writes no corner
    has_names, has_ids = _are_ids(names, width - 1), _are_ids(firsts[1:], width - 1)
    if len(corner) > 1 and _is_word(corner):
        if not has_names:
            raise Unreadable(
                f"line {top.line} begins with {corner[:40]!r}, so it was taken for a header, "
                "but it lacks a different id for each SU"
            )
    elif width < 3 or not (has_names and has_ids) or (_is_number(corner) and names != top.cells):
        return [], rows, False  # the corner is the diagonal's: a value, a blank or a mark
    elif set(_ids(names)) == {"0", "1"}:
        raise Unreadable(f"line {top.line} could be ids or values: head the ids, as in sender,1,2")
    if _RECEIVERS.fullmatch(corner):
        raise Unreadable(f"its rows are headed {corner!r}, but it needs a row for each sender")
    return _ids(names), below, True


def _are_ids(cells: list[str], count: int) -> bool:
    """Whether they all differ, and are words, or whole numbers that could hardly be values."""
    ids = _ids(cells)
    are_numbers = all(map(is_whole, ids)) and (counts(ids) or bool(set(ids) - {"0", "1"}))
    return len(set(ids)) == len(ids) == count and (are_numbers or all(map(_is_word, ids)))


def _ids(cells: list[str]) -> list[str]:
    """Just the numbers, if all are written alike: as `3.0`, `SU3` or `to 3`."""
    names = [cell.casefold() if (x := value_of(cell)) is None else f"{x:.15g}" for cell in cells]
    numbered = [match for name in names if (match := _NUMBERED.fullmatch(name))]
    are_alike = len(numbered) == len(names) and len({match[1] for match in numbered}) == 1
    return [match[2] for match in numbered] if are_alike else names


def _is_word(cell: str) -> bool:
    return bool(cell) and not is_numeric(cell.removesuffix("%").strip())


def _is_number(cell: str) -> bool:
    return not _is_word(cell) and any(map(str.isdigit, cell))


def _refuse_cut(rows: list[Row], diagonal: list[int]) -> None:
    """A last value that has lost some digits would pass for one before an empty diagonal."""
    *others, last = [_cell(row, column) for row, column in zip(rows, diagonal, strict=True)]
    if others and all(others) and not last:
        raise Unreadable(f"line {rows[-1].line} is shorter than the others: it may have been cut")


def _cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _value(row: Row, column: int) -> float:
    place = f"line {row.line}, column {column + 1}"
    if not (cell := _cell(row, column)):
        raise Unreadable(f"{place} is empty; write 0 for a link that delivers nothing")
    try:
        return to_rate(cell.replace(",", "."))  # no rate has thousands
    except ValueError as error:
        raise Unreadable(f"{place} {error}") from None
