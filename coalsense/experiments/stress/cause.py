"""A shrunk failure in plain words."""

from collections.abc import Sequence

from coalsense.experiments.stress.copies import is_single
from coalsense.experiments.stress.passes import Counterexample
from coalsense.scenario.schema import Event, Fault
from controlbus.names import counted

_ON_LINKS = {"loss": "lost", "corrupt": "corrupted", "duplicate": "duplicated", "delay": "delayed"}
_STATES = {"crash": "down", "pause": "paused", "miscalibration": "miscalibrated"}
_STATES |= {"stuck": "sensing with a stuck detector", "boast": "claiming a false SNR"}


def cause_of(failing: Counterexample) -> str:
    scenario = failing.scenario
    steps = [(fault.at, _fault(fault)) for fault in scenario.fault]
    steps += [(event.at, _event(event)) for event in scenario.event]
    sentences = [sentence for _, sentence in sorted(steps, key=lambda step: step[0])]
    first = [] if scenario.fault else ["It needs no fault."]
    return " ".join([*first, *sentences, failing.failed.sentence])


def first_failures(original: Counterexample, small: Counterexample) -> str:
    """Where each of the two runs first fails, as a sentence."""
    first, second = (
        "at its end" if each.failed.slot is None else f"in slot {each.failed.slot}"
        for each in (original, small)
    )
    return f"The original run first failed {first}, and this one does {second}."


def _fault(fault: Fault) -> str:
    if is_single(fault):
        return _single(fault)
    if fault.kind == "crash" and len(fault.sus or ()) == 1:
        restart = "" if fault.until is None else f", and restarts in slot {fault.until}"
        return f"{_sus(fault.sus)} crashes in slot {fault.at}{restart}."
    when = f"from slot {fault.at} on" if fault.until is None else _slots(fault.at, fault.until)
    if fault.kind == "drift":
        return f"{_drift(fault)} {when}."
    if fault.kind in _STATES:
        verb = "is" if len(fault.sus or ()) == 1 else "are"
        return f"{_sus(fault.sus)} {verb} {_STATES[fault.kind]} {when}."
    which = f"{listed(fault.messages)} messages" if fault.messages else "messages"
    which += f" from {_sus(fault.senders)}" * bool(fault.senders)
    which += f" to {_sus(fault.receivers)}" * bool(fault.receivers)
    if fault.groups:
        sides = "; ".join(map(_sus, fault.groups))
        return f"A network split stops {which} {when}, with these on their own: {sides}."
    if fault.delivery:
        return f"The table of delivery loses some of the {which} {when}."
    part = "All" if fault.rate in (None, 1.0) else f"{(fault.rate or 0) * 100:g}% of the"
    return f"{part} {which} are {_ON_LINKS[fault.kind]} {when}."


def _drift(fault: Fault) -> str:
    errors = [
        f"{abs(error):g} {unit} {late if error > 0 else early}"
        for error, unit, late, early in (
            (fault.offset_ms, "ms", "late", "early"),
            (fault.ppm, "ppm", "slow", "fast"),
        )
        if error
    ]
    whose = _sus(fault.sus) if fault.sus else "all SUs"
    clocks, verb = ("clock", "is") if len(fault.sus or ()) == 1 else ("clocks", "are")
    return f"The {clocks} of {whose} {verb} {listed(errors or ['right'])}"


def _single(fault: Fault) -> str:
    receiver, name = _sus(fault.receivers), listed(fault.messages or ())
    message = f"{_sus(fault.senders)}'s {name}"
    message += f" of the {fault.phase} phase" if fault.phase else ""
    message += f" (its message number {fault.index + 1})" if fault.index else ""
    if fault.kind == "loss":
        return f"{receiver} misses {message} in slot {fault.at}."
    if fault.kind == "duplicate":
        return f"{receiver} gets {message} twice in slot {fault.at}."
    delay = counted(fault.delay_slots or 1, "slot")
    return f"{receiver} gets {message} of slot {fault.at} late, by {delay}."


def _event(event: Event) -> str:
    changes = [
        event.add_sus and f"gains {counted(event.add_sus, 'SU')}",
        event.add_channels and f"gains {counted(event.add_channels, 'channel')}",
        event.remove_sus and f"loses {_sus(event.remove_sus)}",
        event.remove_channels and f"loses channel {listed(event.remove_channels)}",
    ]
    return f"In slot {event.at} the network {listed(list(filter(None, changes)))}."


def _slots(at: int, until: int) -> str:
    return f"in slot {at}" if until == at + 1 else f"in slots {at} to {until - 1}"


def _sus(ids: Sequence[int] | None) -> str:
    return f"SU{'s' * (len(ids) > 1)} {listed(ids)}" if ids else "All SUs"


def listed(parts: Sequence[object], word: str = "and") -> str:
    *first, last = map(str, parts)
    return f"{', '.join(first)} {word} {last}" if first else last
