"""Finds the first event at which two runs differ."""

import json
from collections.abc import Iterator
from itertools import groupby, zip_longest
from typing import Any, NamedTuple

from coalsense.analysis.saved_run import SavedRun
from controlbus.names import counted

# What the model engine also records. Message sizes are left out: they vary with the topology.
_DECISIONS = ("live", "actions", "channels")
_OUTCOMES = ("busy_channels", "transmissions", "pu_hits", "su_collisions", "checksum")
_MODEL_EVENTS = ("placement", "arrive", "leave", "switch", "converged", "unsettled")


class Difference(NamedTuple):
    """A slot, and what each of the two runs did in it."""

    slot: int
    first: str
    second: str


class _SlotHistory(NamedTuple):
    """What is compared of one slot."""

    slot: int
    events: list[dict[str, Any]]
    columns: dict[str, str]


def first_difference(first: SavedRun, second: SavedRun) -> Difference | None:
    model = "model" in (first.result.engine, second.result.engine)
    for one, other in zip_longest(_history(first, model), _history(second, model)):
        if one == other:
            continue
        slot = (one or other).slot
        if one is None or other is None:
            ended, going = f"had ended, after {counted(slot, 'slot')}", "went on"
            return Difference(slot, ended, going) if one is None else Difference(slot, going, ended)
        for event, other_event in zip_longest(one.events, other.events):
            if event != other_event:
                return Difference(slot, _tell(event), _tell(other_event))
        column = next(name for name, value in one.columns.items() if value != other.columns[name])
        what = "votes or transmissions, checksum" if column == "checksum" else column
        return Difference(
            slot, *(f"{what} {each.columns[column] or 'none'}" for each in (one, other))
        )
    return None


def _history(run: SavedRun, model: bool) -> Iterator[_SlotHistory]:
    played = (event for event in run.events() if event["event"] != "monitor_returned")
    wanted = (event for event in played if not model or event["event"] in _MODEL_EVENTS)
    by_slot = ((slot, list(events)) for slot, events in groupby(wanted, lambda e: e["slot"]))
    next_slot, next_events = next(by_slot, (None, []))
    for row in run.slots():
        slot, events = int(row["slot"]), []
        if slot == next_slot:
            events, (next_slot, next_events) = next_events, next(by_slot, (None, []))
        columns = {name: row[name] for name in _DECISIONS + (() if model else _OUTCOMES)}
        yield _SlotHistory(slot, events, columns)


def _tell(event: dict[str, Any] | None) -> str:
    if event is None:
        return "no such event"
    details = [f"{k}={json.dumps(v)}" for k, v in event.items() if k not in ("slot", "event")]
    text = " ".join([str(event["event"]), *details])
    return text if len(text) <= 100 else f"{text[:97]}..."
