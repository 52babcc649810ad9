"""What each of the scenario's faults did."""

from collections import Counter
from collections.abc import Sequence

from monitor.record.news import fault_name
from monitor.record.progress import Progress
from monitor.result import FaultFigures, Figures
from monitor.settings import ScheduledFault
from monitor.tallies.base import Emit, Tally, ratio
from monitor.truth.slot import SlotTruth
from sensing_game.rules import FOREVER


class Faults(Tally):
    """Counts the copies that each fault struck, and the slots that the SUs took to recover."""

    def __init__(self, faults: Sequence[ScheduledFault], emit: Emit) -> None:
        self._emit = emit
        self._exposed: Counter[int] = Counter()
        self._struck: Counter[int] = Counter()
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
        return figures
