"""Writes a run directory as the run goes, so that it is readable whenever the run is cut short."""

import json
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from msgspec import structs

from controlbus.harness.telemetry import Positions, Weighing
from monitor.record.columns import (
    CONTROL_COLUMNS,
    OptionRow,
    OutcomeRow,
    PayoffRow,
    SlotRow,
    TrafficRow,
    VoteRow,
)
from monitor.result import Result, Traffic

_CONTROL_ROW = ",".join(["%s"] * len(CONTROL_COLUMNS)) + "\n"
_FLUSH_LINES = 2000
_PLACEMENT_EVERY_SLOTS = 10
_ROOM_FOR_AN_ERROR = 2000
"""Blanks after an unfinished result, so that it can be marked as failed on a full disk."""


def action_text(action: str, su: int) -> str:
    return f"{action}:{su}"


def replace_file(path: Path, text: str) -> None:
    """Writes a file so that a reader sees the old text or the new, never a part."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        draft.write_text(text, encoding="utf-8", newline="")
    except OSError:
        draft.unlink(missing_ok=True)
        raise
    os.replace(draft, path)


def _append(path: Path, text: str, mode: str) -> None:
    """Adds all of the text to a file, or on a full disk none of it."""
    size = path.stat().st_size if mode == "a" and path.exists() else 0
    try:
        with open(path, mode, encoding="utf-8", newline="") as file:
            file.write(text)
    except OSError:
        with suppress(OSError):
            os.truncate(path, size)
        raise


class RunWriter:
    """The writer of one run directory.

    Only whole lines reach the disk. No cell of its CSV files holds a user's text or a comma.
    """

    def __init__(self, folder: Path, scenario_toml: str, trace: bool) -> None:
        self.folder = folder
        # slots.csv is written after the other three, so that they cover every slot that it has.
        self._lines: dict[str, list[str]] = {
            "events.jsonl": [],
            "payoffs.csv": [_row(PayoffRow._fields)],
            "control.csv": [_row(CONTROL_COLUMNS)],
            "slots.csv": [_row(SlotRow.__struct_fields__)],
        }
        if trace:
            self._lines |= {"messages.jsonl": [], "votes.csv": [_row(VoteRow._fields)]}
            self._lines["options.csv"] = [_row(OptionRow._fields)]
            self._lines["outcomes.csv"] = [_row(OutcomeRow._fields)]
        self._placed_slot = -_PLACEMENT_EVERY_SLOTS
        self.scenario(scenario_toml)
        (folder / "log.jsonl").unlink(
            missing_ok=True
        )  # a monitor that restarts writes it all again
        self.flush("w")
        self._lines["log.jsonl"] = []

    def scenario(self, text: str) -> None:
        replace_file(self.folder / "scenario.toml", text)

    def event(self, slot: int, event: str, **details: object) -> None:
        self._add("events.jsonl", _json({"slot": slot, "event": event, **details}))

    def placement(self, slot: int, positions: Positions | None) -> None:
        if positions is not None and slot >= self._placed_slot + _PLACEMENT_EVERY_SLOTS:
            self._placed_slot = slot
            rounded = {
                role: [(round(x, 2), round(y, 2)) for x, y in points]
                for role, points in structs.asdict(positions).items()
            }
            self.event(slot, "placement", **rounded)

    def slot(self, row: SlotRow) -> None:
        self._add("slots.csv", _row(["" if x is None else x for x in structs.astuple(row)]))

    def payoff(self, slot: int, su: int, payoff: float | None) -> None:
        self._add("payoffs.csv", _row((slot, su, "" if payoff is None else payoff)))

    def control(self, slot: int, name: str, counts: list[int]) -> None:
        self._add("control.csv", _CONTROL_ROW % (slot, name, *counts))

    def message(self, line: Mapping[str, object]) -> None:
        self._add("messages.jsonl", _json(line))

    def vote(self, slot: int, su: int, channel: int, miss: float, true_miss: float) -> None:
        self._add("votes.csv", _row((slot, su, channel, miss, true_miss)))

    def option(self, slot: int, su: int, weighing: Weighing) -> None:
        cells = ["" if x is None else x for x in structs.astuple(weighing)]
        self._add("options.csv", _row((slot, su, *cells)))

    def log(self, row: str) -> None:
        self._add("log.jsonl", row + "\n")

    def outcome(self, row: OutcomeRow) -> None:
        self._add("outcomes.csv", _row(["" if x is None else x for x in row]))

    def traffic(self, by_sender: Mapping[tuple[int, str], Traffic]) -> None:
        rows = [_row(TrafficRow(su, name, **each)) for (su, name), each in by_sender.items()]
        header = _row(TrafficRow._fields)
        replace_file(self.folder / "traffic.csv", "".join([header, *rows]))

    def result(self, result: Result) -> None:
        self.flush()
        room = " " * _ROOM_FOR_AN_ERROR * (result.ended == "running")
        replace_file(self.folder / "result.json", result_text(result) + room)

    def flush(self, mode: str = "a") -> None:
        for name, lines in self._lines.items():
            if lines or mode == "w":
                _append(self.folder / name, "".join(lines), mode)
                lines.clear()

    def _add(self, name: str, line: str) -> None:
        lines = self._lines[name]
        lines.append(line)
        if len(lines) >= _FLUSH_LINES:
            self.flush()


def result_text(result: Result) -> str:
    """The text of result.json, with one key on each line."""
    lines = [
        f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False)}"
        for key, value in result.to_dict().items()
    ]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _row(cells: Iterable[object]) -> str:
    return ",".join(map(str, cells)) + "\n"


def _json(value: Mapping[str, object]) -> str:
    return json.dumps(value, separators=(",", ":")) + "\n"
