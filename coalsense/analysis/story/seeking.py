"""Reads a run's files from any slot on. They are in the order of slots, so bisection finds it."""

import json
from bisect import bisect_left
from collections.abc import Iterator
from typing import Any, BinaryIO

from coalsense.analysis.saved_run import SavedRun
from deploy.errors import InputError

Entry = dict[str, Any]
"""A line of JSON, or a row of a CSV file with its slot as a number."""


class Cursor:
    """A place in one file, which moves forward a slot at a time."""

    def __init__(self, run: SavedRun, name: str, first: int) -> None:
        self._entries = entries_from(run, name, first)
        self._next = next(self._entries, None)

    def take(self, slot: int) -> list[Entry]:
        taken = []
        while self._next is not None and _slot_of(self._next) <= slot:
            taken.append(self._next)
            self._next = next(self._entries, None)
        return taken


def entries_from(run: SavedRun, name: str, first: int) -> Iterator[Entry]:
    path = run.folder / name
    try:
        with path.open("rb") as file:
            header = _cells(file.readline()) if name.endswith(".csv") else None
            start, end = file.tell(), path.stat().st_size

            def read() -> Entry | None:
                at, line = file.tell(), file.readline()
                while line.isspace():
                    at, line = file.tell(), file.readline()
                # A run that was killed may have been cut off in its last line.
                if not line or not (run.result.complete or line.endswith(b"\n")):
                    return None
                if (entry := _parsed(line, header)) is None:
                    raise InputError(f"{path}: line {_line_number(file, at)} is damaged")
                return entry

            def is_reached(offset: int) -> bool:
                _go_to_line(file, offset)
                return (entry := read()) is None or _slot_of(entry) >= first

            if first > 0:
                _go_to_line(file, bisect_left(range(end), True, start, key=is_reached))
            yield from iter(read, None)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error


def _slot_of(entry: Entry) -> Any:
    return entry.get("arrived", entry["slot"])


def _go_to_line(file: BinaryIO, offset: int) -> None:
    """Moves to the first line that starts at the offset or after it."""
    file.seek(max(offset - 1, 0))
    if offset:
        file.readline()


def _parsed(line: bytes, header: list[str] | None) -> Entry | None:
    try:
        if header is None:
            entry: Entry = json.loads(line)
        else:
            entry = dict(zip(header, _cells(line), strict=True))
            entry["slot"] = int(entry["slot"])
        return entry if isinstance(_slot_of(entry), int) else None
    except (ValueError, KeyError, AttributeError, RecursionError):
        return None


def _cells(line: bytes) -> list[str]:
    return line.decode("utf-8-sig", errors="replace").rstrip("\r\n").split(",")


def _line_number(file: BinaryIO, offset: int) -> int:
    file.seek(0)
    number = 1
    while file.tell() < offset and file.readline():
        number += 1
    return number
