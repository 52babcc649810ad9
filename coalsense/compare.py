"""Finds the first event at which two runs differ."""

import json
from collections.abc import Iterator
from itertools import groupby, zip_longest
from typing import Any

from coalsense.saved_run import SavedRun

# What the model engine also records. Message sizes are left out: they vary with the topology.
_DECISIONS = ("live", "actions")
_DEEDS = ("busy_channels", "transmissions", "pu_hits", "su_collisions", "checksum")
_MODEL_EVENTS = ("placement", "arrive", "leave", "switch", "converged", "unsettled")


def first_difference(first: SavedRun, second: SavedRun) -> tuple[int, str, str] | None:
    """The slot, and what each run did in it; None if they are the same."""
    model = "model" in (first.result.engine, second.result.engine)
    for one, other in zip_longest(_story(first, model), _story(second, model)):
        if one == other:
            continue
        slot = (one or other)[0]
        if one is None or other is None:
            ended, going = f"had ended, after {slot} slots", "went on"
            return (slot, ended, going) if one is None else (slot, going, ended)
        for event, other_event in zip_longest(one[1], other[1]):
            if event != other_event:
                return slot, _tell(event), _tell(other_event)
        column = next(name for name in one[2] if one[2][name] != other[2][name])
        what = "votes or transmissions, checksum" if column == "checksum" else column
        return slot, f"{what} {one[2][column] or 'none'}", f"{what} {other[2][column] or 'none'}"
    return None


def _story(run: SavedRun, model: bool) -> Iterator[tuple[int, list[Any], dict[str, str]]]:
    wanted = (event for event in run.events() if not model or event["event"] in _MODEL_EVENTS)
    by_slot = ((slot, list(events)) for slot, events in groupby(wanted, lambda e: e["slot"]))
    upcoming = next(by_slot, None)
    for row in run.slots():
        slot, events = int(row["slot"]), []
        if upcoming is not None and upcoming[0] == slot:
            events, upcoming = upcoming[1], next(by_slot, None)
        yield slot, events, {name: row[name] for name in _DECISIONS + (() if model else _DEEDS)}


def _tell(event: dict[str, Any] | None) -> str:
    if event is None:
        return "no such event"
    details = [f"{k}={json.dumps(v)}" for k, v in event.items() if k not in ("slot", "event")]
    text = " ".join([str(event["event"]), *details])
    return text if len(text) <= 100 else f"{text[:97]}..."
