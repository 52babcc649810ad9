"""Reads a trace of PU activity: a table of 0s and 1s, a row for each slot, a column a channel."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import Any, NamedTuple

from coalsense.scenario.files.text import encoding_of, parse_number, text_of
from coalsense.scenario.keys.pu_keys import MAX_TRACE_VALUES
from coalsense.scenario.schema import MAX_CHANNELS
from coalsense.scenario.tables.binary import sheet_rows, table_file
from coalsense.scenario.tables.cells import Row, Unreadable, counts, order, refuse_summaries, split
from coalsense.scenario.tables.snrs import from_first_column
from controlbus.names import counted
from deploy.errors import InputError

MAX_TRACE_BYTES = 256 << 20
_BLOCK_BYTES = 1 << 20
_SAMPLE_ROWS = 200  # the layout is judged from these, and every later row is held to it
# Both true and false have an e.
_AS_MARKS = bytes.maketrans(b"0eE\r", b"111\n")
_NOT_MARKS = bytes(set(range(256)) - set(b"01eE\r\n"))
_TIME = re.compile(
    r"(time[ _-]?)?(slot|sweep|step|sample|frame)s?([ _-]?(id|no\.?|nr\.?|number|index))?"
    r"|(t|date|time|timestamp|datetime|elapsed|seconds?)([ _(\[].*)?",
    re.I,
)
_NOT_A_CHANNEL = re.compile(
    _TIME.pattern + r"|(time[ _-]?)?rows?([ _-]?(id|no\.?|nr\.?|number|index))?"
    r"|index|idx|id|no\.?|nr\.?|#|unnamed: 0(\.\d+)?|(note|comment|remark)s?|",
    re.I,
)
_CLOCK = re.compile(r"\d[-:/.T ]+\d+[-:/.]\d|\d:\d\d", re.I)
_WHICH_CHANNEL = re.compile(r"(ch|chan|channel|pu)([ _-]?(id|no\.?|nr\.?|number|index))?", re.I)
_WIDE = "it needs one row for each slot, and a column for each channel, headed ch1, ch2 and so on"
_TOO_WIDE = f"is over the limit of {MAX_CHANNELS:,} channels; each slot needs a row"
_CHANNEL = re.compile(r"(ch|chan|channel|pu)[ _#.-]*\d+.*", re.I)
_MISSING = re.compile(r"[+-]?(nan|inf)|n/?a|null|none|#.+|-+|\?|", re.I)


class TraceReading(NamedTuple):
    """A trace as its file has it, whichever value means busy."""

    slots: list[bytes]
    """A 0 or a 1 for each channel. True counts as 1."""
    headings: list[str]
    """Those of the channels, if they have any."""
    choices: list[str]
    """What the reader decided, in words for the user."""


def read_trace(path: Path) -> TraceReading:
    try:
        with suppress(OSError):  # reading it will name the cause
            _refuse_a_long_file(path)
        file = table_file(path, MAX_TRACE_BYTES)
        if (array := file.array(MAX_TRACE_VALUES)) is not None:
            return _of_array(array)
        if file.is_workbook:
            return _of_rows(iter(from_first_column(sheet_rows(file.data, file.part, _has_bits))))
        return _of_rows(split(text_of(file.data, path))[0])
    except Unreadable as error:
        raise InputError(f"{path}: {error}") from None


def _of_array(array: Any) -> TraceReading:
    """An array has no labels, so every column is a channel."""
    if array.dtype.kind not in "biuf":
        raise Unreadable(f"holds {array.dtype.name} values, not 0s and 1s")
    if array.shape[1] > MAX_CHANNELS:
        raise Unreadable(_TOO_WIDE)
    if (wrong := (array != 0) & (array != 1)).any():
        row, column = divmod(int(wrong.argmax()), array.shape[1])
        raise Unreadable(f"row {row + 1}, column {column + 1}: {array[row, column]} is not 0 or 1")
    return TraceReading([row.tobytes() for row in array.astype("u1")], [], [])


def _refuse_a_long_file(path: Path) -> None:
    """Counts the lines that have a bit in them, which is far quicker than reading them."""
    if not (os.path.isfile(path) and _BLOCK_BYTES < os.path.getsize(path) <= MAX_TRACE_BYTES):
        return
    with path.open("rb") as file:
        block = file.read(_BLOCK_BYTES)  # which may end inside a character
        if block.startswith((b"PK\x03\x04", b"\x93NUMPY")) or path.suffix.casefold() == ".mat":
            return  # their readers check the size
        start = text_of(block.decode(encoding_of(block), "ignore").encode(), path)
        start = start.rpartition("\n")[0] or start
        _, sample, _, columns = _layout(split(start)[0])
        above = start.split("\n", sample[0].line - 1)[:-1]
        slots = -sum(bool(re.search("[01eE]", line)) for line in above)
        file.seek(0)
        marks = b""
        while block := file.read(_BLOCK_BYTES):
            marks = marks[-1:] + block.translate(_AS_MARKS, _NOT_MARKS)
            slots += marks.count(b"1\n")
    if (slots + marks.endswith(b"1")) * len(columns) > MAX_TRACE_VALUES:
        raise Unreadable(
            f"is over the limit of {MAX_TRACE_VALUES:,} values: "
            f"keep {MAX_TRACE_VALUES // len(columns):,} of its rows"
        )


def _layout(rows: Iterator[Row]) -> tuple[Row | None, list[Row], list[str] | None, list[int]]:
    """The header, the first slots, the columns' names, and the columns that are channels."""
    first_rows = list(islice(rows, _SAMPLE_ROWS))
    if any(len(row.cells) > 2 * MAX_CHANNELS for row in first_rows):  # generous, for labels
        raise Unreadable(_TOO_WIDE)
    header, sample = _header_and_data(first_rows)
    names = _names(header, sample)
    return header, sample, names, _channel_columns(names, sample)


