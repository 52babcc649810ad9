"""Tells a table's titles and header from its first row of SNRs, or says that it cannot."""

import re
from enum import Enum, auto
from itertools import pairwise
from math import isclose
from typing import NamedTuple

from coalsense.scenario.tables.cells import Row, Unreadable, counts
from coalsense.scenario.tables.numbers import is_numeric, is_whole, part_with_decimals, value_of

SU_LABEL = re.compile(r"(su|user|node|secondary[ _-]?user)s?[ _#-]*(id|no\.?|nr\.?|\d*)", re.I)
CHANNEL_LABEL = re.compile(r"(ch|chan|channel|pu)s?[ _#.-]*(id|no\.?|\d*)", re.I)
ID_HEADING = re.compile(r"(su|user|node)s?[ _#-]*(id|no\.?|nr\.?|number)?|id|no\.?|nr\.?|#", re.I)
INDEX_HEADING = re.compile(r"index|idx|level_0|unnamed: 0(\.\d+)?|row|name", re.I)
_AXIS = re.compile(r"(su|user|node|secondary[ _-]?user|ch|chan|channel|pu)s?(\s*[/\\]\D*)?", re.I)
_HIGHEST_DB, _LOWEST_MHZ = 150.0, 400.0
_WIFI = re.compile(r"1|6|11|(2[.,]4|5[.,][1-8])\d\d?")  # channel numbers, or GHz


class Doubt(Unreadable):
    """The first row could be a header or SNRs."""


class Parts(NamedTuple):
    above: list[Row]
    """Titles, the header and units."""
    header: Row | None
    rows: list[Row]


class _Kind(Enum):
    HEADER = auto()
    SNRS = auto()
    EITHER = auto()


def parts_of(rows: list[Row], in_db: bool, has_header: bool | None) -> Parts:
    """`has_header` is the user's word on a first row of numbers with no header above it."""
    starts = (
        i for i, row in enumerate(rows) if is_data(row) and not _is_title(row, rows[i + 1 : i + 3])
    )
    first = next(starts, None)
    if first is None:
        raise Unreadable("holds no row of numbers")
    above, (top, *below) = rows[:first], rows[first:]
    width = len(top.cells)
    headings = [row for row in above if len(row.cells) >= max(width - 1, min(width, 2))]
    # A row of units may follow the row that names the channels.
    labelled = [row for row in headings if any(map(CHANNEL_LABEL.fullmatch, row.cells))]
    header = (labelled or headings)[-1] if headings else None

    kind = _kind_of(top, below, in_db) if below else _Kind.SNRS
    if header and len(set(header.cells)) >= width and not _has_corner(top):
        # Under a full header, only pandas' own column numbers can be a second one.
        is_second = not labelled and kind is _Kind.HEADER and counts(top.cells)
        kind = _Kind.EITHER if is_second and top.cells[0] == "0" else _Kind.SNRS
        has_header = has_header if kind is _Kind.EITHER else None
    if has_header is None and kind is _Kind.EITHER:
        raise Doubt(
            f"line {top.line} is ambiguous: it could be channel numbers or SNRs; set "
            "network.snr_header = true if it is a header, or false if it is the first SU"
        )
    if has_header or (kind is _Kind.HEADER and (has_header is None or _has_corner(top))):
        if not below:
            raise Unreadable("holds no row of numbers under its header")
        return Parts([*above, top], top, below)
    return Parts(above, header, [top, *below])


def is_data(row: Row) -> bool:
    """A first row with one bad cell is still data, and is refused, not taken for a header."""
    if any(cell.strip("()[]").casefold() in ("db", "linear") for cell in row.cells):
        return False
    return any(is_numeric(cell) for cell in row.cells[1:] or row.cells) or (
        is_numeric(row.cells[0]) and bool(re.search(r"\d", row.cells[0]))
    )


def _is_title(row: Row, below: list[Row]) -> bool:
    """Words and a number, such as `Survey, 2026`, are a title if a header comes next."""
    is_label = is_numeric(row.cells[0]) or SU_LABEL.fullmatch(row.cells[0])
    return not is_label and [is_data(each) for each in below] == [False, True]


def _is_heading(cell: str) -> bool:
    return any(each.fullmatch(cell) for each in (_AXIS, ID_HEADING, INDEX_HEADING))


