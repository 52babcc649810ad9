"""What is true of one slot, worked out once for all the checks and tallies."""

from collections.abc import Sequence
from math import expm1, fsum

from msgspec import Struct

from controlbus.harness.telemetry import Placement, Report, SlotRecord
from sensing_game.detection import channel_miss
from sensing_game.rules import Rules, SnrTable


class Sensing(Struct):
    """One slot's sensing, from the thresholds that SUs gave their radios and the true SNRs."""

    su_miss: dict[int, float] = {}
    """For each SU that was entitled to vote."""
    channel_miss: dict[int, float] = {}
    """For each channel that had such an SU."""
    worst_miss: float = 0.0
    opportunity: float = 0.0
    """The sum over channels of the chance that the channel is idle and some voter finds it so."""
    ideal_opportunity: float = 0.0
    """The same if every member voted, at the threshold for the true |S|: the sum of payoffs."""
    kept_opportunity: float = 0.0
    """The lesser of the two on each channel, so that a lax threshold makes up for nothing."""


class Slot(Struct):
    """A slot's record, and what follows from it. `sus` and `channels` run over its reports."""

    number: int
    record: SlotRecord
    reports: list[Report]
    sus: list[int]
    channels: list[int]
    placement: Placement
    sensing: Sensing
    """The same object for as long as nothing in it changes."""
    views: int
    """How many different views the SUs hold."""
    converged: bool


class SlotReader:
    """Makes a Slot of each record, keeping the SNRs and the sensing while they stay the same."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._placement = Placement((), ())
        self._sensing = Sensing()
        self._thresholds: object = None

    def read(self, record: SlotRecord) -> Slot:
        reports = record.reports
        sus, channels = [r.su for r in reports], [r.channel for r in reports]
        thresholds = sus, channels, [r.threshold for r in reports]
        if record.placement is not None or thresholds != self._thresholds:
            self._placement, self._thresholds = record.placement or self._placement, thresholds
            self._sensing = _sensing_of(self._rules, self._placement.pu_snr, reports)
        views = len({r.view for r in reports})
        converged = views == 1 and all(r.asleep for r in reports)
        return Slot(
            record.slot,
            record,
            reports,
            sus,
            channels,
            self._placement,
            self._sensing,
            views,
            converged,
        )


def _sensing_of(rules: Rules, pu_snr: SnrTable, reports: Sequence[Report]) -> Sensing:
    members_of: dict[int, list[Report]] = {}
    for report in reports:
        members_of.setdefault(report.channel, []).append(report)
    sensor, sensing = rules.sensor, Sensing()
    for channel, members in members_of.items():
        beta, size = rules.availability[channel - 1], len(members)
        ideal_log_fas, log_fas, misses = [], [], []
        for member in members:
            snr = pu_snr[member.su - 1][channel - 1]
            ideal_log_fas.append(rules.true_log_fa(snr, size))
            if member.threshold is not None:
                log_fas.append(sensor.log_fa(member.threshold))
                miss = sensing.su_miss[member.su] = sensor.miss(member.threshold, snr)
                misses.append(miss)
        ideal, found = -beta * expm1(fsum(ideal_log_fas)), -beta * expm1(fsum(log_fas))
        sensing.ideal_opportunity += ideal
        sensing.opportunity += found
        sensing.kept_opportunity += min(found, ideal)
        if misses:
            sensing.channel_miss[channel] = channel_miss(misses)
    sensing.worst_miss = max(sensing.channel_miss.values(), default=0.0)
    return sensing
