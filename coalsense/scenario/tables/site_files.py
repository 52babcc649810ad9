"""Puts the trace and the positions that a scenario names into its keys, with what they imply."""

import os
import re
from pathlib import Path
from typing import Any

from coalsense.scenario.checks.consistency import Inconsistent
from coalsense.scenario.checks.physical import POSITION_KEYS
from coalsense.scenario.files.notices import notify
from coalsense.scenario.keys.pu_keys import to_trace, trace_availability
from coalsense.scenario.keys.values import is_frame, plain, to_integer
from coalsense.scenario.tables.measured import added_by_events
from coalsense.scenario.tables.occupancy_trace import read_trace
from coalsense.scenario.tables.positions import read_positions
from controlbus.names import counted
from deploy.errors import InputError

_MEANS_IDLE = re.compile(
    r"idle|(?<![a-z])(is)?(free|avail|vacan|unoccupied|unused|not.?busy)", re.I
)


def read_site_files(keys: dict[str, Any]) -> None:
    network, pu = keys.setdefault("network", {}), keys.get("pu")
    if not isinstance(network, dict):
        return
    if isinstance(pu, dict) and pu.get("trace") is not None:
        try:
            trace = pu["trace"] = _trace_in(pu)
        except ValueError as error:
            raise Inconsistent("pu.trace", str(error)) from None
        if pu.get("traffic", "iid") == "iid":  # a Scenario's own keys spell out that default
            pu["traffic"] = "trace"
        network.setdefault("channels", len(trace) - added_by_events(keys, "add_channels"))
        network["availability"] = trace_availability(trace, _busy_value(pu))
    for key in POSITION_KEYS:
        given = network.get(key)
        points = plain(given)
        if isinstance(given, str | os.PathLike) or hasattr(given, "columns"):
            try:
                points = network[key] = read_positions(given)
            except InputError as error:
                raise Inconsistent(f"network.{key}", str(error)) from None
        if isinstance(points, list | tuple) and points:
            what = "channels" if key.startswith("pu") else "sus"
            network.setdefault(what, len(points) - added_by_events(keys, f"add_{what}"))


def _trace_in(pu: dict[str, Any]) -> tuple[str, ...]:
    """Says how a file or an array was read. Raises ValueError."""
    given = pu["trace"]
    if isinstance(given, str | os.PathLike):
        source, (rows, headings, choices) = str(given), read_trace(Path(given))
        trace = to_trace(rows)
    elif is_frame(given):
        source, headings, choices = "a DataFrame", list(map(str, given.columns)), []
        trace = to_trace(given)
    elif hasattr(given, "shape"):
        source, headings, choices, trace = "an array", [], [], to_trace(given)
    else:
        return to_trace(given)
    if pu.get("busy_value") is None and (idle := next(filter(_MEANS_IDLE.search, headings), None)):
        raise ValueError(
            f"{source}: a column is headed {idle[:40]!r}, so its 1s may mean idle: set "
            "pu.busy_value = 0 if they do, or 1 if they mean busy"
        )
    size = f"{counted(len(trace[0]), 'slot')} of {counted(len(trace), 'channel')}"
    said = ", ".join([size, *choices, f"{_busy_value(pu)} taken as busy"])
    if len(trace) > len(trace[0]):
        said += ". It may be transposed: it needs a row for each slot"
    notify(f"pu.trace: {source}: {said}")
    return trace


def _busy_value(pu: dict[str, Any]) -> int:
    try:
        return 1 if to_integer(pu.get("busy_value", 1)) else 0
    except ValueError:
        return 1  # the key itself is refused later
