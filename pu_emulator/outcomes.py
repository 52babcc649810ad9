"""What became of each transmission."""

from collections.abc import Sequence

from controlbus.telemetry import DELIVERED, PU_HIT, SU_COLLISION, Outcome, Report

# Neighbouring TDMA shares may overlap by rounding.
_TOUCHING = 1e-9


def judge(reports: Sequence[Report], busy: bytes) -> tuple[list[Outcome], list[int]]:
    """The outcomes, and the idle channels that had SUs but no transmission.

    Transmissions that overlap on a channel are all lost, whole.
    """
    transmissions = [(r.su, r.channel, *r.airtime) for r in reports if r.airtime is not None]
    outcomes = []
    for su, channel, start, end in transmissions:
        if busy[int(channel) - 1]:
            verdict = PU_HIT
        elif any(
            on == channel and other != su and min(end, stop) - max(start, begin) > _TOUCHING
            for other, on, begin, stop in transmissions
        ):
            verdict = SU_COLLISION
        else:
            verdict = DELIVERED
        delivered = end - start if verdict == DELIVERED else 0.0
        outcomes.append(Outcome(int(su), int(channel), verdict, delivered))
    unused = {report.channel for report in reports if not busy[report.channel - 1]}
    return outcomes, sorted(unused.difference([outcome.channel for outcome in outcomes]))