def _of_rows(rows: Iterator[Row]) -> TraceReading:
    header, sample, names, columns = _layout(rows)
    last = max(columns)
    width = len(names or sample[0].cells)
    counter = _counter_column(names, sample, columns)
    times, times_seen = _times_that_must_differ(names, sample[0], columns), set()
    bits: dict[str, int] = {}
    patterns: dict[bytes, bytes] = {}  # equal slots share one object
    slots, before = [], float("-inf")
    for row in chain(sample, rows):
        cells = row.cells
        if header and cells == header.cells:
            continue  # files joined end to end
        if not last < len(cells) <= width:
            raise Unreadable(
                f"line {row.line} has {counted(len(cells), 'cell')} "
                f"but line {(header or sample[0]).line} has {width}: "
                "the table is ragged, or its last cell is empty"
            )
        if times:
            if (time := " ".join([cells[n] for n in times])) in times_seen:
                raise Unreadable(f"line {row.line}: the time {time[:40]} repeats: {_WIDE}")
            times_seen.add(time)
        if counter is not None and (now := parse_number(cells[counter])) is not None:
            if now < before:
                raise Unreadable(
                    f"line {row.line}: column {counter + 1} goes back to {cells[counter]}; "
                    "put the rows in order of time, or remove that column"
                )
            before = now
        try:
            slot = bytes([bits[cells[column]] for column in columns])
        except KeyError:
            bits |= {cells[n]: _checked_bit(row, n) for n in columns}
            slot = bytes([bits[cells[column]] for column in columns])
        slots.append(patterns.setdefault(slot, slot))
    refuse_summaries([sample[0], row])
    headings = [names[n] for n in columns] if names else []
    of_header = [f"line {header.line} taken as a header"] if header and names else []
    return TraceReading(slots, headings, of_header + _choices(names, width, columns))


def _choices(names: list[str] | None, width: int, columns: list[int]) -> list[str]:
    choices = []
    for n in sorted(set(range(width)) - set(columns)):
        name = f" ({names[n][:40]!r})" if names and names[n] else ""
        choices.append(f"column {n + 1}{name} left out")
    return choices + ["channels put in the order of their headings"] * (columns != sorted(columns))


