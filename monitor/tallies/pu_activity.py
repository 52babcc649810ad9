"""What the PUs really did, and how the SUs' audits judged each other."""

from collections.abc import Sequence
from math import isclose
from operator import add

from controlbus.clock_errors import ClockErrors
from monitor.result import Figures
from monitor.tallies.base import Emit, Tally, ratio
from monitor.truth.slot import SlotTruth


class PuActivity(Tally):
    """How often each channel was idle; and, if PUs come back in mid-slot, what that cost them."""

    def __init__(self, channels: int) -> None:
        self._busy_slots = [0] * channels
        self._continuous, self._returns, self._on, self._disturbed = False, 0, 0.0, 0.0

    def observe(self, slot: SlotTruth) -> None:
        record = slot.record
        self._busy_slots = list(map(add, self._busy_slots, record.busy))
        if record.pu_time is not None:
            self._continuous = True
            self._returns += sum(outcome.verdict == "pu_return" for outcome in record.outcomes)
            self._on += record.pu_time.on
            self._disturbed += record.pu_time.disturbed

    def add_to(self, figures: Figures) -> None:
        if not figures["slots"]:
            return
        figures.update(
            observed_availability={
                channel: 1.0 - busy / figures["slots"]
                for channel, busy in enumerate(self._busy_slots, 1)
            },
            pu_returns=self._returns if self._continuous else None,
            pu_disturbed_fraction=ratio(self._disturbed, self._on),
        )


class Spills(Tally):
    """Counts the transmissions that a late clock carried into the next slot, onto its PU."""

    def __init__(self, clock_errors: ClockErrors) -> None:
        self._clock_errors, self._spills = clock_errors, 0
        self._running_over: list[int] = []
        """The channel of each transmission that ran past the end of the last slot."""

    def observe(self, slot: SlotTruth) -> None:
        if not self._clock_errors.drifts:
            return
        self._spills += sum(slot.record.busy[channel - 1] for channel in self._running_over)
        self._running_over = [
            report.channel
            for report in slot.reports
            if report.airtime is not None
            and isclose(report.airtime.end, 1.0)
            and self._clock_errors.is_late(report.su, slot.number)
        ]

    def add_to(self, figures: Figures) -> None:
        figures.update(pu_spills=self._spills)


class Distrust(Tally):
    """Each time that an SU stops believing a voter, or starts again."""

    def __init__(self, emit: Emit) -> None:
        self._emit = emit
        self._distrusts: dict[int, Sequence[int]] = {}
        self._accusations: list[list[int]] = []

    def observe(self, slot: SlotTruth) -> None:
        for report in slot.reports:
            if report.distrusts or report.su in self._distrusts:
                before, now = set(self._distrusts.get(report.su, ())), set(report.distrusts)
                self._distrusts[report.su] = report.distrusts
                for voter in sorted(now - before):
                    self._accusations.append([slot.number, report.su, voter])
                    self._emit(slot.number, "distrust", su=report.su, voter=voter)
                for voter in sorted(before - now):
                    self._emit(slot.number, "trust", su=report.su, voter=voter)

    def add_to(self, figures: Figures) -> None:
        figures.update(distrusted=list(self._accusations))
