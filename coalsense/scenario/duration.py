"""How long a scenario must run before its verdict means anything."""

from math import prod

from agent.protocols import PROTOCOLS
from agent.settings import ProtocolSettings
from coalsense.scenario.clocks import clock_errors_of
from coalsense.scenario.schema import SENSOR_FAULTS, Fault, Scenario, link_rates
from pu_emulator.ending import Ending
from sensing_game.modes import GAME, Mode
from sensing_game.rules import FOREVER, Roster

_NEGLIGIBLE = 1e-9


def protocol_of(scenario: Scenario, mode: Mode = GAME) -> ProtocolSettings:
    bus, protocol = scenario.bus, PROTOCOLS[scenario.bus.protocol]
    if not mode.has_leases:
        return ProtocolSettings(bus.protocol, bus.guard, bus.beacon_slots, 0, bus.forget_slots)
    guard = bus.guard if protocol.repairs else "off"
    slots = bus.beacon_slots, bus.lease_slots, bus.forget_slots
    return ProtocolSettings(bus.protocol, guard, *slots, protocol.slowdown, bus.exchange)


def ending_of(scenario: Scenario, roster: Roster) -> Ending:
    changes = [*roster.change_slots]
    for fault in scenario.fault:
        changes += [fault.at, fault.until or 0]
    if scenario.mobility.speed_mps:
        changes.append(scenario.mobility.until or FOREVER)
    if _drifts_for_ever(scenario, roster):
        changes.append(FOREVER)
    last_change, protocol = max(changes), protocol_of(scenario)
    # Time to forget the silent, and for one SU to try every channel, several times over.
    stall_slots = 4 * protocol.silence_slots + 8 * len(roster.channel_spans)
    watch_slots = max(stall_slots, protocol.longest_lease_slots) if _needs_watching(scenario) else 0
    return Ending(
        slots=scenario.slots,
        max_slots=scenario.max_slots,
        last_change=last_change,
        earliest_end=last_change + watch_slots,
        stall_slots=stall_slots,
        forgets=PROTOCOLS[protocol.name].repairs,
        may_cycle=scenario.game.policy not in ("two-layer", "hedonic"),
    )


def may_yet_pass_the_limit(scenario: Scenario) -> bool:
    """Whether SUs with no strict guard can forget a live SU, however long all has gone well."""
    bus = scenario.bus
    if not PROTOCOLS[bus.protocol].repairs or bus.guard == "strict":
        return False
    if scenario.medium is not None:
        return True
    beacon_arrives = (1.0 - bus.loss) * prod(
        1.0 - _chance_of_missing(fault) for fault in _endless_on_beacons(scenario)
    )
    protocol = protocol_of(scenario)
    beacons = protocol.silence_slots // (bus.beacon_slots * protocol.slowdown)
    return (1.0 - beacon_arrives) ** beacons > _NEGLIGIBLE


def _drifts_for_ever(scenario: Scenario, roster: Roster) -> bool:
    """Whether an error grows with no end, and leaves the margin before the run's last slot."""
    if not any(fault.ppm and fault.until is None for fault in scenario.fault):
        return False
    clock_errors = clock_errors_of(scenario, roster)
    largest_ps, _, _ = clock_errors.largest(scenario.max_slots)
    return largest_ps > clock_errors.margin_ps


def _needs_watching(scenario: Scenario) -> bool:
    """Whether a fault that never ends could still be hiding its effect when the SUs converge.

    Random loss from slot 0 cannot: the whole run was played under it.
    """
    repairs = PROTOCOLS[scenario.bus.protocol].repairs
    for fault in scenario.fault:
        # A run with repair goes on in any case until the dead are forgotten.
        is_waited_for = repairs and fault.kind in ("crash", "pause")
        if fault.until is None and (fault.at or fault.kind in SENSOR_FAULTS) and not is_waited_for:
            return True
    if scenario.pu.signal == "gaussian" and scenario.sensing.detector != "exact":
        return True  # SUs that have just moved are quiet, and so cannot yet miss
    cuts_a_link = any(
        fault.kind == "partition"
        or (fault.kind in ("loss", "corrupt") and 1.0 in link_rates(fault))
        for fault in _endless_on_beacons(scenario)
    )
    return (repairs and cuts_a_link) or may_yet_pass_the_limit(scenario)


def _endless_on_beacons(scenario: Scenario) -> list[Fault]:
    return [
        fault
        for fault in scenario.fault
        if fault.until is None and (fault.messages is None or "BEACON" in fault.messages)
    ]


def _chance_of_missing(fault: Fault) -> float:
    """The most that a beacon can be lost or delayed with, given that the one before it was."""
    if fault.kind not in ("loss", "corrupt", "partition", "delay"):
        return 0.0
    return 1.0 if fault.burst_slots else max(link_rates(fault), default=0.0)
