"""What a reader must know before trusting a run's figures, as sentences."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from math import dist

from controlbus.medium import DEFAULT_RATE_BPS
from controlbus.names import EMULATOR, RELAY, counted
from controlbus.radios import IdealRadio
from monitor.result import FaultFigures, Result
from monitor.settings import MonitorSettings
from monitor.tallies.machine import shared_cause
from monitor.truth.slot import SlotTruth
from sensing_game.fusion import Fusion
from sensing_game.metrics import members_of
from sensing_game.policies import BUILT_IN
from sensing_game.rules import FOREVER

_MUCH_DROPPED = 0.05


def run_warnings(result: Result, settings: MonitorSettings) -> list[str]:
    no_effect = {fault.number: fault.no_effect for fault in settings.faults if fault.no_effect}
    lines = [*machine_warnings(result, settings.rules.policy not in BUILT_IN), *settings.warnings]
    for fault in result.faults:
        number = fault["number"]
        if cause := no_effect.get(number) or (result.complete and _why_nothing_struck(fault)):
            lines.append(f"{f'Fault {number}' if number else 'bus.loss'} never happened: {cause}.")
    acting = [fault for fault in result.faults if fault["number"] not in no_effect]
    if result.complete and acting and "pu_limit" not in result.failed_checks:
        lines += _length_warnings(result, settings, acting)
    return [*lines, *_repeat_warnings(result, settings), *_airtime_warnings(result, settings)]


def range_warnings(slot: SlotTruth, settings: MonitorSettings) -> Iterator[str]:
    """Warnings about SUs that cannot hear each other, and so cannot come to one view."""
    positions = slot.placement.positions
    if positions is None or settings.range_m is None:
        return
    points = [positions.transmitters[su - 1] for su in slot.sus]
    apart = [dist(*pair) > settings.range_m for pair in combinations(points, 2)]
    if any(apart):
        verb = "are" if sum(apart) > 1 else "is"
        some = f"{sum(apart)} of the {len(apart)} pairs of SUs {verb}"
        yield (
            f"{some if len(apart) > 1 else 'The two SUs are'} out of range, and nothing is "
            "forwarded. Such SUs cannot come to one view, so `converged` and `stable`, which "
            "are judged on the whole network, are not to be expected. "
            "The PU limit still applies."
        )


def partition_warnings(channel_of: Mapping[int, int], fusion: Fusion) -> Iterator[str]:
    """Warnings about SUs whose channel would stay shut even if all of them read it idle."""
    shut = {n: sus for n, sus in members_of(channel_of).items() if not fusion.opens(sus, sus)}
    if shut:
        yield (
            f"At the end, {counted(sum(map(len, shut.values())), 'SU')} could never transmit: "
            f'sensing.rule = "{fusion.rules.rule}" needs more SUs than there are on '
            f"channel{'s' * (len(shut) > 1)} {', '.join(map(str, sorted(shut)))}. "
            "SUs move one at a time, and may never gather: try fewer channels or network.initial."
        )


def machine_warnings(result: Result, hosts_a_class: bool = False) -> Iterator[str]:
    """Warnings about what happened to processes and sockets without being in the scenario."""
    broken, relay, emulator = (
        [line for line in result.unplanned if shared_cause(line) == cause]
        for cause in ("link", RELAY, EMULATOR)
    )
    if emulator:
        yield f"No slot begins without the PU emulator ({emulator[0]})."
    if relay:
        yield f"No message passes without the relay ({relay[0]})."
    if broken:
        others = f" The same happened {len(broken) - 1} or more other times." * (len(broken) > 1)
        yield f"The network lost messages: in {broken[0]}.{others}"
    if result.kept_up is False:
        culprit = "your class or the machine" if hosts_a_class else "the machine"
        cause = (
            f"{'A broken link' if broken else 'That outage'} adds to these figures."
            if broken or relay or emulator
            else f"Unless you stopped nodes yourself, {culprit} is too slow for this run."
        )
        yield (
            f"Real time was not kept: {result.late_fraction:.1%} of messages were late, "
            f"{result.absent_fraction:.1%} of SU reports were missing, and the clock slipped in "
            f"{counted(result.overrun_slots or 0, 'slot')}. "
            f"{cause} None of this is counted as injected loss."
        )
    elif not result.replayable and result.clock in ("lockstep", "paced"):
        first = f" ({result.unplanned[0]})" if result.unplanned else ""
        yield f"The run is not replayable: something unplanned happened{first}."
    if result.rejected_frames:
        counts = ", ".join(f"{count} {why}" for why, count in result.rejected_frames.items())
        yield f"Frames that were not this run's messages were dropped: {counts}."


def _repeat_warnings(result: Result, settings: MonitorSettings) -> Iterator[str]:
    slots, trace_slots = result.slots, settings.pu_trace_slots
    if trace_slots is not None and slots > trace_slots:
        yield (
            f"The trace has {counted(trace_slots, 'slot')} and the run {slots}, "
            f"so the trace was repeated: it played {slots / trace_slots:.3g} times."
        )


def _airtime_warnings(result: Result, settings: MonitorSettings) -> Iterator[str]:
    dropped = {x: each["dropped_by"].get("no_airtime", 0) for x, each in result.messages.items()}
    if settings.medium is None or not (lost := sum(dropped.values())):
        return
    if not isinstance(radio := settings.medium.radio, IdealRadio):
        short = [x for x in dropped if dropped[x] > _MUCH_DROPPED * result.messages[x]["copies"]]
        if short:
            yield (
                f"The messages do not all fit on medium.radio: over {_MUCH_DROPPED:.0%} of the "
                f"copies of {', '.join(short)} found no airtime."
            )
    elif settings.range_m and radio.rate_bps == DEFAULT_RATE_BPS:
        yield (
            f"With medium.range_m the control channel has a rate too, "
            f"{radio.rate_bps / 1e3:g} kbit/s by default, "
            f"and {counted(lost, 'copy')} found no airtime. "
            "To study range alone, set medium.rate_bps = 1e9."
        )


def _why_nothing_struck(fault: FaultFigures) -> str | None:
    if fault["configured_rate"] is None or fault["copies_struck"]:
        return None
    if fault["copies_exposed"] == 1:
        return "by chance it did not strike the one copy that it met"
    if fault["copies_exposed"]:
        return f"by chance it struck none of the {fault['copies_exposed']} copies that it met"
    return "no message that it applies to arrived while it lasted"


def _length_warnings(
    result: Result, settings: MonitorSettings, faults: list[FaultFigures]
) -> Iterator[str]:
    covers = f"The verdict covers only {counted(result.slots, 'slot')}"
    delayed = sum(each["dropped_by"].get("in_flight", 0) for each in result.messages.values())
    cut_short = result.ended in ("slots", "max_slots")
    for fault in faults if cut_short else ():
        acted_slots = result.slots - fault["at"]
        still_on = (fault["until"] or FOREVER) >= result.slots
        if fault["at"] and still_on and acted_slots <= settings.effect_slots:
            yield (
                f"{covers}: fault {fault['number']} had been on for {acted_slots} when the run "
                f"ended, and its effect can take over {settings.effect_slots} to show."
            )
    if cut_short and delayed and not result.converged:
        yield f"{covers}: {counted(delayed, 'delayed copy')} of messages never arrived."
    if settings.may_yet_pass_the_limit:
        yield (
            f"{covers}: messages go missing for ever and bus.guard is not strict, "
            "so a longer run may pass the PU limit."
        )
