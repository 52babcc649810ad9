"""Reads a run directory, finished or not."""

import csv
import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from msgspec import ValidationError

from coalsense.scenario.files.folders import read_json
from coalsense.scenario.loader import load
from coalsense.scenario.schema import Scenario
from deploy.errors import InputError
from monitor.record.columns import CONTROL_COLUMNS, SlotRow
from monitor.result import FORMAT, Result
from monitor.warnings import machine_warnings

# Without these a damaged result would read as a run in which nothing happened.
_FORMAT_1_KEYS = ("slots", "converged", "stable", "over_limit_slots", "channel_of", "payoffs")
_FORMAT_1_SLOT_COLUMNS = (
    *("slot", "live", "asleep", "actions", "payoff_sum", "views", "busy_channels", "opportunity"),
    *("max_miss_probability", "transmissions", "delivered_bits", "su_collisions", "pu_hits"),
    *("missed_opportunities", "fa_computations", "paper_bits", "field_bits", "payload_bytes"),
    *("wire_bytes", "checksum"),
)


@contextmanager
def blaming_the_record(folder: Path) -> Iterator[None]:
    """Turns the errors that an altered record causes in its reader into a message."""
    try:
        yield
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{folder}: its record has been altered or damaged ({error!r})") from None


class SavedRun:
    """A run directory. The result is read at once, and the other files line by line on demand."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        path = self.folder / "result.json"
        plain = read_json(path, "a run directory")
        if plain.get("format") != FORMAT:
            raise InputError(
                f"{path}: format: is {plain.get('format')}; this release reads {FORMAT}"
            )
        try:
            self.result = Result.from_dict(plain)
        except ValidationError as error:
            raise InputError(f"{path}: {error}") from None
        if missing := [key for key in _FORMAT_1_KEYS if key not in plain]:
            raise InputError(f"{path}: {missing[0]}: is missing")
        if "warnings" not in plain:
            self.result = self._with_later_keys(self.result)

    @property
    def scenario(self) -> Scenario:
        return load(self.folder / "scenario.toml")

    @property
    def traced(self) -> bool:
        return (self.folder / "messages.jsonl").exists()

    @property
    def has_control(self) -> bool:
        """Whether it has control.csv, which older releases did not write."""
        return (self.folder / "control.csv").exists()

    def events(self) -> Iterator[dict[str, Any]]:
        return self._objects("events.jsonl", "event")

    def messages(self) -> Iterator[dict[str, Any]]:
        return self._objects("messages.jsonl", "receivers")

    def log(self) -> Iterator[dict[str, Any]]:
        if (self.folder / "log.jsonl").exists():
            yield from self._objects("log.jsonl", "su")

    def slots(self) -> Iterator[dict[str, str]]:
        """The rows of slots.csv. A column that was added after the run was saved is empty."""
        later = dict.fromkeys(SlotRow.__struct_fields__, "")
        return (later | row for row in self.rows("slots.csv", _FORMAT_1_SLOT_COLUMNS))

    def control(self) -> Iterator[dict[str, str]]:
        if self.has_control:
            needed = [name for name in CONTROL_COLUMNS if name != "drift"]  # which came later
            yield from ({"drift": "0"} | row for row in self.rows("control.csv", needed))

    def rows(self, name: str, needed: Sequence[str]) -> Iterator[dict[str, str]]:
        """The rows of a CSV file, whose first needed column is a slot's or an SU's number."""
        path = self.folder / name
        rows = csv.DictReader(self.lines(name))
        try:
            if not set(needed) <= set(rows.fieldnames or needed):
                raise InputError(f"{path}: does not have the columns that a run writes")
            for row in rows:
                if None in row or None in row.values() or not row[needed[0]].isdecimal():
                    raise csv.Error
                if "," in "".join(row.values()):  # as in 80,387, which pandas would keep as text
                    raise InputError(
                        f"{path}: line {rows.line_num}: a cell has a comma, which no run writes"
                    )
                yield row
        except csv.Error:
            raise InputError(f"{path}: line {rows.reader.line_num} is damaged") from None

    def _with_later_keys(self, result: Result) -> Result:
        """The result with the keys that the first release did not write, from its record."""
        convergences = (event["slot"] for event in self.events() if event["event"] == "converged")
        elapsed_s = result.slots * self.scenario.network.slot_ms / 1e3
        unreached = [
            f"Fault {fault['number']} never happened: the run ends before slot {fault['at']}."
            for fault in result.faults
            if result.complete and fault["at"] >= result.slots
        ]
        return replace(
            result,
            first_converged_slot=next(convergences, None),
            net_throughput_bps=result.delivered_bits and result.delivered_bits / elapsed_s,
            warnings=[*machine_warnings(result), *unreached],
        )

    def _objects(self, name: str, needed: str) -> Iterator[dict[str, Any]]:
        path = self.folder / name
        for number, line in enumerate(self.lines(name), 1):
            if line.strip():
                try:
                    entry = json.loads(line)
                except (ValueError, RecursionError):
                    entry = None
                if not isinstance(entry, dict) or not {"slot", needed} <= entry.keys():
                    raise InputError(f"{path}: line {number} is damaged")
                yield entry

    def lines(self, name: str) -> Iterator[str]:
        path = self.folder / name
        try:
            with path.open(encoding="utf-8-sig", errors="replace") as file:
                # A run that was killed may have been cut off in its last line.
                yield from (line for line in file if self.result.complete or line.endswith("\n"))
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from error
