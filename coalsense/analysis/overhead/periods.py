"""The control rate that a run needed while its partition formed, and once it was steady."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from coalsense.analysis.overhead.modes import ACCOUNTINGS
from coalsense.analysis.saved_run import SavedRun
from controlbus.meter import LAYERS

_SUMMED = (*LAYERS, "delivered_bits")


@dataclass(frozen=True)
class Period:
    """Totals over some of a run's slots, and the rates that follow from them."""

    slots: float
    paper_bits: float
    field_bits: float
    payload_bytes: float
    wire_bytes: float
    delivered_bits: float
    control_bps: float
    wire_bps: float
    control_to_data: float | None
    """`field_bits` for each bit of data delivered, if any was."""


def periods_of(run: SavedRun) -> dict[str, Period]:
    """A slot is "steady" if it began with every SU asleep on one view, and ended so.

    A run of agents has the one period "all".
    """
    totals: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    forming, steady = ACCOUNTINGS[run.result.run_mode].periods
    was_settled = False
    for row in run.slots():
        settled = row["views"] == "1" and row["asleep"] == row["live"]
        total = totals[steady if settled and was_settled else forming]
        total["slots"] += 1
        for column in _SUMMED:
            total[column] += float(row[column])
        was_settled = settled
    slot_s = run.scenario.network.slot_ms / 1e3
    return {name: _period(total, slot_s) for name, total in totals.items()}


def _period(total: Mapping[str, float], slot_s: float) -> Period:
    seconds, data_bits = total["slots"] * slot_s, total["delivered_bits"]
    return Period(
        **total,
        control_bps=total["field_bits"] / seconds,
        wire_bps=8 * total["wire_bytes"] / seconds,
        control_to_data=total["field_bits"] / data_bits if data_bits else None,
    )
