"""What the report's script draws from, kept small however long the run was."""

import base64
import json
import zlib
from dataclasses import astuple, dataclass

from coalsense.analysis.saved_run import SavedRun
from coalsense.scenario.consistency import roster_of
from coalsense.scenario.schema import Scenario

_CHART_POINTS = 1200
_PLACED_POINTS = 40_000
_TRACE_BYTES = 2_000_000


def run_data(run: SavedRun, scenario: Scenario, from_slot: int) -> dict[str, object]:
    result, roster = run.result, roster_of(scenario)
    moves, placements = [], []
    for event in run.events():
        if event["event"] in ("arrive", "switch", "leave"):
            moves.append((event["slot"], event["su"], event.get("channel", 0)))
        elif event["event"] == "placement":
            placements.append(event)
    sus, channels = len(roster.su_spans), len(roster.channel_spans)
    # A killed run's result can be older than its slots.
    slots = max(result.slots, sum(1 for _ in run.slots()), 1)
    return {
        "slots": slots,
        "sus": sus,
        "channel_spans": [[first, min(end, slots)] for first, end in roster.channel_spans],
        "area_m": scenario.network.area_m,
        "miss_limit": scenario.sensing.miss_limit,
        "moves": moves,
        "placements": placements[:: len(placements) * (2 * sus + channels) // _PLACED_POINTS + 1],
        "faults": [
            [fault["kind"], fault["at"], min(fault["until"] or slots, slots)]
            for fault in result.faults
            if fault["at"] < slots
        ],
        "series": _series(run, slots // _CHART_POINTS + 1),
        "final": [
            [su, channel, result.detection[su], result.payoffs[su]]
            for su, channel in result.channel_of.items()
        ],
        "trace": _trace(run, from_slot) if run.traced else None,
    }


@dataclass
class _Point:
    slot: int
    payoff_sum: float
    worst_miss: float | None = None


def _series(run: SavedRun, stride: int) -> list[tuple[object, ...]]:
    """Thinning keeps the worst miss, to hide no excess."""
    points: list[_Point] = []
    for row in run.slots():
        slot, miss = int(row["slot"]), row["max_miss_probability"]
        if slot % stride == 0 or not points:
            points.append(point := _Point(slot, round(float(row["payoff_sum"]), 5)))
        if miss:
            point.worst_miss = max(point.worst_miss or 0.0, float(f"{float(miss):.6g}"))
    return list(map(astuple, points))


def _trace(run: SavedRun, from_slot: int) -> dict[str, object]:
    """Compressed lines of [slot, type, sender, {fate: receivers}], as many whole slots as fit."""
    packer, packed = zlib.compressobj(6), bytearray()
    last_slot, whole = from_slot, True
    for message in run.messages():
        if message["slot"] < from_slot or "arrived" in message:
            continue
        if message["slot"] > last_slot and len(packed) > _TRACE_BYTES:
            whole = False
            break
        last_slot = message["slot"]
        line = [last_slot, message["type"], message["sender"], message["receivers"]]
        packed += packer.compress(json.dumps(line, separators=(",", ":")).encode() + b"\n")
    packed += packer.flush()
    return {
        "first": from_slot,
        "last": last_slot,
        "whole": whole,
        "packed": base64.b64encode(packed).decode(),
    }
