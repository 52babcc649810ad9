"""A scenario's drift faults and margin, as the roles take them."""

from coalsense.scenario.schema import Fault, Scenario
from controlbus.clock_errors import PS_IN_A_MS, ClockErrors, Drift
from sensing_game.rules import FOREVER, Roster


def clock_errors_of(scenario: Scenario, roster: Roster) -> ClockErrors:
    everyone = range(1, len(roster.su_spans) + 1)
    drifts = [
        Drift(
            sus=tuple(fault.sus or everyone),
            at=fault.at,
            until=fault.until or FOREVER,
            offset_ps=(fault.offset_ms or 0.0) * PS_IN_A_MS,
            ps_a_slot=drift_ms_a_slot(scenario, fault) * PS_IN_A_MS,
        )
        for fault in scenario.fault
        if fault.kind == "drift"
    ]
    return ClockErrors(drifts, round(scenario.network.sync_margin_ms * PS_IN_A_MS))


def drift_ms_a_slot(scenario: Scenario, fault: Fault) -> float:
    return (fault.ppm or 0.0) * 1e-6 * scenario.network.slot_ms
