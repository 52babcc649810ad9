"""Writes a run directory as the run goes, so that it is readable whenever the run is cut short."""

import json
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from controlbus.meter import LAYERS
from monitor.result import Result

SLOT_COLUMNS = (
    "slot",
    "live",
    "asleep",
    "actions",
    "payoff_sum",
    "views",
    "busy_channels",
    "opportunity",
    "max_miss_probability",
    "transmissions",
    "delivered_bits",
    "su_collisions",
    "pu_hits",
    "missed_opportunities",
    "fa_computations",
    *LAYERS,
    "checksum",
)
VOTE_COLUMNS = ("slot", "su", "channel", "miss_probability")

_FLUSH_LINES = 2000
_PLACEMENT_EVERY_SLOTS = 10


def action_text(action: str, su: int) -> str:
    return f"{action}:{su}"


def replace_file(path: Path, text: str) -> None:
    """A reader sees the old text or the new, never a part."""
    draft = path.with_name(f".{path.name}.draft")
    draft.write_text(text, encoding="utf-8", newline="")
    os.replace(draft, path)


class RunWriter:
    """Only whole lines reach the disk. No cell of its CSV files holds a user's text or a comma."""

    def __init__(self, folder: Path, scenario_toml: str, trace: bool) -> None:
        self.folder = folder
        self._lines: dict[str, list[str]] = {"events.jsonl": [], "slots.csv": [_row(SLOT_COLUMNS)]}
        if trace:
            self._lines |= {"messages.jsonl": [], "votes.csv": [_row(VOTE_COLUMNS)]}
        self._placed_slot = -_PLACEMENT_EVERY_SLOTS
        replace_file(folder / "scenario.toml", scenario_toml)
        self.flush("w")

    def event(self, slot: int, event: str, **details: object) -> None:
        self._add("events.jsonl", _json({"slot": slot, "event": event, **details}))

    def placement(self, slot: int, positions: dict[str, Any] | None) -> None:
        if positions is not None and slot >= self._placed_slot + _PLACEMENT_EVERY_SLOTS:
            self._placed_slot = slot
            rounded = {
                role: [(round(x, 2), round(y, 2)) for x, y in points]
                for role, points in positions.items()
            }
            self.event(slot, "placement", **rounded)

    def slot(self, *cells: object) -> None:
        """The first of SLOT_COLUMNS; the rest are left empty."""
        self._add("slots.csv", _row(cells + ("",) * (len(SLOT_COLUMNS) - len(cells))))

    def message(self, line: dict[str, Any]) -> None:
        self._add("messages.jsonl", _json(line))

    def vote(self, *cells: object) -> None:
        self._add("votes.csv", _row(cells))

    def table(self, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        replace_file(self.folder / name, "".join(map(_row, (header, *rows))))

    def result(self, result: Result) -> None:
        self.flush()
        replace_file(self.folder / "result.json", result_text(result))

    def flush(self, mode: str = "a") -> None:
        for name, lines in self._lines.items():
            if lines or mode == "w":
                with open(self.folder / name, mode, encoding="utf-8", newline="") as file:
                    file.write("".join(lines))
                lines.clear()

    def _add(self, name: str, line: str) -> None:
        lines = self._lines[name]
        lines.append(line)
        if len(lines) >= _FLUSH_LINES:
            self.flush()


def result_text(result: Result) -> str:
    """JSON with one key on each line."""
    lines = [
        f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False)}"
        for key, value in result.to_dict().items()
    ]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _row(cells: Iterable[object]) -> str:
    return ",".join(map(str, cells)) + "\n"


def _json(value: dict[str, Any]) -> str:
    return json.dumps(value, separators=(",", ":")) + "\n"