def _times_that_must_differ(names: list[str] | None, first: Row, channels: list[int]) -> list[int]:
    """The columns of time, in a table that could have a row for each slot and channel.

    In any other, a time repeats only because the clock is coarse.
    """
    if names and any(_CHANNEL.fullmatch(names[n]) for n in channels):
        return []
    if len(channels) > 1 and "id" not in [name.casefold() for name in (names or [])[1:]]:
        return []
    labels = [
        n for n, cell in enumerate(first.cells[: max(channels)]) if cell and n not in channels
    ]
    times = [
        n for n in labels if _CLOCK.search(first.cells[n]) or (names and _TIME.fullmatch(names[n]))
    ]
    return times or labels[:1]


def _bit(cell: str) -> int | None:
    if cell.casefold() in ("true", "false"):
        return int(cell.casefold() == "true")
    number = parse_number(cell)
    return int(number) if number is not None and number in (0, 1) else None


def _checked_bit(row: Row, column: int) -> int:
    cell = row.cells[column]
    if (bit := _bit(cell)) is None:
        cause = f": {cell[:40]!r} is not 0, 1, true or false" if cell else " is empty"
        raise Unreadable(f"line {row.line}, column {column + 1}{cause}")
    return bit


def _header_and_data(rows: list[Row]) -> tuple[Row | None, list[Row]]:
    first = next((n for n, row in enumerate(rows) if _has_bits(row)), None)
    if first is None:
        if any(len(row.cells) > 6 and re.match(r"\d{4}-\d\d-", row.cells[0]) for row in rows):
            raise Unreadable("looks like a recording: make a trace of it with coalsense occupancy")
        raise Unreadable("holds no row of 0s and 1s")
    has_header = any(len(row.cells) >= len(rows[first].cells) for row in rows[:first])
    if not has_header and rows[first + 1 :] and _numbers_the_channels(*rows[first:]):
        first += 1
    width = len(rows[first].cells)
    while first and _is_spoilt_slot(rows[first - 1], rows[first]):
        first -= 1
    above, data = rows[:first], rows[first:]
    headings = [row for row in above if len(row.cells) >= max(width - 1, min(width, 2))]
    named = [row for row in headings if any(map(_CHANNEL.fullmatch, row.cells))]
    header = (named or headings)[-1] if headings else None
    if header and not named and _is_spoilt_data(header):
        return None, [header, *data]
    return header, data


def _has_bits(row: Row) -> bool:
    return any(_bit(cell) is not None for cell in row.cells)


def _is_spoilt_slot(row: Row, below: Row) -> bool:
    """A row with a slot's time, or only NaN, is refused and not skipped as part of the header."""
    if _has_bits(row) or _CHANNEL.fullmatch(row.cells[0]):
        return False
    is_missing = all(map(_MISSING.fullmatch, row.cells)) and len(row.cells) == len(below.cells)
    is_rule = not "".join(row.cells).strip("-")
    return (is_missing and not is_rule) or _is_time([row.cells[0], below.cells[0]])


def _is_spoilt_data(row: Row) -> bool:
    """A first row of NaN, or of one wrong number, is refused and not skipped as a header."""
    numbers = [parse_number(cell) for cell in row.cells if not _NOT_A_CHANNEL.fullmatch(cell)]
    is_repeated = len(numbers) > 1 and numbers[0] is not None and len(set(numbers)) == 1
    return is_repeated or all(map(_MISSING.fullmatch, row.cells))