def _has_corner(row: Row) -> bool:
    """Whether it starts with the heading of the ids, as `su,1,6,11` does."""
    return any(map(_is_heading, row.cells[:2])) and len(row.cells) > 1


def _kind_of(top: Row, below: list[Row], in_db: bool) -> _Kind:
    corner, firsts = top.cells[0], [row.cells[0] for row in below]
    if _has_corner(top) or (len(top.cells) > 1 and _is_heading(top.cells[-1])):
        return _Kind.HEADER
    are_ids = all(map(is_whole, firsts)) or not any(map(is_numeric, firsts))
    rest = [row.cells[1:] for row in below]
    if len(top.cells) > 1 and len(top.cells) == len(below[0].cells) - 1 and are_ids:
        # Printed by pandas, with nothing over the index.
        return _Kind.HEADER if _judge(top.cells, rest, in_db) is not _Kind.SNRS else _Kind.SNRS
    if is_numeric(corner) or len(top.cells) == 1:
        return _judge(top.cells, [row.cells for row in below], in_db)
    kind = _judge(top.cells[1:], rest, in_db)
    if corner and not any(map(is_numeric, firsts)):  # it may be the first SU's name
        is_su = kind is _Kind.SNRS or re.search(r"\d", corner)
        return _Kind.SNRS if is_su else _Kind.EITHER
    if not corner and len(top.cells) > 2 and _values(top.cells) == [*range(len(top.cells) - 1)]:
        return _Kind.HEADER  # pandas' own, over an index of any kind
    if not are_ids:
        return _Kind.SNRS  # with a bad first cell, which is refused later
    if kind is not _Kind.SNRS or not is_whole(firsts[0]) or (counts(firsts) and len(firsts) > 2):
        return _Kind.HEADER
    return _Kind.EITHER if len(firsts) > 1 else _Kind.SNRS


def _judge(cells: list[str], body: list[list[str]], in_db: bool) -> _Kind:
    """Whether numbers name the channels, by their pattern and by how they differ from the rest."""
    values = _values(cells)
    others = [cell for row in body for cell in row]
    if len(set(values)) < len(cells) or min(values) < 0 or not _values(others):
        return _Kind.SNRS
    highest, decimals = max(_values(others)), part_with_decimals(others)
    is_rising, are_whole = values == sorted(values), all(map(is_whole, cells))
    if in_db and min(values) > _LOWEST_MHZ and highest <= _HIGHEST_DB:
        return _Kind.HEADER  # frequencies, since no SNR is so high
    if are_whole and len(cells) > 1 and decimals == 1 and len(others) >= 6:
        from_zero = counts(cells) and cells[0] == "0"
        if from_zero or (is_rising and len(cells) > 2):
            return _Kind.HEADER
    if are_whole and len(cells) > 2 and counts(cells) and cells[0] == "0" and decimals >= 0.5:
        return _Kind.HEADER
    patterns = (
        are_whole and (decimals == 1 or (decimals >= 0.75 and len(others) >= 6)),
        len(cells) > 2
        and is_rising
        and _part_whole(values) == 1
        and _part_whole(_values(others)) <= 0.25,
        counts(cells) and (len(cells) > 1 or cells == ["0"]),
        are_whole and _is_evenly_spaced(values) and not _is_evenly_spaced(_values(body[0])),
        are_whole and is_rising and len(cells) >= 6 and not _is_rising(body[0]),
        min(values) > max(highest, 30) and max(values) < 3 * min(values) and are_whole,
        min(values) > max(10 * highest, _LOWEST_MHZ) and max(values) < 3 * min(values),
        all(map(_WIFI.fullmatch, cells)) and is_rising and len(cells) > 1,
    )
    return _Kind.EITHER if any(patterns) else _Kind.SNRS


def _values(cells: list[str]) -> list[float]:
    return [value for cell in cells if (value := value_of(cell)) is not None]


def _part_whole(values: list[float]) -> float:
    return sum(value.is_integer() for value in values) / len(values)


def _is_rising(cells: list[str]) -> bool:
    return all(a < b for a, b in pairwise(_values(cells)))


def _is_evenly_spaced(values: list[float]) -> bool:
    steps = [b - a for a, b in pairwise(values)]
    return len(steps) > 1 and steps[0] > 0 and all(isclose(step, steps[0]) for step in steps)
