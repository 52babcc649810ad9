"""Finds the parts of a scenario that can do nothing.

They get a warning and not a refusal, because earlier releases ran such scenarios.
"""

from collections.abc import Iterator

from coalsense.scenario.schema import Fault, Mobility, Scenario, SensingSection
from sensing_game.rules import FOREVER, Roster

_NEVER_SENT = {
    ("bus.protocol", "paper"): ("BEACON",),
    ("game.search", "eager"): ("PROBE", "HOLD", "SLEEP"),
}


def why_no_effect(scenario: Scenario, roster: Roster, number: int) -> str | None:
    """Why the fault with this number can do nothing at all, or None if it can."""
    fault = scenario.fault[number - 1]
    if fault.at >= (scenario.slots or scenario.max_slots):
        return f"the run ends before slot {fault.at}"
    if fault.kind in ("miscalibration", "boast") and not (
        fault.snr_error_db or fault.noise_error_db
    ):
        return "its error is 0"
    if fault.sus is not None:
        reasons = _unaffected_sus(scenario, roster, number)
        return "; ".join(reasons.values()) if reasons.keys() >= set(fault.sus) else None
    if fault.rate == 0.0:
        return "its rate is 0"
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
                *_unaffected_sus(scenario, roster, number).values(),
                *_unsent_messages(scenario, fault).values(),
            ]
            if reasons:
                yield f"Part of fault {number} does nothing: {'; '.join(reasons)}."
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


def _unaffected_sus(scenario: Scenario, roster: Roster, number: int) -> dict[int, str]:
    fault, reasons = scenario.fault[number - 1], {}
    until = min(fault.until or FOREVER, scenario.slots or FOREVER)
    for su in fault.sus or ():
        arrives, leaves = roster.su_spans[su - 1]
        if leaves <= fault.at:
            reasons[su] = f"SU {su} leaves in slot {leaves}"
        elif arrives >= until:
            reasons[su] = f"SU {su} does not arrive until slot {arrives}"
        elif other := _already_down(scenario, number, su):
            reasons[su] = f"fault {other} keeps SU {su} down for all of that time"
    return reasons


def _already_down(scenario: Scenario, number: int, su: int) -> int | None:
    """The number of another fault that does all to `su` that this one would."""
    fault = scenario.fault[number - 1]
    for other_number, other in enumerate(scenario.fault, 1):
        covers = other.at <= fault.at and (other.until or FOREVER) >= (fault.until or FOREVER)
        # Of two equal faults, the first acts.
        is_twin = (other.kind, other.at, other.until) == (fault.kind, fault.at, fault.until)
        if (
            su in (other.sus or ())
            and (other.kind == "crash" or other.kind == fault.kind == "pause")
            and covers
            and (other_number < number or not is_twin)
        ):
            return other_number
    return None
