"""What became of each transmission."""

from collections.abc import Sequence

from controlbus.harness.telemetry import Airtime, PuTime, Report, Transmission
from pu_emulator.physics.interference import Interference
from pu_emulator.physics.traffic import Interval

# Neighbouring TDMA shares may overlap by rounding.
_TOUCHING = 1e-9


def judge(
    reports: Sequence[Report], busy: bytes, interference: Interference
) -> tuple[list[Transmission], list[int]]:
    """The outcomes, and the idle channels that had SUs but no transmission."""
    transmissions = [(r.su, r.channel, r.airtime) for r in reports if r.airtime is not None]
    outcomes = []
    for su, channel, airtime in transmissions:
        if busy[channel - 1]:
            outcomes.append(Transmission(su, channel, "pu_hit", 0.0))
        elif others := {
            other: other_airtime
            for other, other_channel, other_airtime in transmissions
            if other_channel == channel and other != su and _overlap(airtime, other_airtime)
        }:
            outcomes.append(interference.outcome(su, channel, airtime, others))
        else:
            outcomes.append(Transmission(su, channel, "delivered", airtime.end - airtime.start))
    unused = {r.channel for r in reports if r.channel and not busy[r.channel - 1]}
    return outcomes, sorted(unused.difference([outcome.channel for outcome in outcomes]))


def _overlap(one: Airtime, other: Airtime) -> bool:
    return min(one.end, other.end) - max(one.start, other.start) > _TOUCHING


def judge_returns(
    reports: Sequence[Report],
    outcomes: Sequence[Transmission],
    on_times: Sequence[Sequence[Interval]],
    data_time: Interval,
) -> PuTime:
    """Judge PUs that come and go in mid-slot. A transmission that one comes back into is lost."""
    data_start, data_end = data_time
    airtimes = {report.su: report.airtime for report in reports if report.airtime is not None}
    sent: dict[int, list[Interval]] = {}
    for outcome in outcomes:
        airtime = airtimes[outcome.su]
        start, end = (
            data_start + x * (data_end - data_start) for x in (airtime.start, airtime.end)
        )
        sent.setdefault(outcome.channel, []).append((start, end))
        if outcome.verdict == "delivered" and _common(
            on_times[outcome.channel - 1], [(start, end)]
        ):
            outcome.verdict, outcome.delivered = "pu_return", 0.0
    return PuTime(
        on=sum(end - start for intervals in on_times for start, end in intervals),
        disturbed=sum(_common(on_times[channel - 1], each) for channel, each in sent.items()),
    )


def _common(disjoint: Sequence[Interval], others: Sequence[Interval]) -> float:
    """How much of the first intervals the others cover."""
    covered, reached = 0.0, 0.0
    for start, end in sorted(others):
        start, reached = max(start, reached), max(end, reached)
        covered += sum(max(min(end, off) - max(start, on), 0.0) for on, off in disjoint)
    return covered
