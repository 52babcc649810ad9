"""Finds the parts of a scenario that can do nothing.

They get a warning and not a refusal, because earlier releases ran such scenarios.
"""

from collections.abc import Iterator

from coalsense.scenario.schema import Fault, Mobility, Scenario, SensingSection, link_rates
from monitor.no_effect import unaffected_sus, why_none_is_affected
from sensing_game.modes import AGENTS, Mode
from sensing_game.rules import Roster

_NEVER_SENT = {
    ("bus.protocol", "paper"): ("BEACON",),
    ("game.search", "eager"): ("PROBE", "HOLD", "SLEEP"),
}


def why_no_effect(scenario: Scenario, roster: Roster, number: int) -> str | None:
    """Why the fault with this number can do nothing at all, or None if it can."""
    fault = scenario.fault[number - 1]
    if fault.at >= (scenario.slots or scenario.max_slots):
        return f"the run ends before slot {fault.at}"
    errors = fault.snr_error_db, fault.noise_error_db, fault.offset_ms, fault.ppm
    if fault.kind in ("miscalibration", "boast", "drift") and not any(errors):
        return "its error is 0"
    if fault.sus is not None:
        return why_none_is_affected(scenario.fault, number, roster, scenario.slots)
    if fault.rate == 0.0:
        return "its rate is 0"
    if fault.delivery and not any(link_rates(fault)):
        return "every link delivers all"
    if fault.kind == "delay" and fault.delay_slots == 0 and not fault.jitter_slots:
        return "its delay is 0"
    unsent = _unsent_messages(scenario, fault)
    if fault.messages and unsent.keys() >= set(fault.messages):
        return "; ".join(unsent.values())
    if fault.senders and fault.receivers and len({*fault.senders, *fault.receivers}) == 1:
        return f"SU {fault.senders[0]} sends nothing to itself"
    return None


def scenario_warnings(scenario: Scenario, roster: Roster, by_formulas: bool) -> Iterator[str]:
    """About events, movement, and faults of which only a part can act."""
    for number, fault in enumerate(scenario.fault, 1):
        if why_no_effect(scenario, roster, number) is None:
            reasons = [
                *unaffected_sus(scenario.fault, number, roster, scenario.slots).values(),
                *_unsent_messages(scenario, fault).values(),
            ]
            if reasons:
                yield f"Part of fault {number} does nothing: {'; '.join(reasons)}."
    if not scenario.network.sync_margin_ms and any(x.offset_ms or x.ppm for x in scenario.fault):
        yield (
            "A clock drifts and network.sync_margin_ms is 0, so any error at all cuts an SU off "
            "from those whose clocks differ."
        )
    end = scenario.slots or scenario.max_slots
    for number, event in enumerate(scenario.event, 1):
        if event.at >= end:
            yield f"Event {number} never happened: the run ends before slot {event.at}."
    if scenario.pu.mean_busy_slots and scenario.pu.traffic not in ("markov", "continuous"):
        yield f"pu.mean_busy_slots does nothing: pu.traffic is {scenario.pu.traffic}."
    sensing = scenario.sensing
    for key in ("quorum", "liars") if sensing.rule != "quorum" else ():
        if getattr(sensing, key) != SensingSection.model_fields[key].default:
            yield f'sensing.{key} does nothing: sensing.rule is "{sensing.rule}", not "quorum".'
    if cause := _why_nothing_moves(scenario.mobility, end):
        yield f"The [mobility] section does nothing: {cause}."
    if scenario.network.interference != "collision" and by_formulas:
        yield (
            "network.interference does nothing: the model engine has only the paper's formulas, "
            "in which overlaps collide. Use --engine sim."
        )
    if scenario.pu.traffic == "continuous" and by_formulas:
        yield (
            "The PU limit does not cover a PU that returns in mid-slot, and the model engine does "
            "not measure how much of its time SUs overlap. Use --engine sim."
        )


def why_exchange_is_unused(scenario: Scenario, mode: Mode, cooperates: bool) -> str | None:
    """Why `bus.exchange` can do nothing, or None if it can."""
    protocol, search = scenario.bus.protocol, scenario.game.search
    if mode == AGENTS:
        return "agents send no probes"
    if protocol != "paper":
        return f'bus.protocol is "{protocol}", not "paper"'
    if search != "probe":
        return f'game.search is "{search}", which sends no probes'
    return None if cooperates else "SUs that do not cooperate send no probes"


def _why_nothing_moves(mobility: Mobility, end: int) -> str | None:
    if not mobility.speed_mps:
        is_set = (mobility.at, mobility.until, mobility.update_slots) != (1, None, 1)
        return "its speed_mps is 0" if is_set else None
    if mobility.at >= end:
        return f"the run ends before slot {mobility.at}"
    return None


def _unsent_messages(scenario: Scenario, fault: Fault) -> dict[str, str]:
    chosen = {"bus.protocol": scenario.bus.protocol, "game.search": scenario.game.search}
    return {
        name: f'no {name} is sent under {key} = "{value}"'
        for (key, value), names in _NEVER_SENT.items()
        for name in fault.messages or ()
        if chosen[key] == value and name in names
    }
