"""The value of a fault's `delivery`."""

from math import isqrt

from coalsense.scenario.keys.values import MAX_TABLE_VALUES, plain, to_rate, to_sequence
from controlbus.names import counted

MAX_LINKED_SUS = isqrt(MAX_TABLE_VALUES)


def to_delivery(value: object) -> tuple[tuple[float, ...], ...]:
    """A square table of rates. Whatever stands on its diagonal becomes 1."""
    rows = plain(value)
    if not isinstance(rows, list | tuple) or not rows:
        raise ValueError("must be an array with a row for each sender, or the path of a file")
    if len(rows) > MAX_LINKED_SUS:
        raise ValueError(f"has {len(rows):,} rows, and the limit is {MAX_LINKED_SUS} SUs")
    table = []
    for sender, row in enumerate(map(to_sequence, rows), 1):
        if len(row) != len(rows):
            raise ValueError(
                f"must be square, but has {counted(len(rows), 'row')}, "
                f"and row {sender} has {counted(len(row), 'value')}"
            )
        table.append(tuple(_of_link(cell, sender, to) for to, cell in enumerate(row, 1)))
    return tuple(table)


def _of_link(cell: object, sender: int, receiver: int) -> float:
    try:
        return 1.0 if sender == receiver else to_rate(cell)
    except ValueError as error:
        raise ValueError(f"row {sender}, column {receiver} {error}") from None