def _numbers_the_channels(row: Row, *below: Row) -> bool:
    """Whether a first row that has a 0 or a 1 in it is a header, such as `,0,1` or `1,6,11`."""
    labels = [n for n, cell in enumerate(row.cells) if _NOT_A_CHANNEL.fullmatch(cell)]
    cells = [cell for n, cell in enumerate(row.cells) if n not in labels]
    if not all(cell.isascii() and cell.isdecimal() for cell in cells):
        return False
    if len(set(cells)) < len(cells):
        return False
    for n in labels:
        under = ["".join(each.cells[n : n + 1]) for each in below]
        if not row.cells[n] and None not in map(_bit, [*cells, *under]) and not counts(under):
            return False  # a slot with an empty cell
        if row.cells[n] or under[0]:
            return True
    rising = all(int(a) < int(b) for a, b in pairwise(cells))
    if rising and int(cells[-1]) > 1:
        return True
    if cells not in (["0"], ["0", "1"]):
        return False
    if len(cells) == 2 and _is_time([row.cells[0], *(each.cells[0] for each in below)]):
        return False  # slot 0, and a busy channel
    if len(below[0].cells) > len(cells) or not set(below[0].cells) <= {"0", "1"}:
        return True  # the slots are spelt another way, such as True or 1.0
    raise Unreadable(
        f"line {row.line} could be a slot, or the column numbers that pandas writes: "
        f"start the file with a header such as {','.join(['ch1', 'ch2'][: len(cells)])}"
    )


def _names(header: Row | None, sample: list[Row]) -> list[str] | None:
    if header is None:
        return None
    missing = len(sample[0].cells) - len(header.cells)
    if missing <= 0:
        return header.cells
    if _is_time([row.cells[0] for row in sample]):
        return [""] * missing + header.cells  # R leaves out the heading of its row names
    if any(map(_CHANNEL.fullmatch, header.cells)):
        raise Unreadable(f"line {header.line} names fewer columns than the table has")
    return None  # it was only a title


def _is_time(cells: list[str]) -> bool:
    """Whether a column that has no telling heading counts the slots or gives their times."""
    if all(_CLOCK.search(x) or re.fullmatch(r"[a-z]+[ _]?\d+", x, re.I) for x in cells):
        return True
    numbers = [number for cell in cells if (number := parse_number(cell)) is not None]
    if len(numbers) < len(cells) or set(numbers) <= {0, 1}:
        return False
    return all(a < b or (a == b and a > 1) for a, b in pairwise(numbers))


def _channel_columns(names: list[str] | None, sample: list[Row]) -> list[int]:
    """In the order of their channels."""
    width = len(names or sample[0].cells)
    columns: list[int] = []
    for column in range(width):
        cells = ["".join(row.cells[column : column + 1]) for row in sample]
        name = names[column] if names else None
        if name is not None and _NOT_A_CHANNEL.fullmatch(name) and (name or not columns):
            continue
        is_label = not any(cells) or _is_time(cells)
        if columns or not is_label or (name and _CHANNEL.fullmatch(name)):
            columns.append(column)
    if not columns:
        raise Unreadable("has no column of 0s and 1s beside its index or time")
    if all(_CHANNEL.fullmatch(row.cells[0]) for row in sample):
        raise Unreadable("looks transposed: it needs a row for each slot")
    if names is None:
        return columns
    if len(columns) > 1 and (named := [n for n in columns if _WHICH_CHANNEL.fullmatch(names[n])]):
        raise Unreadable(f"column {named[0] + 1}, {names[named[0]]!r}, names channels: {_WIDE}")
    numbered = [n for n in columns if _CHANNEL.fullmatch(names[n])]
    if numbered and (other := next((n for n in columns if n not in numbered), None)) is not None:
        raise Unreadable(
            f"column {other + 1}, {names[other]!r}, is not headed like the channel "
            f"{names[numbered[0]]!r}: rename it or remove it"
        )
    return [columns[index] for index in order([names[n] for n in columns], "channel")]


def _counter_column(names: list[str] | None, sample: list[Row], channels: list[int]) -> int | None:
    """A named column of slot numbers or seconds, which shows whether the rows are in order."""
    for column, name in enumerate((names or [])[: max(channels)]):
        is_counter = column not in channels and re.match(r"slot|sweep|t(ime|$|_)", name, re.I)
        if is_counter and parse_number("".join(sample[0].cells[column : column + 1])) is not None:
            return column
    return None
