"""What each of the scenario's faults did."""

from collections import Counter
from collections.abc import Sequence

from controlbus.faults import FaultCount
from monitor.record.news import fault_name
from monitor.record.progress import Progress
from monitor.result import FaultFigures, Figures
from monitor.settings import ScheduledFault
from monitor.tallies.base import Emit, Tally, ratio
from monitor.truth.slot import SlotTruth
from sensing_game.rules import FOREVER


class _Links:
    """The copies that one fault met and spared on each link, by receiver and then sender."""

    def __init__(self, sus: int) -> None:
        self._sus = range(1, sus + 1)
        self._exposed = [[0] * (sus + 1) for _ in range(sus + 1)]
        self._spared = [[0] * (sus + 1) for _ in range(sus + 1)]

    def add(self, receiver: int, count: FaultCount) -> None:
        exposed, spared = self._exposed[receiver], self._spared[receiver]
        for sender in count.senders:
            exposed[sender] += 1
        for sender in count.spared_senders:
            spared[sender] += 1

    def by_sender(self) -> tuple[list[list[int]], list[list[int]]]:
        """The copies that it met, and those that it struck."""
        sus, exposed, spared = self._sus, self._exposed, self._spared
        return (
            [[exposed[to][sender] for to in sus] for sender in sus],
            [[exposed[to][sender] - spared[to][sender] for to in sus] for sender in sus],
        )


class Faults(Tally):
    """Counts the copies that each fault struck, and the slots that the SUs took to recover."""

    def __init__(self, faults: Sequence[ScheduledFault], emit: Emit) -> None:
        self._emit = emit
        self._exposed: Counter[int] = Counter()
        self._struck: Counter[int] = Counter()
        self._links = {x.number: _Links(x.table_size) for x in faults if x.table_size}
        self._recovery_starts: dict[int, int] = {}
        self._recovery_slots: dict[int, int] = {}
        self.reschedule(faults)

    def reschedule(self, faults: Sequence[ScheduledFault]) -> None:
        self._faults, earlier_starts = faults, self._recovery_starts
        self._edges: dict[int | None, list[tuple[str, ScheduledFault]]] = {}
        for fault in faults:
            self._edges.setdefault(fault.at, []).append(("fault_start", fault))
            self._edges.setdefault(fault.until, []).append(("fault_end", fault))
        # A crash or pause that never ends is recovered from by carrying on without the SU.
        self._recovery_starts = {
            fault.number: fault.at if fault.until is None else fault.until
            for fault in faults
            if fault.until is not None or fault.kind in ("crash", "pause")
        }
        for number, start in earlier_starts.items():
            if self._recovery_starts[number] != start:  # it was healed
                self._recovery_slots.pop(number, None)

    def observe(self, slot: SlotTruth) -> None:
        if not self._faults:
            return
        for event, fault in self._edges.get(slot.number, ()):
            self._emit(slot.number, event, number=fault.number, kind=fault.kind)
        for report in slot.reports:
            for count in report.notes.faults if report.notes else ():
                self._exposed[count.number] += count.exposed
                self._struck[count.number] += count.struck
                if count.senders:
                    self._links[count.number].add(report.su, count)
        if slot.converged and all(report.view_size == len(slot.sus) for report in slot.reports):
            for number, start in self._recovery_starts.items():
                if start <= slot.number:
                    self._recovery_slots.setdefault(number, slot.number - start)

    def fill_progress(self, progress: Progress) -> None:
        acting = [x for x in self._faults if x.at <= progress.slot < (x.until or FOREVER)]
        progress.faults = [fault_name(fault.number, fault.kind) for fault in acting]

    def add_to(self, figures: Figures) -> None:
        acted = {fault.number for fault in self._faults if self._acted(fault)}
        starts = {number: at for number, at in self._recovery_starts.items() if number in acted}
        last_fault = max(starts, key=starts.__getitem__, default=-1)
        figures.update(
            faults=[self._figures(fault) for fault in self._faults],
            recovery_slots=self._recovery_slots.get(last_fault),
        )

    def _acted(self, fault: ScheduledFault) -> bool:
        return fault.no_effect is None if fault.rate is None else self._struck[fault.number] > 0

    def _figures(self, fault: ScheduledFault) -> FaultFigures:
        exposed, struck = self._exposed[fault.number], self._struck[fault.number]
        figures = FaultFigures(
            number=fault.number,
            kind=fault.kind,
            at=fault.at,
            until=fault.until,
            configured_rate=fault.rate,
            copies_exposed=exposed,
            copies_struck=struck,
            observed_rate=ratio(struck, exposed),
            recovery_slots=self._recovery_slots.get(fault.number) if self._acted(fault) else None,
        )
        if fault.groups:
            figures["groups"] = [list(group) for group in fault.groups]
        if links := self._links.get(fault.number):
            figures["exposed_by_link"], figures["struck_by_link"] = links.by_sender()
        return figures
