"""What became of each transmission."""

from collections.abc import Sequence

from controlbus.harness.telemetry import Airtime, Outcome, Report

# Neighbouring TDMA shares may overlap by rounding.
_TOUCHING = 1e-9


def judge(reports: Sequence[Report], busy: bytes) -> tuple[list[Outcome], list[int]]:
    """The outcomes, and the idle channels that had SUs but no transmission.

    Transmissions that overlap on a channel are all lost, whole.
    """
    transmissions = [(r.su, r.channel, r.airtime) for r in reports if r.airtime is not None]
    outcomes = []
    for su, channel, airtime in transmissions:
        if busy[channel - 1]:
            outcomes.append(Outcome(su, channel, "pu_hit", 0.0))
        elif any(
            other_channel == channel and other != su and _overlap(airtime, other_airtime)
            for other, other_channel, other_airtime in transmissions
        ):
            outcomes.append(Outcome(su, channel, "su_collision", 0.0))
        else:
            outcomes.append(Outcome(su, channel, "delivered", airtime.end - airtime.start))
    unused = {report.channel for report in reports if not busy[report.channel - 1]}
    return outcomes, sorted(unused.difference([outcome.channel for outcome in outcomes]))


def _overlap(one: Airtime, other: Airtime) -> bool:
    return min(one.end, other.end) - max(one.start, other.start) > _TOUCHING
